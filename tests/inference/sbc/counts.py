"""Prior and data of the programs with a period index, through the library's own design code."""

from unittest import mock

import numpy as np
from scipy import linalg, special, stats

from skdemog.fertility._design import direct_problem
from skdemog.fertility._pattern_design import stan_data
from skdemog.inference import Problem
from skdemog.mortality import _design
from skdemog.mortality._regional import ModalPrior, SparsePrior
from skdemog.mortality._smooth_ages import SmoothAges
from skdemog.priors import Beta, Gamma, LogNormal, Normal
from skdemog.spatial import adjacency_matrix, structured_covariance
from tests.inference.sbc.harness import Priors, with_data

R, A, T = 4, 3, 8
GRAPH = adjacency_matrix({"a": ["b"], "b": ["c"], "c": ["d"]})
WALK = {"drift": Normal(0, 0.1), "period_scale": Gamma(4, 40)}
SCALES = {"region_scale": Gamma(4, 20), "noise_scale": Gamma(4, 80)}


def walk(rng, truth):
    index = rng.normal(truth["drift"], truth["period_scale"], T).cumsum()
    return index - index.mean()


def events(rng, log_rate, noise_scale):
    """Counts with gamma noise, on an exposure that the rates do not depend on."""
    size, exposure = noise_scale**-2, np.full(log_rate.shape, 2000.0)
    mean = exposure * np.exp(log_rate) * rng.gamma(size, 1 / size, log_rate.shape)
    return 1.0 * rng.poisson(mean), exposure


def regional(rng, truth):
    share = truth["spatial_share"]
    covariance = (1 - share) * np.eye(R) + share * structured_covariance(GRAPH)
    return truth["region_scale"] * rng.multivariate_normal(np.zeros(R), covariance)


def mortality(rng, responsive, cohorts, regions=ModalPrior, from_zero=False):
    priors = Priors(**WALK, **SCALES, age_scale=LogNormal(0.5, 0.3), spatial_share=Beta(2, 2))
    if cohorts:
        priors["cohort_scale"] = Gamma(4, 40)
    while True:  # the ages have two priors, and their product is met by rejection
        truth = priors.draw(rng)
        level = rng.normal(0, truth["age_scale"], A)
        level[2] += 2 * level[1] - level[0]
        if rng.random() < np.exp(-np.sum((level + 5) ** 2) / 18):
            break
    response, cohort_response = rng.dirichlet(np.ones(A), 2) if responsive else np.ones((2, A))
    index = walk(rng, truth)
    # The first step from zero is a further prior. Its density stays under 100 but for scales that
    # the prior all but rules out.
    while from_zero and 100 * rng.random() > stats.norm.pdf(index[0], *map(truth.get, WALK)):
        truth |= Priors(WALK).draw(rng)
        index = walk(rng, truth)
    region = regional(rng, truth)
    if regions is ModalPrior:
        region -= region.mean()
    table = level[:, None] + np.outer(response, index)
    truth.update(age_effect=level, period_index=index, region_effect=region)
    if responsive:
        truth["period_response"] = response
    offsets = np.arange(A)[::-1] if cohorts else None
    if cohorts:
        truth["cohort_effect"] = rng.normal(0, truth["cohort_scale"], A + T - 1)
        table += cohort_response[:, None] * truth["cohort_effect"][offsets[:, None] + np.arange(T)]
    problem = _design.age_period_problem(
        *events(rng, region[:, None, None, None] + table, truth["noise_scale"]),
        responsive=responsive,
        from_zero=from_zero,
        offsets=offsets,
        regions=regions(GRAPH),
        smooth=None,
    )
    return with_data(problem, **priors.data()), truth


def lee_carter(rng):
    return mortality(rng, responsive=True, cohorts=False)


def sparse_lee_carter(rng):
    return mortality(rng, responsive=True, cohorts=False, regions=SparsePrior)


def renshaw_haberman(rng):
    return mortality(rng, responsive=True, cohorts=True)


def age_period_cohort(rng):
    return mortality(rng, responsive=False, cohorts=True)


def lee_carter_from_zero(rng):
    return mortality(rng, responsive=True, cohorts=False, from_zero=True)


def smooth_levels(rng, smooth, scale_prior):
    """The age scale and the levels at the knots, from the product of their two normal priors."""
    design = smooth.levels(np.ones(smooth.n_sexes * smooth.ages.size))
    standard, precision = design["standard"], design["level_precision"]
    own = np.eye(standard.size // smooth.n_sexes)
    bends = np.kron(np.eye(smooth.n_sexes), np.vstack([own[:2], np.diff(own, 2, axis=0)]))
    scales = scale_prior._distribution().ppf((np.arange(2000) + rng.random()) / 2000)
    variance, modes = linalg.eigh(bends @ np.linalg.inv(precision) @ bends.T)
    evidence = stats.norm.logpdf(
        bends @ standard @ modes, 0, np.sqrt(variance + scales[:, None] ** 2)
    )
    scale = rng.choice(scales, p=special.softmax(evidence.sum(axis=1)))
    covariance = np.linalg.inv(precision + bends.T @ bends / scale**2)
    return scale, rng.multivariate_normal(covariance @ precision @ standard, covariance)


def smooth_mortality(rng, ages, n_sexes, cohorts):
    """The trend that is taken out of the cohorts is weighted evenly here, not by the deaths."""
    smooth, n_rows = SmoothAges(ages, n_sexes), n_sexes * ages.size
    priors = Priors(**WALK, **SCALES, age_scale=LogNormal(0, 0.3), spatial_share=Beta(2, 2))
    if cohorts:
        priors["cohort_scale"] = Gamma(4, 10)
    truth = priors.draw(rng)
    truth["age_scale"], knots = smooth_levels(rng, smooth, priors["age_scale"])
    level = np.ravel(
        [np.interp(ages, ages[smooth._knots()], x) for x in knots.reshape(n_sexes, -1)]
    )
    basis = smooth.response(np.ones(n_rows), np.ones(n_rows))[0]
    response = n_sexes * special.softmax(basis @ rng.normal(size=basis.shape[1]))
    index, region = walk(rng, truth), regional(rng, truth)
    table, region = level[:, None] + np.outer(response, index), region - region.mean()
    truth.update(age_effect=level, period_index=index, period_response=response)
    truth["region_effect"] = region
    offsets = np.arange(ages.size)[::-1] if cohorts else None
    space = _design._without_trend(np.ones(ages.size + T - 1))
    if cohorts:
        truth["cohort_effect"] = space @ rng.normal(0, truth["cohort_scale"], space.shape[1])
        born = np.tile(offsets, n_sexes)[:, None] + np.arange(T)
        table += truth["cohort_effect"][born] / ages.size
    log_rate = region[:, None, None, None] + table.reshape(n_sexes, -1, T)
    with mock.patch.object(_design, "_without_trend", return_value=space):
        problem = _design.age_period_problem(
            *events(rng, log_rate, truth["noise_scale"]),
            responsive=True,
            from_zero=False,
            offsets=offsets,
            regions=ModalPrior(GRAPH),
            smooth=smooth,
        )
    return with_data(problem, **priors.data()), truth


def lee_carter_single_ages(rng):
    return smooth_mortality(rng, np.arange(55.0, 87), n_sexes=1, cohorts=False)


def renshaw_haberman_shared(rng):
    return smooth_mortality(rng, np.array([60.0, 70, 80]), n_sexes=2, cohorts=True)


def direct_fertility(rng):
    priors = Priors(**WALK, **SCALES, age_scale=LogNormal(0, 0.3))
    truth, response = priors.draw(rng), rng.normal(size=A)
    response /= np.linalg.norm(response)
    level, index = rng.normal(0, truth["age_scale"], A), walk(rng, truth)
    region = rng.normal(0, truth["region_scale"], (R, A))
    log_rate = (level + region)[..., None] + np.outer(response, index)
    # The sign of the response is a convention, so only products with it have a true value.
    truth["period_response*drift"] = response[0] * truth.pop("drift")
    truth["period_response*period_index"] = response[0] * index[0]
    truth.update(age_effect=level, region_effect=region)
    problem = direct_problem(*events(rng, log_rate, truth["noise_scale"]), None)
    return with_data(problem, **priors.data()), truth


def dirichlet_pattern(rng):
    """The priors that the model centres on its data are held fixed here."""
    priors = Priors(WALK)
    truth, centre, location = priors.draw(rng), np.array([-1, 0, 1]) / np.sqrt(2), 5.0
    free = 0.3 * linalg.null_space(centre[None])
    response, index = centre + free @ rng.normal(size=A - 1), walk(rng, truth)
    level = rng.normal(location, 1.5, (2, A))
    share = rng.gamma(np.exp(level[..., None] + np.outer(response, index)))
    share /= share.sum(axis=1, keepdims=True)
    data = stan_data(share, np.full((2, 1, T), np.nan), walks=True) | {
        "log_share": np.log(share).transpose(0, 2, 1).reshape(-1, A),
        "effect_location": np.full((2, A), location),
        "crude_response": centre,
        "response_basis": free,
    }
    truth.update(age_effect=level, period_response=response, period_index=index)
    return Problem("dirichlet_pattern", data | priors.data(), dense=True), truth
