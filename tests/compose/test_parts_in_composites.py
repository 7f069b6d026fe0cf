"""The default parts and users' own models act the same inside composites as outside."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skdemog import NUTS, load
from skdemog.base import BaseForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import CohortComponentForecaster, Fixed, PerRegion, Scenario, Stacking
from skdemog.datasets import make_population
from skdemog.families import LastYearOfStep
from skdemog.fertility import SmoothFertility
from skdemog.frames import to_panel
from skdemog.migration import CohortMigration, FlowDifference, NetMigrationAR1
from skdemog.mortality import ShockProcess, SmoothMortality, WithShocks

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

FRAME = make_population(n_regions=2, first_period=2016, census=2021, random_state=0).frame
FRAME["group_quarters"] = 0.2 * FRAME["population"] * FRAME["age"].isin([20, 85])
SETTINGS = {
    "n_draws": 32,
    "sampler": NUTS(chains=1, warmup=30, draws=32, max_thin=1),
    "random_state": 0,
}
DEFAULTS = {
    "mortality": SmoothMortality(),
    "fertility": SmoothFertility(),
    "migration": CohortMigration(),
}
UNTIL = 2029
SCENARIO = Scenario(tfr=2, e0=85, net_migration=900)


def fit(**parts):
    return CohortComponentForecaster(**parts, **SETTINGS).fit(FRAME)


def stack(*members):
    return Stacking({f"member {i}": m for i, m in enumerate(members)}, weights=[1] * len(members))


def people(model, scenario=None):
    return model.forecast(UNTIL, scenario=scenario).population.draws.values


@cache
def default():
    return fit()


def assert_follows_the_scenario(model):
    result = model.forecast(UNTIL, scenario=SCENARIO).aggregate()
    assert result.total_fertility().draws.median() == pytest.approx(2, rel=0.03)
    e0 = result.life_expectancy().draws.mean("sex")
    assert e0.median() == pytest.approx(85, abs=0.4)
    # The scenario sets each year's median, and the median of a sum over years is not their sum.
    first_year = model.forecast(2025, scenario=SCENARIO).aggregate().net_migration
    assert first_year.sum(["sex", "age"]).draws.median() == pytest.approx(900, rel=1e-3)


def test_stacks_of_one_equal_the_default_and_name_its_sources():
    model = fit(**{role: stack(part) for role, part in DEFAULTS.items()})
    for scenario in (None, SCENARIO):
        assert_allclose(people(model, scenario), people(default(), scenario), rtol=1e-6)
    ours, theirs = (m.sources_.drop(columns="method") for m in (model, default()))
    assert "census" in theirs["passed_over"].iloc[-1]
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("role", DEFAULTS)
def test_a_default_part_keeps_its_draws_beside_a_model_on_wider_ages(role):
    model = fit(**{role: stack(FrozenRates(window=3), DEFAULTS[role])})
    own, mixed, alone = model[role].member_of_draw_ == 1, people(model), people(default())
    assert_allclose(mixed[own], alone[own], rtol=1e-6)
    assert not np.allclose(mixed[~own], alone[~own], rtol=1e-3)
    # The other member's rates and migrants are spread over finer ages, and none are lost.
    other = people(fit(**{role: FrozenRates(window=3)}, register_error=True))[~own]
    assert_allclose(mixed[~own].sum(axis=(2, 3)), other.sum(axis=(2, 3)), rtol=0.02)
    assert_follows_the_scenario(model)


def test_migration_by_age_stacks_with_a_model_of_totals():
    members = {"by age": CohortMigration(), "totals": NetMigrationAR1()}
    model = fit(migration=Stacking(members, weights=[1, 1]))
    mixed, own = model["migration"], model["migration"].member_of_draw_ == 0
    assert_allclose(people(model)[own], people(default())[own], rtol=1e-6)
    result = model.forecast(UNTIL).net_migration.sum("age").draws
    by_age, totals = (m.forecast(UNTIL).draws for m in mixed.estimators_.values())
    assert_allclose(result.squeeze()[~own], totals.sum("period")[~own], atol=1e-3)
    assert_allclose(mixed.forecast(UNTIL).draws[own], by_age.sum("age")[own])

    estimated = Stacking(members, scoring="crps", **SETTINGS).fit(FRAME)
    turned = Stacking(dict(reversed(members.items())), scoring="crps", **SETTINGS).fit(FRAME)
    assert_allclose(estimated.weights_, turned.weights_[list(members)], atol=1e-4)


@pytest.mark.parametrize("weights", [[1, 1], None])
@pytest.mark.parametrize(
    ("other", "difference"),
    [(Fixed(0), "sexes"), (Fixed(0, target="net_migration_rate"), "target")],
)
def test_parts_that_differ_are_mixed_as_whole_forecasters(other, difference, weights):
    members = {"default": CohortMigration(), "closed": other}
    with pytest.raises(ValueError, match=f"agree in their {difference}.* stack the forecasters"):
        fit(migration=Stacking(members, weights=weights))
    wholes = (CohortComponentForecaster(migration=m, **SETTINGS) for m in members.values())
    model = stack(*wholes).fit(FRAME)
    own = model.member_of_draw_ == 0
    assert_allclose(people(model)[own], people(default())[own])
    assert_allclose(model.forecast(UNTIL).net_migration.draws[~own], 0)


def test_a_stack_adds_no_cohort_correction_to_a_member_that_needs_none():
    rates, flows = {"mortality": FrozenRates(), "fertility": FrozenRates()}, FlowDifference()
    model = fit(**rates, migration=stack(FrozenRates(), flows))
    own, alone = model["migration"].member_of_draw_ == 0, fit(**rates, migration=FrozenRates())
    assert model.cohort_correction_ is None
    ours, theirs = (np.median(people(m)[own], axis=0) for m in (model, alone))
    assert_allclose(ours.sum(axis=2), theirs.sum(axis=2), rtol=0.01)
    assert fit(**rates, migration=stack(flows, flows)).cohort_correction_ is not None


def test_the_default_parts_work_for_each_region_apart():
    model = fit(**{role: PerRegion(part) for role, part in DEFAULTS.items()})
    assert model.width_ == 1
    assert model.register_error_ is not None
    ours, theirs = (np.median(people(m).sum(axis=(2, 3)), axis=0) for m in (model, default()))
    assert_allclose(ours, theirs, rtol=0.02)
    assert_follows_the_scenario(model)


def test_a_stack_of_whole_forecasters_passes_a_scenario_on():
    model = stack(CohortComponentForecaster(**SETTINGS)).fit(FRAME)
    assert_allclose(people(model, SCENARIO), people(default(), SCENARIO))


def test_each_region_s_forecaster_gets_its_share_of_a_scenario():
    parts = Fixed(0), Fixed(0), Fixed(0)
    model = PerRegion(CohortComponentForecaster(*parts)).fit(FRAME)
    sizes = people(model).sum(axis=(0, 2, 3, 4))

    def added(**paths):
        return people(model, Scenario(**paths)).sum(axis=(0, 2, 3, 4)) - sizes

    assert_allclose(added(extra_migration=100), 500 * sizes / sizes.sum())
    one_region = pd.DataFrame({"region": ["R02"], "people": 100})
    assert_allclose(added(extra_migration=one_region), [0, 500], atol=1e-6)
    with pytest.raises(ValueError, match="unknown region"):
        added(extra_migration=one_region.assign(region="Atlantis"))


def test_an_ensemble_of_one_component_refuses_a_scenario():
    with pytest.raises(ValueError, match="forecasts only mx"):
        PerRegion(Fixed(0.01, target="mx")).fit(FRAME).forecast(UNTIL, scenario=SCENARIO)


def yearly_shocks(size):
    """Every year, the log death rates from age 60 are higher by `size`."""
    ones = np.ones((1, 1, 1))
    response = np.array([0.0, 1.0]).reshape(1, 1, 1, 2)
    return ShockProcess(
        "none", ("total",), (0, 60), 1, np.ones(1), size * ones, 1e-9 * ones, 0 * ones, response
    )


@pytest.mark.parametrize("wrap", [lambda model: model, stack], ids=["bare", "stacked"])
def test_shocks_round_the_default_change_nothing_but_its_rates(wrap):
    calm = fit(mortality=WithShocks(wrap(SmoothMortality()), yearly_shocks(1e-9)))
    assert_allclose(people(calm), people(default()), rtol=1e-5)
    assert calm.sources_["data"].tolist() == default().sources_["data"].tolist()
    struck = WithShocks(wrap(SmoothMortality()), yearly_shocks(0.2), **SETTINGS).fit(FRAME)
    ratio = struck.forecast(UNTIL).draws / default()["mortality"].forecast(UNTIL).draws
    assert_allclose(ratio.sel(age=slice(0, 55)), 1, rtol=1e-5)
    assert_allclose(ratio.sel(age=slice(60, None)), np.exp(0.2), rtol=1e-5)


@pytest.mark.parametrize(
    "ensemble",
    [PerRegion(SmoothMortality()), stack(SmoothMortality(), FrozenRates(target="deaths"))],
    ids=["per region", "stacked"],
)
def test_a_wrapped_ensemble_reports_its_own_rates_in_the_open_age_group(ensemble):
    struck = WithShocks(ensemble, yearly_shocks(0.2), **SETTINGS).fit(FRAME)
    ratio = struck.forecast(UNTIL).draws / struck.estimator_.forecast(UNTIL).draws
    assert_allclose(ratio.sel(age=85), np.exp(0.2), rtol=1e-5)
    held = LastYearOfStep(clone(ensemble).set_params(**SETTINGS)).fit(FRAME)
    assert_allclose(*(m.forecast(UNTIL).draws.sel(period=UNTIL) for m in (held, held.model_)))


class OwnMigration(BaseForecaster):
    """In draw number d, each cell gains d persons a year."""

    _target = simulates = "net_migration"

    def __init__(self, random_state=None):
        self.random_state = random_state

    def _fit(self, frame):
        self.grid_, self.n_draws_ = to_panel(frame, "population").grid, 4

    def _gains(self, draws):
        return draws[:, None, None, None] * np.ones(self.grid_.shape[:3])


class Arrays(OwnMigration):
    def paths(self, periods, draws):
        return (self._gains(draws) for _ in periods)


class Functions(OwnMigration):
    def paths(self, periods, draws):
        return (lambda population: self._gains(draws) + 0 * population for _ in periods)


class Simulated(OwnMigration):
    def _simulate(self, periods):
        return (self._gains(np.arange(self.n_draws_)) for _ in periods)


@pytest.mark.parametrize("own", [Arrays, Functions, Simulated])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: stack(model, Arrays()),
        PerRegion,
        lambda model: PerRegion(stack(Functions(), model)),
    ],
    ids=["bare", "stacked", "per region", "both"],
)
def test_a_user_s_model_works_in_every_composite(own, wrap):
    model = CohortComponentForecaster(Fixed(0), Fixed(0), wrap(own())).fit(FRAME)
    for factor, scenario in ((1, None), (2, Scenario(migration_factor=2))):
        net = model.forecast(UNTIL, scenario=scenario).net_migration.sum(["sex", "age"]).draws
        assert_allclose(net.squeeze().T, 2 * [factor * 5 * 36 * np.arange(4)], atol=1e-6)


def test_a_subclass_may_build_on_simulate():
    class Doubled(Arrays):
        def _simulate(self, periods):
            return (2 * values for values in super()._simulate(periods))

    assert_allclose(Doubled().fit(FRAME).forecast(UNTIL).draws.mean("draw"), 3)


def test_a_user_s_model_predicts_alone_or_says_what_it_lacks():
    for own in (Arrays, Simulated):
        assert_allclose(stack(own()).fit(FRAME).forecast(UNTIL).draws.mean("draw"), 1.5)
    with pytest.raises(NotImplementedError, match="_population_in"):
        stack(Functions()).fit(FRAME).forecast(UNTIL)


@pytest.mark.parametrize("role", DEFAULTS)
def test_a_composite_of_release_0_2_0_projects_the_draws_that_it_reports(role):
    for name in ("Stacking", "PerRegion", "WithShocks"):
        saved = load(Path(__file__).parents[1] / "io" / "saved" / f"{name}.skdemog")["object"]
        assert saved._grouped
    model = fit(**dict.fromkeys(DEFAULTS, FrozenRates()) | {role: stack(DEFAULTS[role])})
    part, draws = model[role], np.arange(32)
    part._grouped = True
    assert not model.forecast(UNTIL).assumptions["demographic_noise"]
    path = next(part.for_projection().paths([2025], draws))
    values = path(np.ones((32, *part.grid_.shape[:3]))) if callable(path) else path
    assert_allclose(values, part.forecast(2025).draws.values[..., 0])
    assert not part.fit(FRAME)._grouped
