"""What a projection asks of a model of one component."""

from collections.abc import Iterator, Sequence
from typing import Protocol, Self

from skdemog._utils import FloatArray, IntArray
from skdemog.base import Flow, Needs
from skdemog.frames import Grid


class Part(Protocol):
    """A fitted model of mortality, fertility, migration or the sex ratio at birth.

    `skdemog.base.BaseForecaster` gives everything but `paths` a default. It builds `needs` from
    the attributes ``draws_apart``, ``path_ages_``, ``migration_age_`` and ``single_ages_`` (which
    is ``within_groups`` for rates and ``start`` for migration), so a model may set those instead.

    Attributes
    ----------
    simulates : str
        ``"mx"``, ``"asfr"``, ``"net_migration"``, ``"net_migration_rate"`` or
        ``"sex_ratio_at_birth"``.
    grid_ : Grid
        Its own regions, sexes, ages and periods, which the projection matches to the population's.
    n_draws_ : int
    """

    grid_: Grid
    n_draws_: int

    @property
    def needs(self) -> Needs:
        """What the model needs from a projection, and what it gives beside its draws."""

    @property
    def simulates(self) -> str:
        """What the model forecasts."""

    def for_projection(self) -> Self:
        """Itself, or a copy that keeps what blocks of draws share for as long as a projection runs.

        A model of rates by age from total fertility, say, simulates all draws of the total once,
        and can then give ages to a few draws at a time.
        """

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray | Flow]:
        """Yield the chosen `draws` of each ascending period, past or future.

        Each is a ``(draw, region, sex, age)`` array. Migration may instead be a function from such
        an array of the population to one of net migrants. A draw's values must not depend on which
        other draws or periods are asked for. An array may be overwritten by the next period's.
        """
