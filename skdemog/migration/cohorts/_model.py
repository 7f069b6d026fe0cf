"""The default model of migration."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.base import Needs, by_chunks, quantiles, random_levels
from skdemog.demography import membership, ratio, transform
from skdemog.families import Record, RecordModel, balance, one_older
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._history import History, mobility
from skdemog.migration.cohorts._kernel import net_migration
from skdemog.migration.cohorts._pattern import estimate_patterns
from skdemog.migration.cohorts._series import female_share, setting_of
from skdemog.migration.cohorts._totals import Totals

__all__ = ["CohortMigration"]


class CohortMigration(RecordModel):
    """Net migration as the change of the cohorts shows it, whether or not moves are recorded.

    What births and deaths leave unexplained of each year's stocks is divided four ways: all regions
    together and each region's departure from them, in total and by age. Each is the sum of a slow,
    a fast and a passing part, which a Kalman filter tells apart. The sizes of the parts are pooled
    over many countries' panels, and scaled to the errors that the filter made on this one.

    It needs ``population`` by age. Recorded ``net_migration`` (or both flows) shows census breaks,
    the years between censuses and, by age, which cohorts moved.

    Parameters
    ----------
    cohorts : bool, default=True
        Learn age patterns from the stocks. Otherwise they come from recorded flows by age, or are
        the standard schedule.
    n_draws : int, default=2000
    random_state : int, optional

    Attributes
    ----------
    totals_ : list of Totals
    patterns_ : list of Patterns
        Each for the whole and, with several regions, for their departures from it.
    single_ages_ : ndarray of shape (n_regions, n_sexes, n_single_ages)
        The last stock outside group quarters, with its groups divided as the cohorts suggest.
    sources_ : dict of str

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=3, random_state=0).frame
    >>> stocks = frame[["region", "sex", "age", "period", "population"]]
    >>> CohortMigration(random_state=0).fit(stocks).sources_["data"]
    'the change of the cohorts, 2001-2024'
    """

    _target = "net_migration"
    _quantity = "net_migration"
    single_ages_: FloatArray
    migration_age_ = "end"

    def __init__(
        self, *, cohorts: bool = True, n_draws: int | None = None, random_state: RandomState = None
    ) -> None:
        self.cohorts = cohorts
        self.n_draws = n_draws
        self.random_state = random_state

    def _learn(self, record: Record) -> None:
        check_option("cohorts", self.cohorts, (True, False))
        self.grid_, self.n_draws_ = record.grid, self._requested_draws()
        history = History.of(record)
        setting, size = setting_of(record, history, self.cohorts), history.size[-1]
        whole, everyone = history.national_rates, size.sum(keepdims=True)
        chance = 2 * history.turnover / size
        outside = chance if len(size) == 1 else 2 * settings.NATIONAL_TURNOVER / everyone
        self.totals_ = [
            Totals.estimate(whole, history.ends, everyone, outside, settings.NATIONAL_TOTAL)
        ]
        if len(size) > 1:
            own = history.rates - whole
            self.totals_.append(
                Totals.estimate(own, history.ends, size, chance, settings.REGIONAL_TOTAL)
            )
        self.patterns_ = estimate_patterns(history, setting, record.ages)
        self.turnover_, self.moves_ = history.turnover, mobility(setting.share[-1])
        cohorts = one_older(record.people[max(len(record.people) - 2, 0)].sum(axis=0))
        self.survival_ = np.minimum(ratio(history.closed[-1].sum(axis=0), cohorts, 1), 1)
        self.single_ages_ = self._start(record, history, setting.groups)
        self.path_ages_ = tuple(range(len(self.moves_)))
        self.past_ = transform(history.moved, setting.groups)

        assumed = ["no net migration, give or take what is usual"] * (not history.used)
        assumed += ["the standard age schedule"] * (
            not (self.cohorts and history.counted.any()) and history.flows is None
        )
        if breaks := record.derived(balance).breaks:
            years = ", ".join(map(str, breaks))
            record.pass_over("net_migration", f"the stocks' break in {years}: a census correction")
        method = "CohortMigration: totals and age patterns, filtered for the whole and each region"
        columns = "net_migration", "net_migration_rate", "out_migration"
        self._note_sources(record, columns, method, history.used, assumed)

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        pattern = self.patterns_[-1] if self.cohorts else None
        return replace(super().needs, calibrate=True, learns_cohorts=True, cohort_pattern=pattern)

    def _ignore_cohorts(self) -> None:
        self.cohorts = False

    def _start(self, record: Record, history: History, groups: FloatArray) -> FloatArray:
        people, women = record.people[-1], female_share(history.closed[-1])
        both, apart = sum(p.cohorts for p in self.patterns_) * history.size[-1][:, None]
        change = np.stack([women * both + apart, (1 - women) * both - apart], axis=1)
        start = np.maximum(people + change[:, : people.shape[1]], people / 4)
        return start * (ratio(people @ groups, start @ groups) @ groups.T)

    def paths(
        self, periods: Sequence[int], draws: IntArray
    ) -> Iterator[Callable[[FloatArray], FloatArray]]:
        """For each period, a function from the chosen draws' single ages to their net migration."""
        last, n_regions = self.grid_.periods[-1], len(self.turnover_)
        future = [period - last for period in periods if period > last]
        for period in periods[: len(periods) - len(future)]:
            yield partial(self._past, max(period - self.grid_.periods[0], 0))
        random = by_chunks(partial(self._chunk, future), draws, self.n_draws_, n_regions)
        several = n_regions > 1
        spread = np.broadcast_to(self.patterns_[-1].spread, (n_regions, len(self.moves_))).copy()
        for ahead, (total, levels, cohorts, *errors) in zip(future, random, strict=True):
            rates: Any = sum(
                p.slow * p.swings.slow_keep**ahead + p.fast * p.swings.fast_keep**ahead
                for p in self.patterns_
            )
            yield partial(
                net_migration,
                rates=rates,
                common=tuple(errors[:2]),
                own=tuple(errors[2:]),
                spread=spread,
                total=total,
                levels=levels,
                normal=quantiles(),
                cohorts=cohorts if ahead == 1 else np.empty((0, 0, 0)),
                survival=self.survival_,
                moves=self.moves_,
                returning=several * settings.RETURN * self.turnover_,
                chance=2 * settings.CHANCE * self.turnover_,
            )

    def _chunk(self, future: Sequence[int], chunk: int, draws: range) -> Iterator[tuple[Any, ...]]:
        rng, n, people = self._rng("paths", chunk), len(draws), self.single_ages_
        totals = [part.paths(rng, n) for part in self.totals_]
        patterns = [part.paths(rng, n) for part in self.patterns_]
        groups = membership(self.grid_.ages or (), range(people.shape[-1]))
        # The open group's ages are as uncertain as any, but their errors stay within it.
        cohorts = sum(
            next(paths) * p.spread for paths, p in zip(patterns, self.patterns_, strict=True)
        )
        cohorts = cohorts * ~groups[:, -1].astype(bool)
        reached = 0
        for ahead in future:
            while reached < ahead:
                reached += 1
                total, (common, *own) = sum(map(next, totals)), map(next, patterns)
                levels = random_levels(rng, (n, *people.shape))
            regional = own[0] if own else 2 * (np.zeros_like(common[0]),)
            whole = (values[:, 0] * self.patterns_[0].spread[0] for values in common)
            yield total, levels, cohorts, *whole, *regional

    def _past(self, year: int, population: FloatArray) -> FloatArray:
        groups = membership(self.grid_.ages or (), range(population.shape[-1]))
        return np.broadcast_to(self.past_[year] @ (groups / groups.sum(axis=0)).T, population.shape)
