"""Death rates and life expectancy, from deaths and exposure where they are not given."""

from typing import ClassVar

import numpy as np
import pandas as pd

from skdemog.demography import life_expectancy
from skdemog.families import (
    AuditedModel,
    IndicatorModel,
    given_or_derived,
    observed_mean,
    observed_rates,
)
from skdemog.frames import Panel, check_frame, first_by_age, to_panel


def rate_source(frame: pd.DataFrame) -> str | None:
    """The column that gives mortality by age: ``deaths`` if there are any, else ``mx``."""
    return first_by_age(frame, "deaths", "mx")


def death_rates(frame: pd.DataFrame, source: str) -> Panel:
    """``mx`` and ``exposure``; where nobody was at risk, the rate is that of all regions."""
    panel = to_panel(frame, source, also=("exposure",))
    values, exposure = observed_rates(panel, source), panel["exposure"]
    if (panel.grid.ages or (0,))[0] != 0:
        raise ValueError(
            f"{source} starts at age {min(panel.grid.ages or ())}, but life expectancy at birth "
            "needs every age from 0. Add the missing groups."
        )
    if source == "deaths":
        pooled = np.nan_to_num(observed_mean(values, 0, np.nan_to_num(exposure)))
        values = np.where(
            (exposure == 0) & (np.nansum(exposure, 2, keepdims=True) > 0), pooled, values
        )
    return Panel(panel.grid, {"mx": values, "exposure": exposure})


def with_life_expectancy(frame: pd.DataFrame) -> pd.DataFrame:
    """The ``e0`` rows of a checked frame; where it gives none, those of its life tables."""
    source = rate_source(frame)
    if source is None:
        return frame
    rates = death_rates(frame, source)
    grid = rates.grid
    e0 = life_expectancy(
        rates["mx"].swapaxes(2, 3), grid.ages or (), sex=np.array(grid.sexes)[:, None]
    )
    rows = given_or_derived(frame, "e0", grid, e0)
    if rows.empty:
        raise ValueError(
            f"No region has {source} at every age in one period, so there is no life expectancy. "
            "Write 0 where nobody died, or add an 'e0' column."
        )
    return check_frame(rows)


class LifeExpectancyModel(AuditedModel, IndicatorModel):
    """A model of ``e0``, which it derives from deaths or rates where the frame has none."""

    _target: ClassVar[str] = "e0"
    _quantity = "e0"

    def _with_derived(self, frame: pd.DataFrame) -> pd.DataFrame:
        return with_life_expectancy(frame)

    def _panel(self, frame: pd.DataFrame) -> Panel:
        panel = super()._panel(frame)
        lacking = np.argwhere(np.isnan(panel["e0"]).all(axis=(2, 3)))
        if len(lacking):
            region, sex = panel.grid.regions[lacking[0, 0]], panel.grid.sexes[lacking[0, 1]]
            raise ValueError(
                f"e0 is never observed for region={region!r}, sex={sex!r}. Give the same sexes "
                "for every region, or leave that region out."
            )
        return panel
