"""The sampler's moves for the jumps of `JumpLeeCarter`: their years, sizes and decay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from skdemog._utils import BoolArray, FloatArray
from skdemog.inference import Moves, positive_normal_step, truncated_normal


def _apply(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    return (matrix @ vector[..., None])[..., 0]


class Jumps(Moves):
    """The jump process. ``size`` is zero in the periods where ``jump`` is false."""

    def __init__(
        self, data: Mapping[str, Any], shape: tuple[int, int, int], rng: np.random.Generator
    ) -> None:
        super().__init__(data, rng)
        n_chains, _, n_periods = shape
        self.jump, self.size = np.zeros((n_chains, n_periods), dtype=bool), np.zeros(shape)
        self.rate = self.start("jump_rate", (n_chains,), 0.1)
        self.decay = self.start("decay", shape[:2], 0.6) * (data["decay"] != "none")
        self.mean, self.scale = rng.lognormal(0, 0.5, (2, *shape[:2])) * data["size_unit"]
        self.periods = np.arange(n_periods)
        lag = self.periods[:, None] - self.periods
        self.lag = np.where(lag < 0, n_periods, lag)
        self.chains = np.arange(n_chains)
        self.design = self._design(self.decay)

    def draw(self) -> dict[str, FloatArray]:
        """The present values under their public names."""
        return {
            "jump": self.jump * 1.0,
            "jump_size": self.size.copy(),
            "jump_rate": self.rate,
            "size_mean": self.mean,
            "size_scale": self.scale,
            "decay": self.decay,
        }

    def _remains(self, decay: FloatArray) -> FloatArray:
        """What is left of a unit jump after each lag, and a last zero for negative lags."""
        remains = np.zeros((*decay.shape, self.periods.size + 1))
        lags = self.periods[: None if self.data["decay"] == "ar" else 2]
        remains[..., lags] = decay[..., None] ** lags
        return remains

    def _design(self, decay: FloatArray) -> FloatArray:
        """The change of the shock in each period (rows) for a unit jump in each (columns)."""
        change = self._remains(decay)
        change[..., 1:-1] = np.diff(change[..., :-1])
        return change.take(self.lag, axis=-1)

    def changes(self) -> FloatArray:
        """The change of the shock from each period to the next."""
        return _apply(self.design, self.size)

    def sweep(self, score: FloatArray, known: FloatArray) -> None:
        """Update everything, given the data's score and information for each of the changes."""
        self._move_years(score, known)
        count = self.jump.sum(axis=1)
        # The periods with a jump come first; `active` tells them from the padding.
        slots = np.argsort(~self.jump, axis=1, kind="stable")[:, : max(count.max(), 1)]
        active = np.take_along_axis(self.jump, slots, 1)[:, None]
        where = self.chains[:, None, None], np.arange(score.shape[1])[:, None], slots[:, None]
        columns = self.design.swapaxes(2, 3)[where] * active[..., None]
        sizes = active * positive_normal_step(
            self.rng,
            np.where(active, self.size[where], self.mean[..., None]),
            (columns * known[:, :, None]) @ columns.swapaxes(2, 3)
            + np.eye(slots.shape[1]) / self.scale[..., None, None] ** 2,
            _apply(columns, score) + (self.mean / self.scale**2)[..., None],
        )
        self.size[where] = sizes
        if self.data["decay"] != "none":
            self._move_decay(score, known, where, active)
        self._move_size_distribution(self.size[where], active)
        self._move_rate(count)

    def _move_years(self, score: FloatArray, known: FloatArray) -> None:
        """Period by period, propose to add or remove the jump, with its sizes integrated out.

        Few proposals pass, so all are judged at once and again only after one that has passed.
        """
        transposed = self.design.swapaxes(2, 3)
        own = _apply(transposed**2, known)
        prior_mean, prior_scale = self.mean[..., None], self.scale[..., None]
        spread = (own + prior_scale**-2.0) ** -0.5
        ratio = prior_mean / prior_scale
        constant = np.sum(np.log(spread / prior_scale) - ratio**2 / 2 - special.log_ndtr(ratio), 1)
        constant += special.logit(self.rate)[:, None]
        threshold = -self.rng.standard_exponential(self.jump.shape)
        pending = np.broadcast_to(self.data["candidate"], self.jump.shape)
        while True:
            pull = _apply(transposed, score - known * self.changes()) + own * self.size
            z = (pull + ratio / prior_scale) * spread
            odds = constant + np.sum(z**2 / 2 + special.log_ndtr(z), axis=1)
            passed = pending & (np.where(self.jump, -odds, odds) > threshold)
            if not passed.any():
                return
            first, moved = passed.argmax(axis=1), passed.any(axis=1)
            pending = pending & moved[:, None] & (self.periods > first[:, None])
            chain, period = self.chains[moved], first[moved]
            self.jump[chain, period] ^= True
            mean, scale = z[chain, :, period], spread[chain, :, period]
            born = truncated_normal(self.rng.random(mean.shape), mean * scale, scale)
            self.size[chain, :, period] = born * self.jump[chain, period, None]

    def _move_decay(
        self, score: FloatArray, known: FloatArray, where: tuple[Any, ...], active: BoolArray
    ) -> None:
        """Move the decay, with sizes that keep the shock as it is in the periods with a jump."""
        slots = where[2]
        lag = self.lag[slots[..., None], slots[:, :, None]]
        both = active[..., None] & active[:, :, None]

        def overlap(decay: FloatArray) -> FloatArray:
            remains = self._remains(decay)[where[0][..., None], where[1][..., None], lag]
            return np.where(both, remains, np.eye(lag.shape[-1]))

        def density(decay: FloatArray, design: FloatArray, size: FloatArray) -> FloatArray:
            changes = _apply(design, size)
            unusual = self.jump[:, None] * (size - self.mean[..., None]) / self.scale[..., None]
            terms = changes * (score - known * changes / 2) - unusual**2 / 2
            return np.where(
                size.min(axis=2) < 0, -np.inf, terms.sum(2) + self.prior("decay", decay)
            )

        decay = 1 - np.abs(np.abs(self.decay + self.step(self.decay.shape, 0.15)) % 2 - 1)
        size, design = np.zeros_like(self.size), self._design(decay)
        shock = overlap(self.decay) @ self.size[where][..., None]
        size[where] = np.linalg.solve(overlap(decay), shock)[..., 0]
        accept = self.accept(
            density(decay, design, size) - density(self.decay, self.design, self.size)
        )
        self.decay = np.where(accept, decay, self.decay)
        self.size[accept], self.design[accept] = size[accept], design[accept]

    def _move_size_distribution(self, sizes: FloatArray, active: BoolArray) -> None:
        """Move the mean, then the scale together with the mean's distance from the sizes."""
        count = active.sum(axis=2)
        average = sizes.sum(axis=2) / np.maximum(count, 1)
        squares = np.sum(active * (sizes - average[..., None]) ** 2, axis=2)

        def density(mean: FloatArray, scale: FloatArray) -> FloatArray:
            size = np.abs(mean)  # a negative mean is refused; its density need only be finite
            total = self.prior("size_mean", size) + self.prior("size_scale", scale)
            total -= count * (np.log(scale) + special.log_ndtr(size / scale))
            total -= (squares + count * (average - size) ** 2) / (2 * scale**2)
            return np.where(mean > 0, total, -np.inf)

        mean, scale, now = self.mean, self.scale, density(self.mean, self.scale)
        unit = np.where(count, scale / np.maximum(count, 1) ** 0.5, 2 * self.data["size_unit"])
        new = np.abs(mean + self.step(mean.shape, 2 * unit))
        mean, now = self.choose((mean, now), (new, density(new, scale)))
        for tied in (count > 0, False):
            step = self.step(mean.shape, 2 / np.sqrt(count + 1))
            new, wider = average + (mean - average) * np.exp(step * tied), scale * np.exp(step)
            mean, scale, now = self.choose(
                (mean, scale, now), (new, wider, density(new, wider)), step * (1 + tied)
            )
        self.mean, self.scale = mean, scale

    def _move_rate(self, count: FloatArray) -> None:
        calm = self.data["possible"].sum() - count
        step = self.step(count.shape, 2 / np.sqrt(count + 1))
        rates = np.array([self.rate, special.expit(special.logit(self.rate) + step)])
        density = special.xlogy(count + 1, rates) + special.xlog1py(calm + 1, -rates)
        density += self.prior("jump_rate", rates)
        self.rate, _ = self.choose((rates[0], density[0]), (rates[1], density[1]))
