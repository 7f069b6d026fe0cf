from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from skdemog import NUTS, CohortComponentForecaster, Forecast
from skdemog.baselines import FrozenRates
from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.io import load, save
from skdemog.metrics import get_scorer
from skdemog.model_selection import PriorSearchCV, RollingOrigin
from skdemog.mortality import LeeCarter
from skdemog.priors import Normal
from skdemog.spatial import adjacency_matrix


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, first_period=2015, random_state=0).frame


@pytest.fixture(scope="module")
def model(frame):
    parts = FrozenRates(), FrozenRates(), Fixed(100)
    return CohortComponentForecaster(*parts, n_draws=20, random_state=0).fit(frame)


@pytest.fixture
def reloaded(tmp_path):
    def round_trip(value):
        save(value, tmp_path / "saved.skdemog")
        return load(tmp_path / "saved.skdemog")

    return round_trip


def test_a_loaded_model_gives_the_same_draws_and_can_be_refitted(model, frame, reloaded):
    loaded = reloaded(model)
    expected = model.forecast(2034).population.draws
    xr.testing.assert_identical(loaded.forecast(2034).population.draws, expected)
    xr.testing.assert_identical(clone(loaded).fit(frame).forecast(2034).population.draws, expected)


def test_a_result_comes_back_whole(model, reloaded):
    result = model.forecast(2034)
    loaded = reloaded(result)
    for name, value in vars(result).items():
        other = getattr(loaded, name)
        if isinstance(value, dict):
            assert other == value
        elif isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(other, value)
        elif value is None:
            assert vars(loaded)[name] is None
        else:
            xr.testing.assert_identical(*(getattr(v, "draws", v) for v in (other, value)))
    pd.testing.assert_frame_equal(loaded.summary(), result.summary(), check_exact=True)


def test_a_selection_keeps_its_dropped_labels_and_its_guard(model, reloaded):
    chosen = model.forecast(2029).mx.select(region="R02", age=slice(20, 60))
    loaded = reloaded(chosen)
    xr.testing.assert_identical(loaded.draws, chosen.draws)
    with pytest.raises(ValueError, match="needs every age"):
        loaded.life_expectancy()


def test_an_unfitted_model_keeps_its_arguments(reloaded):
    model = LeeCarter(drift_prior=Normal(0, 0.3), sampler=NUTS(chains=2), random_state=np.int64(4))
    loaded = reloaded(model)
    assert loaded.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        loaded.forecast(2030)


@pytest.mark.parametrize("kind", ["frame", "mapping", "W", "Graph"])
def test_every_kind_of_adjacency_gives_the_same_graph(kind, reloaded):
    graph = {"01": ["02"], "02": ["01"], "03": []}
    if kind == "frame":
        graph = pd.DataFrame({"region": ["01", "03"], "neighbour": ["02", None]})
    elif kind != "mapping":
        libpysal = pytest.importorskip("libpysal")
        graph = libpysal.weights.W(graph, silence_warnings=True)
        graph = libpysal.graph.Graph.from_W(graph) if kind == "Graph" else graph
    matrix = adjacency_matrix(reloaded(LeeCarter(adjacency=graph)).adjacency, ["01", "02", "03"])
    assert matrix.toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("bits", ["PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64", None])
def test_a_generator_goes_on_where_it_stopped(bits, reloaded):
    rng = np.random.Generator(getattr(np.random, bits)(1)) if bits else np.random.RandomState(1)
    rng.normal(size=3)
    loaded = reloaded(FrozenRates(random_state=rng)).random_state
    assert type(loaded) is type(rng)
    assert loaded.normal(size=4).tolist() == rng.normal(size=4).tolist()


def test_a_cache_is_kept_as_its_folder_which_loading_does_not_create(tmp_path):
    folder, path = tmp_path / "cache", tmp_path / "saved.skdemog"
    save(CohortComponentForecaster(memory=joblib.Memory(str(folder), verbose=0)), path)
    folder.rename(tmp_path / "moved")
    assert load(path).memory == str(folder)
    assert not folder.exists()


def test_a_scenario_keeps_the_forecast_it_was_given(model, frame, reloaded):
    fixed = Fixed(model["mortality"].forecast(2030)).fit(frame)
    loaded = reloaded(fixed)
    assert isinstance(loaded.values, Forecast)
    xr.testing.assert_identical(loaded.forecast(2029).draws, fixed.forecast(2029).draws)


@pytest.mark.parametrize("scoring", [None, get_scorer("neg_mae"), {"a": get_scorer("neg_mae")}])
def test_a_search_keeps_its_splitter_scorer_and_results(scoring, frame, reloaded):
    search = PriorSearchCV(
        FrozenRates("births", n_draws=20, random_state=0),
        [{"window": [1, 2]}, {"n_draws": [None]}],
        cv=RollingOrigin(origins=[2022], horizon=2),
        scoring=scoring,
        refit="a" if isinstance(scoring, dict) else True,
    ).fit(frame)
    loaded = reloaded(search)
    assert repr(loaded.cv) == repr(search.cv)
    assert loaded.score(frame) == search.score(frame)
    pd.testing.assert_frame_equal(*(pd.DataFrame(s.cv_results_) for s in (loaded, search)))


def test_a_frame_keeps_its_types_index_and_missing_values(reloaded):
    table = pd.DataFrame(
        {
            "text": ["007", None],
            "objects": pd.Series(["a", "b"], dtype=object),
            "mixed": [1, "85+"],
            "category": pd.cut([1, 7], [0, 5, 10]),
            "interval": pd.interval_range(0, 10, 2, closed="left"),
            "period": pd.period_range("2020", periods=2, freq="Y"),
            "date": pd.to_datetime(["2020-12-31", None]),
            "nullable": pd.array([1, None], dtype="Int64"),
            2020: np.array([np.inf, np.nan], dtype="float32"),
        }
    ).set_axis(pd.MultiIndex.from_tuples([("a", 1), ("a", 1)], names=["x", None]))
    pd.testing.assert_frame_equal(reloaded(table), table, check_exact=True)
    pd.testing.assert_frame_equal(reloaded(table.iloc[:0]), table.iloc[:0])
    pd.testing.assert_series_equal(reloaded(table["text"]), table["text"])


def test_plain_values_keep_their_types(reloaded, tmp_path):
    values = [(1, [2.0]), {("a", 1): {3}}, {"type": "array"}, range(2, 9, 3), -np.inf, 2**70]
    values += [np.float32(0.1), np.float64("nan"), np.True_, np.array(3), "Kärnten", tmp_path]
    assert repr(reloaded(values)) == repr(values)


def test_what_is_not_data_is_refused_with_its_place(frame, tmp_path):
    class Mine(FrozenRates):
        pass

    @dataclass
    class Normal:
        loc: float = 0

    path = tmp_path / "saved.skdemog"
    with pytest.raises(TypeError, match=r"CohortComponentForecaster\.fertility, a .*Mine"):
        save(CohortComponentForecaster(fertility=Mine()), path)
    with pytest.raises(TypeError, match=r"LeeCarter\.drift_prior"):
        save(LeeCarter(drift_prior=Normal()), path)
    cv = RollingOrigin(origins=[2022], horizon=1)
    search = GridSearchCV(FrozenRates("births", n_draws=5), {"window": [1]}, cv=cv).fit(frame)
    with pytest.raises(TypeError, match="best_estimator_"):
        save(search, path)
    with pytest.raises(TypeError, match=r"save\(model, "):
        save(path, FrozenRates())
    with pytest.raises(FileNotFoundError, match="no folder"):
        save(FrozenRates(), path / "inside")
    assert not list(tmp_path.iterdir())
