"""The fitted projection, replayed from past stocks and compared with what followed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.demography import ratio
from skdemog.projection._adapter import ComponentAdapter
from skdemog.projection._plan import Plan
from skdemog.projection._run import Run
from skdemog.projection._stock import Stock

_YEARS = 20  # how far back the replay goes
_DRAWS = 100


@dataclass(frozen=True, eq=False)
class _Replay:
    """Stands in for a component, so that overlapping windows share one simulation of each year."""

    ages: tuple[int, ...]
    by_year: Mapping[int, Any]
    within_groups: None = None

    def rates(self, years: Sequence[int], draws: range) -> Iterator[FloatArray]:
        return (self.by_year[year] for year in years)

    def flows(
        self, years: Sequence[int], draws: range, ages: Sequence[int]
    ) -> Iterator[Callable[[FloatArray], FloatArray]]:
        return (self.by_year[year] for year in years)


# For mortality and fertility: the ages, and the rates that each past year had.
PastRates = Mapping[str, tuple[tuple[int, ...], Mapping[int, FloatArray]]]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Errors of the projection's age structure over past windows of `span` years.

    What a window's error owes to the size of its net migration is taken out, as the migration
    model answers for that. So is a region's share of each census break.

    Attributes
    ----------
    ends : tuple of int
        The last year of each window.
    error, size : ndarray of shape (window, region, sex, age)
        Observed less projected persons, NaN where a stock is missing, and the projected persons.
    """

    span: int
    ends: tuple[int, ...]
    error: FloatArray
    size: FloatArray

    @classmethod
    def of(
        cls, plan: Plan, rates: PastRates, breaks: Mapping[int, FloatArray]
    ) -> "Hindcast | None":
        """Replay every window with observed stocks at both ends, if there is one.

        Births and deaths are replayed as they happened, so that a crisis is not taken for
        migration. `breaks` gives each region's relative rebasing by census year.
        """
        stock, span = plan.stock, plan.width * math.ceil(5 / plan.width)
        observed = dict(zip(stock.grid.periods, np.moveaxis(stock.observed, -1, 0), strict=True))
        whole = {year: np.isfinite(persons).all(axis=(1, 2)) for year, persons in observed.items()}
        ends = tuple(
            end
            for end in observed
            if end - span >= stock.year - _YEARS
            and np.any(whole[end] & whole.get(end - span, False))
        )
        if not ends:
            return None
        years = range(ends[0] - span + 1, ends[-1] + 1)
        flows = replace(plan.migration, n_draws=_DRAWS).flows(years, range(_DRAWS), plan.ages)
        replayed = {
            **rates,
            "migration": (plan.migration.ages, dict(zip(years, flows, strict=True))),
        }
        parts: dict[str, Any] = {role: _Replay(*values) for role, values in replayed.items()}
        if isinstance(plan.sex_ratio, ComponentAdapter):
            parts["sex_ratio"] = float(
                next(plan.sex_ratio.rates([stock.year], range(plan.n_draws))).mean()
            )
        replay = replace(plan, **parts, n_draws=_DRAWS, chance=0, adjust=None)
        size = np.empty((len(ends), *stock.jump_off.shape))
        covariance = np.zeros(stock.jump_off.shape)
        for window, end in enumerate(ends):
            start = np.maximum(np.nan_to_num(observed[end - span]), stock.group_quarters)
            grid = replace(stock.grid, periods=(end - span,))
            past = Stock(grid, stock.observed, start, stock.group_quarters)
            run = Run(replace(replay, stock=past), range(_DRAWS), end)
            while run.year < end:
                run.advance()
            draws = run.population()
            size[window] = draws.mean(axis=0)
            deviation = draws - size[window]
            covariance += np.mean(deviation * deviation.sum(axis=-1, keepdims=True), axis=0)

        error = np.array([observed[end] for end in ends]) - size
        for window, end in enumerate(ends):
            error[window, ~(whole[end] & whole[end - span])] = np.nan
            for year, share in breaks.items():
                if end - span < year <= end:
                    error[window] -= np.nan_to_num(share)[:, None, None] * size[window]
        # Where one more migrant ends up; in proportion to the population if migration is certain.
        covariance += 1e-9 * size.mean(axis=0)
        profile = ratio(covariance, covariance.sum(axis=-1, keepdims=True))
        return cls(span, ends, error - profile * error.sum(axis=-1, keepdims=True), size)
