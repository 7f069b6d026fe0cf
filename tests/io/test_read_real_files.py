"""Files as the offices publish them, against cells that were looked up in them."""

import ast
import re
from contextlib import suppress

import pytest

from skdemog.frames import check_frame, combine
from skdemog.io import read_bayespop, read_eurostat, read_genesis, read_hmd, read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def office(reference_data):
    if not (reference_data / "offices").is_dir():
        pytest.skip("the reference data have no folder 'offices'")
    return lambda pattern: next((reference_data / "offices").rglob(pattern))


def cell(frame, name, **keys):
    for key, label in keys.items():
        frame = frame[frame[key].isna() if label is None else frame[key] == label]
    return frame[name].item()


def test_german_districts_count_everyone_once(office):
    frame = read_genesis(office("12411-01-01-4*")).query("sex == 'total'")
    assert frame["population"].sum() == 83_577_140
    assert cell(frame, "population", region="03241") == 1_140_888
    assert cell(frame, "population", region="11000") == 3_685_265


def test_german_levels_of_regions(office):
    frame = read_genesis(office("12411-02-03-4*")).query("sex == 'total' and age.isna()")
    assert cell(frame, "population", region="03241") == 1_157_115
    assert frame["population"].sum() == 1_847_253 + 7_993_608 + 986_887 + 3_669_491


def test_german_months(office):
    path = office("12612-0002.csv")
    january = read_genesis(path, select={"column 1": "Januar"})
    assert cell(january, "births", sex="male", period=1950) == 49_505
    years = read_genesis(path)
    assert "region" not in years
    lines = [x.split(";") for x in path.read_text("utf-8").splitlines() if x.startswith("1950;")]
    assert cell(years, "births", sex="male", period=1950) == sum(int(x[2]) for x in lines)
    assert years.query("period == 2022")["births"].isna().all()


def test_german_damaged_umlauts(office):
    deaths, people = read_genesis(office("12613-0003*")), read_genesis(office("12411-0006.csv"))
    assert cell(deaths, "deaths", sex="male", age=0, period=1956) == 26_423
    assert cell(people, "population", sex="male", age=1, period=1970) == 448_827


def test_eurostat_countries(office):
    frame = read_eurostat(office("demo_pjangroup*"))
    assert cell(frame, "population", region="EE", period=2020) == 1_330_068
    assert not frame["region"].isin(["EEA31", "EU28", "DE_TOT", "FX"]).any()


def test_eurostat_fertility(office):
    frame = check_frame(read_eurostat(office("estat_demo_frate.tsv")))
    austria = frame.query("region == 'AT' and period == 2019").set_index("age")["asfr"]
    assert cell(frame, "asfr", region="AT", period=2019, age=None) == 1.46062
    assert austria[list(range(15, 50))].sum() == pytest.approx(1.46062, abs=0.001)
    assert cell(frame, "asfr", region="CZ", period=1960, age=45) == 0.00027


def test_the_fertility_database(office):
    assert cell(read_hmd(office("JPNbirthsRR.txt")), "births", period=1947, age=12) == 0.22
    assert cell(read_hmd(office("DEUTEbirthsRR.txt")), "births", period=1956, age=14) == 7.13
    assert cell(read_hmd(office("DEUTEtfrRR.txt")), "tfr", period=1956) == 2.293
    with pytest.raises(ValueError, match="age reached during the year"):
        read_hmd(office("DEUTEbirthsVV.txt"))


def test_the_files_of_the_r_packages(office):
    rates = read_bayespop(office("USmigrates.txt"))
    assert cell(rates, "net_migration_rate", region="001", period=2001) == -0.000684620918
    frame = read_bayespop(office("mxM.txt"), locations=office("UNlocations.txt"))
    assert set(frame["region"]) == {"276", "840"}
    assert cell(frame, "mx", region="840", age=95, period=1950) == 0.362681


CENSUS_AGES = {f"AGE{age}{age + 4}": age for age in range(0, 85, 5)} | {"AGE85PLUS": 85}
CENSUS_COLUMNS = {"POPESTIMATE": {"sex": "total", "age": "total"}} | {
    f"{group}_{code}": {"sex": sex, "age": age}
    for group, age in CENSUS_AGES.items()
    for code, sex in (("MALE", "male"), ("FEM", "female"))
}
VIENNA = {"DISTRICT_CODE": "region", "REF_YEAR": "period", "AGE5": "age"}
VIENNA_LABELS = {"sex": {1: "male", 2: "female"}, "age": lambda code: 5 * (int(code) - 1)}
# The file, its options, and cells as (region, sex, age, period, number). None is a total over ages.
OTHER_OFFICES = {
    "Scotland": (
        "mid-year-pop*",
        {"sheet": "Table 2", "value": "population"},
        [("S12000033", "male", 0, ..., 1186), ("S12000041", "female", 90, ..., 912)],
    ),
    "Scotland's births": (
        "mid-year-pop*",
        {"sheet": "Table 4"},
        [("S12000033", ..., ..., ..., 2345)],
    ),
    "Denmark": (
        "FOD207*",
        {"columns": {4: "region"}, "value": "deaths"},
        [
            ("000", "male", None, 2018, 27992),
            ("101", "male", 80, 2019, 56),
            ("101", "female", 80, 2018, 44),
        ],
    ),
    "Iceland": (
        "MAN02005.csv",
        {"value": "population", "labels": {"age": {"In 1st year": 0}}},
        [
            ("Capital region", "male", 0, 1998, 1298),
            ("Westfjords", "female", 20, 1998, 48),
            ("Westfjords", "male", 20, 2018, 43),
        ],
    ),
    "Poland": (
        "LUDN*",
        {
            "columns": {"Kod": "region", "Wiek": "age", "Płeć": "sex", "Rok": "period"}
            | {"Wartosc": "population"},
            "labels": {"sex": {"mężczyźni": "M", "kobiety": "F"}, "age": {"70 i więcej": "70+"}},
        },
        [
            ("0200000", "male", 15, 2000, 129688),
            ("1200000", "male", 30, 2010, 136878),
            ("1400000", "female", 20, 2023, 125181),
        ],
    ),
    "Vienna": (
        "vie-bez*",
        {
            "columns": VIENNA | dict.fromkeys(["AUT", "EEA", "REU", "TCN"], "population"),
            "labels": VIENNA_LABELS,
        },
        [("90100", "male", 0, 2002, 320), ("92300", "female", 80, 2025, 4735)],
    ),
    "Canada": (
        "1710000601*",
        {"value": "deaths", "labels": {"age": lambda age: None if age[0] == "-" else age}},
        [
            ("Newfoundland and Labrador", "male", 0, 2002, 8),
            ("Ontario", "male", 80, 2020, 8147),
            ("Ontario", "female", 80, 2020, 7367),
        ],
    ),
    "California": (
        "cc-est2022*",
        {
            "columns": CENSUS_COLUMNS,
            "value": "population",
            "labels": {"period": {1: None, 2: 2020, 3: 2021, 4: 2022}},
        },
        [
            ("001", "total", None, 2022, 1_628_997),
            ("001", "female", 0, 2022, 41_179),
            ("003", "male", 20, 2022, 50),
        ],
    ),
    "New Zealand": (
        "TABLECODE7501*",
        {"value": "population"},
        [
            ("Northland region", "male", 0, 2006, 5350),
            ("Auckland region", "male", 20, 2007, 52_620),
            ("Canterbury region", "female", 85, 2015, 7350),
        ],
    ),
    "Korea": (
        "Resident_Population*",
        {
            "columns": {"By Administrative District": "region", "Item": "sex"},
            "value": "population",
        },
        [
            ("Whole country", "total", None, 2020, 51_829_023),
            ("Seoul", "female", 20, 2020, 329_103),
            ("Jeju", "male", 20, 2020, 22_024),
        ],
    ),
    "Alaska": (
        "AgeBySex*",
        {
            "columns": {"Area Name": "region"},
            "value": "population",
            "labels": {"age": {"Median Age": None}},
        },
        [
            ("Alaska", "total", None, 2010, 710_231),
            ("Alaska", "female", 90, 2010, 995),
            ("Aleutians East Borough", "male", 20, 2010, 187),
        ],
    ),
    "Sweden": (
        "BE101ACE.px",
        {"value": "population", "select": {"marital status": "single"}},
        [(..., "male", 0, 1968, 306_443)],
    ),
    "Galicia": (
        "galicia*",
        {"value": "population", "sum_over": "place of birth"},
        [("15", "total", None, 2001, 1_096_027), ("27", "total", None, 2001, 357_648)],
    ),
    "Australia": (
        "population_data.csv",
        {"value": "population", "select": {"period": [f"{y}-Q4" for y in range(2013, 2021)]}},
        [("AUS", "total", 0, 2020, 1_529_742)],
    ),
    "Australia's councils": (
        "32350DS0003*",
        {"value": "population", "sheet": "Table 1", "columns": {"lga code": "region"}},
        [("10050", "male", 0, ..., 1932), ("total", "male", None, ..., 12_737_005)],
    ),
    "Korea's births": (
        "101_DT*",
        {"value": "births", "columns": {"by province": "region"}, "sum_over": "by birth order"},
        [("total", "total", None, 1991, 709_275), ("total", "total", None, 2023, 230_028)],
    ),
    "England": (
        "nomis*",
        {"value": "population", "columns": {"heading": "region"}},
        [("East", "male", None, 2020, 3_089_445), ("East", "female", None, 2020, 3_179_716)],
    ),
    "Japan": (
        "FEH*",
        {"value": "population", "encoding": "cp932", "columns": {"全国・都道府県": "region"}},
        [("全国", ..., ..., 2015, 127_095_000), ("秋田県", ..., ..., 2017, 996_000)],
    ),
    "England and Wales": (
        "QS104EW.json",
        {"value": "population"},
        [("K04000001", "total", ..., 2011, 56_075_912)],
    ),
    "Ireland": (
        "CNA12.px",
        {"value": "population", "sum_over": "usual residence one year previous"},
        [("0", "total", ..., 2006, 4_111_333), ("0102", "total", ..., 2006, 1_146_652)],
    ),
    "Denmark's stocks": (
        "HISB3.json",
        {"value": "population", "sum_over": "bevægelsesart"},
        [(..., ..., ..., 2021, 5_873_000)],
    ),
    "Hispanic deaths": (
        "age_year_hispanic*",
        {
            "missing": ["Not Applicable"],
            "labels": {"period": {"2022 (provisional and partial)": None}},
        },
        [(..., ..., 0, 2018, 4487)],
    ),
    "US counties": (
        "co-est2024*",
        {"columns": {"STATE": "region", "COUNTY": "region"}, "labels": {"period": {2020: None}}},
        [("01001", ..., ..., 2024, 738)],
    ),
}


def attempt(told, path, options):
    try:
        return told(read_table, path, **options)
    except ValueError as error:
        return None, str(error)


def suggestions(message):
    """The options that a message spells out in full."""
    for match in re.finditer(r"\b(select|sum_over|missing|unit|header|aggregates)=", message):
        for end in re.finditer(r"['\]}e]", message[match.end() :]):
            with suppress(SyntaxError, ValueError):
                yield match[1], ast.literal_eval(message[match.end() :][: end.end()])
                break


@pytest.mark.parametrize(("pattern", "options", "cells"), OTHER_OFFICES.values(), ids=OTHER_OFFICES)
@pytest.mark.slow
def test_each_suggestion_settles_its_message(office, told, pattern, options, cells):
    passed = {name: options[name] for name in ("value", "sheet", "encoding") if name in options}
    for message in attempt(told, office(pattern), passed)[1].splitlines():
        for name, suggested in suggestions(message):
            said = attempt(told, office(pattern), passed | {name: suggested})[1]
            assert message not in said, f"{name}={suggested!r} changes nothing"


@pytest.mark.parametrize(("pattern", "options", "cells"), OTHER_OFFICES.values(), ids=OTHER_OFFICES)
def test_the_advice_leads_to_the_true_cells(office, told, pattern, options, cells):
    """Each option is passed only once a message has named it, but for what the numbers count."""
    passed = {name: options[name] for name in ("value",) if name in options}
    while True:
        frame, said = attempt(told, office(pattern), passed)
        if passed == options:
            break
        named = {name: own for name, own in options.items() if f"{name}=" in said}
        assert named.keys() - passed.keys(), f"{options.keys() - passed.keys()} is not in: {said}"
        passed |= named
    assert frame is not None, said
    name = next(name for name in ("births", "deaths", "population") if name in frame)
    for *labels, number in cells:
        keys = zip(("region", "sex", "age", "period"), labels, strict=True)
        assert cell(frame, name, **{key: x for key, x in keys if x is not ...}) == number


def test_irish_counties_count_everyone_once(office):
    pattern, options, _ = OTHER_OFFICES["Ireland"]
    for frame in (
        combine(read_table(office(pattern), **options)),
        read_table(office(pattern), **options, aggregates=False),
    ):
        counties = frame.query("sex == 'total' and period == 2006 and region != 'total'")
        assert counties["population"].sum() == 4_111_333
        assert cell(counties, "population", region="0102") == 1_146_652


def test_two_divisions_of_one_country(office):
    frame = read_table(
        office("mid-year-pop*"), sheet="Table 3", value="population", aggregates=False
    )
    everyone = frame.query("sex != 'total' and age.notna()")
    assert (everyone["region"].nunique(), everyone["population"].sum()) == (32, 5_463_300)
