"""The sampler's moves for the random walks of `JumpLeeCarter`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference import Moves


class Trend(Moves):
    """Steps ``drift + shared * factor + own * noise``, where all populations have one factor.

    Parameters are ``(chain, population, 1)``. The steps themselves are integrated out.
    """

    def __init__(
        self,
        data: Mapping[str, Any],
        drift: FloatArray,
        scale: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(data, rng)
        self.coupled, self.random = drift.size > 1, data["random_step"]
        self.own: FloatArray = scale[..., None]
        self.drift: FloatArray = np.broadcast_to(drift[:, None], self.own.shape)
        self.shared: FloatArray = self.own / 2 * self.coupled

    def draw(self) -> dict[str, FloatArray]:
        """The present values under their public names."""
        scale = np.hypot(self.shared, self.own)[..., 0]
        loading = {"loading": self.shared[..., 0] / scale} if self.coupled else {}
        return {"drift": self.drift[..., 0], "period_scale": scale, **loading}

    def _weight(self, own: FloatArray) -> FloatArray:
        return self.known / (1 + self.known * self.random * own**2)

    def _density(
        self, drift: FloatArray, shared: FloatArray, own: FloatArray, factor: FloatArray | float
    ) -> FloatArray:
        """Each population's log density, given the factor."""
        weight, scale = self._weight(own), np.hypot(shared, own)
        terms = np.log(weight) - weight * (self.estimate - drift - shared * factor) ** 2
        total = terms.sum(axis=2, keepdims=True) / 2
        total += self.prior("drift", drift) + self.prior("period_scale", scale)
        if self.coupled:  # with the Jacobian from the scale and the loading
            total += self.prior("loading", shared / scale) + np.log(own / scale**2)
        return total

    def _factor(
        self, drift: FloatArray, shared: FloatArray, own: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The factor's conditional mean and precision."""
        weight = self._weight(own) * shared * self.random
        precision = 1 + (weight * shared).sum(axis=1, keepdims=True)
        return (weight * (self.estimate - drift)).sum(axis=1, keepdims=True) / precision, precision

    def _scored(
        self, drift: FloatArray, shared: FloatArray, own: FloatArray
    ) -> tuple[FloatArray, ...]:
        """The state and its joint log density, with the factor integrated out."""
        mean, precision = self._factor(drift, shared, own)
        total = (mean**2 * precision - np.log(precision)).sum(axis=2, keepdims=True) / 2
        total += self._density(drift, shared, own, 0).sum(axis=1, keepdims=True)
        return drift, shared, own, total

    def _move_together(self) -> None:
        """The moves that a fixed factor would block: shift it, stretch it, or turn towards it."""
        n_chains, n_populations, n_periods = self.known.shape
        now = drift, shared, own, _ = self._scored(self.drift, self.shared, self.own)
        shift, step = self.step((2, n_chains, 1, 1), n_periods**-0.5)
        new = self._scored(
            drift + (shared + shared * np.exp(step)) * shift / 2, shared * np.exp(step), own
        )
        now = self.choose(now, new, n_populations * step)
        for turned in self.rng.integers(n_populations, size=3):
            drift, shared, own, _ = now
            angle = self.step((n_chains, 1, 1), 0.5) * (np.arange(n_populations) == turned)[:, None]
            point = (shared + 1j * own) * np.exp(1j * angle)
            now = self.choose(now, self._scored(drift, np.abs(point.real), np.abs(point.imag)))
        self.drift, self.shared, self.own, _ = now

    def sweep(self, score: FloatArray, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Move, given the data's score and information on the steps; return their prior moments."""
        self.known = np.maximum(known, 1e-12)
        self.estimate = score / self.known
        factor: FloatArray | float = 0.0
        if self.coupled:
            self._move_together()
            mean, precision = self._factor(self.drift, self.shared, self.own)
            factor = self.random * self.rng.normal(mean, precision**-0.5)

        drift, shared, own = self.drift, self.shared, self.own
        now = self._density(drift, shared, own, factor)
        unit = 2.4 / np.sqrt(self._weight(own).sum(axis=2, keepdims=True) + 0.1)
        new: FloatArray = self.rng.normal(drift, unit)
        drift, now = self.choose((drift, now), (new, self._density(new, shared, own, factor)))
        if self.coupled:
            new = np.abs(self.rng.normal(shared, unit))
            shared, now = self.choose((shared, now), (new, self._density(drift, new, own, factor)))
        step = self.step(own.shape, 2 / np.sqrt(known.shape[2]))
        new = own * np.exp(step)
        own, _ = self.choose((own, now), (new, self._density(drift, shared, new, factor)), step)
        self.drift, self.shared, self.own = drift, shared, own
        return drift + shared * factor, self.random * own**2
