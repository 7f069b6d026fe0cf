"""Convergence diagnostics (Vehtari et al. 2021)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from skdemog._utils import BoolArray, FloatArray

__all__ = ["ConvergenceWarning", "Diagnostics", "diagnose"]

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DISTANCE = 0.5
MAX_ERROR = 1.0
_SUSPECTS, _BLOCK = 12, 64  # elements that are diagnosed first, and then at a time


@dataclass(frozen=True)
class Diagnostics:
    """How well a fit converged, over all of its parameters.

    Attributes
    ----------
    max_rhat, min_ess_bulk, min_ess_tail : float
        The worst rank-normalised split R-hat and effective sample sizes. `Laplace` has no chains
        and independent draws: its R-hat is NaN, and the sizes are the number of draws.
    divergences : int
        Divergent transitions after warm-up, also those that thinning left out.
    slowest : str
        The variable with the smallest bulk effective sample size.
    restarts : int
        How often the trial that ends warm-up diverged or stalled, and so shortened the steps.
    distance_to_mode : float
        For `Laplace`, the step that its search had left to make, in posterior standard
        deviations; infinite if the effects had no mode there. Zero for other samplers.
    approximation_error : float
        For `Laplace`, how far the exact density pulls a hyperparameter from the middle of its
        draws, in their standard deviations. Zero for other samplers.
    """

    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    slowest: str = ""
    restarts: int = 0
    distance_to_mode: float = 0.0
    approximation_error: float = 0.0

    @property
    def at_mode(self) -> bool:
        """Whether the search of a Laplace approximation, if there was one, reached its goal."""
        return self.distance_to_mode <= MAX_DISTANCE

    @property
    def converged(self) -> bool:
        """R-hat at most 1.01, both sample sizes at least 400, no divergence, ``at_mode``, and an
        approximation's error of at most 1."""
        return not self.faults()

    def faults(self) -> list[str]:
        """Each criterion that is not met, with its value."""
        checks = {
            f"R-hat is {self.max_rhat:.3f} (at most {MAX_RHAT})": not self.max_rhat > MAX_RHAT,
            f"bulk ESS is {self.min_ess_bulk:.0f} for {self.slowest} (at least {MIN_ESS})": (
                self.min_ess_bulk >= MIN_ESS
            ),
            f"tail ESS is {self.min_ess_tail:.0f} (at least {MIN_ESS})": self.min_ess_tail
            >= MIN_ESS,
            f"{self.divergences} transitions diverged": self.divergences == 0,
            f"the search stopped {self.distance_to_mode:.2g} standard deviations from the mode "
            f"(at most {MAX_DISTANCE})": self.at_mode,
            f"the approximation is off by {self.approximation_error:.2g} standard deviations "
            f"(at most {MAX_ERROR:g})": self.approximation_error <= MAX_ERROR,
        }
        return [fault for fault, met in checks.items() if not met]

    @classmethod
    def combine(cls, parts: Iterable["Diagnostics"]) -> "Diagnostics":
        """The worst of several fits, with their divergences and restarts added up."""
        parts = list(parts)
        return cls(
            max_rhat=float(np.fmax.reduce([part.max_rhat for part in parts])),
            min_ess_bulk=float(np.min([part.min_ess_bulk for part in parts])),
            min_ess_tail=float(np.min([part.min_ess_tail for part in parts])),
            divergences=sum(part.divergences for part in parts),
            slowest=min(parts, key=lambda part: part.min_ess_bulk).slowest,
            restarts=sum(part.restarts for part in parts),
            distance_to_mode=max(part.distance_to_mode for part in parts),
            approximation_error=max(part.approximation_error for part in parts),
        )


def _normal_scores(series: FloatArray) -> FloatArray:
    ranks = stats.rankdata(series.reshape(len(series), -1), axis=1).reshape(series.shape)
    return special.ndtri((ranks - 3 / 8) / (series[0].size + 1 / 4))


def _measure(series: FloatArray, names: list[str], divergences: int) -> Diagnostics:
    """ArviZ's estimators, on ranks and quantiles that are taken for many series at once."""
    from arviz_stats.base import array_stats

    def ess(values: FloatArray | BoolArray) -> FloatArray:
        return np.nan_to_num(array_stats.ess(1.0 * values, method="identity"))

    half = series.shape[2] // 2
    halves = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved
        rhat = np.fmax(*(array_stats.rhat(z, method="identity") for z in (scores, folded)))
    bulk = ess(scores)
    tails = np.quantile(series, [0.05, 0.95], axis=(1, 2), keepdims=True)
    return Diagnostics(
        max_rhat=float(np.max(np.where(np.isnan(rhat), np.inf, rhat))),
        min_ess_bulk=float(np.min(bulk)),
        min_ess_tail=float(min(np.min(ess(halves <= tail)) for tail in tails)),
        divergences=divergences,
        slowest=names[int(np.argmin(bulk))],
    )


def _series(draws: Mapping[str, FloatArray]) -> tuple[FloatArray, list[str]]:
    """The elements that vary, the most autocorrelated first, as ``(element, chain, draw)``."""
    columns = {name: values.reshape(*values.shape[:2], -1) for name, values in draws.items()}
    names = np.repeat(list(columns), [values.shape[2] for values in columns.values()])
    series = np.moveaxis(np.concatenate(list(columns.values()), axis=2), 2, 0)
    still = np.ptp(series, axis=(1, 2)) <= 1e-12 * np.abs(series).max(axis=(1, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        agility = np.var(np.diff(series), axis=(1, 2)) / np.var(series, axis=(1, 2))
    order = np.flatnonzero(~still)[np.argsort(agility[~still])]
    return series[order], names[order].tolist()


def least_ess(draws: Mapping[str, FloatArray]) -> float:
    """The smallest bulk effective sample size among the few most autocorrelated elements."""
    series, names = _series(draws)
    return _measure(series[:_SUSPECTS], names, 0).min_ess_bulk if names else 0.0


def diagnose(
    draws: Mapping[str, FloatArray], divergences: int, *, screen: bool = False
) -> Diagnostics:
    """Diagnose every element that varies in arrays of shape ``(chain, draw, ...)``.

    With ``screen``, the result is that of the first block of elements which fails: that spares the
    full computation on a run that has to go on anyway.
    """
    series, names = _series(draws)
    if not names:  # no chain has moved
        return Diagnostics(np.inf, 0.0, 0.0, divergences, next(iter(draws)))
    blocks = []
    for first, last in pairwise([0, *range(_SUSPECTS, len(names), _BLOCK), len(names)]):
        blocks.append(_measure(series[first:last], names[first:last], divergences))
        if screen and not blocks[-1].converged:
            break
    return replace(Diagnostics.combine(blocks), divergences=divergences)
