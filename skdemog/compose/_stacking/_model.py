"""A mixture of models, weighted by how well they forecast held-out years."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from skdemog._utils import BoolArray, FloatArray, IntArray, RandomState, check_option
from skdemog.base import BaseForecaster, Checked, Flow, Needs, frame_of, hand_down, match_draws
from skdemog.compose._ensemble import Ensemble, agreed, shared_grid
from skdemog.compose._matching import joint_needs, matched_paths
from skdemog.compose._scenario import Scenario
from skdemog.compose._stacking._members import NamedMembers, check_weights
from skdemog.compose._stacking._weights import best_weights, validation_terms
from skdemog.frames import Grid
from skdemog.model_selection import (
    RollingOrigin,
    fold_frames,
    forward_folds,
    resample,
    run_all,
    splitter_for,
)
from skdemog.results import Forecast, PopulationForecast

__all__ = ["Stacking"]


class Stacking(NamedMembers, Ensemble):
    """Mix the forecasts of several models with leave-future-out weights (Goes 2024, section 1.5).

    The members are fitted up to earlier origins, and the weights are those under which their
    mixture scores best on the years that follow. Then they are fitted on all the data. Each
    trajectory of the result is a whole trajectory of one member.

    Parameters
    ----------
    estimators : list of (str, estimator), or a dict
        Models of the same quantity: components, or whole forecasters. Their parameters are
        reached as ``<name>__<parameter>``. They must predict the same cells, except that net
        migration by age may be mixed with totals. The stack then predicts and scores totals.
    cv : splitter, default=None
        The folds for the weights. None holds out the last five years.
    scoring : {"log_score", "crps"}, default="log_score"
        The score to minimise. Prefer the CRPS for members with no likelihood of their own, such
        as whole forecasters, whose log score is a kernel estimate that the tails dominate.
    weights : array-like of shape (n_members,), default=None
        Fixed weights in place of estimated ones.
    sampler : NUTS or Laplace, default=None
    n_draws : int, default=None
    random_state : int, Generator or None, default=None
        These three are handed down to the members that have none.
    n_jobs : int, default=None
        Members fitted at a time. The draws do not depend on it.

    Attributes
    ----------
    weights_ : Series
        The weight of each member, by name.
    estimators_ : dict
        The members, fitted on all the data.
    member_of_draw_ : ndarray of shape (n_draws,)
        The position of the member behind each trajectory.
    diagnostics_, engine_
        The worst diagnostics of the sampled members, and their engine, if any is sampled.

    Examples
    --------
    >>> from skdemog.baselines import FrozenRates
    >>> frame = pd.DataFrame({"period": range(2000, 2020), "tfr": np.linspace(2, 1.5, 20)})
    >>> members = [("latest", FrozenRates()), ("decade", FrozenRates(window=10))]
    >>> Stacking(members, scoring="crps", random_state=0).fit(frame).weights_.round(2).to_dict()
    {'latest': 1.0, 'decade': 0.0}
    """

    def __init__(
        self,
        estimators: Sequence[tuple[str, BaseForecaster]] | Mapping[str, BaseForecaster],
        *,
        cv: Any = None,
        scoring: str = "log_score",
        weights: ArrayLike | None = None,
        sampler: Any = None,
        n_draws: int | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimators = estimators
        self.cv = cv
        self.scoring = scoring
        self.weights = weights
        self.sampler = sampler
        self.n_draws = n_draws
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        members = self._checked_members()
        return self._alike("target", {k: m._choose_target(frame) for k, m in members.items()})

    def _alike(self, what: str, values: Mapping[str, Any]) -> Any:
        try:
            return agreed(self, what, values)
        except ValueError as error:
            raise ValueError(
                f"{error} To mix parts that differ in this, put each into a "
                "CohortComponentForecaster of its own, and stack the forecasters."
            ) from None

    @property
    def _reads_accounts(self) -> bool:  # type: ignore[override]
        members = self._given_members().values()
        return all(getattr(member, "_reads_accounts", False) for member in members)

    def _fit(self, frame: pd.DataFrame | Checked) -> None:
        check_option("scoring", self.scoring, ("log_score", "crps"))
        members = {name: hand_down(self, m) for name, m in self._checked_members().items()}
        if self.weights is None:
            members, weights = self._validate(members, frame_of(frame))
        else:
            weights = check_weights(self.weights, list(members))
        members = self._fit_members(members, frame)

        grids = self._grids(members)
        agreed(self, "regions", {name: grid.regions for name, grid in grids.items()})
        grid, first = shared_grid(self, grids), max(grid.periods[0] for grid in grids.values())
        self._adopt(members, replace(grid, periods=grid.periods[grid.periods.index(first) :]))
        self.weights_ = pd.Series(weights, index=list(members), name="weight")
        # Shuffled, or two stacked parts of a forecaster would choose their members alike.
        self.member_of_draw_ = self._rng("members").permutation(resample(weights, self.n_draws_))

    def _grids(self, members: dict[str, BaseForecaster]) -> dict[str, Grid]:
        """The cells that the fitted members predict in the stack, whose sexes and ages agree."""
        grids = {name: member.grid_ for name, member in members.items()}
        if _total_migration(members.values()):
            grids = {name: replace(grid, ages=None) for name, grid in grids.items()}
        for label in ("sexes", "ages"):
            self._alike(label, {name: getattr(grid, label) for name, grid in grids.items()})
        return grids

    def _validate(
        self, members: dict[str, BaseForecaster], frame: pd.DataFrame
    ) -> tuple[dict[str, BaseForecaster], FloatArray]:
        """The weights, and the members ready to warm-start from their last validation fit."""
        cv = splitter_for(RollingOrigin(1) if self.cv is None else self.cv, members.values(), frame)
        for member in members.values():
            if "warm_start" in member.get_params(deep=False):
                member.set_params(warm_start=True)
        terms = []
        for _, train, test in fold_frames(frame, forward_folds(cv, frame)):
            members = self._fit_members(members, train)
            self._grids(members)
            fitted = list(members.values())
            terms.append(validation_terms(fitted, test, self.scoring, _total_migration(fitted)))
        return members, best_weights(np.concatenate(terms), self.scoring)

    def _fit_members(
        self, members: dict[str, BaseForecaster], frame: pd.DataFrame | Checked
    ) -> dict[str, BaseForecaster]:
        fitted = run_all((partial(member.fit, frame) for member in members.values()), self.n_jobs)
        return dict(zip(members, fitted, strict=True))

    def _shares(self, draws: IntArray | slice = slice(None)) -> Iterator[tuple[Any, Any, IntArray]]:
        """Each member in use, with its places among ``draws`` and its own draws that fill them."""
        for i, member in enumerate(self.estimators_.values()):
            places = self.member_of_draw_[draws] == i
            if places.any():
                yield member, places, match_draws(member.n_draws_, self.n_draws_)[draws][places]

    def _mix(self, values: Iterable[FloatArray]) -> FloatArray:
        """One array from those of the members in use, each with its draws on the first axis."""
        shares = list(self._shares())
        # Rates that are given have a single draw.
        chosen = (
            draws[own % len(draws)] for (_, _, own), draws in zip(shares, values, strict=True)
        )
        return _fill([places for _, places, _ in shares], chosen)

    @property
    def needs(self) -> Needs:
        """Those of the members in use. They share one division of age groups into single ages."""
        shares = sorted(self._shares(), key=lambda share: -share[1].sum())
        members = [member.needs for member, _, _ in shares]
        if self.grid_.ages is None:  # a member by age keeps its ages beside a model of totals
            members = [replace(m.needs, ages=m.needs.ages or m.grid_.ages) for m, _, _ in shares]
        joint = joint_needs(members)
        finest = [member for member in members if member.ages == joint.ages]
        return replace(
            joint,
            within_groups=next(
                (m.within_groups for m in finest if m.within_groups is not None), None
            ),
            start=next((m.start for m in finest if m.start is not None), None),
            draws_apart=all(member.draws_apart for member in members),
        )

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[Any]:
        """The chosen draws of each period, each from its member."""
        joint, shares = self.needs, list(self._shares(draws))
        places = [own for _, own, _ in shares]
        sources = (matched_paths(member, joint, periods, own) for member, _, own in shares)
        for paths in zip(*sources, strict=True):
            yield (
                partial(_net_migration, places, paths)
                if callable(paths[0])
                else _fill(places, paths)
            )

    def _reported(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        sources = [member._reported(periods) for member, _, _ in self._shares()]
        if self.grid_.ages is None:
            sources = [(values.sum(axis=-1, keepdims=True) for values in own) for own in sources]
        return map(self._mix, zip(*sources, strict=True))

    def _events_rng(self, *cell: int) -> np.random.Generator:
        return next(iter(self.estimators_.values()))._events_rng(*cell)

    @available_if(lambda model: model._all_have("predict_log_likelihood"))
    def predict_log_likelihood(self, X: pd.DataFrame, y: ArrayLike | None = None) -> FloatArray:
        """Each row's log probability under the member and draw behind each trajectory."""
        return self._mix(m.predict_log_likelihood(X, y).T for m, _, _ in self._shares()).T

    def _project(self, until: int, scenario: Scenario | None) -> PopulationForecast:
        names = list(self.estimators_)
        used = [names[i] for i in np.unique(self.member_of_draw_)]
        results = {name: self.estimators_[name].forecast(until, scenario=scenario) for name in used}

        def mix(name: str) -> Any:
            parts = {member: getattr(result, name) for member, result in results.items()}
            first = parts[used[0]]
            if not isinstance(first, Forecast):
                return first
            for key in first.draws.dims[1:]:
                labels = {member: p.draws[key].values.tolist() for member, p in parts.items()}
                agreed(self, f"{key}s of {name}", labels)
            template = first.draws.isel(draw=0, drop=True).expand_dims(draw=self.n_draws_)
            return Forecast(template.copy(data=self._mix(p.draws.values for p in parts.values())))

        result = self._population_forecast(results, mix)
        weights = {f"weight of {name}": float(weight) for name, weight in self.weights_.items()}
        return replace(result, assumptions=result.assumptions | weights)


def _total_migration(members: Iterable[BaseForecaster]) -> BaseForecaster | None:
    """A member that forecasts net migration without ages, to which the others' are then summed."""
    return next((m for m in members if m.simulates == "net_migration" and not m.grid_.ages), None)


def _fill(places: Sequence[BoolArray], values: Iterable[FloatArray]) -> FloatArray:
    """One array that holds each of `values` in its `places` on the first axis."""
    mixed = np.empty(0)
    for own, draws in zip(places, values, strict=True):
        if mixed.size == 0:
            mixed = np.empty((len(own), *draws.shape[1:]))
        mixed[own] = draws
    return mixed


def _net_migration(
    places: Sequence[BoolArray], flows: Sequence[Flow], population: FloatArray
) -> FloatArray:
    return _fill(places, (flow(population[own]) for own, flow in zip(places, flows, strict=True)))
