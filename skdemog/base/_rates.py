"""Models of event counts: Poisson on the exposure, with gamma noise on each cell's rate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from skdemog._utils import FloatArray
from skdemog.base._sampled import SampledForecaster
from skdemog.frames import Panel


class CountForecaster(SampledForecaster):
    """A model that gives its expected log rates; the cell noise and the likelihood are shared.

    The posterior holds ``noise_scale``, the coefficient of variation of a cell's rate, with one
    column for each sex or one for both.
    """

    _also = ("exposure",)

    def _log_rates(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        """Log rates before the cell noise, a new ``(draw, region, sex, age)`` array a period."""
        raise NotImplementedError

    def _events(self, panel: Panel) -> tuple[FloatArray, FloatArray]:
        """Events and exposure, both zero in cells that say nothing."""
        used = np.isfinite(panel[self.target_]) & (panel["exposure"] > 0)
        events = np.where(used, panel[self.target_], 0)
        for sex, total in zip(panel.grid.sexes, events.sum(axis=(0, 2, 3)), strict=True):
            if total == 0:
                raise ValueError(
                    f"There are no {self.target_} at all for sex={sex!r}, so no rate can be "
                    "estimated. Add regions or years, or give the rates with compose.Fixed."
                )
        return events, np.where(used, panel["exposure"], 0)

    def _noise_shape(self) -> FloatArray:
        # The floor on the variance is that of stan/include/counts_model.stan.
        return 1 / (self.posterior_["noise_scale"].reshape(self.n_draws_, 1, -1, 1) ** 2 + 1e-6)

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        shape = self._noise_shape()
        for period, log_rate in zip(periods, self._log_rates(periods), strict=True):
            rate = self._rng("noise", period).standard_gamma(shape, log_rate.shape)
            rate *= np.exp(log_rate, out=log_rate)
            rate /= shape
            yield rate

    def predict_log_likelihood(self, X: pd.DataFrame, y: ArrayLike | None = None) -> FloatArray:
        """Each row's log probability under each draw, with the cell noise integrated out.

        Returns
        -------
        ndarray of shape (n_rows, n_draws)
            NaN where the target is not observed.
        """
        rows = self._rows(X)
        events = np.asarray(X[self.target_] if y is None else y, dtype=float).reshape(-1, 1)
        mean = rows.collect(lambda periods: map(np.exp, self._log_rates(periods)), self.n_draws_)
        mean *= rows.exposure(self.target_)[:, None]
        shapes = np.broadcast_to(
            self._noise_shape()[:, 0, :, 0], (self.n_draws_, len(self.grid_.sexes))
        )
        for block in np.array_split(np.arange(len(mean)), len(mean) // 256 + 1):
            count, expected, shape = events[block], mean[block], shapes.T[rows.cells.sex[block]]
            mean[block] = (
                special.gammaln(count + shape)
                - special.gammaln(shape)
                - special.gammaln(count + 1)
                + special.xlogy(count, expected / shape)
                - (count + shape) * np.log1p(expected / shape)
            )
        return mean
