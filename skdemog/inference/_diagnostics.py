"""Convergence diagnostics (Vehtari et al. 2021)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skdemog._utils import FloatArray

__all__ = ["ConvergenceWarning", "Diagnostics", "diagnose"]

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """How well a fit converged, over all of its parameters.

    Attributes
    ----------
    max_rhat, min_ess_bulk, min_ess_tail : float
        The worst rank-normalised split R-hat and effective sample sizes.
    divergences : int
        Divergent transitions in the run that the draws come from.
    slowest : str
        The variable with the smallest bulk effective sample size.
    restarts : int
        How often a run was discarded for a divergence and begun again with smaller steps.
    """

    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    slowest: str = ""
    restarts: int = 0

    @property
    def converged(self) -> bool:
        """R-hat at most 1.01, both effective sample sizes at least 400, and no divergence."""
        return not self.faults()

    def faults(self) -> list[str]:
        """Each criterion that is not met, with its value."""
        checks = {
            f"R-hat is {self.max_rhat:.3f} (at most {MAX_RHAT})": self.max_rhat <= MAX_RHAT,
            f"bulk ESS is {self.min_ess_bulk:.0f} for {self.slowest} (at least {MIN_ESS})": (
                self.min_ess_bulk >= MIN_ESS
            ),
            f"tail ESS is {self.min_ess_tail:.0f} (at least {MIN_ESS})": self.min_ess_tail
            >= MIN_ESS,
            f"{self.divergences} transitions diverged": self.divergences == 0,
        }
        return [fault for fault, met in checks.items() if not met]

    @classmethod
    def combine(cls, parts: Iterable["Diagnostics"]) -> "Diagnostics":
        """The worst of several fits, with their divergences and restarts added up."""
        parts = list(parts)
        return cls(
            max_rhat=float(np.max([part.max_rhat for part in parts])),
            min_ess_bulk=float(np.min([part.min_ess_bulk for part in parts])),
            min_ess_tail=float(np.min([part.min_ess_tail for part in parts])),
            divergences=sum(part.divergences for part in parts),
            slowest=min(parts, key=lambda part: part.min_ess_bulk).slowest,
            restarts=sum(part.restarts for part in parts),
        )


def _measure(series: FloatArray, names: list[str], divergences: int) -> Diagnostics:
    from arviz_stats.base import array_stats

    # A single chain is compared with itself, half against half.
    halves = (
        series[..., : series.shape[2] // 2 * 2].reshape(len(series), 2, -1)
        if series.shape[1] == 1
        else series
    )
    bulk = array_stats.ess(series, method="bulk")
    return Diagnostics(
        max_rhat=float(np.max(array_stats.rhat(halves))),
        min_ess_bulk=float(np.min(bulk)),
        min_ess_tail=float(np.min(array_stats.ess(series, method="tail", prob=(0.05, 0.95)))),
        divergences=divergences,
        slowest=names[int(np.argmin(bulk))],
    )


def diagnose(
    draws: Mapping[str, FloatArray], divergences: int, *, screen: bool = False
) -> Diagnostics:
    """Diagnose every element that varies in arrays of shape ``(chain, draw, ...)``.

    With ``screen``, the few most autocorrelated elements come first, and their result is returned
    if it already fails: that spares the full computation on a run that has to go on anyway.
    """
    columns = {name: values.reshape(*values.shape[:2], -1) for name, values in draws.items()}
    names = np.repeat(list(columns), [values.shape[2] for values in columns.values()])
    series = np.moveaxis(np.concatenate(list(columns.values()), axis=2), 2, 0)
    varies = ~(np.ptp(series, axis=(1, 2)) <= 1e-12 * np.abs(series).max(axis=(1, 2)))
    if not varies.any():  # no chain has moved
        return Diagnostics(np.inf, 0.0, 0.0, divergences, str(names[0]))
    series, names = series[varies], names[varies]
    if screen:
        suspects = np.argsort(np.var(np.diff(series), axis=(1, 2)) / np.var(series, axis=(1, 2)))[
            :12
        ]
        first = _measure(series[suspects], names[suspects].tolist(), divergences)
        if not first.converged:
            return first
    return _measure(series, names.tolist(), divergences)
