"""Prior and data of the programs that fit a curve: over age, or over the level of an indicator."""

import numpy as np
from scipy import special

from skdemog.inference import Problem
from skdemog.priors import Gamma, Normal, Uniform
from tests.inference.sbc.harness import Priors

C, STEPS = 3, 4
N = C * STEPS
COUNTRY = np.repeat(np.arange(C), STEPS)
RUNS = {"C": C, "N": N, "country": COUNTRY + 1, "edges": np.arange(C + 1) * STEPS + 1}
KAPPA = 2 * np.log(9)
AGES = np.arange(2.5, 80, 5)
NODES = {"A": AGES.size, "N": AGES.size, "node": AGES, "node_weight": 5 * np.eye(AGES.size)}


def truncated(rng, location, scale, bound, size=None):
    """Normal values between zero and `bound`."""
    low, high = special.ndtr(-location / scale), special.ndtr((bound - location) / scale)
    return location + scale * special.ndtri(rng.uniform(low, high, size))


def fertility_recovery(rng):
    priors = Priors(long_run_mean=Uniform(1, 2.1))
    truth = priors.draw(rng) | {
        "long_run_scale": rng.uniform(0, 0.318),
        "persistence_mean": rng.uniform(),
        "persistence_scale": rng.uniform(0, 0.289),
        "recovery_noise": rng.uniform(0.01, 0.5),
    }
    level = truncated(rng, truth["long_run_mean"], truth["long_run_scale"], 10, C)
    keep = truncated(rng, truth["persistence_mean"], truth["persistence_scale"], 1, C)
    before = rng.uniform(1.2, 2, N)
    mean = level[COUNTRY] + keep[COUNTRY] * (before - level[COUNTRY])
    data = {"before": before, "after": rng.normal(mean, truth["recovery_noise"])}
    data |= {**RUNS, "long_run_mean_bounds": [1, 2.1]}
    truth.update(long_run=level, persistence=keep)
    return Problem("fertility_recovery", data | priors.data()), truth


def fertility_decline(rng):
    priors = Priors(pace_mean=Normal(-1, 0.6), end_level_mean=Normal(0.3, 0.8))
    scale = rng.gamma(1, 1 / np.array([0.36, 0.64, 1, 1, 1])) ** -0.5
    truth = priors.draw(rng) | {
        "country_scale": scale,
        "first_step_mean": rng.normal(-0.25, 0.4),
        "first_step_scale": rng.gamma(1, 1 / 0.16) ** -0.5,
        "peak_noise": rng.uniform(0.1, 0.6),
        "peak_noise_level": rng.uniform(3.5, 6.5),
        "noise_fall_above": rng.uniform(0, 0.2),
        "noise_fall_below": rng.uniform(0, 0.2),
        "early_noise": rng.uniform(0.8, 2),
    }
    onset = np.array([rng.uniform(6, 8), 7, 7])
    pace = 0.05 + 0.45 * special.expit(rng.normal(truth["pace_mean"], scale[0], C))
    end = 1 + 1.5 * special.expit(rng.normal(truth["end_level_mean"], scale[1], C))
    shares = special.softmax(rng.normal(rng.normal([-1, 0.5, 1.5]), scale[2:], (C, 3)), axis=1)
    first_range, _, last_range = 0.1 + shares.T * (onset - end)
    level = np.tile([6.5, 5, 3.5, 2.5], C)
    first, early = 1.0 * (level == 6.5), 1.0 * (level == 5)
    curve = special.expit(KAPPA * ((level - end[COUNTRY]) / last_range[COUNTRY] - 0.5))
    curve -= special.expit(KAPPA * ((level - onset[COUNTRY]) / first_range[COUNTRY] + 0.5))
    above = level - truth["peak_noise_level"]
    fall = np.where(above > 0, truth["noise_fall_above"], truth["noise_fall_below"])
    noise = np.maximum(truth["peak_noise"] - fall * np.abs(above), 0.04)
    noise = np.where(first, truth["first_step_scale"], noise * truth["early_noise"] ** early)
    mean = first * truth["first_step_mean"] - 2.5 * pace[COUNTRY] * curve.clip(0)
    data = {
        **RUNS,
        **{"level": level, "change": rng.normal(mean, noise), "years": np.full(N, 2.5)},
        **{"first": first, "early": early, "least_peak_noise": 0.1, "narrowest": 0.1},
        **{"onset_lower": [6.0, 7, 7], "onset_upper": [8.0, 7, 7]},
        **{"n_unknown": 1, "unknown": [1, 2, 2]},
    }
    truth.update(pace=pace, end_level=end, onset=onset, first_range=first_range)
    return Problem("fertility_decline", data | priors.data()), truth


def life_expectancy_gains(rng):
    priors = Priors(peak_gain_mean=Normal(3, 0.5), final_gain_mean=Normal(0.4, 0.05))
    rates = np.array([19.1568, 22.4103, 14.8666, 21.5181, 2.7678, 0.2650]) ** 2
    while True:  # the limits on the sums bind the world and the countries together
        world = rng.normal([13.2183, 40.9121, 9.4620, 22.1044], [12.2311, 7.8385, 13.7835, 5.6280])
        if world.min() > 0 and 30 < world.sum() < 86:
            scale = rng.gamma(2, 1 / rates) ** -0.5
            ranges = truncated(rng, world, scale[:4], np.array([100, 100, 50, 100]), (C, 4))
            if np.all((ranges.sum(axis=1) > 30) & (ranges.sum(axis=1) < 86)):
                break
    truth = priors.draw(rng) | {"noise_scale": rng.uniform(0.2, 10)}
    peak = truncated(rng, truth["peak_gain_mean"], scale[4], 10, C)
    final = truncated(rng, truth["final_gain_mean"], scale[5], 0.653, C)
    level, middle = np.tile([35.0, 50, 65, 80], C), ranges.cumsum(axis=1) - ranges / 2
    phase = special.expit(KAPPA * (level[:, None] - middle[COUNTRY]) / ranges[COUNTRY].clip(2))
    mean = peak[COUNTRY] * phase[:, 1] + (final - peak)[COUNTRY] * phase[:, 3]
    data = {"level": level, "gain": rng.normal(mean, truth["noise_scale"] / 3)}
    data |= {**RUNS, "weight": np.full(N, 3.0), "narrowest": 2.0, "share": 1.0}
    truth.update(range_mean=world, country_scale=scale, ranges=ranges)
    truth.update(peak_gain=peak, final_gain=final)
    return Problem("life_expectancy_gains", data | priors.data()), truth


def life_expectancy_gap(rng):
    degrees = 0
    while degrees < 2:
        degrees = rng.gamma(2, 4)
    coefficients, (scale, walk) = rng.normal(1, 0.2, 5), 0.3 * rng.lognormal(0, 0.5, 2)
    predictors = rng.normal(size=(N, 5))
    data = {
        **{"N": N, "predictors": predictors, "n_walk": 4},
        "gap": predictors @ coefficients + scale * rng.standard_t(degrees, N),
        "walk_squares": np.sum(rng.normal(0, walk, 4) ** 2),
        **{"prior_root": 0.2 * np.eye(5), "published": np.ones(5), "published_scales": [0.3, 0.3]},
    }
    truth = {"gap_scale": scale, "gap_walk_scale": walk, "gap_degrees": degrees}
    return Problem("life_expectancy_gap", data), truth | {"gap_coefficients": coefficients}


def schedule(constant, childhood, childhood_descent, labour, mode, descent, ascent):
    """The Rogers-Castro curve in its published form, with parts that each integrate to a weight."""
    centred = AGES - mode - np.log(descent / ascent) / ascent
    peak = np.exp(-descent * centred - np.exp(-ascent * centred))
    peak *= ascent / special.gamma(descent / ascent)
    young = childhood_descent * np.exp(-childhood_descent * AGES)
    return 5 * (constant / 100 + childhood * young + labour * peak)


def rogers_castro(rng):
    priors = Priors(labour_age=Normal(23, 2), misfit=Gamma(4, 30))
    truth, spread = priors.draw(rng), np.array([0.2, 0.3, 0.7])
    weight, mode = np.abs(rng.normal(0, spread)), truth.pop("labour_age")
    young, descent, ascent = [0.1, 0.1, 0.35] * rng.lognormal(0, [0.4, 0.3, 0.3])
    share = schedule(*weight[:2], young, weight[2], mode, descent, ascent)
    noise = np.sqrt(1e-4 + (truth["misfit"] ** 2 + 0.03**2) / (4 * AGES.size))
    data = {
        **NODES,
        **{"root_share": rng.normal(np.sqrt(share), noise), "sampling_variance": 1e-4},
        **{"student": 0, "retirement": 0, "weight_scale": spread, "shape_spread": [0.3]},
        **{"usual_age": [23.0], "usual_descent": [0.1], "usual_ascent": [0.35]},
        **dict.fromkeys(("student_age_prior", "retirement_age_prior"), np.zeros(4)),
    }
    truth.update(weight=weight, childhood_descent=young, peak_age=mode)
    truth.update(descent=descent, ascent=ascent)
    return Problem("rogers_castro", data | priors.data(), dense=True), truth


def net_rogers_castro(rng):
    names = "constant_weight childhood_weight childhood_descent labour_descent labour_ascent"
    shape = [0.1, 0.25, 0.09, 0.09, 0.35] * rng.lognormal(0, [0.7, 0.5, 0.3, 0.3, 0.3], (2, 5))
    mode, precision, flow = rng.normal(23, 2, 2), rng.uniform(), np.array([300.0, 200.0])
    curves = np.array([schedule(*s[:3], 1, m, *s[3:]) for s, m in zip(shape, mode, strict=True)])
    come, go = flow[:, None] * curves / curves.sum(axis=1, keepdims=True)
    noise = np.sqrt((come + go + 0.01) / precision + (0.02 * (come + go)) ** 2)
    data = {
        **NODES,
        **Priors(labour_age=Normal(23, 2), retirement_age=Normal(65, 2)).data(),
        **{"net": rng.normal(come - go, noise), "flow": flow, "retirement": 0},
        "at_risk": np.ones((AGES.size, 2)),
    }
    truth = dict(zip(names.split(), shape.T, strict=True), labour_age=mode, precision=precision)
    return Problem("net_rogers_castro", data), truth
