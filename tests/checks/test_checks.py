import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skdemog import checks
from skdemog.base import BaseForecaster
from skdemog.baselines import HamiltonPerry
from skdemog.datasets import make_population
from skdemog.frames import combine, to_panel


class OneRate(BaseForecaster):
    """Poisson deaths with one rate and its exact gamma posterior."""

    _target, _quantity = "deaths", "mx"

    def _fit(self, frame):
        self.grid_, self.n_draws_ = to_panel(frame, "deaths").grid, 2000
        quantiles = (np.arange(2000) + 0.5) / 2000
        self.rate_ = stats.gamma.ppf(quantiles, frame["deaths"].sum() + 1) / len(frame)

    def _simulate(self, periods):
        rates = self.rate_.reshape(-1, 1, 1, 1) * np.ones(self.grid_.shape[:3])
        return (rates for _ in periods)

    def predict_log_likelihood(self, X):
        return stats.poisson.logpmf(X[["deaths"]], self.rate_)


@pytest.fixture(scope="module")
def counts():
    cells = pd.MultiIndex.from_product([[0, 5], range(1950, 2020)], names=["age", "period"])
    deaths = np.random.default_rng(0).poisson(2, len(cells))
    return cells.to_frame(index=False).assign(deaths=deaths, exposure=1.0)


def test_pit_of_calibrated_counts_is_flat_and_of_narrow_ones_a_u():
    rng = np.random.default_rng(0)
    draws = rng.poisson(0.8, (5000, 100))
    assert_allclose(checks.pit(rng.poisson(0.8, 5000), draws)["density"], 1, atol=0.1)
    density = checks.pit(rng.normal(0, 2, 5000), rng.normal(size=(5000, 100)))["density"]
    assert density.mean() == pytest.approx(1)
    assert min(density[0], density[9]) > 2 > 0.7 > density[5]


def test_pit_histogram_scores_the_draws_of_the_model(counts):
    model = OneRate().fit(counts)
    expected = checks.pit(counts["deaths"], model.predict_draws(counts), bins=4)
    assert checks.pit_histogram(model, counts, bins=4).equals(expected)


def test_the_share_of_zeros_finds_zero_inflation(counts):
    sound = checks.posterior_predictive_check(OneRate().fit(counts), counts, by="age")
    assert_allclose(sound["observed"], (counts["deaths"] == 0).groupby(counts["age"]).mean())
    assert sound["p_value"].between(0.01, 0.99).all()
    inflated = counts.assign(deaths=counts["deaths"] * 2 * (counts["period"] % 2))
    check = checks.posterior_predictive_check(OneRate().fit(inflated), inflated)
    assert check["observed"].item() > check["upper"].item()
    assert check["p_value"].item() < 0.001


def test_a_statistic_may_be_a_function(counts):
    model = OneRate().fit(counts)
    named, given = (checks.posterior_predictive_check(model, counts, s) for s in ("std", np.std))
    assert_allclose(named, given)


def test_loo_and_waic_match_exact_leave_one_out(counts):
    y, n = counts["deaths"], len(counts)
    exact = stats.nbinom.logpmf(y, y.sum() - y + 1, (n - 1) / n)
    for criterion in (checks.loo, checks.waic):
        result = criterion(OneRate().fit(counts), counts)
        assert_allclose(result.pointwise["elpd"], exact, atol=0.005)
        assert result.n_parameters == pytest.approx(y.var() / y.mean(), abs=0.1)


def test_loo_warns_of_a_cell_that_decides_the_fit(counts):
    X = counts[counts["period"] > 2017].assign(deaths=[0, 0, 0, 60])
    with pytest.warns(UserWarning, match="Pareto k exceeds"):
        assert checks.loo(OneRate().fit(X), X).pointwise["pareto_k"].idxmax() == 3


def test_information_criteria_need_a_likelihood_and_the_training_years(counts):
    with pytest.raises(TypeError, match="no likelihood"):
        checks.waic(HamiltonPerry(), counts)
    with pytest.raises(ValueError, match="fitted up to 1999"):
        checks.loo(OneRate().fit(counts[counts["period"] < 2000]), counts)


def test_gearys_c_is_its_formula_and_averages_one_without_a_pattern():
    rng = np.random.default_rng(0)
    chain = {i: [i + 1] for i in range(19)}
    z, w = rng.normal(size=20), np.eye(20, k=1) + np.eye(20, k=-1)
    formula = 19 * np.sum(w * (z[:, None] - z) ** 2) / (2 * w.sum() * np.sum((z - z.mean()) ** 2))
    assert checks.gearys_c(pd.Series(z), chain) == pytest.approx(formula)

    X = pd.MultiIndex.from_product([range(20), range(1900, 2000)], names=["region", "period"])
    X = X.to_frame(index=False).assign(age=0, exposure=lambda x: 100 + 100 * x["region"])
    for slope, (low, high) in {0: (0.93, 1.07), 0.1: (0, 0.3)}.items():
        deaths = rng.poisson(X["exposure"] * 0.1 * np.exp(slope * X["region"]))
        table = checks.spatial_association(X.assign(deaths=deaths), chain)
        assert low < table["gearys_c"].mean() < high


def test_the_audit_finds_a_simulated_census_and_nothing_else():
    sound = make_population(n_regions=4, random_state=0).frame
    assert_allclose(checks.balancing_equation(sound)["residual"], 0)
    gross = checks.balancing_equation(sound.drop(columns="net_migration"))
    assert_allclose(gross["residual"], 0)
    assert checks.census_breaks(sound).empty
    rebased = make_population(n_regions=4, census=2011, random_state=0).frame
    assert checks.census_breaks(rebased)["period"].tolist() == [2011]


def test_the_audit_finds_the_2011_census_in_upper_franconia(reference_data):
    names = ["population", "population_female_1995_1999", "births", "deaths", "migration_totals"]
    folder = reference_data / "upper_franconia"
    X = combine(*(pd.read_csv(folder / f"{name}.csv", dtype={"region": str}) for name in names))
    assert checks.census_breaks(X)[["period", "residual"]].values.tolist() == [[2011, -5833]]
