"""From a model's simulated periods to the rows that a user asks about."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray, FloatArray, IntArray
from skdemog.frames import SPAN, TOTAL, Grid, locate, locate_bands, refuse_rows

Simulation = Callable[[Sequence[int]], Iterable[FloatArray]]


class Rows:
    """Checked keys, placed on a fitted grid.

    A row is *covered* if the model has a value for it. Rows of another kind, such as totals over
    ages for a model of rates, and periods before the data are not covered; a label that the fit
    never saw is an error. With ``additive``, age bands and totals over sexes and ages are covered
    as sums. With ``zero_outside``, other sexes and ages are *impossible*, as men's births are.
    """

    def __init__(
        self, grid: Grid, keys: pd.DataFrame, *, additive: bool, zero_outside: bool
    ) -> None:
        age, self._groups = locate_bands(grid, keys, additive=additive, zero_outside=zero_outside)
        self.keys = keys = keys.assign(age=age)
        self.cells = cells = locate(grid, keys)
        all_sexes, all_ages = (keys["sex"] == TOTAL).to_numpy(), keys["age"].isna().to_numpy()
        other_sex, other_age = (cells.sex < 0) & ~all_sexes, (cells.age < 0) & ~all_ages
        self.impossible: BoolArray = np.zeros(len(keys), dtype=bool)
        if zero_outside:
            self.impossible = (keys["sex"] == "male").to_numpy() & other_sex
            if grid.ages is not None:
                self.impossible |= (age < grid.ages[0]) | (age >= grid.ages[-1] + grid.widths[-1])
            cells.sex[~self.impossible] = 0
            other_sex[:] = False
        if grid.sexes != (TOTAL,):
            refuse_rows(keys, other_sex, "Unknown sex", f"The fit knows {list(grid.sexes)}.")
        if grid.ages is not None:
            remedy = f"The fit's age groups start at {list(grid.ages)}."
            refuse_rows(keys, other_age & ~self.impossible, "Unknown age", remedy)
        if SPAN in keys and grid.step > 1:  # "2025-2029" runs from the stock at the end of 2024
            late = (keys[SPAN] == grid.step) & ((cells.period - grid.periods[0]) % grid.step == 1)
            self.cells = cells = cells._replace(period=cells.period - late.to_numpy())
        since = cells.period - grid.periods[0]
        remedy = f"The fit has one period every {grid.step} years from {grid.periods[0]}."
        refuse_rows(keys, (since > 0) & (since % grid.step != 0), "Unknown period", remedy)
        if len(keys) and cells.period.max() > grid.periods[-1]:
            grid.periods_until(int(cells.period.max()))  # refuses a mistyped year

        known = ~(other_sex | other_age) if additive else (cells.sex >= 0) & (cells.age >= 0)
        self.covered: BoolArray = known & (since >= 0) & ~self.impossible
        if not (self.covered | self.impossible).any():
            kind = "with no age" if grid.ages is None else "by age"
            remedy = f"It predicts rows {kind}, for {list(grid.sexes)}, from {grid.periods[0]} on."
            refuse_rows(keys, ~self.covered, "The model has no prediction", remedy)

    def gather(self, simulate: Simulation) -> Iterator[tuple[IntArray, FloatArray]]:
        """Period by period, the positions of covered rows and their ``(row, draw)`` values."""
        cells = self.cells
        periods = np.unique(cells.period[self.covered]).tolist()
        for period, values in zip(periods, simulate(periods) if periods else (), strict=True):
            rows = np.flatnonzero(self.covered & (cells.period == period))
            age, groups = cells.age[rows], self._groups[rows]
            if (cells.sex[rows] < 0).any():  # position -1 becomes the sum
                values = np.concatenate([values, values.sum(2, keepdims=True)], 2)
            groups[age < 0], age[age < 0] = values.shape[3], 0
            found = values[:, cells.region[rows], cells.sex[rows], age].T
            for first, count in np.unique(np.column_stack([age, groups])[groups > 1], axis=0):
                band = (age == first) & (groups == count)
                sums = values[..., first : first + count].sum(3)
                found[band] = sums[:, cells.region[rows[band]], cells.sex[rows[band]]].T
            yield rows, found

    def collect(self, simulate: Simulation, n_draws: int) -> FloatArray:
        """The ``(row, draw)`` values of all rows: zero if impossible, NaN if not covered."""
        draws = np.full((len(self.keys), n_draws), np.nan)
        draws[self.impossible] = 0
        for rows, values in self.gather(simulate):
            draws[rows] = values
        return draws

    def exposure(self, target: str) -> FloatArray:
        """Each row's exposure, which turns a rate into an expected count."""
        if "exposure" not in self.keys or (
            self.covered.any() and self.keys["exposure"][self.covered].isna().all()
        ):
            raise ValueError(
                f"Predicting {target} needs the 'exposure' of each row, and X has none. Add it "
                "(frames.combine derives it from stocks), or call forecast(until) for the rates."
            )
        return np.where(self.impossible, 0, self.keys["exposure"].to_numpy())
