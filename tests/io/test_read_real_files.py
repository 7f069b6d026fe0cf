"""Files as the offices publish them, against cells that were looked up in them."""

import pytest

from skdemog.frames import check_frame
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
        {"sheet": "Table 4", "columns": {"Deaths": None}},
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
            "labels": {"sex": {"Population": "total"}},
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
}


@pytest.mark.parametrize(("pattern", "options", "cells"), OTHER_OFFICES.values(), ids=OTHER_OFFICES)
def test_other_offices_in_one_call(office, pattern, options, cells):
    frame = read_table(office(pattern), **options)
    (name,) = frame.columns.intersection(["population", "deaths", "births"])
    for *labels, number in cells:
        keys = zip(("region", "sex", "age", "period"), labels, strict=True)
        assert cell(frame, name, **{key: x for key, x in keys if x is not ...}) == number


def test_two_divisions_of_one_country(office):
    frame = read_table(
        office("mid-year-pop*"), sheet="Table 3", value="population", aggregates=False
    )
    everyone = frame.query("sex != 'total' and age.notna()")
    assert (everyone["region"].nunique(), everyone["population"].sum()) == (32, 5_463_300)
