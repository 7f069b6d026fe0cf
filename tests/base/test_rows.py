"""What predict does with rows of every kind."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population

FRAME = make_population(n_regions=2, first_period=2015, random_state=0).frame
ROW = {"region": "R01", "sex": "female", "age": 30, "period": 2026, "exposure": 1000.0}


def fitted(target):
    return FrozenRates(target=target, n_draws=20, random_state=0).fit(FRAME)


def rows(*changes):
    return pd.DataFrame([ROW | change for change in changes])


def test_men_and_children_bear_no_children():
    births = fitted("births").predict(rows({}, {"sex": "male"}, {"age": 5}, {"age": 60}))
    assert births[0] > 0
    assert births[1:].tolist() == [0, 0, 0]


def test_rows_without_a_prediction_are_nan():
    deaths = fitted("deaths").predict(rows({}, {"exposure": None}, {"age": None}, {"period": 1990}))
    assert np.isnan(deaths).tolist() == [False, True, True, True]


def test_a_total_of_flows_is_the_sum_of_its_cells():
    model = fitted("net_migration")
    cells = rows(*({"age": age} for age in model.grid_.ages))
    total = model.predict_draws(rows({"age": None}))[0]
    np.testing.assert_allclose(total, model.predict_draws(cells).sum(axis=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": 32}, "Unknown age.*age=32"),
        ({"exposure": None}, "needs the 'exposure'"),
        ({"period": 1990}, "no prediction.*period=1990"),
        ({"period": 20260}, "20260"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        fitted("deaths").predict(rows(change))


def test_y_of_another_length_is_refused_and_leaves_the_model_unfitted():
    model = fitted("deaths")
    with pytest.raises(ValueError, match="one value a row"):
        model.fit(FRAME, [1, 2])
    with pytest.raises(NotFittedError):
        model.predict(rows({}))
