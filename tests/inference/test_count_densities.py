"""The count programs against their models written plainly, with a numerical Jacobian."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from skdemog import NUTS, Laplace
from skdemog.fertility import DirectFertility
from skdemog.inference._embedded import Embedded
from skdemog.inference._warmup import initial_point
from skdemog.mortality import AgePeriodCohort, LeeCarter, RenshawHaberman
from skdemog.priors import HalfStudentT, Normal
from skdemog.spatial import adjacency_matrix, structured_covariance

GRAPH = {"a": ["b"], "b": ["c"], "d": []}
SHAPE = 4, 2, 4, 6
SCALE = stats.t(5).logpdf


class Caught(Exception):
    pass


def problem_of(model, target, events, exposure):
    """The problem that a model would sample."""
    levels = [
        list("abcd"),
        ["female", "male"][: events.shape[1]],
        [20, 25, 30, 35],
        range(2001, 2007),
    ]
    keys = pd.MultiIndex.from_product(levels, names=["region", "sex", "age", "period"])
    frame = pd.DataFrame({target: events.ravel(), "exposure": exposure.ravel()}, keys).reset_index()

    def run(sampler, problem, *rest, **options):
        raise Caught(problem)

    model._run = run
    with pytest.raises(Caught) as caught:
        model.fit(frame)
    return caught.value.args[0]


def counts(n_sexes, size):
    """Many equal counts and zeros, or large and fractional ones; some cells are missing."""
    rng = np.random.default_rng(0)
    exposure = size * rng.uniform(0.5, 2, SHAPE)[:, :n_sexes]
    events = rng.poisson(exposure * 0.02 * rng.lognormal(0, 0.2, exposure.shape)) * 1.0
    events += (size > 1000) * rng.random(events.shape)
    events[0, 0, 1, 2:4] = events[..., 1] = np.nan
    return events, exposure


def likelihood(events, mean, noise_scale):
    size = 1 / (noise_scale**2 + 1e-6)
    terms = special.gammaln(events + size) - special.gammaln(size)
    terms += events * np.log(mean / (mean + size)) + size * np.log(size / (mean + size))
    return np.nansum(terms) + SCALE(noise_scale)


def walk(v):
    steps = stats.norm.logpdf(np.diff(v["period_index"]), v["drift"], v["period_scale"]).sum()
    return steps + stats.norm.logpdf(v["drift"], 0, 2) + SCALE(v["period_scale"])


def assert_same_density(problem, plain):
    """``plain`` maps the program's variables to free coordinates and their log density."""
    model, rng, gaps = Embedded(problem), np.random.default_rng(1), []

    def coordinates(point):
        return np.hstack([np.ravel(part) for part in plain(model.constrain(point), False)])

    for _ in range(3):
        point = initial_point(model, problem) + rng.normal(0, 0.2, model.size)
        jacobian = [
            (coordinates(point + step) - coordinates(point - step)) / 2e-5
            for step in 1e-5 * np.eye(model.size)
        ]
        expected = plain(model.constrain(point), True) + np.linalg.slogdet(jacobian)[1]
        gaps.append(model.gradient(point)[0] - expected)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(
    ("model", "n_sexes", "size"),
    [
        (RenshawHaberman(GRAPH, sampler=NUTS()), 1, 50),
        (RenshawHaberman(GRAPH, sampler=Laplace()), 1, 1e6),
        (RenshawHaberman(sexes="shared", period_start="zero"), 2, 50),
        (LeeCarter(sexes="shared", sampler=Laplace()), 2, 500),
        (LeeCarter(sampler=Laplace()), 1, 500),
        (AgePeriodCohort(region_effect="none"), 1, 1e6),
    ],
)
def test_mortality(model, n_sexes, size):
    events, exposure = counts(n_sexes, size)
    problem = problem_of(model, "deaths", events, exposure)
    data, graph = problem.data, adjacency_matrix(GRAPH)
    assert (data["n_bundles"] > 0) == (size < 1000)
    cohort = 5 * np.arange(3, -1, -1)[:, None] + np.arange(6)

    def regional(v):
        effect, scale, share = (
            v["region_effect"],
            v["region_scale"][0],
            v.get("spatial_share", [0])[0],
        )
        prior = SCALE(scale) + (stats.beta.logpdf(share, 0.5, 0.5) if share else 0)
        if not data["sparse"]:
            centring = (np.eye(4) - 1 / 4)[:-1]
            whole = scale**2 * ((1 - share) * np.eye(4) + share * structured_covariance(graph))
            return prior + stats.multivariate_normal.logpdf(
                effect[:-1], cov=centring @ whole @ centring.T
            )
        field = v.get("field_raw", np.zeros(4))
        factor = np.append([np.cbrt(50) / 9] * 3, 1)  # variances 5/9, 2/9 and 5/9, and the island
        mean = scale * np.sqrt(share / factor) * field
        prior -= (np.sum(np.diff(field[:3]) ** 2) + field[3] ** 2) / 2
        return prior + stats.norm.logpdf(effect, mean, scale * np.sqrt(1 - share)).sum()

    def plain(v, density):
        by_age = {name: v[name].reshape(n_sexes, 4) for name in v if name.endswith("response")}
        sizes = {
            name: np.log(
                np.sum(
                    (data["age_weight"] * np.logaddexp(0, v[f"{name}_raw"] + 1.3) ** 2).reshape(
                        n_sexes, 4
                    ),
                    axis=1,
                )
            )
            for name in by_age
            if f"{name}_raw" in v and not data["smooth"]
        }
        weights = v["period_response_raw"] if data["smooth"] else np.zeros(0)
        modes = v.get("cohort_effect", np.zeros(0)) @ data["cohort_basis"]
        if not density:
            free = ("age_effect", "field_raw", "drift", "spatial_share")
            return [
                *(v[name] for name in v if name in free or name.endswith("_scale")),
                *(by_age[name][:, :-1] for name in sizes),
                *sizes.values(),
                weights,
                modes,
                v["period_index"][:-1],
                v["region_effect"][: data["J"]],
            ]
        age = v["age_effect"].reshape(n_sexes, 4)
        table = age[..., None] + by_age["period_response"][..., None] * v["period_index"]
        total = walk(v) + SCALE(v["age_scale"])
        if data["smooth"]:
            about = data["standard"], np.linalg.inv(data["level_precision"])
            total += stats.multivariate_normal.logpdf(age.ravel(), *about)
            total += stats.norm.logpdf(weights).sum()
            response = n_sexes * special.softmax(data["response_basis"] @ weights)
            np.testing.assert_allclose(v["period_response"], response)
        else:
            total += stats.norm.logpdf(age, -5, 3).sum()
        total += stats.norm.logpdf(
            np.hstack([age[:, :2], np.diff(age, 2)]), 0, v["age_scale"]
        ).sum()
        for name, length in sizes.items():  # the responses' shares are uniform, so add nothing
            total += stats.norm.logpdf(length, 1, data[name.replace("response", "slack")]).sum()
        if "cohort_effect" in v:
            table += by_age["cohort_response"][..., None] * v["cohort_effect"][cohort]
            total += stats.norm.logpdf(modes, 0, v["cohort_scale"]).sum()
            total += SCALE(v["cohort_scale"][0])
        if model.period_start == "zero":
            total += stats.norm.logpdf(v["period_index"][0], v["drift"], v["period_scale"])
        if "region_scale" in v:
            total += regional(v)
        mean = exposure * np.exp(table + v["region_effect"][:, None, None, None])
        return total + likelihood(events, mean, v["noise_scale"])

    assert_same_density(problem, plain)


@pytest.mark.parametrize(
    ("dynamics", "size"), [("lee_carter", 50), ("lee_carter", 1e6), ("local", 50)]
)
def test_fertility(dynamics, size):
    events, exposure = counts(1, size)
    scales = {f"{name}_scale_prior": HalfStudentT(5, 1) for name in ("period", "region", "noise")}
    priors = {"drift_prior": Normal(0, 2), **scales} if dynamics == "local" else {}
    problem = problem_of(DirectFertility(dynamics=dynamics, **priors), "births", events, exposure)

    def plain(v, density):
        response = v["period_response"]
        if not density:
            free = ("age_effect", "region_effect", "drift")
            return [
                *(v[name] for name in v if name in free or name.endswith("_scale")),
                response @ problem.data["response_basis"],
                v["period_index"][:-1],
            ]
        # A uniform direction has the density 1 / height over the plane below it, and the far half
        # of the sphere takes the rest of the logistic fade.
        height = response @ problem.data["crude_response"]
        assert np.linalg.norm(response) == pytest.approx(1)
        total = walk(v) - np.log(height) + special.log_expit(8 * height)
        for name in ("age", "region"):
            scale = v[f"{name}_scale"].item()
            total += stats.norm.logpdf(v[f"{name}_effect"], 0, scale).sum() + SCALE(scale)
        if dynamics == "local":
            total += stats.norm.logpdf(v["age_effect"], problem.data["standard"]).sum()
        level = v["age_effect"] + v["region_effect"].T
        rate = np.exp(level[..., None] + np.outer(response, v["period_index"]))
        return total + likelihood(events, exposure * rate[:, None], v["noise_scale"])

    assert_same_density(problem, plain)
