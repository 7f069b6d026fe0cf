import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import make_population
from skdemog.metrics import evaluate
from skdemog.model_selection import RollingOrigin, backtest

MODELS = {
    method: HamiltonPerry(method=method, n_draws=40, random_state=0)
    for method in ("ratio", "mixed")
}


@pytest.fixture(scope="module")
def frame():
    return make_population(n_regions=3, random_state=0).frame


def test_each_row_is_one_model_origin_and_horizon(frame):
    cv = RollingOrigin(origins=[2015, 2012], horizon=[1, 5])
    table = backtest(MODELS, frame, cv=cv, sum_over="sex").set_index(["model", "origin", "horizon"])
    assert list(table.index) == [(m, o, h) for m in MODELS for o in (2012, 2015) for h in (1, 5)]
    assert not hasattr(MODELS["mixed"], "grid_")
    model = HamiltonPerry(n_draws=40, random_state=0).fit(frame[frame["period"] <= 2015])
    expected = evaluate(model, frame[frame["period"] == 2020], sum_over="sex")
    assert_allclose(table.loc["mixed", 2015, 5], expected.iloc[0])


def test_groups_average_to_the_whole_and_threads_change_nothing(frame):
    options = {"cv": RollingOrigin(2, horizon=[5]), "metrics": "crps"}
    whole = backtest(MODELS, frame, **options)
    by_age = backtest(MODELS, frame, by="age", **options)
    assert list(by_age) == ["model", "origin", "horizon", "age", "crps"]
    assert_allclose(by_age.groupby(["model", "origin"], sort=False)["crps"].mean(), whole["crps"])
    with parallel_config("threading"):
        assert_frame_equal(backtest(MODELS, frame, n_jobs=2, **options), whole)


def test_origins_follow_the_target_of_the_models(frame):
    data = frame.assign(deaths=frame["deaths"].where(frame["period"] <= 2017))
    cv = RollingOrigin(1, horizon=[2])
    for target, origin in {"deaths": 2015, "births": 2022}.items():
        table = backtest({"m": FrozenRates(target, n_draws=20)}, data, cv, metrics="mae")
        assert table["origin"].tolist() == [origin]


def test_warm_starts_run_from_earlier_to_later_origins(frame):
    starts = []

    class Warm(HamiltonPerry):
        def __init__(self, warm_start=False):
            super().__init__(n_draws=4)
            self.warm_start = warm_start

        def fit(self, X, y=None):
            warm = self.warm_start and hasattr(self, "grid_")
            starts.append((self.grid_.periods[-1] if warm else None, X["period"].max()))
            return super().fit(X, y)

    cv = RollingOrigin(origins=[2016, 2012], horizon=1)
    backtest({"m": Warm()}, frame, cv, metrics="mae")
    backtest({"m": Warm()}, frame, cv, metrics="mae", warm_start=False)
    assert starts == [(None, 2012), (2012, 2016), (None, 2012), (None, 2016)]


def test_bad_requests_are_errors(frame):
    with pytest.raises(ValueError, match="seen the future"):
        backtest(MODELS, frame, cv=KFold(2))
    with pytest.raises(ValueError, match=r"RollingOrigin\(n_splits=3\)"):
        backtest(MODELS, frame, cv=3)
    with pytest.raises(ValueError, match="must name each model"):
        backtest(HamiltonPerry(), frame)
    with pytest.raises(ValueError, match="backtest of 'ratio' from origin 2002"):
        backtest(MODELS, frame, cv=RollingOrigin(origins=[2002]))


class NeedsHistory(HamiltonPerry):
    def _fit(self, frame):
        if frame["period"].max() < 2015:
            raise ValueError("Too few years.")
        super()._fit(frame)


def test_a_failure_names_the_model_and_origin_and_can_be_skipped(frame):
    options = {"cv": RollingOrigin(origins=[2012, 2015], horizon=[1]), "metrics": "crps"}
    models = MODELS | {"late": NeedsHistory(n_draws=20, random_state=0)}
    with pytest.raises(ValueError, match="Too few years") as caught:
        backtest(models, frame, **options)
    assert str(caught.value) == "In the backtest of 'late' from origin 2012: Too few years."
    with pytest.warns(FitFailedWarning, match="'late' from origin 2012: ValueError: Too few"):
        table = backtest(models, frame, on_error="skip", **options)
    assert_frame_equal(table[:4], backtest(MODELS, frame, **options))
    assert table[4:][["model", "origin"]].to_numpy().tolist() == [["late", 2015]]


def test_a_model_with_a_wrong_argument_is_named_and_one_must_succeed(frame):
    wrong, cv = {"wrong": FrozenRates("marriages")}, RollingOrigin(origins=[2015], horizon=[1])
    with pytest.warns(FitFailedWarning, match="'wrong' from origin 2015.*marriages"):
        assert set(backtest(MODELS | wrong, frame, cv, on_error="skip")["model"]) == set(MODELS)
    with pytest.raises(ValueError, match=r"Every model failed.*\n.*'wrong'.*marriages"):
        backtest(wrong, frame, cv, on_error="skip")
    with pytest.raises(TypeError, match=r"'class'.*not an estimator object"):
        backtest({"class": HamiltonPerry}, frame, cv)
