import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_validate

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import make_population
from skdemog.frames import VALUES, combine
from skdemog.model_selection import RollingOrigin, backtest, fold_frames, forward_folds


@pytest.fixture(scope="module")
def ragged():
    """Shuffled rows; one region starts late, and e0 ends before tfr."""
    spans = {"a": range(2000, 2021), "b": range(2008, 2021)}
    rows = [(region, year) for region, years in spans.items() for year in years]
    frame = pd.DataFrame(rows, columns=["region", "period"]).assign(tfr=1.5)
    return frame.assign(e0=np.where(frame["period"] <= 2016, 80, np.nan)).sample(
        frac=1, random_state=0
    )


def years(cv, frame, y=None):
    period = frame["period"].to_numpy()
    return [[sorted(set(period[rows])) for rows in fold] for fold in cv.split(frame, y)]


def test_one_year_cuts_all_regions(ragged):
    ((train, test),) = RollingOrigin(origins=[2010], horizon=3).split(ragged)
    assert_array_equal(train, np.flatnonzero(ragged["period"] <= 2010))
    assert_array_equal(test, np.flatnonzero(ragged["period"].between(2011, 2013)))


def test_sliding_window_and_listed_horizon(ragged):
    cv = RollingOrigin(origins=[2009, 2010], horizon=[1, 5], window=2)
    assert cv.get_n_splits() == 2
    assert years(cv, ragged) == [[[2008, 2009], [2010, 2014]], [[2009, 2010], [2011, 2015]]]


def test_a_region_that_starts_after_the_origin_is_not_tested(ragged):
    with pytest.warns(UserWarning, match=r"no training data for the regions \['b'\]"):
        ((_, test),) = RollingOrigin(origins=[2005]).split(ragged)
    assert ragged["region"].iloc[test].tolist() == ["a"] * 5


def test_origins_follow_the_target(ragged):
    assert RollingOrigin(2, horizon=3, target="tfr").get_origins(ragged) == [2016, 2017]
    assert RollingOrigin(2, horizon=3).get_origins(ragged, ragged["tfr"]) == [2016, 2017]
    assert RollingOrigin(2, horizon=3).get_origins(ragged) == [2012, 2013]
    assert RollingOrigin(3, horizon=3, spacing=4).get_origins(ragged) == [2005, 2009, 2013]


def test_origins_of_data_for_every_fifth_year(ragged):
    censuses = ragged[ragged["period"] % 5 == 0]
    assert RollingOrigin(2, target="tfr").get_origins(censuses) == [2010, 2015]
    with pytest.raises(ValueError, match="nothing to score"):
        RollingOrigin(2, horizon=1).get_origins(censuses)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": [2016], "target": "e0"}, "origin 2016 .* nothing to score"),
        ({"origins": [1990]}, "nothing to train on"),
        ({"n_splits": 30}, "allows 12 origins"),
        ({"n_splits": 3, "origins": [2010]}, "conflicts"),
        ({"origins": 2010}, "list of years"),
        ({"origins": [2010, 2010]}, "repeats"),
        ({"horizon": 0}, "at least 1"),
        ({"horizon": [0, 1]}, "at least 1"),
        ({"window": 0}, "at least 1"),
        ({"target": "deaths"}, "not an option"),
    ],
)
def test_bad_requests_are_errors(ragged, options, message):
    with pytest.raises(ValueError, match=message):
        list(RollingOrigin(**options).split(ragged))


@pytest.mark.parametrize(
    "model", [HamiltonPerry(n_draws=20), FrozenRates("deaths", n_draws=20)], ids=repr
)
def test_nothing_after_the_origin_reaches_the_predictions(model):
    frame = make_population(n_regions=3, random_state=0).frame.sample(frac=1, random_state=0)
    values = [name for name in VALUES if name in frame]
    future = frame[(frame["period"] == 2018) & frame["age"].notna()]

    def draws(corrupt_from):
        data = frame.astype(dict.fromkeys(values, float))
        data.loc[data["period"] >= corrupt_from, values] *= 3
        cv = RollingOrigin(origins=[2015], horizon=3)
        result = cross_validate(
            model.set_params(random_state=0), data, cv=cv, return_estimator=True
        )
        return result["estimator"][0].predict_draws(future)

    assert_array_equal(draws(2016), draws(9999))
    assert not np.array_equal(draws(2015), draws(9999))


def five_yearly(label):
    stocks = pd.DataFrame({"period": range(1990, 2021, 5), "population": 1000.0})
    flows = pd.DataFrame({"period": map(label, range(1990, 2016, 5)), "net_migration": range(6)})
    return combine(stocks, flows)


@pytest.mark.parametrize("label", [int, lambda year: f"{year}-{year + 5}"])
def test_no_fold_trains_on_a_period_that_ends_after_its_origin(label):
    frame = five_yearly(label)
    cv = RollingOrigin(origins=[2010], horizon=[5], target="net_migration")
    assert years(cv, frame) == [[[1990, 1995, 2000, 2005], [2010]]]
    cv.target = "population"
    with pytest.warns(UserWarning, match="beside flows that end later"):
        assert years(cv, frame) == [[[1990, 1995, 2000, 2005], [2015]]]
    ((_, train, _),) = fold_frames(frame, forward_folds(cv, frame))
    assert train["net_migration"].tolist()[:-1] == [0, 1, 2, 3]
    last = train.iloc[-1][["period", "population", "exposure", "net_migration"]]
    assert_array_equal(last.astype(float), [2010, 1000, 1000, np.nan])


def test_a_period_is_scored_at_the_horizon_of_its_end():
    model = {"m": FrozenRates("net_migration", n_draws=20)}
    cv = RollingOrigin(origins=[2005], horizon=10)
    table = backtest(model, five_yearly(lambda p: f"{p}-{p + 5}"), cv, metrics="mae")
    np.testing.assert_allclose(table[["horizon", "mae"]], [[5, 1], [10, 2]])


def test_dated_rows_are_split_by_the_years_that_they_belong_to():
    stocks = pd.DataFrame({"period": [f"{y}-01-01" for y in range(2010, 2015)], "population": 9})
    deaths = pd.DataFrame({"period": [f"{y}/{y - 1999}" for y in range(2010, 2015)], "deaths": 1})
    cv = RollingOrigin(origins=[2011], horizon=1)
    assert years(cv, stocks)[0][1] == ["2013-01-01"]
    assert years(cv, deaths) == [[["2010/11"], ["2011/12"]]]


def test_a_table_of_pyarrow(ragged):
    table, cv = pytest.importorskip("pyarrow").table(dict(ragged)), RollingOrigin(1)
    models = {"m": FrozenRates("tfr", n_draws=20, random_state=0)}
    pd.testing.assert_frame_equal(backtest(models, table, cv), backtest(models, ragged, cv))
    assert_array_equal(next(cv.split(table))[0], next(cv.split(ragged))[0])
