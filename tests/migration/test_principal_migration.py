import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skdemog import CohortComponentForecaster
from skdemog.compose import Fixed
from skdemog.datasets import make_population
from skdemog.frames import spread_groups
from skdemog.migration import PrincipalComponentMigration, cohort_residual

KEYS = ["region", "sex", "age", "period"]
FLOWS = ["in_migration", "out_migration", "net_migration"]


def model(**params):
    return PrincipalComponentMigration(trend="median", n_draws=50, random_state=0, **params)


@pytest.fixture(scope="module")
def frame():
    return make_population(2, first_period=2012, random_state=0).frame.dropna(subset="age")


@pytest.fixture(scope="module")
def flows(frame):
    """Foreigners arrive and nationals leave."""
    abroad = frame[KEYS].assign(nationality="foreign", net_migration=frame["in_migration"])
    home = frame[KEYS].assign(nationality="national", net_migration=-frame["out_migration"])
    return pd.concat([abroad, home], ignore_index=True)


def test_groups_are_modelled_apart_and_summed(frame, flows):
    fitted = model(group="nationality").fit(flows)
    assert fitted.groups_ == ("foreign", "national")
    assert list(fitted.loadings_) == ["component", "nationality", *KEYS[:3], "loading"]
    rows = flows.query("period == 2024").assign(period=2026)
    foreign, national = np.split(fitted.predict_draws(rows), 2)
    assert national.mean() < 0 < foreign.mean()
    assert_allclose(fitted.predict(rows)[: len(foreign)], foreign.mean(axis=1))
    assert_allclose(foreign + national, fitted.predict_draws(rows[KEYS][: len(foreign)]))
    assert_allclose(fitted.scored_rows(flows)["net_migration"].sum(), frame["net_migration"].sum())
    with pytest.raises(ValueError, match="Unknown nationality 'other'"):
        fitted.predict(rows.assign(nationality="other"))


@pytest.mark.parametrize("join", [lambda a, b: pd.concat([a, b]), lambda a, b: a.merge(b, on=KEYS)])
def test_a_forecaster_takes_a_frame_by_nationality(frame, flows, join):
    X = join(frame.drop(columns=FLOWS), flows)
    parts = Fixed(0.01), Fixed(0.05), model(group="nationality")
    forecaster = CohortComponentForecaster(*parts, step=1).fit(X)
    result = forecaster.forecast(2025)
    assert_allclose(result.jump_off.sum(), frame.query("period == 2024")["population"].sum())
    alone = model(group="nationality").fit(flows).forecast(2025)
    assert_allclose(result.net_migration.draws, alone.draws, atol=1e-6)
    assert np.isfinite(forecaster.score(X))


def test_spreading_keeps_unobserved_apart_from_absent():
    X = pd.DataFrame(
        {
            "age": [0, 0, 0, 1, 1],
            "period": [2000, 2000, 2001, 2000, 2001],
            "origin": ["a", "b", "a", "a", "a"],
            "net_migration": [1, 2, 3, 4, 5],
            "population": [10, 20, 30, 40, 50],
        }
    )
    spread = spread_groups(X, "origin")
    assert_array_equal(spread["net_migration"], [3, np.nan, 4, 5])
    assert spread["population"][0] == 30
    assert spread_groups(spread, "origin") is spread
    with pytest.raises(ValueError, match="Duplicate keys in 1 row"):
        spread_groups(pd.concat([X, X[:1]]), "origin")
    with pytest.raises(ValueError, match="mx differs by origin"):
        spread_groups(X.assign(mx=X["population"] / 100), "origin")


def test_a_group_must_be_named_and_must_exist(frame, flows):
    with pytest.raises(ValueError, match="Duplicate keys"):
        model().fit(flows)
    with pytest.raises(ValueError, match="group='origin' is not a column"):
        model(group="origin").fit(frame)


def test_gross_flows_stand_in_for_net_migration(frame):
    net, gross = model().fit(frame), model().fit(frame.drop(columns="net_migration"))
    assert gross.migration_age_ is None
    assert_array_equal(net.forecast(2026).draws, gross.forecast(2026).draws)


def test_without_flows_by_age_the_residual_is_used(frame):
    X = frame.drop(columns=FLOWS)
    residual = cohort_residual(X, hindsight=True)
    derived, given = model().fit(X), model().fit(residual)
    assert derived.migration_age_ == "end"
    assert_array_equal(derived.forecast(2026).draws, given.forecast(2026).draws)
    assert derived.score(X) == given.score(residual)
    with pytest.raises(ValueError, match="needs net_migration by age, or else population"):
        model().fit(frame.groupby("period", as_index=False)["net_migration"].sum())


def test_a_cell_never_observed_is_zero_with_a_warning(frame):
    X = frame[[*KEYS, "net_migration"]].query("region != 'R02' or sex != 'male' or age != 85")
    with pytest.warns(UserWarning, match="never observed in 1 cells.*'R02', sex='male', age=85"):
        fitted = model().fit(X)
    assert_allclose(fitted.forecast(2030).draws[:, 1, 1, -1], 0, atol=1e-8)
