"""What a projection asks of a model of one component."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, Self

from skdemog._utils import FloatArray, IntArray
from skdemog.frames import Grid


class Part(Protocol):
    """A fitted model of mortality, fertility, migration or the sex ratio at birth.

    `skdemog.base.BaseForecaster` has defaults for the last three attributes and `for_projection`.

    Attributes
    ----------
    simulates : str
        ``"mx"``, ``"asfr"``, ``"net_migration"``, ``"net_migration_rate"`` or
        ``"sex_ratio_at_birth"``.
    grid_ : Grid
        Its own regions, sexes, ages and periods, which the projection matches to the population's.
    n_draws_ : int
    draws_apart : bool
        Whether a few draws cost only their share of the time and memory of all. If all parts say
        so, small blocks of draws go through all years in parallel.
    path_ages_ : tuple of int or None
        The age groups of `paths`, if they are finer than the grid's.
    single_ages_ : ndarray of shape (n_regions, n_sexes, n_single_ages) or None
        For rates, each single age's rate against its group's. For migration, the population from
        which to start.
    """

    grid_: Grid
    n_draws_: int
    draws_apart: bool
    path_ages_: tuple[int, ...] | None
    single_ages_: FloatArray | None

    @property
    def simulates(self) -> str:
        """What the model forecasts."""

    def for_projection(self) -> Self:
        """Itself, or a copy that keeps what blocks of draws share for as long as a projection runs.

        A model of rates by age from total fertility, say, simulates all draws of the total once,
        and can then give ages to a few draws at a time.
        """

    def paths(
        self, periods: Sequence[int], draws: IntArray
    ) -> Iterator[FloatArray | Callable[[FloatArray], FloatArray]]:
        """Yield the chosen `draws` of each ascending period, past or future.

        Each is a ``(draw, region, sex, age)`` array. Migration may instead be a function from such
        an array of the population to one of net migrants. A draw's values must not depend on which
        other draws or periods are asked for. An array may be overwritten by the next period's.
        """
