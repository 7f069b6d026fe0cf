"""Net migration from the principal components of its counts."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray, IntArray, RandomState, check_option
from skdemog.demography import graduate
from skdemog.families import Order, PrincipalForecaster
from skdemog.frames import (
    Grid,
    check_keys,
    group_columns,
    refuse_rows,
    to_panel,
    with_net_migration,
)
from skdemog.migration._columns import has_ages
from skdemog.migration._residual import cohort_residual, single_ages

__all__ = ["PrincipalComponentMigration"]


class PrincipalComponentMigration(PrincipalForecaster):
    """Principal components of net migration counts, over all sexes, ages and regions together.

    After Vanella and Deschermeier. The model learns from ``net_migration`` by age, or from the two
    flows. Where the frame has neither by age, it takes the `cohort_residual` of the stocks, births
    and deaths. It needs statsmodels, from the ``arima`` extra.

    Parameters
    ----------
    group : str, optional
        A further key of the frame, such as ``"nationality"``. Each group has cells of its own,
        and forecasts are their sum. `predict` gives a row with a label that group's flow alone.
    death_age : {"death", "end"}, default="death"
        What the age of deaths means, as in `cohort_residual`; used for the residual only.
    n_components, trend, order, criterion, minor_components, n_draws, random_state
        As in `skdemog.mortality.PrincipalComponentMortality`.

    Attributes
    ----------
    groups_ : tuple of str
        The labels of `group`.
    migration_age_ : "end" or None
        "end" if the flows are cohort residuals, which are by age at the end of the period.
    within_groups_ : ndarray of shape (region, sex, single age) or None
        For residuals of yearly stocks in wider groups, what a projection adds to their smooth
        split into single ages, such as a peak of students. It adds up to zero in each group.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=2, random_state=0).frame
    >>> model = PrincipalComponentMigration(trend="median", n_draws=100, random_state=0).fit(frame)
    >>> model.forecast(until=2030).sum(over=["sex", "age"]).draws.shape
    (100, 2, 6)
    """

    _target = "net_migration"
    _quantity = "net_migration"

    within_groups_: FloatArray | None = None

    def __init__(
        self,
        n_components: int = 2,
        *,
        group: str | None = None,
        death_age: str = "death",
        trend: str | Sequence[str] = "auto",
        order: str | Order = "auto",
        criterion: str = "bic",
        minor_components: str = "auto",
        n_draws: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        super().__init__(
            n_components,
            trend=trend,
            order=order,
            criterion=criterion,
            minor_components=minor_components,
            n_draws=n_draws,
            random_state=random_state,
        )
        self.group = group
        self.death_age = death_age

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = with_net_migration(frame)
        if has_ages(frame, "net_migration"):
            return frame
        if not has_ages(frame, "population"):
            raise ValueError(
                "PrincipalComponentMigration needs net_migration by age, or else population, "
                "deaths and births to derive it from. Add them with frames.combine, or model "
                "totals with NetMigrationAR1."
            )
        return cohort_residual(frame, death_age=self.death_age, hindsight=True)

    def _table(self, frame: pd.DataFrame) -> tuple[Grid, FloatArray, float]:
        check_option("death_age", self.death_age, ("death", "end"))
        columns = {} if self.group is None else group_columns(frame, self.group)
        if self.group is not None and not columns:
            raise ValueError(
                f"group={self.group!r} is not a column of the frame, or labels no net_migration. "
                "Check its name, or pass group=None."
            )
        self.groups_ = tuple(columns)
        self.migration_age_ = (
            None if has_ages(with_net_migration(frame), "net_migration") else "end"
        )
        panel = to_panel(self._with_derived(frame), "net_migration", also=columns.values())
        flows = np.stack([panel[name] for name in columns.values() or ["net_migration"]])
        never = np.isnan(flows).all(axis=-1)
        if (unknown := never.all(axis=0)).any():
            region, sex, age = np.argwhere(unknown)[0]
            grid = panel.grid
            warnings.warn(
                f"net_migration is never observed in {unknown.sum():,} cells, first at "
                f"region={grid.regions[region]!r}, sex={grid.sexes[sex]!r}, "
                f"age={np.take(grid.ages or (), age)}. It is forecast as zero there.",
                stacklevel=4,
            )
        flows[never] = np.where(np.isnan(flows).all(axis=(0, 1, 2, 3)), np.nan, 0)
        return panel.grid, flows, 0.0

    def _fit(self, frame: pd.DataFrame) -> None:
        super()._fit(frame)
        self.within_groups_ = self.single_ages_ = self.path_ages_ = None
        households = "group_quarters" not in frame
        if self.migration_age_ and households and (found := single_ages(frame, self.death_age)):
            self.within_groups_, self.single_ages_ = found
            self.path_ages_ = tuple(range(found[0].shape[-1]))

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The chosen draws of each period, by single age if there is a `within_groups_`."""
        for values in super().paths(periods, draws):
            if self.within_groups_ is None:
                yield values
            else:
                yield graduate(values, self.grid_.ages or (), signed=True) + self.within_groups_

    def _cell_labels(self) -> dict[str, Sequence[Any]]:
        groups = {str(self.group): self.groups_} if self.groups_ else {}
        return {**groups, **super()._cell_labels()}

    def _restore(self, values: FloatArray) -> FloatArray:
        return self._by_group(values).sum(axis=1)

    def _by_group(self, values: FloatArray) -> FloatArray:
        return values.reshape(len(values), -1, *self.grid_.shape[:3])

    def _simulate_group(self, index: int, periods: Sequence[int]) -> Iterator[FloatArray]:
        return (self._by_group(v)[:, index] for v in self._paths().cells(self._times(periods)))

    def _is_grouped(self, X: pd.DataFrame) -> bool:
        return bool(getattr(self, "groups_", ())) and self.group in getattr(X, "columns", ())

    def predict(self, X: pd.DataFrame) -> FloatArray:
        """Mean net migration for each row: of its group, or of all groups if it names none."""
        return self.predict_draws(X).mean(axis=1) if self._is_grouped(X) else super().predict(X)

    def predict_draws(self, X: pd.DataFrame) -> FloatArray:
        """Joint draws of shape (n_rows, n_draws): of each row's group, or of all groups."""
        draws = super().predict_draws(X)
        if self._is_grouped(X):
            named, labels = X[self.group].notna().to_numpy(), X[self.group].astype(str).to_numpy()
            unknown = named & ~np.isin(labels, self.groups_)
            problem = f"Unknown {self.group} {labels[unknown.argmax()]!r}"
            refuse_rows(check_keys(X), unknown, problem, f"The fit knows {list(self.groups_)}.")
            covered = self._rows(X).covered
            for index, label in enumerate(self.groups_):
                if (rows := named & covered & (labels == label)).any():
                    simulate = partial(self._simulate_group, index)
                    draws[rows] = self._rows(X[rows]).collect(simulate, self.n_draws_)
        return draws
