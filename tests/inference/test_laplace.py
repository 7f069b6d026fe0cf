import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse, stats

from skdemog import NUTS, CohortComponentForecaster, Laplace, load, save
from skdemog.datasets import fetch_mortality_shocks, make_population
from skdemog.fertility import DirectFertility
from skdemog.inference import ConvergenceWarning, Diagnostics, Hierarchy, Problem
from skdemog.inference._curvature import Curvature, Layers, RegionalCurvature, colour
from skdemog.inference._embedded import Embedded
from skdemog.mortality import AgePeriodCohort, LeeCarter, RenshawHaberman
from skdemog.spatial import adjacency_matrix

GROUPS = """
data { int n; vector[n] y; }
parameters {
  real level;
  vector[n] effect;
  real<lower=0> scale;
}
model { y ~ normal(level + effect, 1); effect ~ normal(0, scale); scale ~ normal(0, 5); }
"""
LINEAR = """
data { int n; vector[n] y; }
parameters {
  vector[n] effect;
  real raw;
}
transformed parameters { real scale = 0.2 * log1p_exp(raw); }
model { y ~ normal(scale * effect, 1); effect ~ std_normal(); target += log_inv_logit(raw); }
"""
BENT = """
parameters {
  vector[20] x;
  vector[20] y;
  real<lower=0> scale;
}
model { x ~ std_normal(); y ~ normal(square(x), scale); scale ~ lognormal(-1, 0.2); }
"""
QUADRATIC = """
data { matrix[10, 10] precision; }
parameters {
  vector[2] shared;
  vector[8] field;
  real unused;
}
model {
  vector[10] x = append_row(shared, field);
  target += -dot_product(x, precision * x) / 2 - square(unused);
}
"""


def test_the_effects_are_integrated_out_where_the_joint_mode_is_degenerate(program):
    y = np.random.default_rng(0).normal(3, 3, 15)
    hierarchy = Hierarchy(("scale",), ("effect",))
    problem = Problem(program(GROUPS), {"n": y.size, "y": y}, hierarchy=hierarchy)
    posterior = Laplace(draws=8000).sample(problem, 0)

    scale = np.linspace(0, 12, 5000)
    variance = 1 + scale**2
    weight = variance ** (-(y.size - 1) / 2) * np.exp(-y.size * y.var() / 2 / variance)
    weight *= np.exp(-(scale**2) / 50)
    weight /= weight.sum()
    levels = [0.05, 0.5, 0.95]
    exact = np.interp(levels, weight.cumsum(), scale)
    np.testing.assert_allclose(np.quantile(posterior.draws["scale"], levels), exact, rtol=0.03)
    shrunk = (y - y.mean()) * (weight @ (scale**2 / variance))
    np.testing.assert_allclose(posterior.draws["effect"][0].mean(axis=0), shrunk, atol=0.08)
    assert posterior.diagnostics.converged


def test_a_scale_far_from_its_start_is_found(program):
    """On a linear axis, and with shared effects whose determinant moves with it."""
    y = np.random.default_rng(0).normal(0, 3, 40)
    problem = Problem(program(LINEAR), {"n": y.size, "y": y}, hierarchy=Hierarchy(("raw",)))
    posterior = Laplace(draws=8000).sample(problem, 0)

    scale = np.linspace(0, 12, 5000)
    weight = np.exp(stats.norm.logpdf(y[:, None], 0, np.hypot(1, scale)).sum(axis=0))
    exact = np.interp([0.05, 0.5, 0.95], weight.cumsum() / weight.sum(), scale)
    found = np.quantile(posterior.draws["scale"], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(found, exact, rtol=0.03)
    assert posterior.diagnostics.converged


def test_a_posterior_that_is_not_normal_is_not_called_converged(program):
    """Each pair of effects lies on a parabola, which normal draws leave."""
    problem = Problem(program(BENT), {}, hierarchy=Hierarchy(("scale",)))
    diagnostics = Laplace().sample(problem, 0).diagnostics
    assert diagnostics.at_mode
    assert not diagnostics.converged
    assert "approximation is off" in diagnostics.faults()[0]
    assert "NUTS()" in Laplace().advice(diagnostics)


@pytest.mark.slow
def test_on_polands_deaths_it_agrees_with_nuts_or_says_that_it_does_not(offline_data):
    frame = fetch_mortality_shocks().frame.query("region == 'Poland' and period <= 2019")
    fast, exact = (
        AgePeriodCohort(sampler=s, random_state=0).fit(frame) for s in (Laplace(), NUTS())
    )
    noise = exact.posterior_["noise_scale"]
    assert fast.diagnostics_.converged
    assert abs(np.median(fast.posterior_["noise_scale"]) - np.median(noise)) < 0.5 * noise.std()
    with pytest.warns(ConvergenceWarning, match="approximation is off"):
        RenshawHaberman(sampler=Laplace(), random_state=0).fit(frame)


def test_the_sparse_curvature_equals_dense_algebra_under_zero_sums(program):
    rng = np.random.default_rng(0)
    edges = {"a": ["b", "c"], "b": ["c", "d"], "e": ["f"], "f": ["g"], "h": []}
    graph, precision = adjacency_matrix(edges), np.diag(rng.uniform(4, 6, 10))
    precision[2:, 2:] -= graph.toarray()
    precision[:2, 2:] = rng.normal(0, 0.4, (2, 8))
    precision[2:, :2] = precision[:2, 2:].T
    model = Embedded(Problem(program(QUADRATIC), {"precision": precision}))
    layers = Layers(model, Hierarchy(("unused",), ("field",), graph, np.arange(8) < 7))
    point = rng.normal(size=11)
    gradient = model.gradient(point)[1]
    curvature = Curvature(layers, point, gradient)

    free = linalg.null_space(np.repeat([[0, 1, 0, 0], [0, 0, 1, 0]], [2, 4, 3, 1], axis=1))
    covariance = free @ np.linalg.inv(free.T @ precision @ free) @ free.T
    np.testing.assert_allclose(curvature.solve(gradient)[:10], covariance @ gradient[:10], 1e-6)
    draws = curvature.draw(50_000, rng)[:, :10]
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.006)
    regional = RegionalCurvature(layers, point, gradient).log_determinant - np.log(4 * 3)
    exact = np.linalg.slogdet(free.T @ precision @ free)[1]
    assert regional + curvature.shared_log_determinant == pytest.approx(exact)


def test_a_large_map_needs_few_colours():
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(30, 30))
    pattern = sparse.csr_array(sparse.kronsum(line, line))
    colours = colour(pattern)
    assert colours.max() < 10
    assert ((pattern != 0) @ np.eye(colours.max() + 1)[colours]).max() == 1


@pytest.fixture(scope="module")
def data():
    return make_population(6, first_period=2011, region_size=200_000, random_state=0)


@pytest.fixture(scope="module")
def women(data):
    return data.frame[data.frame["sex"] == "female"]


@pytest.mark.parametrize("kind", ["mortality", "fertility"])
def test_rates_are_close_to_those_of_nuts(women, kind):
    graph = {"R01": ["R02", "R03"], "R04": ["R05"], "R06": []}
    model = (
        RenshawHaberman(graph) if kind == "mortality" else DirectFertility(dynamics="lee_carter")
    )
    rates = []
    for sampler in (Laplace(), NUTS()):
        model.set_params(sampler=sampler, random_state=0).fit(women)
        assert model.diagnostics_.converged
        rates.append(
            np.log(
                [model.fitted().draws.sel(period=2018), model.forecast(2030).draws.sel(period=2030)]
            )
        )
    fast, exact = rates
    assert np.max(np.abs(fast.mean(axis=1) - exact.mean(axis=1)) / exact.std(axis=1)) < 0.3
    np.testing.assert_allclose(fast.std(axis=1), exact.std(axis=1), rtol=0.25)


def test_diagnostics_claim_no_rhat_and_survive_saving(women, tmp_path):
    model = LeeCarter(sampler=Laplace(draws=400), random_state=0).fit(women)
    assert math.isnan(model.diagnostics_.max_rhat)
    assert model.diagnostics_.converged
    assert model.to_arviz()["posterior"].sizes["draw"] == 400
    assert Diagnostics.combine([model.diagnostics_, Diagnostics(1.2, 900, 900, 0)]).max_rhat == 1.2
    save(model, tmp_path / "model.skd")
    loaded = load(tmp_path / "model.skd")
    assert loaded.sampler == model.sampler
    assert loaded.diagnostics_.converged


def test_a_search_that_is_cut_short_warns(women):
    model = LeeCarter(sampler=Laplace(max_iter=1), random_state=0)
    with pytest.warns(ConvergenceWarning, match=r"from the mode.*Laplace\(max_iter=2\)"):
        model.fit(women)


def test_either_sampler_can_follow_the_other_under_warm_start(data, women):
    model = LeeCarter(data.adjacency, warm_start=True, random_state=0)
    drifts = []
    for sampler in (Laplace(), Laplace(), NUTS(), Laplace()):
        assert model.set_params(sampler=sampler).fit(women).diagnostics_.converged
        drifts.append(model.posterior_["drift"].mean())
    assert np.ptp(drifts) < 0.2 * model.posterior_["drift"].std()


def test_a_problem_without_a_hierarchy_goes_to_nuts(program):
    problem = Problem(program(), {"n": 1, "centre": [2.0], "precision": [[1.0]]})
    posterior = Laplace(draws=400).sample(problem, 0)
    np.testing.assert_array_equal(
        posterior.draws["x"], NUTS(draws=100).sample(problem, 0).draws["x"]
    )


@pytest.mark.slow
def test_a_whole_forecaster_takes_laplace(data):
    model = CohortComponentForecaster(LeeCarter(), sampler=Laplace(), random_state=0)
    status = model.fit(data.frame).forecast(2034).convergence
    assert math.isnan(status["mortality"]["max_rhat"])
    assert status["fertility"]["max_rhat"] <= 1.01
    assert model.diagnostics_.converged


@pytest.fixture(scope="module")
def many():
    """Three ages and years in 3,025 regions on a square map."""
    side, rng = 55, np.random.default_rng(0)
    keys = {"region": np.arange(side**2).astype(str), "age": [60, 70, 80], "period": [1, 2, 3]}
    frame = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    frame["period"] += 2020
    effect = 0.2 * np.sin(frame["region"].astype(int) // side / 5)
    deaths = rng.poisson(1000 * np.exp(-10 + frame["age"] / 10 + effect))
    graph = {
        i: [j for j in (i + side, i + 1)[: 1 + ((i + 1) % side > 0)] if j < side**2]
        for i in range(side**2)
    }
    return frame.assign(deaths=deaths, exposure=1000.0), graph


@pytest.mark.slow
def test_nothing_is_dense_in_thousands_of_regions(many):
    frame, graph = many
    model = LeeCarter(graph, sampler=Laplace(draws=400), random_state=0)
    tracemalloc.start()
    model.fit(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * len(graph) ** 2  # the draws alone take a third of this
    assert model.diagnostics_.converged
    assert model.posterior_["spatial_share"].mean() > 0.9
    truth = 0.2 * np.sin(np.array(model.grid_.regions).astype(int) // 55 / 5)
    assert np.corrcoef(model.posterior_["region_effect"].mean(axis=0)[0], truth)[0, 1] > 0.98


def test_sizes_past_the_limits_are_refused_with_the_remedy(many):
    frame, _ = many
    with pytest.raises(ValueError, match=r"at most 1,000 regions.*3,025.*GB.*sampler=Laplace\(\)"):
        LeeCarter().fit(frame)
    with pytest.raises(ValueError, match=r"about [\d.]+ GB.*limit of 8 GB.*Laplace\(draws=\d+\)"):
        LeeCarter(sampler=Laplace(draws=200_000)).fit(frame)
    with pytest.raises(ValueError, match=r"at least [\d.]+ GB.*Fit fewer regions"):
        LeeCarter(sampler=Laplace(max_memory_gb=0.001)).fit(frame)
