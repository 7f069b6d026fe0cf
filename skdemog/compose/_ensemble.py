"""What `PerRegion` and `Stacking` share: several fitted models that act as one."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skdemog.base import BaseForecaster, as_grouped, combine_diagnostics, joint_sources
from skdemog.compose._scenario import Scenario, check_scenario
from skdemog.compose._wiring import plan_of
from skdemog.frames import Grid
from skdemog.projection import Output
from skdemog.results import PopulationForecast, check_draws

_NOTES = ("assumptions", "convergence")


class Ensemble(BaseForecaster):
    """A model that forecasts what its fitted ``estimators_`` do."""

    estimators_: dict[str, Any]

    def _adopt(self, members: dict[str, BaseForecaster], grid: Grid) -> None:
        """Take over the members' quantity and diagnostics, and the most draws that any has."""
        self.estimators_, self.grid_ = members, grid
        self._quantity = agreed(self, "quantity", {k: m.simulates for k, m in members.items()})
        self._by_age = grid.ages is not None
        combine_diagnostics(self, members.values())
        most = max(member.n_draws_ for member in members.values())
        self.n_draws_ = most if vars(self).get("n_draws") is None else self._requested_draws()

    def _all_have(self, method: str) -> bool:
        return all(hasattr(member, method) for member in self.estimators_.values())

    @property
    def _projects(self) -> bool:  # type: ignore[override]
        return all(member._projects for member in self.estimators_.values())

    @property
    def sources_(self) -> dict[str, str]:
        """What the members used, assumed and passed over, if any of them reports that."""
        return joint_sources(self, self.estimators_.values())

    def _in_use(self) -> list[Any]:
        """The members that are behind some draw."""
        members = list(self.estimators_.values())
        return [
            members[i] for i in np.unique(vars(self).get("member_of_draw_", range(len(members))))
        ]

    def _block_size(self, n_cells: int) -> int:
        return self.n_draws_

    def _working_cells(self, until: int) -> int:
        """The members simulate all their draws, side by side."""
        cells = 0
        for member in self._in_use():
            own = member._working_cells(until)
            if member._projects and not isinstance(member, Ensemble):
                own = plan_of(member).start.size if until > member.grid_.periods[-1] else own
            cells += own * member.n_draws_
        return cells // self.n_draws_

    def for_projection(self) -> Self:
        """A copy whose members are as one projection uses them."""
        model = copy(self)
        members = {name: member.for_projection() for name, member in self.estimators_.items()}
        if self._grouped:
            members = {name: as_grouped(member) for name, member in members.items()}
        model.__dict__.update(estimators_=members)
        return model

    def forecast(self, until: int, *, scenario: Scenario | None = None) -> Any:
        """The members' joint forecast; a ``PopulationForecast`` if every member gives one.

        Parameters
        ----------
        until : int
            The last calendar year.
        scenario : Scenario, optional
            For members that are whole forecasters. An ensemble that is one part of a forecaster
            follows the scenario given to that forecaster.
        """
        check_is_fitted(self)
        check_scenario(scenario)
        if self._projects:
            # The members' results are held beside the joined one, and a quantity of it is copied.
            held, joined = _result_sizes(self, until)
            check_draws(self.n_draws_, round(held + 1.5 * joined))
            return self._project(until, scenario)
        if scenario is not None:
            raise ValueError(
                f"A scenario changes a projection, but this {type(self).__name__} forecasts only "
                f"{self.simulates}. Give the scenario to a CohortComponentForecaster."
            )
        return super().forecast(until)

    def _project(self, until: int, scenario: Scenario | None) -> PopulationForecast:
        """The forecast of members that are whole forecasters."""
        raise NotImplementedError

    def _population_forecast(
        self, results: Mapping[str, PopulationForecast], merge: Callable[[str], Any]
    ) -> PopulationForecast:
        """Merge the members' results field by field, and keep each one's notes under its name."""

        def notes(field: str) -> dict[str, Any]:
            return {
                f"{name}: {key}": value
                for name, result in results.items()
                for key, value in getattr(result, field).items()
            }

        names = [field.name for field in fields(PopulationForecast) if field.name != "migration"]
        merged: dict[str, Any] = {k: notes(k) if k in _NOTES else merge(k) for k in names}
        sources = [
            own.assign(component=f"{name}: " + own["component"])
            for name, result in results.items()
            if (own := vars(result)["sources"]) is not None
        ]
        findings = [
            own for result in results.values() if (own := vars(result)["findings"]) is not None
        ]
        return PopulationForecast(
            **merged,
            sources=pd.concat(sources, ignore_index=True) if sources else None,
            findings=pd.concat(findings).drop_duplicates(ignore_index=True) if findings else None,
        )


def _result_sizes(model: Any, until: int) -> tuple[float, float]:
    """The values for each draw in the results of a whole forecaster's members, and in its own."""
    if not isinstance(model, Ensemble):
        output = Output(model.detail, model.max_memory_gb, None, None)
        plan, periods = model._prepare(until, None)
        return 0, output.checked(plan, periods, None).n_bytes(1) / 8
    sizes = [(member, _result_sizes(member, until)[1]) for member in model._in_use()]
    held = sum(size * member.n_draws_ for member, size in sizes) / model.n_draws_
    return held, len(model.grid_.regions) * max(size / len(m.grid_.regions) for m, size in sizes)


def agreed(parent: BaseForecaster, what: str, values: Mapping[str, Any]) -> Any:
    """The value that all members share."""
    (first, value), *others = values.items()
    for name, other in others:
        if other != value:
            raise ValueError(
                f"The members of {type(parent).__name__} must agree in their {what}, but "
                f"{first!r} has {value!r} and {name!r} has {other!r}. Give them data and settings "
                "that match."
            )
    return value


def shared_grid(parent: BaseForecaster, grids: Mapping[str, Grid]) -> Grid:
    """The first member's grid over the periods of all, if their other labels allow that."""
    for label in ("sexes", "ages", "step"):
        agreed(parent, label, {name: getattr(grid, label) for name, grid in grids.items()})
    first = next(iter(grids.values()))
    agreed(parent, "place in the step", {k: g.periods[0] % first.step for k, g in grids.items()})
    periods = np.concatenate([grid.periods for grid in grids.values()])
    return replace(first, periods=tuple(range(periods.min(), periods.max() + 1, first.step)))
