"""The demographic accounts under the default estimates of past mortality and fertility."""

from skdemog._utils import FloatArray
from skdemog.accounts import Balance, ObservedData, balance_of
from skdemog.demography import membership
from skdemog.families.smooth._births import past_fertility
from skdemog.families.smooth._deaths import past_mortality


def balance(data: ObservedData) -> Balance:
    """The accounts of each past year, computed once."""
    return data.derived(_balance)


def _balance(data: ObservedData) -> Balance:
    return balance_of(data, past_mortality(data), past_fertility(data))


def census_breaks(data: ObservedData) -> dict[int, FloatArray]:
    """The breaks of the `balance`, without computing it where the frame could not show any."""
    if not data.tables("net_migration") or not data.paired.any():
        return {}
    return balance(data).breaks


def realised_rates(data: ObservedData) -> dict[str, tuple[tuple[int, ...], dict[int, FloatArray]]]:
    """For mortality and fertility: the ages, and each year's ``(1, region, sex, age)`` rates."""
    mortality, fertility = past_mortality(data), past_fertility(data)
    n_ages = data.people.shape[-1]
    into, mx, asfr = membership(data.ages, range(n_ages)), {}, {}
    for t, (year, exposure) in enumerate(zip(data.grid.periods, data.exposure, strict=True)):
        deaths = mortality.realised(t).reshape(exposure.shape) * exposure
        mx[year] = (deaths @ into / (exposure @ into))[None]
        asfr[year] = fertility.realised(t)[None, :, None]
    return {"mortality": (data.ages, mx), "fertility": (tuple(range(n_ages)), asfr)}
