"""Prior and data of the programs for series over time."""

import numpy as np
from scipy import stats

from skdemog.inference import Problem
from skdemog.priors import Beta, Gamma, LogNormal, Normal
from tests.inference.sbc.harness import Priors

R, T = 3, 10


def two_piece(rng, size, skew):
    """Errors of the given sizes: times `skew` above zero, and over it below."""
    above = rng.random(size.shape) < skew**2 / (1 + skew**2)
    return np.abs(size) * np.where(above, skew, -1 / skew)


def autoregression(first, persistence, shocks):
    """`first`, then one value for each row of `shocks`."""
    path = [first]
    for shock in shocks:
        path.append(persistence * path[-1] + shock)
    return np.array(path)


def rate_index(rng):
    small = Gamma(3, 200)
    priors = Priors(
        drift=Normal(0, 0.04), period_scale=Gamma(3, 100), trend_scale=small, noise_scale=small
    )
    truth, keep, unit = priors.draw(rng), 0.8, 2.0
    bends = rng.normal(0, truth["trend_scale"], T)
    slope = autoregression(bends[0], keep, np.sqrt(1 - keep**2) * bends[1:])
    steps = slope[1:] + rng.normal(truth["drift"], truth["period_scale"], T - 1) / unit
    level = np.cumsum([rng.normal(0, 0.1), *steps])
    seen = ~np.isin(np.arange(T), [0, 4])
    index = seen * rng.normal(level, np.hypot(truth["noise_scale"], 0.01))
    data = {"T": T, "index": index, "error": np.full(T, 0.01), "seen": seen.astype(int)}
    data |= {"start": 0.0, "start_error": 0.1, "unit": unit, "slope_persistence": keep}
    truth.update(level=level[-1], slope=slope[-1])
    return Problem("rate_index", data | priors.data()), truth


def total_fertility_ar1(rng):
    priors = Priors(
        level_mean=Normal(1.6, 0.2),
        level_spread=Gamma(3, 20),
        persistence_mean=Normal(0.5, 0.3),
        persistence_spread=Gamma(3, 15),
        scale_median=LogNormal(-2.5, 0.3),
        scale_spread=Gamma(3, 15),
    )
    truth = priors.draw(rng)
    level = rng.normal(truth["level_mean"], truth["level_spread"], R)
    keep = np.tanh(rng.normal(truth["persistence_mean"], truth["persistence_spread"], R))
    scale = truth["scale_median"] * rng.lognormal(0, truth["scale_spread"], R)
    first = rng.normal(0, scale / np.sqrt(1 - keep**2))
    tfr = level + autoregression(first, keep, rng.normal(0, scale, (T + 2, R)))
    centred = tfr - tfr.mean(axis=0)
    before, after = centred[: T - 1], centred[1:T]
    data = {
        **{"R": R, "crude_level": tfr.mean(axis=0), "crude_persistence": np.full(R, 0.5)},
        **{"crude_scale": np.log(centred.std(axis=0)), "first": centred[0]},
        **{"n_pairs": np.full(R, T - 1.0), "products": np.sum(before * after, axis=0)},
        **{"sum_before": before.sum(axis=0), "squares_before": np.sum(before**2, axis=0)},
        **{"sum_after": after.sum(axis=0), "squares_after": np.sum(after**2, axis=0)},
        **{"G": R, "gap_region": np.arange(R) + 1, "gap_steps": np.full(R, 3.0)},
        **{"gap_odd": np.ones(R), "gap_before": centred[T - 1], "gap_after": centred[-1]},
    }
    truth.update(level=level, persistence=keep, scale=scale)
    return Problem("total_fertility_ar1", data | priors.data()), truth


def net_migration_ar1(rng):
    priors = Priors(
        level_mean=Normal(0, 1),
        level_scale=Gamma(3, 3),
        persistence=Beta(2, 3),
        noise_scale=LogNormal(0, 0.3),
        noise_spread=Gamma(3, 10),
        skew=LogNormal(0, 0.3),
    )
    truth = priors.draw(rng)
    level, keep = rng.normal(truth["level_mean"], truth["level_scale"], R), rng.beta(2, 3, R)
    noise = truth["noise_scale"] * rng.lognormal(0, truth["noise_spread"], R)
    errors = noise * two_piece(rng, rng.normal(size=(T - 1, R)), truth["skew"])
    net = level + autoregression(-level, keep, errors)
    cell = np.arange(T * R).reshape(T, R) + 1
    data = {
        **{"R": R, "skewed": 1, "unit": 1.0, "level_unit": 1.0, "noise_floor": 0.0},
        "varies": np.ones(R),
        **{"n_observed": net.size, "observed": net.ravel(), "n_missing": 0},
        **{"missing_centre": [], "missing_spread": [], "persistence_bounds": [0.0, 1.0]},
        **{"N": errors.size, "region": np.tile(np.arange(R) + 1, T - 1)},
        **{"current": cell[1:].ravel(), "previous": cell[:-1].ravel()},
        **{"sum_current": net[1:].sum(axis=0), "sum_previous": net[:-1].sum(axis=0)},
        **{"n_steps": np.full(R, T - 1.0), "crude_log_noise": np.log(net.std(axis=0))},
    }
    truth.update(level=level, persistence=keep, region_noise=noise)
    return Problem("net_migration_ar1", data | priors.data()), truth


def shared_shock_migration(rng):
    priors = Priors(
        shock_scale=LogNormal(0, 0.3),
        shock_persistence=Beta(2, 2),
        skew=LogNormal(0, 0.3),
        level_scale=Gamma(3, 3),
        loading_scale=Gamma(3, 10),
        noise_scale=LogNormal(0, 0.3),
        noise_spread=Gamma(3, 10),
        persistence=Beta(2, 2),
        lasting_share=Beta(2, 2),
    )
    truth, mean, df = priors.draw(rng), rng.normal(), 5.0
    skew, keep, lasting = truth["skew"], truth["persistence"], truth["lasting_share"]
    mean_size = 2 * stats.t(df).pdf(0) * df / (df - 1)
    errors = two_piece(rng, rng.standard_t(df, T - 1), skew) - mean_size * (skew - 1 / skew)
    shared = mean + autoregression(-mean, truth["shock_persistence"], truth["shock_scale"] * errors)
    level, extra = rng.normal(0, [[truth["level_scale"]], [truth["loading_scale"]]], (2, R))
    noise = np.hypot(truth["noise_scale"] * rng.lognormal(0, truth["noise_spread"], R), 0.05)
    shocks = rng.normal(0, np.sqrt(lasting), (T, R))
    slow = autoregression(shocks[0], keep, np.sqrt(1 - keep**2) * shocks[1:])
    departure = level + np.outer(shared, extra) + noise * rng.normal(slow, np.sqrt(1 - lasting))
    seen = 1.0 * (rng.random((T, R)) > 0.1)
    data = {
        **{"unit": 1.0, "df": df, "T": T, "shared": shared, "n_missing": 0, "missing": []},
        **{"R": R, "departure": departure * seen, "seen": seen, "log_size": np.zeros(R)},
        "crude_log_noise": np.log(departure.std(axis=0)),
    }
    truth.update(shared_mean=mean, level=level, loading=1 + extra, region_noise=noise)
    return Problem("shared_shock_migration", data | priors.data()), truth
