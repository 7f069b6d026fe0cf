import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.demography import project_step
from skdemog.frames import combine
from skdemog.migration import cohort_residual

KEYS = ["sex", "age", "period"]


def history(width=1, **options):
    """Six projected steps as a frame, with the flows that were used as ``truth``."""
    ages = np.arange(0, 91, width)
    stock = np.tile(1e4 * width * np.exp(-((ages / 80) ** 5)), (2, 1))
    mx = np.outer([1, 1.5], 3e-5 * np.exp(0.095 * ages) + 0.004 * (ages == 0))
    asfr = 0.1 * np.exp(-(((ages - 30) / 7) ** 2)) * (ages >= 15) * (ages < 50)
    flows = width * np.outer([1, 1.3], 200 * np.exp(-(((ages - 25) / 12) ** 2)) - 5)
    cells = {"sex": np.repeat(["female", "male"], len(ages)), "age": np.tile(ages, 2)}
    tables = [pd.DataFrame({**cells, "period": 2000, "population": stock.ravel()})]
    for period in range(2000 + width, 2000 + 7 * width, width):
        step = project_step(stock, mx, asfr, flows, ages=ages, timing="adjusted", **options)
        stock = step.population
        values = {
            "population": stock,
            "deaths": step.deaths,
            "births": step.births,
            "mx": mx,
            "asfr": np.outer([1, np.nan], asfr),
            "truth": flows,
        }
        tables.append(
            pd.DataFrame({**cells, "period": period} | {k: v.ravel() for k, v in values.items()})
        )
    return pd.concat(tables, ignore_index=True)


def in_fives(frame):
    counts = frame.drop(columns=["mx", "asfr"]).assign(age=frame["age"] // 5 * 5)
    return counts.groupby(KEYS, as_index=False).sum(min_count=1)


def error(frame, residual):
    both = residual.merge(frame, on=KEYS)
    return (both["net_migration"] - both["truth"]).abs().sum() / both["truth"].abs().sum()


def test_deaths_by_cohort_give_back_the_flows_exactly():
    frame = history(death_age="end")
    assert error(frame, cohort_residual(frame, death_age="end")) < 1e-9


@pytest.mark.parametrize("dropped", [[], ["deaths", "births"]])
def test_deaths_by_age_or_rates_give_back_the_flows(dropped):
    frame = history()
    assert error(frame, cohort_residual(frame.drop(columns=dropped))) < 0.02


def test_five_year_groups_with_annual_stocks():
    frame = in_fives(history())
    residual = cohort_residual(frame)
    assert residual["age"].unique().tolist() == list(range(0, 91, 5))
    assert error(frame, residual) < 0.15


@pytest.mark.parametrize("regroup", [in_fives, pd.DataFrame.copy])
def test_the_residual_closes_the_balance(regroup):
    frame = regroup(history())
    totals = frame.groupby(["sex", "period"]).sum()
    change = totals["population"].groupby("sex").diff()
    expected = (change - totals["births"] + totals["deaths"]).dropna()
    assert_allclose(
        cohort_residual(frame).groupby(["sex", "period"])["net_migration"].sum(), expected
    )


def test_five_yearly_stocks_with_annual_events_close_the_balance():
    frame = in_fives(history()).query("period <= 2005")
    stocks = frame.groupby("period")["population"].sum()
    expected = stocks[2005] - stocks[2000] - frame["births"].sum() + frame["deaths"].sum()
    census = frame["population"].where(frame["period"] % 5 == 0)
    residual = cohort_residual(frame.assign(exposure=frame["population"], population=census))
    assert residual["period"].unique().tolist() == [2000]
    assert_allclose(residual["net_migration"].sum(), expected)


def test_five_year_periods_are_named_by_their_first_year():
    frame = history(width=5).drop(columns=["deaths", "births"])
    rates = ["mx", "asfr", "truth"]
    frame[rates] = frame.groupby(["sex", "age"])[rates].shift(-1)
    residual = cohort_residual(frame)
    assert residual["period"].unique().tolist() == list(range(2000, 2030, 5))
    assert error(frame, residual) < 0.15


def test_a_missing_year_in_five_year_groups_spares_the_other_years():
    frame = in_fives(history())
    holed = frame.assign(deaths=frame["deaths"].mask(frame["period"] == 2003))
    residual = cohort_residual(holed)
    assert residual["period"].unique().tolist() == [2001, 2002, 2004, 2005, 2006]
    assert error(frame, residual) < 0.15


def test_upper_franconia_s_residuals_follow_its_registered_flows(reference_data):
    def read(name):
        table = pd.read_csv(
            reference_data / "upper_franconia" / f"{name}.csv", dtype={"region": str}
        )
        return table.query("2000 <= period <= 2017")

    residual = cohort_residual(combine(read("population"), read("deaths"), read("births")))
    both = residual.merge(read("migration_by_age").query("period > 2011"), on=["region", *KEYS])
    assert both["net_migration_x"].corr(both["net_migration_y"]) > 0.9


def test_births_without_sex_are_split_by_the_ratio():
    frame = history(sex_ratio_at_birth=1.2)
    births = frame.groupby("period", as_index=False)["births"].sum(min_count=1).assign(sex="total")
    pooled = pd.concat([frame.drop(columns="births"), births])
    assert_allclose(
        cohort_residual(pooled, sex_ratio_at_birth=1.2)["net_migration"],
        cohort_residual(frame)["net_migration"],
    )


def test_a_missing_stock_empties_only_the_cohorts_that_need_it():
    frame = history()
    frame.loc[frame.eval("sex == 'male' and age == 40 and period == 2003"), "population"] = np.nan
    residual = cohort_residual(frame.assign(exposure=history()["population"]))
    empty = residual[residual["net_migration"].isna()]
    assert {(40, 2003), (41, 2004)} <= set(zip(empty["age"], empty["period"], strict=True))
    assert len(empty) <= 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.drop(columns=["births", "asfr"]), "needs 'births' or 'asfr'"),
        (lambda X: X.drop(columns=["deaths", "mx"]), "no observed 'deaths'"),
        (lambda X: X.query("period == 2001"), "two or more periods"),
        (lambda X: X.query("age >= 15"), "age groups from 0"),
    ],
)
def test_incomplete_frames_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        cohort_residual(change(history()))


@pytest.mark.parametrize("hindsight", [False, True])
def test_only_hindsight_lets_later_years_change_earlier_ones(hindsight):
    frame = in_fives(history())
    then = cohort_residual(frame.query("period <= 2003"), hindsight=hindsight)
    now = cohort_residual(frame, hindsight=hindsight).query("period <= 2003")
    assert np.allclose(then["net_migration"], now["net_migration"]) != hindsight
