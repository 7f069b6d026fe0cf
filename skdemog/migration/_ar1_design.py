"""The data of stan/net_migration_ar1.stan."""

from typing import Any

import numpy as np

from skdemog._utils import FloatArray

LEAST_SPREAD = {"counts": 0.5, "rates": 1e-5}
NOISE_FLOOR = 0.6  # as a share of the least spread


def _moments(net: FloatArray, least: float) -> tuple[FloatArray, FloatArray]:
    """Each series' mean and standard deviation over the last axis; the latter has a floor."""
    series = np.ma.masked_invalid(net)
    return series.mean(axis=-1).filled(0), np.maximum(series.std(axis=-1).filled(0), least)


def units(net: FloatArray, least: float) -> tuple[float, float]:
    """The size of a typical fluctuation and of a typical level."""
    mean, spread = _moments(net, least)
    return float(np.exp(np.log(spread).mean())), float(np.sqrt(np.mean(mean**2 + spread**2)))


def stan_data(net: FloatArray, least: float) -> dict[str, Any]:
    """Everything but the priors, from a ``(region, period)`` array."""
    seen = np.isfinite(net)
    inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    missing, steps = inside & ~seen, inside[:, 1:] & inside[:, :-1]
    if not steps.any():
        raise ValueError("No region has net migration in more than one period. Add earlier years.")
    position = np.zeros(net.shape, dtype=int)
    position[seen] = 1 + np.arange(seen.sum())
    position[missing] = 1 + seen.sum() + np.arange(missing.sum())
    paired = seen[:, 1:] & seen[:, :-1]
    (mean, spread), (unit, level_unit) = _moments(net, least), units(net, least)
    return {
        "R": len(net),
        "unit": unit,
        "level_unit": level_unit,
        "noise_floor": NOISE_FLOOR * least,
        "varies": (np.ma.masked_invalid(net).std(axis=1).filled(0) > 1e-9 * least).astype(float),
        "n_observed": int(seen.sum()),
        "n_missing": int(missing.sum()),
        "observed": net[seen],
        "missing_centre": mean[missing.nonzero()[0]],
        "missing_spread": spread[missing.nonzero()[0]],
        "N": int(steps.sum()),
        "region": steps.nonzero()[0] + 1,
        "current": position[:, 1:][steps],
        "previous": position[:, :-1][steps],
        "n_steps": paired.sum(axis=1),
        "sum_current": np.sum(net[:, 1:], axis=1, where=paired),
        "sum_previous": np.sum(net[:, :-1], axis=1, where=paired),
        "crude_log_noise": np.log(0.85 * spread / unit),
    }
