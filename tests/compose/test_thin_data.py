"""The default forecaster on simulated data, thinned down to what offices have."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from skdemog import CohortComponentForecaster
from skdemog.datasets import make_population
from skdemog.demography import life_expectancy
from skdemog.frames import collapse_ages, combine

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

KEYS = ["region", "sex", "age", "period"]
ORIGIN, END = 2019, 2024
FINE = make_population(8, first_period=1999, age_width=1, random_state=1)
DATA = make_population(8, first_period=1999, random_state=1)
PAST, RATES = (
    t[t["period"] <= ORIGIN].dropna(subset="age") for t in (DATA.frame, DATA.truth.rates)
)


def table(*names, frame=PAST, over=(), years=None):
    rows = frame[[*KEYS, *names]].dropna()
    rows = rows if years is None else rows[rows["period"].isin(years)]
    return rows.groupby([key for key in KEYS if key not in over], as_index=False)[list(names)].sum()


def e0_of(rates):
    by_age = rates.pivot(index=["region", "sex", "period"], columns="age", values="mx")
    e0 = life_expectancy(by_age, by_age.columns, sex=by_age.index.get_level_values("sex"))
    return by_age.index.to_frame(index=False).assign(e0=e0)


def by_child_sex():
    born = table("births", over=["sex", "age"])
    boys = np.random.default_rng(0).binomial(born["births"].astype(int), 0.512)
    return pd.concat(
        [
            born.assign(sex="male", births=boys),
            born.eval("births = births - @boys").assign(sex="female"),
        ]
    )


def dated(stocks, day, shift=0):
    return stocks.assign(period=(stocks["period"] + shift).astype(str) + day)


def mid_year():
    stocks = table("population").set_index(KEYS)["population"]
    return dated(((stocks + stocks.groupby(KEYS[:3]).shift()) / 2).dropna().reset_index(), "-06-30")


OLDEST = make_population(8, first_period=1999, age_width=1, open_age=100, random_state=1)
TRUE_E0 = e0_of(OLDEST.truth.rates)
NET = table("net_migration", over=["sex", "age"])
FLOWS = "in_migration", "out_migration"
NATIONAL = table("deaths", "exposure", over=["region"]).eval("mx = deaths / exposure")
FULL = {
    "stocks": [table("population")],
    "mortality": [table("deaths")],
    "fertility": [table("births")],
    "migration": [table(*FLOWS)],
}
# For each way of thinning a component: its tables, and words that `sources_` must use.
THIN = {
    "mortality": {
        "by age": ([table("deaths")], "deaths by sex and age"),
        "totals by sex": ([table("deaths", over=["age"])], "deaths by sex,"),
        "totals": ([table("deaths", over=["sex", "age"])], "deaths as totals"),
        "ages, then totals": (
            [table("deaths", years=range(2010)), table("deaths", over=["sex", "age"])],
            "1999-2009; deaths as totals, 2010-2019",
        ),
        "totals and national rates": (
            [table("deaths", over=["sex", "age"]), NATIONAL[[*KEYS[1:], "mx"]]],
            "national mx by sex and age",
        ),
        "mx": ([table("mx", frame=RATES)], "mx by sex and age"),
        "e0": ([TRUE_E0.query("period <= @ORIGIN")], "e0 by sex"),
        "nothing": ([], "cohorts aged 65"),
    },
    "fertility": {
        "totals": ([table("births", over=["sex", "age"])], "births as totals"),
        "by the child's sex": ([by_child_sex()], "births as totals"),
        "asfr": ([table("asfr", frame=RATES)], "asfr by age"),
        "tfr": ([DATA.truth.totals.query("period <= @ORIGIN")[["region", "period", "tfr"]]], "tfr"),
        "nothing": ([], "youngest stock"),
    },
    "migration": {
        "gross totals": ([table(*FLOWS, over=["age"])], "out_migration"),
        "net totals": ([NET], "net migration totals, 1999-2019"),
        "short": ([NET[NET["period"] > 2017]], "totals, 2018-2019"),
        "with a gap": ([NET[NET["period"] != 2010]], "1999-2009, 2011-2019"),
        "some moves only": ([table(*FLOWS).eval("in_migration = 0.8 * in_migration")], "misses"),
        "nothing": ([], "the change of the cohorts"),
    },
    "stocks": {
        "single ages": (
            [table("population", frame=FINE.frame.query("period <= @ORIGIN"))],
            "86 age",
        ),
        "open at 65": ([collapse_ages(table("population"), range(0, 70, 5))], "14 age"),
        "uneven groups": (
            [collapse_ages(table("population"), [0, 5, 15, 20, 30, 45, 65, 80])],
            "8 age",
        ),
        "censuses": ([table("population", years=[1999, 2009, 2019])], "1999, 2009, 2019"),
        "one year": ([table("population", years=[2019])], "groups, 2019"),
        "1 January": ([dated(table("population"), "-01-01", 1)], "1999-2019"),
        "mid-year": ([mid_year()], "2000-2019"),
        "rounded": ([table("population").round({"population": -2})], "1999-2019"),
    },
}
CASES = [(component, name) for component, ways in THIN.items() for name in ways]


@cache
def fitted(*thinned):
    tables = FULL | {component: THIN[component][name][0] for component, name in thinned}
    frame = combine(*(t for own in tables.values() for t in own))
    model = CohortComponentForecaster(step=1, n_draws=256, random_state=0).fit(frame)
    return model, model.forecast(END)


def covered(draws, truth, level=0.95):
    low, high = draws.quantile([(1 - level) / 2, (1 + level) / 2], "draw")
    truth = truth.to_xarray().sel({key: low[key] for key in low.dims}).transpose(*low.dims)
    return float(((low <= truth) & (truth <= high)).mean())


def assert_holds_the_truth(result, name="", history=True):
    ages = result.population.draws["age"].values
    stocks = collapse_ages(table("population", frame=FINE.frame), ages).astype({"age": int})
    stocks = stocks.set_index(KEYS)["population"]
    if name == "mid-year":
        stocks = (stocks + stocks.groupby(KEYS[:3]).shift()) / 2
    assert covered(result.population.draws, stocks) >= 0.9
    totals = stocks.groupby(["region", "period"]).sum()
    assert covered(result.population.draws.sum(["sex", "age"]), totals) >= 0.9
    # Intervals that are too wide show in the central half, which has room to cover more. Twice
    # the right width would cover 82%. The totals are only eight paths, so their bound is higher.
    assert 0.4 < covered(result.population.draws, stocks, 0.5) < 0.75
    if history:  # else they are as wide as regions differ anywhere, which is more than here
        assert covered(result.population.draws.sum(["sex", "age"]), totals, 0.5) < 0.9
    tfr = DATA.truth.totals.set_index(["region", "period"])["tfr"]
    assert covered(result.total_fertility().draws, tfr) >= 0.8
    e0 = TRUE_E0.set_index(["region", "sex", "period"])["e0"]
    assert covered(result.life_expectancy().draws, e0) >= 0.8


@pytest.mark.parametrize(("component", "name"), CASES)
def test_intervals_hold_the_truth_and_the_source_is_named(component, name):
    model, result = fitted((component, name))
    assert_holds_the_truth(result, name)
    row = model.sources_.set_index("component").loc[
        {"stocks": "population"}.get(component, component)
    ]
    assert THIN[component][name][1] in row["data"] + row["passed_over"]


@pytest.mark.parametrize("stocks", ["1 January", "censuses", "one year"])
def test_stocks_alone_are_enough(stocks):
    nothing = ((component, "nothing") for component in ("mortality", "fertility", "migration"))
    assert_holds_the_truth(fitted(*nothing, ("stocks", stocks))[1], history=stocks != "one year")


@pytest.mark.parametrize(
    ("component", "names", "outcome"),
    [
        ("mortality", ["by age", "totals", "nothing"], lambda r: r.life_expectancy()),
        ("fertility", ["totals", "nothing"], lambda r: r.total_fertility()),
        ("stocks", ["1 January", "censuses", "one year"], lambda r: r.population),
    ],
)
def test_uncertainty_grows_as_the_data_thin_out(component, names, outcome):
    others = [("migration", "nothing")] * (component == "stocks")
    results = (fitted((component, name), *others)[1] for name in names)
    spread = [outcome(result).draws.sel(period=ORIGIN + 1).std("draw").mean() for result in results]
    assert (np.diff(spread) > 0).all()


def test_births_by_sex_give_the_sex_ratio_and_count_once():
    by_sex, totals = (fitted(("fertility", name)) for name in ("by the child's sex", "totals"))
    np.testing.assert_allclose(by_sex[1].asfr.draws, totals[1].asfr.draws, rtol=1e-6)
    born = by_child_sex().groupby("sex")["births"].sum()
    assert by_sex[0].sex_ratio_at_birth_ == pytest.approx(born["male"] / born["female"], abs=1e-3)
