import pickle
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skdemog.base import BaseForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import CohortComponentForecaster, Fixed, OutflowWarning
from skdemog.datasets import make_population
from skdemog.demography import graduate_mortality, life_expectancy, life_table
from skdemog.fertility import SmoothFertility
from skdemog.frames import to_panel
from skdemog.inference import NUTS
from skdemog.migration import CohortMigration
from skdemog.mortality import RenshawHaberman, SmoothMortality
from skdemog.priors import Normal
from skdemog.results import Forecast

AGES = np.arange(0, 86, 5)
SEXES = ["female", "male"]


def table(**columns):
    keys = {k: columns.pop(k) for k in ("region", "sex", "age", "period") if k in columns}
    return (
        pd.MultiIndex.from_product(keys.values(), names=keys)
        .to_frame(index=False)
        .assign(**columns)
    )


def stock(ages=AGES, regions=("a", "b"), periods=(2020,)):
    frame = table(region=regions, sex=SEXES, age=ages, period=periods)
    return frame.assign(population=(1000.0 - 8 * frame["age"]) * (1 + (frame["region"] == "b")))


def gompertz(ages):
    fine = np.arange(121)
    rates = 2e-5 * np.exp(0.1 * fine) + 1e-4 + 0.003 * (fine == 0)
    return table(age=ages, mx=graduate_mortality(rates, fine, ages))


ASFR = table(age=range(15, 45, 5), asfr=[0.01, 0.05, 0.1, 0.1, 0.05, 0.01])


class Noisy(BaseForecaster):
    """Lognormal values on the population's grid, with periods and draws of its own."""

    _target = "population"
    fits = 0

    def __init__(self, quantity="mx", level=0.01, every=1, n_draws=None, random_state=None):
        self.quantity, self.level, self.every = quantity, level, every
        self.n_draws, self.random_state = n_draws, random_state

    @property
    def _quantity(self):
        return self.quantity

    def _fit(self, frame):
        Noisy.fits += 1
        grid = to_panel(frame, "population").grid
        self.grid_ = replace(grid, periods=(2015 - self.every, 2015))
        self.n_draws_ = self.n_draws or 20
        if self.level == 0.07:
            warnings.warn("doubtful fit", UserWarning, stacklevel=1)

    def _simulate(self, periods):
        for period in periods:
            shape = (self.n_draws_, *self.grid_.shape[:3])
            yield self.level * self._rng(self.quantity, period).lognormal(0, 0.2, shape)


def scenario(**options):
    parts = {"mortality": Fixed(gompertz(AGES)), "fertility": Fixed(ASFR), "migration": Fixed(0)}
    return CohortComponentForecaster(**{**parts, "sex_ratio_at_birth": 1.05, **options})


def stochastic(**options):
    parts = {"mortality": Noisy(), "migration": Noisy("net_migration", 3), "random_state": 0}
    return scenario(**{**parts, **options})


def totals(forecast):
    return forecast.sum(over=["region", "sex", "age"]).draws.values


def assert_balanced(result):
    end, births, deaths, net = (
        getattr(result, name).sum(over="age").draws.values
        for name in ("population", "births", "deaths", "net_migration")
    )
    start = result.jump_off.sum("age").values[..., None]
    assert_allclose(end, start + (births - deaths + net).cumsum(axis=-1), atol=1e-6)
    assert result.population.draws.min() >= 0


def test_two_steps_worked_by_hand():
    frame = table(sex=SEXES, age=[0, 5, 10], period=[2020], population=[100, 200, 300] * 2)
    model = CohortComponentForecaster(
        Fixed(table(age=[0, 5, 10], mx=[0, 0, 0.1])),
        Fixed(table(age=[5], asfr=0.2)),
        Fixed(table(sex=SEXES, age=[0, 5, 10], net_migration=[4, 0, 0, 0, 0, 0])),
        sex_ratio_at_birth=1,
    )
    result = model.fit(frame).forecast(until=2030)
    stay, enter = np.exp(-0.5), -np.expm1(-0.5) / 0.5
    first = [(200 + 110) / 4 + 10, 110, 200 * enter + 300 * stay]
    second = [(110 + first[0] + 10) / 4 + 10, first[0] + 10, 110 * enter + first[2] * stay]
    assert_allclose(result.population.select(sex="female").draws[0, 0].T, [first, second])
    assert result.population.draws["period"].values.tolist() == [2025, 2030]


@pytest.mark.parametrize("width", [1, 5])
def test_growth_settles_at_the_leslie_eigenvalue(width):
    ages = np.arange(0, 86, width)
    mx, asfr = gompertz(ages), 0.09 * ((ages >= 15) & (ages < 45))
    lived = life_table(mx["mx"], ages, sex="female").Lx
    survival = lived[1:-1] / lived[:-2]
    leslie = np.diag(survival, -1)
    leslie[0] = lived[0] / 2 / 2.05 * (asfr[:-1] + np.append(survival * asfr[1:-1], 0))
    model = scenario(mortality=Fixed(mx), fertility=Fixed(table(age=ages, asfr=asfr)))
    people = model.fit(stock(ages)).forecast(until=2490).population.draws.values
    assert_allclose(people[..., -1] / people[..., -2], np.linalg.eigvals(leslie).real.max(), 1e-5)


@pytest.mark.parametrize("timing", ["split", "end", "adjusted"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"step": 1},
        {"step": 10},
        {"graduate": True, "demographic_noise": True},
        {"detail": "compact"},
    ],
)
def test_accounts_balance_in_every_draw(timing, options):
    frame = stock().assign(group_quarters=lambda f: 300.0 * (f["age"] == 20))
    model = stochastic(timing=timing, **options).fit(frame)
    result = model.forecast(until=2032)
    assert_balanced(result)
    assert_balanced(result.aggregate())
    assert_balanced(model.forecast(until=2032, total=80_000))
    rows = frame.assign(period=2032)
    assert_allclose(
        model.predict_draws(rows).T, result.population.draws[..., -1].values.reshape(20, -1)
    )


def test_outflow_is_cut_with_one_warning():
    model = stochastic(migration=Noisy("net_migration", -150), step=1).fit(stock())
    with pytest.warns(OutflowWarning, match="20 of 20 draws") as caught:
        result = model.forecast(until=2030)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert_balanced(result)


def test_annual_steps_agree_with_five_year_steps():
    five, one = (scenario(step=step).fit(stock()).forecast(2040) for step in (5, 1))
    assert one.population.draws["period"].values.tolist() == list(range(2021, 2041))
    assert_allclose(one.population.draws[..., 4::5], five.population.draws, rtol=0.03)
    graduated = scenario(graduate=True).fit(stock()).forecast(2040)
    assert_allclose(graduated.population.draws, one.population.draws[..., 4::5])
    assert_allclose(totals(graduated.deaths), totals(one.deaths).reshape(1, 4, 5).sum(axis=-1))


@pytest.mark.parametrize("population_ages", [AGES, np.arange(86), np.r_[0, 1, 5:86:5]])
@pytest.mark.parametrize("rate_ages", [np.r_[0, 1, 5:101:5], np.arange(111), AGES[:-2]])
def test_parts_on_other_age_grids(population_ages, rate_ages):
    # A stationary population, for which the rates of every grouping describe the same deaths.
    fine = np.arange(121)
    frame = stock(fine).assign(
        population=np.tile(1e3 * life_table(gompertz(fine)["mx"], fine).Lx, 4)
    )
    groups = population_ages[np.searchsorted(population_ages, frame["age"], "right") - 1]
    frame = frame.assign(age=groups).groupby(list(frame)[:4], as_index=False).sum()
    net = table(age=rate_ages, net_migration=1.0)
    result = scenario(mortality=Fixed(gompertz(rate_ages)), migration=Fixed(net), step=5)
    result = result.fit(frame).forecast(2025)
    assert totals(result.net_migration).item() == pytest.approx(2 * 5 * len(rate_ages))
    reference = scenario(migration=Fixed(net), step=5).fit(frame).forecast(2025)
    assert_allclose(totals(result.population), totals(reference.population), rtol=0.002)
    expected = life_expectancy(gompertz(rate_ages)["mx"], rate_ages, sex="male")
    assert_allclose(result.life_expectancy().select(sex="male").draws, expected)
    assert_allclose(result.total_fertility().draws, 1.6)


def test_a_step_uses_all_of_its_years():
    net = table(period=[2021, 2024], net_migration=[10, 100])
    mx = table(period=[2021, 2025], mx=[0.01, 0.06])
    result = scenario(mortality=Fixed(mx), migration=Fixed(net)).fit(stock()).forecast(2030)
    assert_allclose(totals(result.net_migration), [[2 * 230, 2 * 500]])
    assert_allclose(result.life_expectancy().draws[0, 0, 0], [1 / 0.02, 1 / 0.06])


@pytest.mark.parametrize("step", [1, 5])
def test_five_year_periods_and_other_numbers_of_draws(step):
    model = stochastic(migration=Noisy("net_migration", 9, every=5, n_draws=7), step=step)
    net = model.fit(stock()).forecast(2025).net_migration.sum(over="period").draws
    own = model["migration"].forecast(2020).draws[..., 0]
    assert_allclose(net, own[np.arange(20) % 7])


def test_rates_become_counts_on_each_draw_s_population():
    model = stochastic(migration=Fixed(0.01, target="net_migration_rate"), timing="end")
    result = model.fit(stock()).forecast(2030)
    net = result.net_migration.draws
    assert_allclose(net, 0.05 * (result.population.draws - net))


def test_group_quarters_neither_age_nor_give_birth():
    students = 500.0 * (stock()["age"] == 20)
    frame = stock().assign(population=lambda f: f["population"] + students, group_quarters=students)
    with_students, without = (scenario().fit(f).forecast(2030) for f in (frame, stock()))
    extra = with_students.population.draws - without.population.draws
    assert_allclose(extra, (500.0 * (extra["age"] == 20)).broadcast_like(extra), atol=1e-9)


def test_benchmarks():
    model = stochastic().fit(stock())
    assert_allclose(totals(model.forecast(2030, total=7e4).population), 7e4)
    late = totals(model.forecast(2030, total={2030: 7e4}).population)
    assert_allclose(late[:, 0], totals(model.forecast(2025).population)[:, 0])
    assert_allclose(late[:, 1], 7e4)
    nation = stochastic(random_state=1).fit(stock(regions=["n"])).forecast(2030).population
    for outside in (nation, nation.sum(over=["sex", "age"]), nation.aggregate(ages=[0, 20])):
        result = model.forecast(2030, total=outside)
        assert_balanced(result)
        assert_allclose(totals(result.population), totals(nation))
    ours = result.population.sum(over="region").aggregate(ages=[0, 20])
    assert_allclose(ours.draws, outside.draws[:, 0])
    with pytest.raises(ValueError, match="runs from 2021 to 2030"):
        model.forecast(2030, total={2037: 7e4})


def test_every_year_of_a_total_is_met_whether_or_not_it_is_reported():
    official = {2023: 6e4, 2027: 7e4, 2031: 9e4}
    five, one = (
        stochastic(step=step).fit(stock()).forecast(2035, total=official) for step in (5, 1)
    )
    met = one.population.select(period=list(official))
    assert_allclose(totals(met), np.tile(list(official.values()), (20, 1)))
    assert_allclose(five.population.draws, one.population.draws[..., 4::5])
    assert_balanced(five)
    unscaled = stochastic(step=1).fit(stock()).forecast(2022)
    assert_allclose(one.migration.draws[..., :2], unscaled.net_migration.draws)
    assert np.flatnonzero(totals(one.adjustment)[0]).tolist() == [2, 6, 10]
    with pytest.raises(ValueError, match=r"\[2023, 2027, 2031\], within the steps"):
        stochastic(graduate=False).fit(stock()).forecast(2035, total=official)


def test_predict_past_between_steps_and_totals():
    frame = stock(periods=[2018, 2020]).assign(population=lambda f: f["population"] + f["period"])
    model = scenario().fit(frame)
    assert_array_equal(model.predict(frame), frame["population"])
    rows = table(region=["a"], sex=["total"], age=[np.nan], period=[2018, 2019, 2020, 2022, 2025])
    first, middle, start, between, end = model.predict(rows)
    assert start == frame.query("region == 'a' and period == 2020")["population"].sum()
    assert middle == pytest.approx((first + start) / 2)
    assert between == pytest.approx(0.6 * start + 0.4 * end)


def test_sex_ratio_from_births_stock_or_estimator():
    frame = stock().assign(population=lambda f: np.where(f["sex"] == "male", 1.2e6, 1e6))
    model = scenario(sex_ratio_at_birth=None)
    assert model.fit(frame).sex_ratio_at_birth_ == pytest.approx(1.2, abs=1e-3)
    births = table(region=["a"], sex=SEXES, period=[2020], births=[1e6, 1.1e6])
    assert model.fit(pd.concat([frame, births])).sex_ratio_at_birth_ == pytest.approx(1.1, abs=1e-3)
    model = scenario(sex_ratio_at_birth=Noisy("sex_ratio_at_birth", 1), step=1).fit(frame)
    born = model.forecast(2021).births.sum(over="age").draws.values
    ratio = model["sex_ratio_at_birth"].forecast(2021).draws[:, :, 0, 0, -1]
    assert_allclose(born[:, :, 1, 0] / born[:, :, 0, 0], ratio)


def test_draws_ignore_jobs_row_order_horizon_and_pickling():
    model = stochastic(demographic_noise=True).fit(stock())
    other = clone(model).set_params(n_jobs=2).fit(stock().sample(frac=1, random_state=0))
    longer = pickle.loads(pickle.dumps(other)).forecast(2040).population
    xr.testing.assert_equal(model.forecast(2030).population.draws, longer.draws[..., :2])


def test_memory_refits_only_what_changed_and_keeps_warnings(tmp_path):
    model = stochastic(mortality=Noisy(level=0.07), memory=str(tmp_path))
    before = Noisy.fits
    for level in (1, 2):
        with pytest.warns(UserWarning, match="doubtful"):
            clone(model).set_params(migration__level=level).fit(stock())
    assert Noisy.fits - before == 3


def test_a_result_can_be_fixed_and_run_again():
    first = stochastic().fit(stock()).forecast(2035)
    parts = (Fixed(first.mx), Fixed(first.asfr), Fixed(first.net_migration))
    again = CohortComponentForecaster(*parts, sex_ratio_at_birth=1.05).fit(stock()).forecast(2035)
    assert_allclose(again.population.draws, first.population.draws)
    held = stochastic(migration=Fixed(first.net_migration.select(period=2035))).fit(stock())
    assert_allclose(held.forecast(2025).net_migration.draws, first.net_migration.draws[..., -1:])


def test_fixed_forecast_keeps_its_draws():
    draws = xr.DataArray([[1.0], [3.0]], {"period": [2021]}, ["draw", "period"], "net_migration")
    result = scenario(migration=Fixed(Forecast(draws))).fit(stock()).forecast(2025)
    assert_allclose(totals(result.net_migration), [[10], [30]])


def test_compact_detail_keeps_population_and_indicators():
    ages = np.arange(101)
    model = scenario(mortality=Fixed(gompertz(ages))).fit(stock(ages))
    full, compact = model.forecast(2022), model.set_params(detail="compact").forecast(2022)
    assert compact.deaths.draws.sizes["age"] == 1
    assert_allclose(compact.population.draws, full.population.draws)
    assert_allclose(compact.life_expectancy().draws, full.life_expectancy().draws, atol=0.02)
    assert_allclose(compact.total_fertility().draws, full.total_fertility().draws)


@pytest.mark.parametrize(("until", "graduate"), [(2025, False), (2030, True)])
def test_peak_memory_is_within_three_times_the_draws(until, graduate):
    model = stochastic(n_draws=1000, graduate=graduate).fit(stock(regions=list("abcdef")))
    tracemalloc.start()
    result = model.forecast(until)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * sum(f.draws.nbytes for f in vars(result).values() if isinstance(f, Forecast))


def test_a_huge_forecast_is_refused_at_once():
    model = scenario(n_draws=10**8).fit(stock())
    with pytest.raises(ValueError, match=r"needs about .* GB .* n_draws=\d+"):
        model.forecast(2050)


def test_empty_cells_at_the_jump_off():
    frame = stock(periods=[2019, 2020])
    with pytest.warns(UserWarning, match="1 cell, at region='a', sex='female', age=0"):
        assert scenario().fit(frame.drop(1)).forecast(2025).jump_off[0, 0, 0] == 1000
    with pytest.raises(ValueError, match="never observed"):
        scenario().fit(frame.assign(population=frame["population"].mask(frame.index < 2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mortality": Fixed(ASFR)}, "needs mx, but its values hold asfr"),
        ({"mortality": Noisy("e0")}, "FromLifeExpectancy"),
        ({"mortality": Fixed(table(region=["a"], mx=0.01))}, "no region 'b'"),
        ({"migration": Fixed(table(age=[20, 25], net_migration=5))}, "starts at age 20"),
        ({"mortality": Fixed(-1)}, "negative"),
        ({"step": 0}, "step=0"),
        ({"step": 2, "graduate": False}, "graduate=None"),
        ({"timing": "middle"}, "not an option"),
        ({"sex_ratio_at_birth": 105}, "boys per girl"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        scenario(**options).fit(stock())


def test_parts_by_name():
    model = scenario()
    assert model["mortality"] is model.mortality
    assert model.fit(stock())["mortality"] is model.named_steps.mortality is model.mortality_
    assert (
        model.forecast(2025).assumptions["migration"] == "Fixed(values=0, target='net_migration')"
    )
    with pytest.raises(KeyError, match="Its parts are"):
        model["deaths"]


@pytest.mark.parametrize(("width", "moved"), [(1, 10), (5, 0)])
def test_yearly_cohort_residuals_stay_whole_in_yearly_steps(width, moved):
    ages = np.arange(0, 86, width)
    net = Fixed(table(age=ages, net_migration=10.0 * (ages == 20)))
    model = scenario(mortality=Fixed(0), fertility=Fixed(0), migration=net).fit(stock(ages))
    by_move = model.forecast(2020 + width).population.draws
    model["migration"].migration_age_ = "end"
    shift = (model.forecast(2020 + width).population.draws - by_move).sum(["region", "sex"])
    assert_allclose(shift.sel(age=[20, 20 + width]).values.ravel(), [moved, -moved])


def test_flows_know_how_many_years_they_cover():
    births = scenario().fit(stock()).forecast(2032).aggregate().births.sum(over="age")
    assert births.draws["years"].values.tolist() == [5, 5, 2]


def test_births_by_the_child_s_sex_all_count_for_the_mother():
    frame = stock().assign(
        births=lambda f: (0.02 * f["population"]).where(f["age"].between(15, 40))
    )
    model = scenario(fertility=FrozenRates(random_state=0), n_draws=200).fit(frame)
    assert model.forecast(2025).total_fertility().draws.mean() == pytest.approx(1.2, rel=0.1)


@pytest.mark.parametrize("between", [lambda model: model, clone], ids=["same", "clone"])
def test_nested_parameters_reach_a_part_left_at_none(between):
    model = CohortComponentForecaster().set_params(mortality__drift_prior=Normal(0, 1))
    assert isinstance(model.mortality, SmoothMortality)
    model = between(model)
    assert model.get_params()["mortality__drift_prior"] == Normal(0, 1)
    with pytest.warns(UserWarning, match="no argument 'cohort_scale_prior', so RenshawHaberman"):
        model.set_params(mortality__cohort_scale_prior=Normal(0, 2))
    assert isinstance(model.mortality, RenshawHaberman)
    assert (model.mortality.sexes, model.mortality.drift_prior) == ("shared", Normal(0, 1))
    with pytest.warns(UserWarning, match="FlowDifference"):
        model.set_params(migration__total__skew_prior=Normal(1, 1))
    assert model.migration.total.skew_prior == Normal(1, 1)
    assert model.fertility is None


@pytest.mark.parametrize("between", [lambda model: model, clone], ids=["same", "clone"])
@pytest.mark.parametrize(
    ("role", "part", "name"),
    [
        ("mortality", SmoothMortality, "sexes"),
        ("fertility", SmoothFertility, "dynamics"),
        ("migration", CohortMigration, "turnover"),
    ],
)
def test_set_params_never_replaces_a_named_model(between, role, part, name):
    changed = {f"{role}__volatility": 1.0}
    for model in (
        CohortComponentForecaster(**{role: part()}),
        CohortComponentForecaster(**{role: part()}).set_params(**changed),
        CohortComponentForecaster().set_params(**changed).set_params(**{role: part()}),
    ):
        model = between(model)
        with pytest.raises(ValueError, match=f"Invalid parameter '{name}'"):
            model.set_params(**{f"{role}__{name}": 0.05})
        assert type(getattr(model, role)) is part


def test_arguments_of_two_models_are_refused_for_a_part_left_at_none():
    model = CohortComponentForecaster().set_params(mortality__volatility=2)
    with pytest.raises(ValueError, match="volatility belongs to SmoothMortality"):
        model.set_params(mortality__sexes="shared")
    with pytest.raises(ValueError, match="volatility belongs to SmoothMortality"):
        CohortComponentForecaster().set_params(mortality__volatility=2, mortality__sexes="shared")
    with pytest.raises(ValueError, match="Invalid parameter 'volatilty'"):
        CohortComponentForecaster().set_params(mortality__volatilty=2)


@pytest.mark.slow
def test_a_sampled_part_that_ends_earlier():
    frame = make_population(n_regions=3, first_period=2012, random_state=0).frame
    frame["deaths"] = frame["deaths"].where(frame["period"] <= 2021)
    model = scenario(mortality=None, sampler=NUTS(), random_state=0, warm_start=True).fit(frame)
    result = model.forecast(2034)
    assert_balanced(result)
    assert list(result.convergence) == ["mortality"]
    assert result.convergence["mortality"]["max_rhat"] == model.diagnostics_.max_rhat
    assert model.engine_ == model["mortality"].engine_
    assert "drift" in model.to_arviz()["mortality/posterior"]
    own = model["mortality"].forecast(2029).select(period=slice(2025, 2029)).draws.mean("period")
    mx, part = result.mx.select(period=2029).draws.values, model["mortality"]
    assert_allclose(mx[..., :-1], own[..., :-1])
    # The open group's rate is one over the life expectancy of the part's groups from 85 to 100+.
    old = np.mean(list(part.paths(range(2025, 2030), np.arange(len(mx)))), axis=0)[..., -4:]
    alive = np.exp(-5 * (old.cumsum(axis=-1) - old))
    assert_allclose(1 / mx[..., -1], np.sum(-np.diff(alive, append=0) / old, axis=-1))
