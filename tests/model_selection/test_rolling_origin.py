import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_validate

from skdemog.baselines import FrozenRates, HamiltonPerry
from skdemog.datasets import make_population
from skdemog.frames import VALUES
from skdemog.model_selection import RollingOrigin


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
