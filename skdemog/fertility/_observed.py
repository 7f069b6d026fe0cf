"""Total fertility and its shares by age, from births and exposure or from rates."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skdemog.base import BaseForecaster
from skdemog.families import AuditedModel, IndicatorModel, given_or_derived
from skdemog.frames import Panel, as_rows, check_frame, first_by_age, to_panel

SHARE = "fertility_share"


def rate_source(frame: pd.DataFrame) -> str | None:
    """The column that gives fertility by age: ``births`` if there are any, else ``asfr``."""
    return first_by_age(frame, "births", "asfr")


def birth_rates(frame: pd.DataFrame) -> Panel:
    """The mothers' ``asfr`` and ``exposure`` in a checked frame; either is NaN where unknown."""
    source = rate_source(frame)
    if source is None:
        raise ValueError(
            "The frame has neither 'births' nor 'asfr' by age of mother. Add births with the "
            "women's exposure or population, or add asfr; skdemog.frames.combine joins tables."
        )
    panel = to_panel(frame, source, also=("exposure",))
    grid, values, exposure = panel.grid, panel[source], panel["exposure"]
    if "male" in grid.sexes:
        if len(grid.sexes) == 1 or np.nansum(values[:, 1]) > 0:
            raise ValueError(
                f"There are {source} in rows with sex='male', but fertility belongs to the "
                "mothers' rows. Add boys and girls together and give them sex='female'."
            )
        grid, values, exposure = replace(grid, sexes=("female",)), values[:, :1], exposure[:, :1]
    if source == "births":
        # An age group with no women adds no births.
        values = values / np.where(exposure == 0, 1, exposure)
    return Panel(grid, {"asfr": values, "exposure": exposure})


def observed_shares(frame: pd.DataFrame) -> Panel:
    """Each age's ``fertility_share``, and as ``birth_share`` what a single birth adds to it.

    A period with a missing age or with no births at all has no shares.
    """
    rates = birth_rates(frame)
    widths = rates.grid.widths[:, None]
    total = np.sum(rates["asfr"] * widths, axis=2, keepdims=True)
    total[total == 0] = np.nan
    women = np.where(rates["exposure"] > 0, rates["exposure"], np.nan)
    return Panel(
        rates.grid, {SHARE: rates["asfr"] * widths / total, "birth_share": widths / women / total}
    )


def with_total_fertility(frame: pd.DataFrame) -> pd.DataFrame:
    """The ``tfr`` rows of a checked frame; where it gives none, the sum over a full set of ages."""
    if rate_source(frame) is None:
        return frame
    rates = birth_rates(frame)
    total = np.sum(rates["asfr"] * rates.grid.widths[:, None], axis=2)
    grid = rates.grid
    given = frame["sex"][frame["tfr"].notna() & frame["age"].isna()] if "tfr" in frame else []
    if len(given):
        grid = replace(grid, sexes=(min(given),))  # "female" before "total"
    rows = given_or_derived(frame, "tfr", grid, total)
    if rows.empty:
        raise ValueError(
            f"No region has {rate_source(frame)} at all of the ages {list(rates.grid.ages or ())} "
            "in one period, so there is no total fertility. Write 0 where there were no births."
        )
    return check_frame(rows)


class TotalFertilityModel(AuditedModel, IndicatorModel):
    """A model of ``tfr``, which it derives from births or rates where the frame has none."""

    _target: ClassVar[str] = "tfr"
    _quantity = "tfr"

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        return with_total_fertility(frame)


class PatternModel(BaseForecaster):
    """A model of the shares of total fertility by age."""

    _target: ClassVar[str] = SHARE
    _quantity = SHARE

    def _panel(self, frame: pd.DataFrame) -> Panel:
        return observed_shares(frame)

    def _check(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """``y`` holds shares, which are rates up to the age groups' widths and a factor."""
        if y is None or not isinstance(X, pd.DataFrame) or np.size(y) != len(X):
            return super()._check(X, y)
        frame = check_frame(X.drop(columns="births", errors="ignore").assign(asfr=np.ravel(y)))
        grid = birth_rates(frame).grid
        widths = dict(zip(grid.ages or (), grid.widths, strict=True))
        return frame.assign(asfr=frame["asfr"] / frame["age"].map(widths))

    def scored_rows(self, X: pd.DataFrame, y: ArrayLike | None = None) -> pd.DataFrame:
        """The observed shares of ``X``, in the column ``fertility_share``."""
        check_is_fitted(self)
        panel = observed_shares(self._check(X, y))
        return as_rows(panel.grid, SHARE, panel[SHARE])
