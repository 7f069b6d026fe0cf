"""The state of the sampler for `JumpLeeCarter`, and its moves for the age patterns and the noise.

Arrays are ``(chain, population, ...)``; the periods are those with an improvement, from the second.
The steps of the period index are integrated out while the trend and the jumps move, because a step
and a jump can stand in for each other. They are drawn before the age responses move.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference import Moves, truncated_normal
from skdemog.mortality.shocks._lone import move_lone_jump
from skdemog.mortality.shocks._moves import Jumps
from skdemog.mortality.shocks._trend import Trend

_MIN_NOISE = 1e-4  # keeps rates with no noise at all from a scale of zero


def _simplex(values: FloatArray) -> FloatArray:
    values = np.maximum(values, 0) + 0.02 * np.abs(values).mean(axis=-1, keepdims=True) + 1e-9
    return values / values.sum(axis=-1, keepdims=True)


class JumpChains(Moves):
    """All chains of one fit. ``data["improvement"]`` is ``(population, period, age)``."""

    def __init__(self, data: Mapping[str, Any], n_chains: int, rng: np.random.Generator) -> None:
        super().__init__(data, rng)
        observed = data["improvement"]
        self.seen, self.values = np.isfinite(observed) * 1.0, np.nan_to_num(observed)
        n_populations, n_periods, _ = observed.shape
        shape = n_chains, n_populations

        # The start is blind to shocks: medians for the trend, the worst rise for the jumps.
        usual = np.nanmedian(observed, axis=1)
        unusual = np.nan_to_num(observed - usual[:, None])
        worst = unusual[np.arange(n_populations), unusual.sum(axis=2).argmax(axis=1)]
        self.response, self.jump_response = (
            _simplex(crude * rng.lognormal(0, 0.2, (*shape, crude.shape[1])))
            for crude in (usual * np.sign(usual.sum(axis=1, keepdims=True)), worst)
        )
        spread = 1.5 * np.nanmedian(np.abs(observed - usual[:, None]), axis=(1, 2)) + _MIN_NOISE
        self.noise_scale = spread * rng.lognormal(0, 0.3, shape)
        self.trend = Trend(data, usual.sum(axis=1), self.noise_scale * usual.shape[1] / 2, rng)
        self.jumps = Jumps(data, (*shape, n_periods), rng)

    def draw(self) -> dict[str, FloatArray]:
        """The present values under their public names."""
        return {
            "period_response": self.response,
            "jump_response": self.jump_response,
            "period_step": self.steps,
            **self.trend.draw(),
            "noise_scale": self.noise_scale,
            **self.jumps.draw(),
        }

    def _by_period(self, table: FloatArray, by_age: FloatArray) -> FloatArray:
        return (table @ by_age[..., None])[..., 0] / self.noise_scale[..., None] ** 2

    def sweep(self) -> None:
        """Update every parameter once."""
        trend, jump = self.response, self.jump_response
        known = self._by_period(self.seen, trend**2)
        overlap = self._by_period(self.seen, trend * jump)
        score = self._by_period(self.values, trend)
        mean, variance = self.trend.sweep(score - overlap * self.jumps.changes(), known)
        variance = variance / (1 + known * variance)
        score -= known * mean
        self.jumps.sweep(
            self._by_period(self.values, jump) - overlap * (mean + variance * score),
            self._by_period(self.seen, jump**2) - overlap**2 * variance,
        )
        changes = self.jumps.changes()
        noise = np.sqrt(variance) * self.rng.standard_normal(variance.shape)
        self.steps = mean + variance * (score - overlap * changes) + noise

        shock = changes[..., None] * jump[:, :, None]
        self.response = self._move_response(trend, self.steps, self.values - shock, None)
        rest = self.values - self.steps[..., None] * self.response[:, :, None]
        jump = move_lone_jump(
            self.jumps, jump, rest, self.seen / self.noise_scale[..., None, None] ** 2
        )
        changes = self.jumps.changes()
        self.jump_response = self._move_response(jump, changes, rest, self.data["concentration"])
        rest -= changes[..., None] * self.jump_response[:, :, None]
        self._move_noise(np.sum(self.seen * rest**2, axis=(2, 3)))

    def _move_response(
        self,
        response: FloatArray,
        index: FloatArray,
        rest: FloatArray,
        concentration: FloatArray | None,
    ) -> FloatArray:
        """Redraw how random pairs of ages split what they have, which keeps the sum at one."""
        weighted = (index / self.noise_scale[..., None] ** 2)[:, :, None]
        known = ((weighted * index[:, :, None]) @ self.seen)[:, :, 0] + 1e-6
        score = (weighted @ (self.seen * rest))[:, :, 0]
        response, n_pairs = response.copy(), response.shape[2] // 2
        for _ in range(2):
            order = self.rng.permutation(response.shape[2])
            i, j = order[:n_pairs], order[n_pairs : 2 * n_pairs]
            old, other = response[..., i], response[..., j]
            total, precision = old + other, known[..., i] + known[..., j]
            mean = (score[..., i] - score[..., j] + known[..., j] * total) / precision
            new = truncated_normal(self.rng.random(old.shape), mean, precision**-0.5, total)
            new = np.clip(new, 1e-9 * total, (1 - 1e-9) * total)
            if concentration is not None:
                gain = (concentration[i] - 1) * np.log(new / old)
                gain += (concentration[j] - 1) * np.log((total - new) / other)
                new = np.where(self.accept(gain), new, old)
            response[..., i], response[..., j] = new, total - new
        return response

    def _move_noise(self, squares: FloatArray) -> None:
        """Propose from the likelihood, so that only the prior decides."""
        count = self.seen.sum(axis=(1, 2))
        chi_square = self.rng.chisquare(count - 1, squares.shape)
        new = np.sqrt((squares + count * _MIN_NOISE**2) / chi_square)
        gain = self.prior("noise_scale", new) - self.prior("noise_scale", self.noise_scale)
        self.noise_scale = np.where(self.accept(gain), new, self.noise_scale)
