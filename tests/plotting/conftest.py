import pytest

from skdemog import CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population


@pytest.fixture(scope="session")
def data():
    return make_population(n_regions=3, first_period=2012, random_state=0)


@pytest.fixture(scope="session")
def result(data):
    parts = FrozenRates(), FrozenRates(), FrozenRates(window=10)
    model = CohortComponentForecaster(*parts, n_draws=60, random_state=0).fit(data.frame)
    return model.forecast(until=2036)  # steps of 5, 5 and 2 years


@pytest.fixture(autouse=True)
def pyplot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")
