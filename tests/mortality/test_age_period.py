import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

from skdemog import Laplace
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.frames import Grid
from skdemog.mortality import AgePeriodCohort, LeeCarter, RenshawHaberman
from skdemog.mortality._design import cohort_offsets

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
MODELS = [RenshawHaberman, LeeCarter, AgePeriodCohort]


def simulate(model, n_regions=6, n_ages=6, n_periods=16, size=4e4):
    """Deaths from a model's own equation at ages from 60, and the truth behind them."""
    rng, ages = np.random.default_rng(0), np.arange(n_ages)
    index = np.cumsum(rng.normal(-0.1, 0.08, n_periods))
    region = rng.normal(0, 0.15, n_regions)
    truth = {
        "age_effect": np.linspace(-5, -2, n_ages),
        "period_response": (n_ages + 2 - ages) / np.sum(n_ages + 2 - ages),
        "period_index": index - index.mean(),
        "drift": -0.1,
        "period_scale": 0.08,
        "region_effect": region - region.mean(),
        "region_scale": 0.15,
        "noise_scale": 0.04,
    }
    cohorts = 0.0
    if model is not LeeCarter:
        effect = rng.normal(0, 0.2, 5 * (n_ages - 1) + n_periods)
        truth |= {"cohort_response": np.full(n_ages, 1 / n_ages), "cohort_effect": effect}
        truth["cohort_scale"] = 0.2
        cohorts = effect[5 * ages[::-1, None] + np.arange(n_periods)] / n_ages
    if model is AgePeriodCohort:
        truth["period_response"] = truth["cohort_response"] = np.ones(n_ages)
        for name in ("period_index", "drift", "period_scale", "cohort_effect", "cohort_scale"):
            truth[name] = truth[name] / n_ages
    table = truth["age_effect"][:, None] + np.outer(truth["period_response"], truth["period_index"])
    rate = np.exp(table + cohorts + truth["region_effect"][:, None, None])
    deaths = rng.poisson(size * rate * rng.gamma(625, 1 / 625, rate.shape))
    levels = [[f"r{i}" for i in range(n_regions)], 60 + 5 * ages, 2001 + np.arange(n_periods)]
    keys = pd.MultiIndex.from_product(levels, names=["region", "age", "period"])
    return pd.DataFrame({"deaths": deaths.ravel(), "exposure": size}, keys).reset_index(), truth


@pytest.mark.parametrize("sampler", [None, Laplace()], ids=["nuts", "laplace"])
@pytest.mark.parametrize("model", MODELS)
def test_known_parameters_are_recovered(model, sampler):
    frame, truth = simulate(model)
    posterior = model(sampler=sampler, random_state=0).fit(frame).posterior_
    for name, value in truth.items():
        draws = posterior[name][:, 0]
        assert np.all(np.abs(draws.mean(axis=0) - value) <= 4 * draws.std(axis=0) + 1e-9), name
    for name in ("period_index", "region_effect"):  # and not merely covered by wide intervals
        assert posterior[name].std(axis=0).max() < 0.25 * truth[name].std()


def test_excluded_years_do_not_reach_the_fit_nor_move_the_origin():
    frame, _ = simulate(LeeCarter)
    shocked = frame.assign(deaths=frame["deaths"] * np.where(frame["period"] > 2014, 2, 1))
    model = LeeCarter(exclude_periods={2015, 2016}, sampler=Laplace(), random_state=0)
    forecasts = [model.fit(data).forecast(2018).draws for data in (frame, shocked)]
    assert forecasts[0].equals(forecasts[1])
    assert forecasts[0]["period"].values.tolist() == [2017, 2018]
    spread = np.diff(model.posterior_["period_index"][:, 0]).std(axis=0)
    assert spread[-1] > 1.5 * spread[:-2].max()


def test_the_published_start_of_the_walk_widens_its_steps():
    frame, _ = simulate(LeeCarter)
    free, zero = (
        LeeCarter(period_start=start, sampler=Laplace(), random_state=0).fit(frame).posterior_
        for start in ("free", "zero")
    )
    assert zero["period_scale"].mean() > 2 * free["period_scale"].mean()
    assert free["drift"].mean() < zero["drift"].mean() < 0


def test_shared_sexes_have_one_index_and_their_own_ages():
    data = make_population(3, first_period=2013, random_state=0)
    model = RenshawHaberman(data.adjacency, sexes="shared", sampler=Laplace(), random_state=0).fit(
        data.frame
    )
    assert model.posterior_["period_index"].shape == (2000, 1, 12)
    assert model.posterior_["age_effect"].shape == (2000, 2, 18)
    np.testing.assert_allclose(model.posterior_["period_response"].sum(axis=2).mean(axis=1), 1)
    e0 = model.forecast(2040).life_expectancy().draws.sel(period=2040, region="R01")
    assert np.corrcoef(e0.sel(sex="female"), e0.sel(sex="male"))[0, 1] > 0.5


def test_draws_do_not_depend_on_the_threads_of_linear_algebra():
    frame = make_population(2, random_state=0).frame.query("sex == 'male'")
    drifts = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            model = RenshawHaberman(sampler=Laplace(draws=400), random_state=0).fit(frame)
            assert threads in {
                p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"
            }
        drifts.append(model.posterior_["drift"])
    np.testing.assert_array_equal(*drifts)


def test_infants_share_the_cohort_of_ages_one_to_four():
    grid = Grid(("a",), ("total",), (0, 1, 5, 10), (2001, 2002))
    assert cohort_offsets(grid).tolist() == [10, 10, 5, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region_effect": "bym2"}, "needs a graph"),
        ({"region_effect": "car"}, "region_effect='car'"),
        ({"adjacency": {"r0": ["r1"]}}, "missing from the adjacency"),
        ({"sexes": "both"}, "sexes='both'"),
        ({"period_start": 0}, "period_start=0"),
        ({"exclude_periods": ["covid"]}, "calendar years"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        RenshawHaberman(**options).fit(simulate(LeeCarter)[0])


@pytest.mark.slow
@pytest.mark.parametrize(("n_regions", "size"), [(1, 500), (3, 80_000), (1, 50_000_000)])
def test_shared_sexes_converge_on_defaults(n_regions, size):
    data = make_population(n_regions, region_size=size, random_state=0)
    model = RenshawHaberman(data.adjacency, sexes="shared", random_state=0)
    assert model.fit(data.frame).diagnostics_.converged


def awkward(case):
    """Women's deaths and births of an awkward kind, and a graph."""
    n_regions, size = {"village": (1, 500), "nation": (1, 50_000_000)}.get(case, (4, 80_000))
    data = make_population(n_regions, first_period=2013, region_size=size, random_state=1)
    events, graph = ["deaths", "births"], data.adjacency
    frame = data.frame.query("sex == 'female' and age >= 0")
    frame = frame[["region", "sex", "age", "period", "exposure", *events]].copy()
    first, rng = frame["region"] == "R01", np.random.default_rng(0)
    if case == "nation":
        frame[events] *= 1.0003
    elif case == "empty region":
        frame.loc[first, events] *= 0
    elif case == "unequal regions":
        frame.loc[first, "exposure"] /= 500
        frame.loc[first, events] = (
            frame.loc[first, events] / 500 + rng.random((first.sum(), 2))
        ) // 1
    elif case == "islands":
        graph = {"R01": ["R02"], "R03": [], "R04": []}
    elif case == "gaps":
        late = first & (frame["period"] < 2021)
        frame.loc[late | (frame["period"] == 2017) | (rng.random(len(frame)) < 0.2), events] = (
            np.nan
        )
    elif case == "one age":
        frame = frame[frame["age"] == 40]
    elif case == "three years":
        frame = frame[frame["period"] > 2021]
    return frame, graph


CASES = [
    "village",
    "nation",
    "empty region",
    "unequal regions",
    "islands",
    "gaps",
    "one age",
    "three years",
]
QUICK = [("village", RenshawHaberman), ("gaps", DirectFertility), ("one age", AgePeriodCohort)]


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if case not in ("nation", "islands")])
@pytest.mark.parametrize(
    "model", [RenshawHaberman(sexes="shared"), DirectFertility()], ids=["shared", "local"]
)
def test_awkward_data_converge_in_the_smooth_forms(case, model):
    frame, _ = awkward(case)
    fitted = clone(model).set_params(random_state=0).fit(frame)
    rows = fitted.scored_rows(frame)
    total = rows[fitted.target_].sum()
    assert abs(fitted.predict(rows).sum() - total) < 2 * np.sqrt(total) + 0.01 * total
    assert np.isfinite(fitted.forecast(2030).draws).all()


@pytest.mark.parametrize(
    ("case", "model"),
    [
        pytest.param(case, model, marks=() if (case, model) in QUICK else pytest.mark.slow)
        for case in CASES
        for model in (*MODELS, DirectFertility)
    ],
)
def test_awkward_data_converge_on_defaults(case, model):
    frame, graph = awkward(case)
    options = {"dynamics": "lee_carter"} if model is DirectFertility else {"adjacency": graph}
    fitted = model(random_state=0, **options).fit(frame)
    assert fitted.diagnostics_.converged
    rows = fitted.scored_rows(frame)
    total = rows[fitted.target_].sum()
    assert abs(fitted.predict(rows).sum() - total) < 2 * np.sqrt(total) + 0.01 * total
    assert np.isfinite(fitted.forecast(2030).draws).all()
