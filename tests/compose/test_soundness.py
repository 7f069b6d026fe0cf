"""No absurd number in silence: bad units, changed borders, tiny places and long horizons."""

import numpy as np
import pandas as pd
import pytest

from skdemog import NUTS, CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import Fixed, ImplausibleWarning
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility, SmoothFertility
from skdemog.frames import combine
from skdemog.mortality import LeeCarter, SmoothMortality

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

KEYS = ["region", "sex", "age", "period"]
COUNTS = ["population", "deaths", "births", "net_migration"]
DATA = make_population(n_regions=3, first_period=2012, region_size=20_000, random_state=0)
FRAME = DATA.frame.dropna(subset="age")[KEYS + COUNTS]
STOCKS, RATES = FRAME[[*KEYS, "population"]], DATA.truth.rates


def forecaster(*parts, **options):
    return CohortComponentForecaster(*parts, **{"n_draws": 128, "random_state": 0} | options)


def totals(result, **keys):
    return result.population.select(**keys).sum(over=["sex", "age"]).draws


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(NUTS, "sample", lambda *_, **__: pytest.fail("it sampled first"))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([FRAME.eval("population = population / 1000")], "population is in thousands"),
        ([FRAME.eval("deaths = deaths / 1000")], "deaths are in thousands"),
        ([FRAME.eval("births = births * 5")], "sums over several years"),
        ([FRAME.eval("net_migration = net_migration * 1000")], "net_migration"),
        ([STOCKS, RATES[[*KEYS, "mx"]].eval("mx = mx * 1000")], "rates per 1,000"),
        ([STOCKS, RATES[[*KEYS, "asfr"]].eval("asfr = asfr * 1000")], "rates per 1,000"),
        ([STOCKS, DATA.truth.totals[["region", "period"]].assign(asfr=1.5)], "do not give a total"),
        ([STOCKS, DATA.truth.totals[["region", "period"]].assign(tfr=1500)], "children per woman"),
        ([STOCKS, DATA.truth.totals[["region", "period"]].assign(e0=0.012)], "in years"),
        ([STOCKS, STOCKS.query("age == 0").rename(columns={"population": "births"})], "mother"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_wrong_units_are_refused_before_any_sampling(tables, message, no_sampling):
    with pytest.raises(ValueError, match=message):
        forecaster().fit(combine(*tables))


def test_a_column_that_is_passed_over_stops_nothing():
    junk = RATES[[*KEYS, "mx", "asfr"]].eval("mx = 1000 * mx").eval("asfr = 1000 * asfr")
    with_junk, without = (forecaster().fit(frame) for frame in (combine(FRAME, junk), FRAME))
    np.testing.assert_array_equal(totals(with_junk.forecast(2029)), totals(without.forecast(2029)))
    assert "mx by sex and age" in with_junk.sources_["passed_over"][1]


def test_births_that_miss_half_of_the_children_are_warned_of():
    with pytest.warns(UserWarning, match="times what the youngest age group"):
        forecaster().fit(FRAME.eval("births = births / 2"))


def test_stocks_alone_in_thousands_are_warned_of():
    with pytest.warns(UserWarning, match="in thousands"):
        forecaster().fit(STOCKS.eval("population = population / 1000"))


def test_a_later_part_refuses_its_data_before_an_earlier_one_samples(no_sampling):
    with pytest.raises(ValueError, match="births"):
        forecaster(LeeCarter(), DirectFertility()).fit(FRAME.drop(columns="births"))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((Fixed(RATES), Fixed(1.6)), "Total fertility is 56"),
        ((Fixed(82), Fixed(RATES)), "Life expectancy is"),
        ((Fixed(RATES), Fixed(RATES), Fixed(3e5)), "grows from"),
    ],
)
def test_impossible_parts_are_warned_of(parts, message):
    with pytest.warns(ImplausibleWarning, match=message):
        forecaster(*[*parts, Fixed(0)][:3]).fit(FRAME).forecast(2029)


@pytest.mark.parametrize("shown_by", ["zeros", "missing rows"])
def test_a_merged_region_is_named_and_counted_once(shown_by):
    gone = (FRAME["region"] == "R02") & (FRAME["period"] >= 2021)
    frame = FRAME.assign(region=FRAME["region"].mask(gone, "R01"))
    frame = frame.groupby(KEYS, as_index=False).sum(min_count=1)
    if shown_by == "zeros":
        frame = pd.concat([frame, FRAME[gone].assign(**{name: 0 * FRAME[name] for name in COUNTS})])
    with pytest.warns(UserWarning, match="'R02' has no people after 2020"):
        model = forecaster().fit(frame)
    result = model.forecast(2034)
    merged = forecaster().fit(combine(frame, regions={"R02": "R01"})).forecast(2034)
    assert result.jump_off.sum() == merged.jump_off.sum()
    assert totals(result).sum("region").mean().item() == pytest.approx(
        totals(merged).sum("region").mean().item(), rel=0.02
    )
    assert "R02" in model.sources_["passed_over"][0]
    if shown_by == "zeros":
        assert not totals(result, region="R02").any()


def test_a_new_region_leans_on_the_rest():
    frame = FRAME[(FRAME["region"] != "R03") | (FRAME["period"] >= 2023)]
    with pytest.warns(UserWarning, match="'R03' has no people before 2023"):
        short = totals(forecaster().fit(frame).forecast(2034), region="R03", period=2034)
    whole = totals(forecaster().fit(FRAME).forecast(2034), region="R03", period=2034)
    assert short.median().item() == pytest.approx(whole.median().item(), rel=0.08)
    assert short.std() > whole.std()


@pytest.mark.parametrize("sex", ["female", "total"])
def test_one_sex_alone(sex):
    own = FRAME.query("sex == 'female'") if sex == "female" else FRAME.assign(sex="total")
    frame = own.groupby(KEYS, as_index=False).sum(min_count=1)
    result, both = (forecaster().fit(f).forecast(2034).population for f in (frame, FRAME))
    both = both.select(sex="female") if sex == "female" else both.sum(over="sex")
    mean = [f.draws.sum("region").mean("draw").squeeze() for f in (result, both)]
    np.testing.assert_allclose(*mean, rtol=0.08)


@pytest.mark.parametrize(
    ("seed", "n_regions", "size", "years"),
    [
        (0, 5, 60, 10),
        (1, 1, 400, 4),
        (2, 3, 2000, 10),
        (3, 12, 30_000, 25),
        (4, 2, 10**6, 1),
        (5, 1, 10**8, 40),
    ],
)
@pytest.mark.parametrize("columns", [COUNTS, COUNTS[:1]], ids=["all", "stocks"])
@pytest.mark.filterwarnings("error::skdemog.compose.ImplausibleWarning")
@pytest.mark.filterwarnings("error::skdemog.compose.OutflowWarning")
def test_fifty_years_stay_humanly_possible(seed, n_regions, size, years, columns):
    data = make_population(
        n_regions, first_period=2025 - years, region_size=size, random_state=seed
    )
    result = forecaster(step=10).fit(data.frame[KEYS + columns]).forecast(2074)
    tfr, e0 = result.total_fertility().draws, result.life_expectancy().draws
    assert 0.3 < tfr.min() < tfr.max() < 6
    assert 60 < e0.min() < e0.max() < 105
    gap = (e0.sel(sex="female") - e0.sel(sex="male")).median("draw")
    assert 0 < gap.min() < gap.max() < 10
    assert result.population.draws.min() >= 0
    growth = totals(result) / result.jump_off.sum(["sex", "age"])
    assert 0.25 < growth.median("draw").min() < growth.median("draw").max() < 4
    assert growth.quantile(0.975, "draw").max() < 12
    middle = result.aggregate().median_age().draws.median("draw")
    assert 30 < middle.min() < middle.max() < 65


def test_a_hamlet_has_chance_in_its_births_and_deaths():
    frame = make_population(3, first_period=2015, region_size=300, random_state=0).frame
    result = forecaster(n_draws=1024).fit(frame).forecast(2025)
    for flow in (result.births, result.deaths):
        counts = flow.sum(over=["sex", "age"]).draws
        np.testing.assert_allclose(counts.var("draw") / counts.mean("draw"), 1, atol=0.3)


def test_postponed_births_are_not_more_births():
    frame = make_population(3, first_period=1995, random_state=0).frame.dropna(subset="age")
    curve = np.exp(-0.5 * ((frame["age"] + 2.5 - 28 - 0.12 * (frame["period"] - 1995)) / 5.3) ** 2)
    curve = curve.where(frame["births"].notna())
    asfr = 1.4 / 5 * curve / curve.groupby([frame["region"], frame["period"]]).transform("sum")
    frame = frame.assign(births=(asfr * frame["exposure"]).round())
    forecast = SmoothFertility(n_draws=512, random_state=0).fit(frame).forecast(2070)
    np.testing.assert_allclose(forecast.total_fertility().draws.median("draw"), 1.4, atol=0.1)
    rates = forecast.draws.median("draw").sum(["region", "sex"])
    age = (rates * rates["age"]).sum("age") / rates.sum("age")
    assert 0.5 < age[-1] - age[0] < 3


def test_men_keep_dying_at_twice_the_rate_of_women():
    rate = (1e-4 + 1.2e-5 * np.exp(0.1 * (FRAME["age"] + 2.5))) * (1 + (FRAME["sex"] == "male"))
    frame = STOCKS.assign(population=20 * STOCKS["population"])
    frame["deaths"] = np.random.default_rng(0).poisson(rate * frame["population"])
    mx = SmoothMortality(n_draws=256, random_state=0).fit(frame).forecast(2070).draws[..., -1]
    mx = mx.median(["draw", "region"])
    assert (mx.sel(sex="male") / mx.sel(sex="female")).to_series().between(1.3, 3).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"fertility": FrozenRates(window=3), "migration__weighting": "population"}],
    ids=["default", "replayed"],
)
def test_a_year_of_excess_deaths_does_not_come_back(options):
    calm = make_population(n_regions=3, first_period=2008, random_state=0).frame
    extra = (0.3 * calm["deaths"]).round().where((calm["period"] == 2024) & (calm["age"] >= 70), 0)
    crisis = calm.assign(deaths=calm["deaths"] + extra, population=calm["population"] - extra)
    before, after = (
        forecaster().set_params(**options).fit(f).forecast(2044) for f in (calm, crisis)
    )
    moved = (after.migration - before.migration).select(age=slice(70, None)).draws.mean("draw")
    assert abs(moved.sum()) < 0.2 * extra.sum()
    lost = before.life_expectancy().draws.mean() - after.life_expectancy().draws.mean()
    assert abs(lost) < 0.5
