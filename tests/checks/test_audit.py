"""Each flaw is named, and leaves the default's forecast close to that from the sound tables."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skdemog import NUTS, CohortComponentForecaster, load, save
from skdemog.accounts import ObservedData, Sums
from skdemog.baselines import FrozenRates
from skdemog.checks import DataWarning, audit
from skdemog.compose import ImplausibleWarning
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility, SmoothFertility
from skdemog.frames import combine
from skdemog.migration import CohortMigration
from skdemog.mortality import LeeCarter, SmoothMortality
from skdemog.plotting import write_report

KEYS, EVENTS = ["region", "sex", "age", "period"], ["births", "deaths"]
COUNTS = ["population", *EVENTS, "net_migration"]


@cache
def sound(**options):
    options = {"n_regions": 6, "first_period": 2008, "region_size": 300_000} | options
    frame = make_population(**options, random_state=0).frame
    return frame.dropna(subset="age")[KEYS + COUNTS].astype(dict.fromkeys(COUNTS, float))


def times(columns, factor, where="period > 0", frame=None):
    frame = (sound() if frame is None else frame).copy()
    rows = frame.eval(where)
    frame.loc[rows, columns] = frame.loc[rows, columns].mul(factor, axis=0).round()
    return frame


def fit(frame, *parts):
    """The forecaster, and the messages of its warnings about the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = CohortComponentForecaster(*parts, n_draws=128, random_state=0).fit(frame)
    return model, [str(w.message) for w in caught if w.category is DataWarning]


def medians(model):
    people = model.forecast(2034).population.select(period=2034).sum(over="sex")
    return people.aggregate(ages=[0, 10, 20, 40, 60, 80]).draws.median("draw")


@cache
def expected():
    return medians(fit(sound())[0])


def rebased():
    frame = sound().drop(columns="net_migration")
    band = frame.groupby([frame["region"], frame["age"] // 10]).ngroup()
    error = np.random.default_rng(0).normal(1, 0.03, band.max() + 1)[band]
    return times(
        ["population"],
        pd.Series(error, frame.index)[frame["period"] < 2023],
        "period < 2023",
        frame,
    )


def sexes_swapped():
    frame = sound()
    stocks = frame[[*KEYS, "population"]]
    other = stocks["sex"].map({"female": "male", "male": "female"})
    return combine(
        stocks.assign(sex=other.where(frame["period"] == 2023, frame["sex"])),
        frame.drop(columns="population"),
    )


CELL = "region == 'R02' and sex == 'female' and age == 30 and period == {}"
FLAWS = {
    "an extra digit": (
        lambda: times(["population"], 10, CELL.format(2023)),
        "population",
        "outlying cell",
        "R02",
        2023,
    ),
    "one at the jump-off": (
        lambda: times(["population"], 10, CELL.format(2024)),
        "population",
        "outlying cell",
        "R02",
        2024,
    ),
    "a stock in another unit": (
        lambda: times(["population"], 10, "period == 2024 and region == 'R01'"),
        "population",
        "another unit",
        "R01",
        2024,
    ),
    "one in the births": (
        lambda: times(["births"], 10, CELL.format(2024)),
        "births",
        "outlying cell",
        "R02",
        2024,
    ),
    "a first quarter": (
        lambda: times(EVENTS, 0.25, "period == 2008"),
        "deaths",
        "incomplete year",
        None,
        2008,
    ),
    "a provisional year": (
        lambda: times(EVENTS, 0.5, "period == 2024"),
        "births",
        "incomplete year",
        None,
        2024,
    ),
    "another unit in one year": (
        lambda: times(["births"], 1000, "period == 2020"),
        "births",
        "outlying year",
        None,
        2020,
    ),
    "a late return": (
        lambda: times(EVENTS, 0, "period == 2024 and region == 'R03'"),
        "deaths",
        "incomplete year",
        "R03",
        2024,
    ),
    "no returns": (
        lambda: times(["deaths"], 0, "region == 'R03'"),
        "deaths",
        "outlying region",
        "R03",
        None,
    ),
    "unregistered births": (
        lambda: times(EVENTS, 0.8),
        "births",
        "incomplete registration",
        None,
        None,
    ),
    "unregistered deaths": (
        lambda: times(["deaths"], 0.8),
        "deaths",
        "incomplete registration",
        None,
        None,
    ),
    "wrong migration": (
        lambda: times(["net_migration"], 8, "period == 2024"),
        "net_migration",
        "outlying year",
        None,
        2024,
    ),
    "an annexation": (
        lambda: times(COUNTS, 0.8, "period < 2024 and region == 'R01'"),
        "population",
        "level shift",
        "R01",
        2024,
    ),
    "a rebasing": (rebased, "population", "exceptional change by age", "R04", 2023),
    "swapped sexes": (sexes_swapped, "population", "exchanged sexes", None, 2023),
}


@pytest.mark.parametrize("name", FLAWS)
def test_a_flaw_is_named_and_moves_the_forecast_little(name):
    make, *named = FLAWS[name]
    frame = make()
    model, warned = fit(frame)
    found = model.findings_[["table", "kind", "region", "period"]].astype(object)
    assert named in found.where(found.notna(), None).to_numpy().tolist()
    assert len(warned) <= 1
    assert_allclose(medians(model), expected(), rtol=0.035)
    order = ["kind", "evidence"]
    listed, kept = (
        t.sort_values(order, ignore_index=True) for t in (audit(frame), model.findings_)
    )
    pd.testing.assert_frame_equal(listed, kept)


@pytest.mark.parametrize(
    "options", [{}, {"region_size": 300}, {"age_width": 1}, {"region_size": 10**7}]
)
def test_sound_tables_give_no_finding(options):
    findings = audit(sound(**options))
    assert list(findings) == ["table", "region", "period", "age", "kind", "evidence", "action"]
    assert findings.empty


def test_sweden_s_register_gives_next_to_no_finding(reference_data):
    folder = reference_data / "panels" / "sweden_counties"
    paths = [path for name in ("population", *EVENTS) for path in folder.glob(f"{name}.csv*")]
    assert len(audit(combine(*(pd.read_csv(path, dtype={"region": str}) for path in paths)))) < 3


def test_one_warning_sums_up_several_flaws_and_the_results_keep_them(tmp_path):
    model, warned = fit(times(EVENTS, 0.5, "period == 2024", FLAWS["an extra digit"][0]()))
    (message,) = warned
    assert all(words in message for words in ("'R02'", "births of 2024", "deaths of 2024"))
    result = model.forecast(2029)
    save([model, result], tmp_path / "both.skdemog")
    loaded_model, loaded_result = load(tmp_path / "both.skdemog")
    pd.testing.assert_frame_equal(loaded_model.findings_, model.findings_)
    pd.testing.assert_frame_equal(loaded_result.aggregate().findings, model.findings_)
    write_report(result, tmp_path / "report.html")
    assert "births of 2024 are" in (tmp_path / "report.html").read_text("utf-8")


def test_impossible_values_are_a_finding_of_the_audit():
    (row,) = audit(times(["deaths"], 1000)).itertuples()
    assert (row.table, row.kind, row.action) == (
        "deaths",
        "impossible values",
        "The fit is refused.",
    )


def test_a_crisis_that_the_stocks_confirm_stays_in_the_accounts():
    frame = times(["deaths"], 1.5, "period == 2024")
    frame["population"] -= frame["deaths"] - sound()["deaths"]
    model, warned = fit(frame)
    assert set(model.findings_["kind"]) == {"mortality crisis"}
    assert not warned
    moved, usual = (
        m["migration"].fitted().select(period=2024).draws.sum().item() / 128
        for m in (model, fit(sound())[0])
    )
    assert abs(moved - usual) < 0.05 * (frame["deaths"] - sound()["deaths"]).sum()


def test_heaped_ages_are_smoothed_and_nobody_is_lost():
    true = sound(age_width=1, n_regions=2).query("period in (2013, 2024)")[[*KEYS, "population"]]
    moving = 0.15 * true["population"] * true["age"].between(18, 77)
    nearest = (true["age"] / 5).round() * 5
    rows = [
        true.assign(population=true["population"] - moving),
        true.assign(age=nearest, population=moving),
    ]
    model, (message,) = fit(pd.concat(rows).groupby(KEYS, as_index=False).sum())
    assert "Age heaping" in message
    start, right = (
        model.forecast(2025).jump_off.sum(["region", "sex"]),
        true.query("period == 2024").groupby("age")["population"].sum(),
    )
    assert start.sum().item() == pytest.approx(right.sum())
    assert np.abs(start.values / right - 1)[20:75].mean() < 0.04  # the heaps are 60% high


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("lowest", [0, 1])
def test_suppressed_counts_leave_life_expectancy_alone(lowest, told):
    frame = sound(region_size=8000)
    hidden = frame.assign(deaths=frame["deaths"].mask(frame["deaths"].between(lowest, 9)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        hidden = combine(hidden, suppressed=(lowest, 9) if told else None)
        models = [SmoothMortality(random_state=0).fit(each) for each in (hidden, frame)]
    assert "suppressed counts" in models[0].findings_["kind"].tolist()
    lives = [model.forecast(2025).life_expectancy().draws.mean().item() for model in models]
    assert lives[0] == pytest.approx(lives[1], abs=1)


def test_scoring_steps_reach_the_maximum_likelihood_of_intervals():
    exposure = np.random.default_rng(0).uniform(1, 12, (200, 1, 1))
    counts = np.random.default_rng(1).poisson(exposure).astype(float)
    hidden = (counts >= 1) & (counts <= 9)
    bounds = np.array([np.where(hidden, bound, counts) for bound in (1, 9)])
    sums, rate = Sums(counts, exposure, np.ones((1, 1)), bounds=bounds), 2.0
    for _ in range(8):
        step = sums.linearised(rate * exposure)
        rate *= step.events.sum() / step.expected(rate).sum()

    def deviance(rate):
        poisson = stats.poisson(rate * exposure)
        return -np.log(poisson.cdf(bounds[1]) - poisson.cdf(bounds[0] - 1)).sum()

    assert rate == pytest.approx(optimize.minimize_scalar(deviance, bounds=(0.5, 2)).x, rel=1e-4)


def test_an_excluded_year_says_nothing_of_migration():
    arrivals = 0.04 * sound()["population"] * sound().eval("period == 2024 and 20 <= age < 35")
    frame = sound().assign(
        population=sound()["population"] + arrivals,
        net_migration=sound()["net_migration"] + arrivals,
    )

    def young(frame, excluded):
        model = CohortMigration(exclude_periods=excluded, n_draws=256, random_state=0).fit(frame)
        return model.forecast(2025).select(age=slice(20, 30)).draws.sum().item() / 256

    learnt, ignored = (young(frame, each) - young(sound(), each) for each in (None, [2024]))
    assert learnt > 0.1 * arrivals.sum()
    assert abs(ignored) < 0.01 * arrivals.sum()


def test_a_town_whose_arrivals_replace_its_deaths_keeps_its_size():
    people = [20] * 10 + [100, 800, 2850, 5400, 6350, 5950, 4800, 6400]
    deaths = [0] * 11 + [3, 17, 54, 102, 160, 216, 768]
    town = pd.DataFrame(
        {"region": "town", "age": range(0, 90, 5), "population": people, "deaths": deaths}
    )
    others = sound().drop(columns="net_migration")
    town = town.merge(others[["sex", "period"]].drop_duplicates(), how="cross")
    result = fit(pd.concat([others, town]))[0].forecast(2044).population
    total = result.select(region="town", period=2044).sum(over=["sex", "age"]).draws
    assert total.median().item() == pytest.approx(2 * sum(people), rel=0.1)


def test_one_birth_in_a_hamlet_leaves_its_fertility_near_the_prior():
    frame = sound().query("region == 'R01'")[KEYS].assign(population=1.0)
    frame["births"] = frame.eval(CELL.replace("R02", "R01").format(2008)).astype(float)
    frame["population"] = frame["population"].mask(
        frame.eval("period == 2008 and 15 <= age < 50"), 0.1
    )
    tfr = SmoothFertility(random_state=0).fit(frame).forecast(2025).total_fertility().draws
    assert tfr.median() < 2


@pytest.mark.parametrize("model", [LeeCarter, DirectFertility])
def test_a_published_model_warns_and_takes_the_table_as_it_is(model):
    short = NUTS(chains=1, warmup=20, draws=10)
    flaws = {
        "of 2024 are 0.": times(EVENTS, 0.5, "period == 2024"),
        "in thousands": sound().assign(**sound()[COUNTS] / 1000),
    }
    for words, frame in flaws.items():
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            model(sampler=short, random_state=0).fit(frame)
        (message,) = [str(w.message) for w in caught if w.category is DataWarning]
        assert words in message


def test_a_forecaster_of_other_parts_corrects_nothing_and_warns_once():
    frame = times(EVENTS, 0.5, "period == 2024", FLAWS["one at the jump-off"][0]())
    model, warned = fit(frame, *(FrozenRates(window=5) for _ in range(3)))
    assert len(warned) == 1
    assert set(model.findings_["table"]) == {"population", *EVENTS}
    assert set(model.findings_["action"]) == {"This model uses the table as it is."}
    assert model.forecast(2029).jump_off.sum() == frame.query("period == 2024")["population"].sum()


@pytest.mark.parametrize(
    ("role", "factor", "words"),
    [
        ("fertility", 2, "births a year"),
        ("mortality", 0.4, "deaths a year"),
        ("migration", 30, "the cohorts aged"),
    ],
)
def test_a_forecast_that_starts_far_from_the_record_is_warned_of(role, factor, words):
    class Scaled(FrozenRates):
        def _simulate(self, periods):
            return (factor * values for values in super()._simulate(periods))

    with pytest.warns(ImplausibleWarning, match=words):
        CohortComponentForecaster(**{role: Scaled()}, n_draws=32, random_state=0).fit(sound())


def test_a_short_series_loses_only_its_wrong_year():
    frame = times(EVENTS, 0.25, "period == 2022")
    frame.loc[frame["period"] < 2022, [*EVENTS, "net_migration"]] = np.nan
    assert audit(frame)[["kind", "period"]].to_numpy().tolist() == 2 * [["incomplete year", 2022]]


@pytest.mark.parametrize(
    ("flawed", "kind"),
    [
        (lambda: times(["deaths"], 0.88, "period == 2024"), "incomplete year"),
        (lambda: times(["deaths"], 0, "deaths < 10"), "suppressed counts"),
        (
            lambda: times(
                ["population"], 0, "period == 2024 and region == 'R01' and sex == 'male'"
            ),
            "outlying cell",
        ),
        (
            lambda: times(
                ["population"],
                np.exp(np.random.default_rng(0).normal(0, 0.1, 216)),
                "period == 2020",
            ),
            "outlying year",
        ),
        (
            lambda: pd.concat([sound(), sound().query("period == 2024").assign(period=2025)]),
            "repeated year",
        ),
    ],
)
def test_further_flaws_are_named(flawed, kind):
    assert kind in audit(flawed())["kind"].tolist()


@pytest.mark.parametrize("years", [(2014, 2024), (2023, 2024)])
@pytest.mark.parametrize("wrong", [0, 1])
def test_of_two_stocks_only_the_wrong_cell_is_replaced(years, wrong):
    stocks = sound().query("period in @years")[[*KEYS, "population"]]
    findings = audit(times(["population"], 10, CELL.format(years[wrong]), stocks))
    assert findings[["kind", "period", "age"]].to_numpy().tolist() == [
        ["outlying cell", years[wrong], 30]
    ]


def test_an_open_group_may_triple_between_censuses():
    stocks = sound().query("period in (2008, 2024)")[[*KEYS, "population"]]
    assert audit(times(["population"], 0.25, "period == 2008 and age == 85", stocks)).empty


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["students", "care homes", "broad groups", "a hamlet"])
def test_unusual_but_sound_tables_give_no_warning(kind):
    frame = sound(n_regions=1, region_size=40) if kind == "a hamlet" else sound(n_regions=3)
    if kind == "broad groups":
        frame = frame.assign(age=np.select([frame["age"] < 20, frame["age"] < 65], [0, 20], 65))
        frame = frame.groupby(KEYS, as_index=False).sum(min_count=1)
    elif kind != "a hamlet":
        share = 0.5 * (frame["age"] == 20) if kind == "students" else 0.3 * (frame["age"] >= 80)
        frame = frame.assign(group_quarters=share * frame["population"])
    CohortComponentForecaster(n_draws=64, random_state=0).fit(frame)


def test_suppressed_births_by_the_child_s_sex_count_both_sexes():
    stocks = sound(n_regions=2, region_size=500)[[*KEYS, "population"]]
    births = stocks.query("age == 0")[["region", "sex", "period"]].assign(
        births_min=0.0, births_max=4.0
    )
    births["births"] = np.where(births["period"] == 2010, 5.0, np.nan)
    births.loc[births["period"] == 2010, ["births_min", "births_max"]] = np.nan
    (table,) = ObservedData(combine(stocks, births)).tables("births")
    assert set(table.bounds[1].ravel()) == {8, 10}
