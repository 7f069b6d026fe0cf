"""Dated stocks, fiscal years and events over several years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.baselines import FrozenRates
from skdemog.checks import balancing_equation
from skdemog.datasets import make_population
from skdemog.frames import KEYS, check_frame, check_keys, collapse_ages, combine, to_panel
from skdemog.migration import cohort_residual

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLOWS = ["deaths", "births", "net_migration"]
FRAME = make_population(n_regions=2, first_period=2000, last_period=2020, random_state=0).frame
FRAME = FRAME.dropna(subset="age")[[*KEYS, "population", *FLOWS]]
STOCKS, EVENTS = FRAME[[*KEYS, "population"]], FRAME.query("period > 2000")[[*KEYS, *FLOWS]]
YEARLY = combine(STOCKS, EVENTS)


def relabel(table, label):
    return table.assign(period=table["period"].map(label))


def summed(label, years=5):
    events = relabel(EVENTS, lambda year: label(year - 1 - (year - 2001) % years))
    return events.groupby(list(KEYS), as_index=False).sum(min_count=1)


def rate(frame, name):
    panel = to_panel(frame, name, also=["exposure"])
    return np.nansum(panel[name]) / panel["exposure"][~np.isnan(panel[name])].sum()


@pytest.mark.parametrize(
    "label",
    [
        lambda y: f"{y + 1}-01-01",
        lambda y: f"1.1.{y + 1}",
        lambda y: f"1 January {y + 1}",
        lambda y: pd.Timestamp(y + 1, 1, 1),
        lambda y: f"31.12.{y}",
        lambda y: f"{y}-12",
    ],
)
def test_stocks_at_the_turn_of_the_year(label):
    pd.testing.assert_frame_equal(combine(relabel(STOCKS, label), EVENTS), YEARLY)


def test_a_row_with_the_stock_of_1_january_and_the_events_of_its_year():
    X = pd.DataFrame(
        {"period": ["2020-01-01", "2021-01-01"], "population": [90, 85], "deaths": [5, 7]}
    )
    frame = check_frame(X)
    expected = [[2019, 90, np.nan], [2020, 85, 5], [2021, np.nan, 7]]
    assert_allclose(frame[["period", "population", "deaths"]], expected)
    assert check_keys(X, stocks=True)["period"].tolist() == [2019, 2020]
    assert check_keys(X)["period"].tolist() == [2020, 2021]


@pytest.mark.parametrize("stock", ["{}-06-30", "1/7/{}", "7/1/{}", "mid-{}", "{}"])
@pytest.mark.parametrize("year", [lambda y: f"{y - 1}/{y % 100:02}", lambda y: f"{y - 1}-{y}"])
def test_fiscal_years_lead_to_the_stock_that_ends_them(stock, year):
    tables = relabel(STOCKS, stock.format), relabel(EVENTS, year)
    pd.testing.assert_frame_equal(combine(*tables), YEARLY)
    pd.testing.assert_frame_equal(check_frame(pd.concat(tables)), YEARLY)


def test_a_stock_in_the_middle_of_the_events_year_is_its_exposure():
    frame = combine(relabel(STOCKS, "{}-07-01".format), EVENTS)
    assert_allclose(frame["exposure"], frame["population"])
    with pytest.warns(UserWarning, match="fiscal"):
        frame = combine(
            relabel(STOCKS, "{}-12-31".format), relabel(EVENTS, lambda y: f"{y - 1}/{y}")
        )
    assert_allclose(
        frame.query("period == 2011")["exposure"], STOCKS.query("period == 2010")["population"]
    )


@pytest.mark.parametrize(
    ("label", "years"),
    [
        (lambda p: f"{p}-{p + 5}", 5),
        (lambda p: f"{p + 1}\u2013{p + 5}", 5),
        (lambda p: f"{p + 1}-{(p + 2) % 100:02}", 2),
        (lambda p: f"{p}/{p + 4}", 4),
        (lambda p: f"{p + 1}-{p + 10}", 10),
    ],
)
@pytest.mark.parametrize("stocks", [STOCKS, combine(STOCKS)], ids=["bare", "with exposure"])
def test_events_of_several_years_get_their_person_years(label, years, stocks):
    frame = combine(stocks, summed(label, years))
    spanned = frame.dropna(subset="deaths")
    assert set(spanned["period"]) == set(range(2000, 2020, years))
    assert set(spanned["span"]) == {years}
    first = YEARLY.query("2000 < period <= 2000 + @years").groupby(list(KEYS[:3]))["exposure"].sum()
    assert_allclose(spanned.query("period == 2000")["exposure"], first)
    assert rate(frame, "births") == pytest.approx(rate(YEARLY, "births"))
    again = check_frame(pd.concat([frame.query("region == 'R01'"), frame.query("region != 'R01'")]))
    pd.testing.assert_frame_equal(again, frame)
    assert_allclose(
        balancing_equation(frame)["residual"].sum(),
        balancing_equation(YEARLY)["residual"].sum(),
        atol=1e-6,
    )
    residual = cohort_residual(frame)
    assert set(residual["span"]) == {years}
    assert residual["net_migration"].sum() == pytest.approx(EVENTS["net_migration"].sum(), rel=0.1)


@pytest.mark.parametrize("label", [lambda p: f"{p}-{p + 5}", lambda p: f"{p}-{p + 4}", int])
def test_five_year_sums_between_censuses(label):
    frame = combine(STOCKS.query("period % 5 == 0"), summed(label))
    assert set(frame.dropna(subset="deaths")["period"]) == {2000, 2005, 2010, 2015}
    assert rate(frame, "deaths") == pytest.approx(rate(YEARLY, "deaths"), rel=0.01)
    assert set(collapse_ages(frame, [0, 50]).dropna(subset="deaths")["span"]) == {5}


def test_the_events_of_census_years_alone_stay_those_of_one_year():
    frame = combine(FRAME.query("period % 5 == 0"))
    assert "span" not in frame
    totals = pd.DataFrame({"period": [2000, 2005], "population": 900, "deaths": 40})
    with pytest.warns(UserWarning, match="span=5"):
        combine(totals)
    assert combine(totals.assign(span=5))["exposure"].tolist() == [4500, 4500]


@pytest.mark.parametrize(("period", "step"), [(["2010-2015"], 1), (["2000-2010", "2010-2020"], 5)])
def test_migration_is_scaled_to_the_step_of_its_model(period, step):
    years = 5 * len(period)
    model = FrozenRates(n_draws=10).fit(
        pd.DataFrame({"period": period, "net_migration": 30 * years})
    )
    assert (model.grid_.step, model.frozen_.item()) == (step, 30 * step)


def test_five_year_migration_beside_yearly_deaths():
    moves = summed(lambda p: f"{p}-{p + 5}")[[*KEYS, "net_migration"]]
    with pytest.warns(UserWarning, match="yearly averages"):
        frame = combine(STOCKS, EVENTS.drop(columns="net_migration"), moves)
    pd.testing.assert_frame_equal(check_frame(frame), frame)
    assert_allclose(frame[["deaths", "exposure"]], YEARLY[["deaths", "exposure"]])
    panel = to_panel(frame, "net_migration")
    assert (panel.grid.step, panel.grid.periods[0]) == (1, 2005)
    assert 5 * np.nansum(panel["net_migration"]) == pytest.approx(EVENTS["net_migration"].sum())


def test_calendar_spans_are_predicted_under_the_name_they_were_fitted_with():
    events = summed(lambda p: f"{p + 1}-{p + 5}")
    model = FrozenRates("net_migration", n_draws=10).fit(combine(STOCKS, events))
    asked = [pd.DataFrame({"region": "R01", "period": [p]}) for p in ("2021-2025", 2020)]
    assert_allclose(*map(model.predict_draws, asked))
