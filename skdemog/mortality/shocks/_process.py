"""A fitted process of mortality shocks, apart from the trend it was fitted with."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from skdemog._utils import FloatArray
from skdemog.inference import truncated_normal

__all__ = ["ShockProcess"]


@dataclass(frozen=True, eq=False)
class ShockProcess:
    """How often shocks come, how large they are, how they fade and which ages they hit.

    `JumpLeeCarter.shock_process` makes one, and `WithShocks` adds it to another model's forecast.

    Attributes
    ----------
    kind : {"ar", "ma", "none"}
        How a jump decays.
    sexes, ages : tuple
        The labels of the last two axes of ``response``.
    step : int
        The years in one period.
    jump_rate : ndarray of shape (draw,)
    size_mean, size_scale, decay : ndarray of shape (draw, region, sex)
    response : ndarray of shape (draw, region, sex, age)
        The rise of the log death rate for a shock of one.
    """

    kind: str
    sexes: tuple[str, ...]
    ages: tuple[int, ...]
    step: int
    jump_rate: FloatArray = field(repr=False)
    size_mean: FloatArray = field(repr=False)
    size_scale: FloatArray = field(repr=False)
    decay: FloatArray = field(repr=False)
    response: FloatArray = field(repr=False)

    def _shocks(
        self,
        periods: range,
        rng: Callable[[str, int], np.random.Generator],
        known: FloatArray | None = None,
    ) -> Iterator[FloatArray]:
        """The shock in each of consecutive periods, of shape ``(draw, region, sex)``.

        The first periods take their jumps from the last axis of ``known``; the others draw them.
        """
        fading = np.zeros_like(self.decay)
        for index, period in enumerate(periods):
            if known is not None and index < known.shape[-1]:
                size = known[..., index]
            else:
                size = np.zeros_like(fading)
                hit = rng("jumps", period).random(len(size)) < self.jump_rate
                uniform = rng("sizes", period).random(size.shape)[hit]
                size[hit] = truncated_normal(uniform, self.size_mean[hit], self.size_scale[hit])
            shock = size + self.decay * fading
            fading = shock if self.kind == "ar" else size
            yield shock
