import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skdemog.mortality import LifeExpectancyGains, ShiftedLifeExpectancy
from skdemog.mortality._gap import Gap

PERIODS = np.arange(1950, 2020, 5)
PEAK = np.linspace(2, 5, 16)
SEXES = ["female", "male"]


@pytest.fixture(scope="module")
def world():
    rng, kappa = np.random.default_rng(0), 2 * np.log(9)
    female, gap = [rng.uniform(38, 55, 16)], [rng.uniform(1, 8, 16)]
    for _ in PERIODS[1:]:
        e = female[-1]
        gain = PEAK * expit(kappa * (e - 33) / 36) - (PEAK - 0.6) * expit(kappa * (e - 66) / 20)
        noise = np.interp(e, [40, 60, 70, 80], [0.688, 0.534, 0.468, 0.343])
        female.append(e + gain + 0.8 * noise * rng.standard_normal(16))
        gap.append(0.5 + 0.9 * gap[-1] + 0.2 * rng.standard_t(5, 16))
    regions = [f"c{i:02}" for i in range(16)]
    cells = pd.MultiIndex.from_product([SEXES, PERIODS, regions], names=["sex", "period", "region"])
    return cells.to_frame(index=False).assign(e0=np.ravel([female, np.subtract(female, gap)]))


@pytest.fixture(scope="module")
def model(world):
    return LifeExpectancyGains(random_state=0).fit(world)


def test_recovers_the_gains_and_the_gap(model):
    draws = model.posterior_
    assert model.diagnostics_.converged
    assert np.corrcoef(draws["peak_gain"].mean(axis=0), PEAK)[0, 1] > 0.9
    assert draws["noise_scale"].mean() == pytest.approx(0.8, rel=0.15)
    assert draws["gap_coefficients"][:, 2].mean() == pytest.approx(0.9, abs=0.03)
    assert draws["gap_scale"].mean() == pytest.approx(0.2, rel=0.25)


def test_country_parameters_keep_their_published_limits(model):
    total = model.posterior_["ranges"].sum(axis=-1)
    assert 30 <= total.min() < total.max() <= 86
    assert 0 <= model.posterior_["final_gain"].min() < model.posterior_["final_gain"].max() <= 0.653


def test_one_step_intervals_hold(model, world):
    rows = world[world["period"] > 1950]
    low, high = model.predict_interval(rows, level=0.8).T
    assert 0.75 < rows["e0"].between(low, high).mean() < 0.92


def test_women_outlive_men_in_every_draw(model):
    draws = model.forecast(until=2100).draws
    gap = draws.sel(sex="female") - draws.sel(sex="male")
    assert 0 <= gap.min() < gap.max() <= 18


def test_five_annual_steps_of_the_gap_make_a_five_year_one():
    def run(gap, n_steps):
        rng, e0 = np.random.default_rng(0), np.tile([70.0, 62.0], (20_000, 1, 1))
        for _ in range(n_steps):
            e0 = gap.both_sexes(e0[..., 0], e0, np.array([60.0]), rng)
        return e0[..., 1].mean(), e0[..., 1].std()

    whole = Gap.published(5)
    np.testing.assert_allclose(run(whole.divided(5), 5), run(whole, 1), atol=0.03)


@pytest.mark.parametrize("step", [1, 5])
def test_the_shift_has_the_published_persistence_and_variance(step):
    frame = pd.DataFrame({"region": "a", "period": [2020 - step, 2020], "e0": 76.0})
    nation = pd.DataFrame({"period": range(2010, 2050), "e0": 80.0})
    e0 = ShiftedLifeExpectancy(nation, random_state=0).fit(frame).forecast(2040).draws[..., -1]
    variance = (0.0482 + 0.0154 * 2.5) * (1 - 0.95**8) / (1 - 0.95**2)
    assert e0.mean() == pytest.approx(80 - 4 * 0.95**4, abs=0.04)
    assert e0.var() == pytest.approx(variance, rel=0.1)


def test_annual_regions_follow_each_five_year_national_trajectory(model, world):
    last = world.query("region == 'c03' and period == 2015")
    frame = pd.concat(last.assign(region="north", period=period) for period in (2018, 2019))
    regional = ShiftedLifeExpectancy(model, nation="c03", random_state=0).fit(frame)
    ours = regional.forecast(until=2052).draws.sel(sex="female", period=2052).squeeze()
    theirs = model.forecast(until=2050).draws.sel(region="c03", sex="female", period=2050)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.7
    assert abs(ours.mean() - theirs.mean()) < 0.6


def test_a_region_that_lacks_a_sex_is_refused(world):
    with pytest.raises(ValueError, match="region='c00', sex='male'"):
        LifeExpectancyGains().fit(world.query("region != 'c00' or sex == 'female'"))
