"""Net migration as a rate: reading it, bounding it, and turning it back into persons."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skdemog._utils import FloatArray
from skdemog.frames import KEYS, Grid, check_frame, on_grid, to_panel, with_net_migration

RATE = "net_migration_rate"
_LARGEST_OUTFLOW = -0.8
_WINDOWS = 6


def with_rates(frame: pd.DataFrame) -> pd.DataFrame:
    """The ageless rates of a checked frame; where it gives none, net / (final population - net)."""
    frame = with_net_migration(frame)
    given = frame.reindex(columns=[*KEYS, RATE])
    given = given[given[RATE].notna() & given["age"].isna()]
    if "net_migration" in frame and frame["net_migration"].notna().any():
        panel = to_panel(frame, "net_migration", also=["population"], by_age=False)
        grid, stayers = panel.grid, panel["population"]
        if grid.step == 1:
            stayers = stayers - panel["net_migration"]
        else:  # a five-year period starts with its label; the last may lack its final stock
            later = replace(grid, periods=tuple(period + 5 for period in grid.periods))
            final = on_grid(frame, "population", later) - panel["net_migration"]
            stayers = np.where(np.isnan(final), stayers, final)
        labels = [grid.regions, grid.sexes, [np.nan], grid.periods]
        rows = pd.MultiIndex.from_product(labels, names=KEYS).to_frame(index=False)
        rows[RATE] = np.ravel(panel["net_migration"] / np.where(stayers > 0, stayers, np.nan))
        if given.empty:
            given = rows
        elif set(given["sex"]) >= set(grid.sexes):
            given = pd.concat([given, rows]).drop_duplicates(list(KEYS))
    if given[RATE].isna().all():
        raise ValueError(
            f"scale='rates' needs {RATE} in rows with no age, or net_migration and population in "
            "the same periods. Add one of them, or use scale='counts'."
        )
    return check_frame(given.dropna(subset=RATE))


def to_counts(rates: FloatArray, population: FloatArray) -> FloatArray:
    """Net migration in persons; no more than four in five leave in one period."""
    return np.maximum(rates, _LARGEST_OUTFLOW) * population


def balanced(net: FloatArray, population: FloatArray) -> FloatArray:
    """Counts that add to zero over the regions, each giving up a part in proportion to its size."""
    share = (population + 1e-12) / (population + 1e-12).sum(axis=-3, keepdims=True)
    return net - share * net.sum(axis=1, keepdims=True)


def _growth(rates: FloatArray) -> FloatArray:
    return np.log1p(np.maximum(rates, _LARGEST_OUTFLOW))


@dataclass(frozen=True)
class HistoricalBounds:
    """The least and the most log growth by migration that any region had in 1, ..., 6 periods."""

    lowest: FloatArray
    highest: FloatArray

    @classmethod
    def of(cls, rates: FloatArray, grid: Grid) -> "HistoricalBounds":
        """Read them from ``(region, sex, 1, period)`` rates."""
        extremes = []
        for window in range(1, min(_WINDOWS, len(grid.periods)) + 1):
            sums = np.lib.stride_tricks.sliding_window_view(_growth(rates), window, -1).sum(-1)
            if np.isfinite(sums).any():
                extremes.append((np.nanmin(sums), np.nanmax(sums)))
        return cls(*np.transpose(extremes))

    def clip(self, rates: FloatArray, earlier: list[FloatArray]) -> FloatArray:
        """Keep every window that ends with ``rates`` within bounds; the shortest has priority."""
        growth = _growth(rates)
        for window in reversed(range(min(len(self.lowest), len(earlier) + 1))):
            spent = sum(map(_growth, earlier[len(earlier) - window :]))
            growth = np.clip(growth, self.lowest[window] - spent, self.highest[window] - spent)
        return np.expm1(growth)
