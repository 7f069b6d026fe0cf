"""Dividing a panel's migration by age into the series that are filtered."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from skdemog._utils import BoolArray, FloatArray, IntArray
from skdemog.accounts import ObservedData
from skdemog.demography import membership, ratio
from skdemog.families import balance
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
    UnobservedComponents,
)
from skdemog.migration.cohorts._outliers import weights_by_neighbours
from skdemog.migration.cohorts._residuals import Residuals, mobility
from skdemog.migration.cohorts._scales import bands

# Stocks count as rounded to one of these units if all are multiples of it, and there are enough.
_ROUNDING_UNITS, _FEWEST_CELLS = (3, 5, 10, 50, 100, 1000), 20
_FEWEST_PERSONS = 100  # added to each age, so that chance does not count as unevenness
_CLASSES_IN_DECADE = 2  # size classes for each factor of ten in the population


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """What the system matrices of all series are built from. Arrays have the year first.

    Attributes
    ----------
    share, survival : ndarray of shape (year, age)
        Of all regions together, by age at the end of the year.
    groups, flow_groups : ndarray of shape (age, group)
        The age groups of the stocks, and of the recorded flows.
    bands : ndarray of shape (group, band)
        The stocks' groups added into bands of at least five years, in which errors are judged.
    counted, rebased, excluded : ndarray of shape (year,)
        The years with stocks, and those whose stocks say little, or nothing, of migration.
    uncounted_births, traced_births : ndarray of shape (year,)
        The share of the regions whose births were not counted, and that trace them back.
    unevenness : ndarray of shape (age,)
        How much the sizes of neighbouring cohorts differ in the first stock, on the log scale.
    rounding : float
        The variance that rounding gives an age group, in persons.
    """

    hyper: MigrationHyperparameters
    share: FloatArray
    survival: FloatArray
    groups: FloatArray
    flow_groups: FloatArray
    bands: FloatArray
    counted: BoolArray
    excluded: BoolArray
    rebased: BoolArray
    uncounted_births: FloatArray
    traced_births: FloatArray
    unevenness: FloatArray
    rounding: float

    @classmethod
    def of(
        cls, data: ObservedData, past: Residuals, hyper: MigrationHyperparameters, cohorts: bool
    ) -> "SharedInputs":
        """Without `cohorts`, no stock teaches anything of migration."""
        accounts, n_ages = balance(data), past.closed.shape[-1]
        everyone = past.closed.sum(axis=(1, 2)) + 1e-6
        counts = data.jump_off[data.jump_off > 0]
        units = [
            u for u in _ROUNDING_UNITS if counts.size > _FEWEST_CELLS and not (counts % u).any()
        ]
        return cls(
            hyper=hyper,
            share=everyone / everyone.sum(axis=1, keepdims=True),
            survival=accounts.survival,
            groups=membership(data.ages, range(n_ages)),
            flow_groups=np.zeros((n_ages, 0)) if past.flow_groups is None else past.flow_groups,
            bands=bands(data.ages),
            counted=past.counted,
            excluded=past.excluded,
            rebased=past.rebased | (not cohorts),
            uncounted_births=1 - accounts.counted_births.mean(axis=1),
            traced_births=accounts.traced_births.mean(axis=1),
            unevenness=_unevenness(data.people[past.first.min()].sum(axis=(0, 1)), data.ages),
            rounding=len(data.grid.sexes) * max(units, default=0) ** 2 / 12,
        )


def _unevenness(people: FloatArray, ages: tuple[int, ...]) -> FloatArray:
    """The root mean square of the second differences of the age groups around each single age."""
    if len(ages) < 4:
        return np.zeros(len(people))
    logs = np.log(np.add.reduceat(people, ages)[:-1] / np.diff(ages) + _FEWEST_PERSONS)
    squares = np.convolve(np.diff(logs, 2) ** 2, np.ones(3) / 3)
    return np.sqrt(np.interp(range(len(people)), np.convolve(ages, [0.5, 0.5], "valid"), squares))


@dataclass(frozen=True, eq=False)
class AgeSeries:
    """Series that share their covariances, in shares of their regions' populations.

    Attributes
    ----------
    positions : ndarray of shape (series,)
        Their places among the regions; the whole has the one place 0.
    moved, excess : ndarray of shape (year, series, age)
        What the graduated stock holds beyond the closed population; and what that holds beyond
        its share of all regions'.
    flows : ndarray of shape (year, series, group)
        Recorded net migration, NaN where there is none.
    plausibility : ndarray of shape (year, series, band)
        The weight that the years around it give each residual.
    size, turnover : float
        Their typical number of inhabitants, and of out-migrants a year per inhabitant.
    weight : ndarray of shape (year, age)
        The people to whom a pattern's rates apply.
    first : int
        The position of the year of their first stock.
    whole, between_sexes : bool
        Whether it is that of all regions, and a contrast of the sexes rather than their sum.
    """

    positions: IntArray
    moved: FloatArray
    excess: FloatArray
    flows: FloatArray
    plausibility: FloatArray
    size: float
    turnover: float
    weight: FloatArray
    components: UnobservedComponents
    first: int
    whole: bool
    between_sexes: bool


def female_share(closed: FloatArray) -> FloatArray:
    """``(..., age)`` shares of the first sex, from ``(..., region, sex, age)`` people."""
    everyone = closed.sum(axis=-3)
    return ratio(everyone[..., 0, :], everyone.sum(axis=-2), 1 / closed.shape[-2])


def _plausibility(
    shared: SharedInputs,
    between_sexes: bool,
    rates: FloatArray,
    size: FloatArray,
    paired: BoolArray,
) -> FloatArray:
    """The weights of ``(year, series, age)`` residuals per inhabitant, by their nearest years."""
    into, share = shared.groups @ shared.bands, shared.share[:, None]
    if between_sexes:  # twice the contrast has the Poisson variance of the sum
        rates = 2 * rates
    else:  # the total has a robust filter of its own
        movers = mobility(shared.share[-1], shared.hyper.base_mobility) * share
        rates = rates - rates.sum(axis=-1, keepdims=True) * movers
    usable = paired & ~shared.excluded[:, None]
    return weights_by_neighbours(rates @ into * size, share @ into * size, usable, shared.hyper)


def all_series(past: Residuals, shared: SharedInputs) -> Iterator[AgeSeries]:
    """The whole, then the regions' departures from it in classes of size.

    The sexes' sum comes first. Their contrast is what women have beyond their share of the sum.
    """
    hyper, size, women = shared.hyper, past.size[..., None], female_share(past.closed)[:, None]
    n_years, n_regions, n_sexes, _ = past.closed.shape
    flows = np.zeros((n_years, n_regions, n_sexes, 0)) if past.flows is None else past.flows
    present = (np.arange(n_years)[:, None] > past.first) | (past.first == past.first.min())
    everyone = (size * present[..., None]).sum(axis=1, keepdims=True)
    classes = np.column_stack([np.round(_CLASSES_IN_DECADE * np.log10(past.size[-1])), past.first])
    for between_sexes in (False, True)[:n_sexes]:
        moved, closed = (
            values[:, :, 0] - women * values.sum(axis=2) if between_sexes else values.sum(axis=2)
            for values in (past.moved, past.closed)
        )
        arrays = moved, closed, flows.sum(axis=2) * (np.nan if between_sexes else 1)
        weight = shared.share * (2 * women * (1 - women))[:, 0] if between_sexes else shared.share
        whole = [(v * present[..., None]).sum(axis=1, keepdims=True) / everyone for v in arrays]
        departures = [v / size - w for v, w in zip(arrays, whole, strict=True)]
        judge = partial(_plausibility, shared, between_sexes)
        yield AgeSeries(
            positions=np.arange(1),
            plausibility=judge(whole[0], everyone, past.paired.max(axis=1, keepdims=True)),
            moved=whole[0],
            excess=0 * whole[1],
            flows=whole[2],
            size=float(everyone[-1].item()),
            turnover=float(past.turnover[0]) if n_regions == 1 else hyper.national_turnover,
            weight=weight,
            components=hyper.national_ages,
            first=int(past.first.min()),
            whole=True,
            between_sexes=between_sexes,
        )
        if n_regions == 1:
            continue
        plausibility = judge(departures[0], size, past.paired)
        for key in np.unique(classes, axis=0):
            own = np.flatnonzero((classes == key).all(axis=1))
            yield AgeSeries(
                positions=own,
                moved=departures[0][:, own],
                excess=departures[1][:, own],
                flows=departures[2][:, own],
                plausibility=plausibility[:, own],
                size=float(np.exp(np.log(past.size[-1, own]).mean())),
                turnover=float(past.turnover[own].mean()),
                weight=weight,
                components=hyper.regional_ages,
                first=int(key[1]),
                whole=False,
                between_sexes=between_sexes,
            )
