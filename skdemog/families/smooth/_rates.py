"""The past rates of one component, from the best of the sources that the frame holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skdemog._utils import BoolArray, FloatArray
from skdemog.accounts import ObservedData, Sums, Table, spans
from skdemog.demography import ratio
from skdemog.families.smooth._hyperparameters import (
    RateHyperparameters,
)
from skdemog.families.smooth._levels import Levels
from skdemog.families.smooth._shapes import Shape
from skdemog.families.smooth._surface import fit_patterns, fit_surface

# Turns a table into sums, given the ``(year, cell)`` rates as far as they are known.
Reader = Callable[[Table, FloatArray], Sums]

# The whole is estimated given the regions, and the regions given the whole, so many times.
_ROUNDS, _ROUNDS_WITH_BOUNDS = 2, 4


@dataclass(frozen=True, eq=False)
class PastRates:
    """Rates by year, region and cell, which are ``national * pattern * exp(levels.mean)``.

    Attributes
    ----------
    national : ndarray of shape (year, cell)
    root : ndarray
        Of the covariance of the weights of ``shape.national`` in the last year.
    pattern, pattern_error : ndarray of shape (region, cell) and (region, term)
    residual, error : ndarray of shape (year,)
        How far each year's own data put the log level from these rates, and the error of that;
        infinite in a year with no data.
    sources : list of Sums
        The regional sources, without what the stocks imply.
    ages : tuple of int or None
        Those of the first source that has any.
    used, assumed : list of str
    """

    shape: Shape
    national: FloatArray
    root: FloatArray
    pattern: FloatArray
    pattern_error: FloatArray
    levels: Levels
    residual: FloatArray
    error: FloatArray
    sources: list[Sums]
    ages: tuple[int, ...] | None
    used: list[str]
    assumed: list[str]

    @property
    def counted(self) -> BoolArray:
        """By year and region, whether a table gives the events."""
        none = np.zeros(self.levels.mean.shape, bool)
        return np.asarray(
            np.any([none, *(np.isfinite(s.events).any(axis=2) for s in self.sources)], axis=0)
        )

    def expected(self, t: int) -> FloatArray:
        """The smooth ``(region, cell)`` rates of a year."""
        return self.national[t] * self.pattern * np.exp(self.levels.mean[t, :, None])

    def realised(self, t: int) -> FloatArray:
        """The rates of a year, scaled to give exactly the events that were counted."""
        rates = self.expected(t)
        for sums in self.sources:
            mean = (sums.exposure[t] * rates) @ sums.members
            factor = np.where(np.isnan(sums.events[t]), 1, ratio(sums.events[t], mean, 1))
            rates = rates * (1 + (factor - 1) @ sums.members.T)
        return rates


def best_sources(
    data: ObservedData, tables: Sequence[Table], covered: BoolArray
) -> list[tuple[Table, str]]:
    """Each table where none before it is complete, and its description. Updates `covered`."""
    years, chosen = np.array(data.grid.periods), []
    for table in tables:
        held = np.asarray(table.stated.any(axis=(2, 3)))
        exposed = data.exposed.any(axis=1, keepdims=True) if table.national else data.exposed
        exposed = np.asarray(exposed | (table.name not in ("deaths", "births")))
        free = exposed & ~covered
        used = (held & free).any(axis=1)
        if (early := held.any(axis=1) & ~exposed.any(axis=1)).any():
            data.pass_over(table.name, f"{table.name} of {spans(years[early])}: no stock yet")
        if (spare := held.any(axis=1) & ~used & ~early).any():
            described = table.describe(data.grid.periods, spare)
            data.pass_over(table.name, f"{described}: a more detailed source covers them")
        if used.any():
            own = table.mapped(partial(_only, free))
            chosen.append((own, table.describe(data.grid.periods, used)))
            covered |= own.complete
    return chosen


def _only(kept: BoolArray, values: FloatArray) -> FloatArray:
    return np.where(kept[..., None, None], values, np.nan)


def estimate_rates(
    data: ObservedData,
    tables: Sequence[Table],
    read: Reader,
    standard: FloatArray,
    shape: Shape,
    hyper: RateHyperparameters,
    implied: Callable[[list[Sums], FloatArray], tuple[Sums, str] | None],
    skipped: BoolArray,
) -> PastRates:
    """Fit the national tables about the standard, then the regional ones about the result.

    `implied` may add what the stocks say, given the sources so far and the national rates. The
    `skipped` years, and the exceptional events of any source, say nothing of the rates.
    """
    n_years, n_regions = data.known.shape
    national, regional = (
        best_sources(data, [t for t in tables if t.national == kind], np.zeros((n_years, n), bool))
        for kind, n in ((True, 1), (False, n_regions))
    )

    def ordinary(sums: Sums) -> Sums:
        return sums.without((skipped[:, None] | sums.exceptional)[..., None])

    rates, root = fit_surface([], standard, shape, hyper)
    outside = [ordinary(read(table, rates)) for table, _ in national]
    if outside:
        rates, root = fit_surface(outside, rates, shape, hyper)
    happened = [read(table, rates) for table, _ in regional]
    sources, used = [*map(ordinary, happened)], [text for _, text in (*regional, *national)]
    if extra := implied([*sources, *outside], rates):
        sources, used = [*sources, ordinary(extra[0])], [*used, extra[1]]
    ages = next((table.ages for table, _ in (*regional, *national) if table.ages), None)
    freedom = hyper.national_pattern_share if national and ages else 1
    own = [sums for sums in sources if sums.events.shape[1] == n_regions]
    bounded = any(sums.bounds is not None for sums in own)
    base, local = rates, np.ones((1, n_regions, 1))
    for _ in range(_ROUNDS_WITH_BOUNDS if bounded else _ROUNDS if own else 1):
        if sources:
            rates, root = fit_surface(
                sources,
                base,
                replace(shape, national=freedom * shape.national),
                hyper,
                local if own else 1,
            )
        weights, pattern_error = fit_patterns(
            own, rates, shape.regional, n_regions, hyper.regional_pattern_discount
        )
        pattern = np.exp(weights @ shape.regional.T)
        levels = Levels.estimate(
            *_totals(own, rates[:, None] * pattern, (n_years, n_regions)), hyper
        )
        local = pattern * np.exp(levels.mean)[..., None] if own else local
        if bounded:
            sources = own = [sums.linearised(sums.mean(rates[:, None] * local)) for sums in sources]
    residual, error = _yearly_level(
        sources or outside, outside, rates[:, None], local, hyper.national_level_sd
    )
    assumed = ["the standard age pattern"] * (ages is None)
    assumed += ["no known difference between regions"] * (not own and n_regions > 1)
    return PastRates(
        shape=shape,
        national=rates,
        root=freedom * root if sources else root,
        pattern=pattern,
        pattern_error=pattern_error,
        levels=levels,
        residual=residual,
        error=error,
        sources=[sums.given(sums.mean(rates[:, None] * local)) for sums in happened]
        if bounded
        else happened,
        ages=ages,
        used=used,
        assumed=assumed,
    )


def _yearly_level(
    sources: list[Sums],
    outside: list[Sums],
    rates: FloatArray,
    local: FloatArray,
    national_sd: float,
) -> tuple[FloatArray, FloatArray]:
    """Each year's `PastRates.residual` and error, from its most telling source."""
    residual, variance = np.zeros(len(rates)), np.full(len(rates), np.inf)
    for sums in sources:
        regional = sums.events.shape[1] == local.shape[1]
        mean = sums.expected(rates * local if regional else rates).sum(axis=(1, 2))
        own_variance, events = (
            ratio(1, mean, np.inf) + sums.error**2,
            np.nansum(sums.events, axis=(1, 2)),
        )
        residual = np.where(own_variance < variance, ratio(events, mean, 1) - 1, residual)
        variance = np.minimum(variance, own_variance)
    for sums in outside:  # in the years that only the nation has, its rates give the level
        own_variance = ratio(1, np.nansum(sums.events, axis=(1, 2)), np.inf) + national_sd**2
        variance = np.where(np.isinf(variance), own_variance, variance)
    return residual, np.sqrt(variance)


def _totals(
    sources: Sequence[Sums], rates: FloatArray, shape: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    """Observed and expected events by year and region."""
    events, expected = np.zeros(shape), np.zeros(shape)
    for sums in sources:
        events += np.nansum(sums.events, axis=2)
        expected += sums.expected(rates).sum(axis=2)
    return events, expected
