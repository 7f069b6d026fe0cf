"""The default model of migration."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.accounts import HISTORY_YEARS, ObservedData, one_older
from skdemog.base import Flow, Needs, by_chunks, quantiles, random_levels
from skdemog.demography import membership, ratio, transform
from skdemog.families import AccountsModel, balance
from skdemog.migration.cohorts._estimate import filter_patterns, filter_totals
from skdemog.migration.cohorts._hyperparameters import MigrationHyperparameters
from skdemog.migration.cohorts._kernel import net_migration
from skdemog.migration.cohorts._pattern import patterns_of
from skdemog.migration.cohorts._residuals import Residuals, mobility
from skdemog.migration.cohorts._series import female_share

__all__ = ["CohortMigration"]

_LEAST_SHARE = 0.25  # of its graduated size, that a single age of the start keeps


class CohortMigration(AccountsModel):
    """Net migration as the change of the cohorts shows it, whether or not moves are recorded.

    What births and deaths leave unexplained of each year's stocks is divided four ways: all regions
    together and each region's departure from them, in total and by age. Each follows an
    unobserved-components model, with a long-term and a short-term AR(1) term and an irregular one,
    which a Kalman filter estimates. Their standard deviations are pooled over many countries'
    panels, and then scaled to the errors that the filter made on this one. Nothing is sampled.

    It needs ``population`` by age. Recorded ``net_migration`` (or both flows) shows census breaks,
    the years between censuses and, by age, which cohorts moved.

    Parameters
    ----------
    cohorts : bool, default=True
        Learn age patterns from the stocks. Otherwise they come from recorded flows by age, or are
        the standard schedule.
    exclude_periods : collection of int, optional
        Exceptional years, whose migration is to say nothing of the future.
    history_years : int, default=35
        How many years before the last stock are used. Three counts of the population always are.
    volatility : float, default=1
        A factor on the standard deviation of every future shock to the rates.
    persistence : float, default=1
        A factor on the half-life of every autoregressive term. Above one, the latest migration
        lasts longer; below one, it fades sooner.
    hyperparameters : MigrationHyperparameters, optional
        The other constants of the model, which are reached as ``hyperparameters__<name>``.
    n_draws : int, default=2000
    random_state : int, optional

    Attributes
    ----------
    totals_ : list of Totals
    patterns_ : list of Patterns
        Each for the whole and, with several regions, for their departures from it.
    single_ages_ : ndarray of shape (n_regions, n_sexes, n_single_ages)
        The last stock outside group quarters, with its groups divided as the cohorts suggest.
    hyperparameters_ : MigrationHyperparameters
        Those in force, with ``persistence`` applied.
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
    _hyperparameters = MigrationHyperparameters
    hyperparameters_: MigrationHyperparameters
    single_ages_: FloatArray
    migration_age_ = "end"

    def __init__(
        self,
        *,
        cohorts: bool = True,
        exclude_periods: Collection[int] | None = None,
        history_years: int = HISTORY_YEARS,
        volatility: float = 1.0,
        persistence: float = 1.0,
        hyperparameters: MigrationHyperparameters | None = None,
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.cohorts = cohorts
        self.exclude_periods = exclude_periods
        self.history_years = history_years
        self.volatility = volatility
        self.persistence = persistence
        self.hyperparameters = hyperparameters
        self.n_draws = n_draws
        self.random_state = random_state

    def _learn(self, data: ObservedData) -> None:
        check_option("cohorts", self.cohorts, (True, False))
        self.grid_, self.n_draws_ = data.grid, self._requested_draws()
        hyper = self.hyperparameters_
        past, shared, levels = estimate = filter_patterns(
            data, hyper, self._excluded(data), self.cohorts
        )
        self.totals_ = filter_totals(estimate)
        self.patterns_ = [patterns_of(level, shared) for level in levels]
        self.turnover_, self.moves_ = past.turnover, mobility(shared.share[-1], hyper.base_mobility)
        cohorts = one_older(data.people[max(len(data.people) - 2, 0)].sum(axis=0))
        self.survival_ = np.minimum(ratio(past.closed[-1].sum(axis=0), cohorts, 1), 1)
        self.single_ages_ = self._start(data, past, shared.groups)
        self.path_ages_ = tuple(range(len(self.moves_)))
        self.past_ = transform(past.moved, shared.groups)

        assumed = ["no net migration, give or take what is usual"] * (not past.used)
        assumed += ["the standard age schedule"] * (
            not (self.cohorts and past.counted.any()) and past.flows is None
        )
        if breaks := balance(data).breaks:
            years = ", ".join(map(str, breaks))
            data.pass_over("net_migration", f"the stocks' break in {years}: a census correction")
        method = "CohortMigration: totals and age patterns, filtered for the whole and each region"
        columns = "net_migration", "net_migration_rate", "out_migration"
        self._note_sources(data, columns, method, past.used, assumed)

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        pattern = self.patterns_[-1] if self.cohorts else None
        return replace(super().needs, calibrate=True, learns_cohorts=True, cohort_pattern=pattern)

    def _ignore_cohorts(self) -> None:
        self.cohorts = False

    def _start(self, data: ObservedData, past: Residuals, groups: FloatArray) -> FloatArray:
        if (
            data.broad
        ):  # the rates were estimated on the graduated ages, which are all that is known
            return data.people[-1]
        people, women = data.people[-1], female_share(past.closed[-1])
        both, contrast = sum(p.cohorts for p in self.patterns_) * past.size[-1][:, None]
        change = np.stack([women * both + contrast, (1 - women) * both - contrast], axis=1)
        start = np.maximum(people + change[:, : people.shape[1]], _LEAST_SHARE * people)
        return start * (ratio(people @ groups, start @ groups) @ groups.T)

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Flow]:
        """For each period, a function from the chosen draws' single ages to their net migration."""
        last, n_regions = self.grid_.periods[-1], len(self.turnover_)
        future = [period - last for period in periods if period > last]
        for period in periods[: len(periods) - len(future)]:
            yield partial(self._past, max(period - self.grid_.periods[0], 0))
        random = by_chunks(partial(self._chunk, future), draws, self.n_draws_, n_regions)
        hyper, several = self.hyperparameters_, n_regions > 1
        scale = np.broadcast_to(self.patterns_[-1].scale, (n_regions, len(self.moves_))).copy()
        for ahead, (total, uniforms, cohorts, *errors) in zip(future, random, strict=True):
            yield partial(
                net_migration,
                rates=sum(pattern.expected(ahead) for pattern in self.patterns_),
                common=tuple(errors[:2]),
                own=tuple(errors[2:]),
                scale=scale,
                total=total,
                uniforms=uniforms,
                normal=quantiles(),
                cohorts=cohorts if ahead == 1 else np.empty((0, 0, 0)),
                survival=self.survival_,
                moves=self.moves_,
                outflow=several * hyper.excess_outflow * self.turnover_,
                variance=2 * hyper.overdispersion * self.turnover_,
                highest_outflow=float(hyper.highest_outflow),
            )

    def _chunk(self, future: Sequence[int], chunk: int, draws: range) -> Iterator[tuple[Any, ...]]:
        rng, n, people = self._rng("paths", chunk), len(draws), self.single_ages_
        hyper, volatility = self.hyperparameters_, self.volatility_
        totals = [part.paths(rng, n, hyper.degrees_of_freedom, volatility) for part in self.totals_]
        patterns = [
            part.paths(rng, n, float(hyper.sex_contrast), volatility) for part in self.patterns_
        ]
        groups = membership(self.grid_.ages or (), range(people.shape[-1]))
        # The open group's ages are as uncertain as any, but their errors stay within it.
        cohorts = sum(
            next(paths) * p.scale for paths, p in zip(patterns, self.patterns_, strict=True)
        )
        cohorts = cohorts * ~groups[:, -1].astype(bool)
        reached = 0
        for ahead in future:
            while reached < ahead:
                reached += 1
                total, (common, *own) = sum(map(next, totals)), map(next, patterns)
                uniforms = random_levels(rng, (n, *people.shape))
            regional = own[0] if own else 2 * (np.zeros_like(common[0]),)
            whole = (values[:, 0] * self.patterns_[0].scale[0] for values in common)
            yield total, uniforms, cohorts, *whole, *regional

    def _past(self, year: int, population: FloatArray) -> FloatArray:
        groups = membership(self.grid_.ages or (), range(population.shape[-1]))
        return np.broadcast_to(self.past_[year] @ (groups / groups.sum(axis=0)).T, population.shape)
