"""The readers of particular sources, on invented files in their layouts and on real samples."""

from io import StringIO

import pandas as pd
import pytest

from skdemog.frames import check_frame, combine, to_panel
from skdemog.io import read_bayespop, read_eurostat, read_genesis, read_hmd


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


@pytest.fixture
def sample(reference_data):
    return lambda pattern: next((reference_data / "raw").rglob(pattern))


HMD = """
  Year    Age    Female    Male    Total
  1990-     0    10.000   11.00    21.00
  1990+     0    12.000   13.00    25.00
  1991      0         .   15.00        .
"""


def test_hmd_stocks_end_the_year_before(tmp_path):
    titled = read_hmd(
        StringIO("Ruritania, Population size (abridged)\tLast modified: 2024\n" + HMD)
    )
    (tmp_path / "Population5.txt").write_text(HMD)
    pd.testing.assert_frame_equal(read_hmd(tmp_path / "Population5.txt"), titled)
    assert rows(titled)[:2] == [["female", 0, 1989, 10], ["female", 0, 1990, None]]
    with pytest.raises(ValueError, match="value='deaths'"):
        read_hmd(StringIO(HMD))


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("Year Age ASFR\n2000 12- 0.001\n2000 13+ 0.002", "asfr", [0.001, 0.002]),
        ("Year TFR TFR40\n2000 1.512 1.499", "tfr", [1.512]),
        ("R, Live births\nYear Age Cohort Total\n2000 20 1979 3\n2000 20 1980 4", "births", [7]),
        (
            "R, Life tables (period 1x1), Females\nYear Age mx qx ex\n2000 0 0.01 0.009 80",
            "mx",
            [0.01],
        ),
    ],
)
def test_other_hmd_and_hfd_tables(text, name, expected):
    frame = read_hmd(StringIO(text), region="R")
    assert frame[name].tolist() == expected
    assert set(frame["sex"]) | set(frame["region"]) == {"female", "R"}


def test_an_incomplete_hmd_line():
    with pytest.raises(ValueError, match="Line 6 is incomplete"):
        read_hmd(StringIO(HMD + "1992 0 14"), value="deaths")


def test_the_hmd_samples(sample, reference_data):
    tables = [read_hmd(sample(f"{name}_5x1_USA.txt")) for name in ("Deaths", "Exposures")]
    frame = combine(*tables, ages=[0, *range(5, 90, 10)]).query("sex == 'total' and period > 1990")
    published = pd.read_csv(reference_data / "shocks/covid.csv")
    published = published.query("region == 'United States' and period < 2022")
    for name in ("deaths", "exposure"):
        assert frame[name].tolist() == pytest.approx(published[name].tolist(), abs=2)


def test_eurostat_tsv_and_sdmx_agree(tmp_path):
    cells = [("DE2", "Y_LT1", "7"), ("DE24", "Y_LT1", "7"), ("DE24", "Y_OPEN", "9")]
    tsv = "freq,citizen,sex,age,geo\\TIME_PERIOD\t2020 \n"
    sdmx = "DATAFLOW,LAST UPDATE,freq,citizen,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    for geo, age, count in cells:
        for citizen in ("NAT", "TOTAL"):
            tsv += f"A,{citizen},F,{age},{geo}\t{count} ep\n"
            sdmx += f"ESTAT:DEMO_PJAN(1.0),01/02/24,A,{citizen},F,{age},{geo},2020,{count},ep\n"
    (tmp_path / "estat_demo_pjan.tsv").write_text(tsv)
    for file in (tmp_path / "estat_demo_pjan.tsv", StringIO(sdmx)):
        with pytest.warns(UserWarning, match="left out.*DE2"):
            frame = read_eurostat(file)
        assert rows(frame) == [["DE24", "female", 0, 2019, 7], ["DE24", "female", 1, 2019, 9]]
    assert len(read_eurostat(StringIO(sdmx), aggregates=True)) == 3


def test_eurostat_sheets_with_flag_columns(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for number, sex in enumerate(["Males", "Females"], start=1):
            cells = [
                ["Dataset: ", "Deaths by age and sex [demo_magec]"],
                ["Sex", None, sex],
                ["TIME", "2020", None, "2021", None],
                ["GEO (Labels)"],
                ["Malta", number, "p", ":"],
                ["Special value"],
                [":", "not available"],
            ]
            pd.DataFrame(map(pd.Series, cells)).to_excel(
                book, sheet_name=f"Sheet {number}", header=False, index=False
            )
    frame = read_eurostat(tmp_path / "book.xlsx")
    assert rows(frame.dropna()) == [["Malta", "female", 2020, 2], ["Malta", "male", 2020, 1]]


def test_eurostat_open_ages_that_change():
    text = "age,geo\\TIME_PERIOD\t2019\t2020\nY_LT1,MT\t1\t1\nY1,MT\t:\t2\nY_OPEN,MT\t5\t4\n"
    with pytest.warns(UserWarning, match="merged"):
        assert read_eurostat(StringIO(text), value="deaths")["deaths"].tolist() == [1, 1, 5, 6]


def test_the_eurostat_sample(sample):
    with pytest.warns(UserWarning, match="unknown age"):
        frame = read_eurostat(sample("DeathsSpain_Eurostat.xlsx"))
    recent = frame.query("period == 2022").set_index("age")["deaths"]
    assert recent[100] == 7143
    assert recent.iloc[:-1].sum() == recent.iloc[-1]
    assert frame.query("period == 1960")["deaths"].dropna().tolist() == [262260]


GENESIS = [
    """GENESIS-Tabelle: 12411-0018
Bevölkerung: Kreise, Stichtag, Geschlecht, Altersgruppen;;;;;;
;;;männlich;;weiblich;
;;;unter 3 Jahre;3 Jahre und mehr;unter 3 Jahre;3 Jahre und mehr
31.12.2020;01001;Flensburg, kreisfreie Stadt;1;2020;-;.
__________
© Statistisches Bundesamt (Destatis), 2024
Stand: 01.02.2024 / 10:00:00
""",
    """Bevölkerungsstand (Anzahl)
;;;Geschlecht;
;;;männlich;weiblich
31.12.2020
01001;Flensburg;unter 3 Jahre;1;-
01001;Flensburg;3 Jahre und mehr;2020;.
""",
    """Bevölkerung;;;;
;;;;Stichtag
;;;;31.12.2020
01001 Flensburg;männlich;unter 3 Jahre;Deutsche;1
;;;Ausländer;-
;;3 Jahre und mehr;Deutsche;2000
;;;Ausländer;(20)
;weiblich;unter 3 Jahre;Deutsche;-
;;;Ausländer;-
;;3 Jahre und mehr;Deutsche;5
;;;Ausländer;.
""",
]
FLAT_CELLS = [
    f"31.12.2020;KREISE;01001;Flensburg;G;{sex};{age};{count}"
    for sex, counts in (("männlich", ("1", "2020")), ("weiblich", ("-", ".")))
    for age, count in zip(("A;unter 3 Jahre", "B;3 Jahre und mehr"), counts, strict=True)
]
GENESIS += [
    "Zeit;1_Merkmal_Code;1_Auspraegung_Code;1_Auspraegung_Label;2_Auspraegung_Code;"
    "2_Auspraegung_Label;3_Auspraegung_Code;3_Auspraegung_Label;BEVSTD__Bevoelkerungsstand__Anzahl\n"
    + "\n".join(FLAT_CELLS),
    "time;1_variable_code;"
    + "".join(f"{i}_variable_attribute_code;{i}_variable_attribute_label;" for i in (1, 2, 3))
    + "value;value_variable_label\n"
    + "\n".join(f"{line};Bevölkerungsstand" for line in FLAT_CELLS),
]


@pytest.mark.parametrize("text", GENESIS, ids=["wide", "sections", "outline", "flat", "new flat"])
def test_genesis_layouts(text):
    frame = read_genesis(StringIO(text))
    assert list(frame)[-1] == "population"
    cells = [("female", 0, 0), ("female", 3, None), ("male", 0, 1), ("male", 3, 2020)]
    assert rows(frame) == [["01001", sex, age, 2020, count] for sex, age, count in cells]


def test_one_bad_genesis_cell_loses_no_column():
    text = "Gestorbene\n;;unter 1;;ab 1;\n2020;Hof;{};e;5;e\n2021;Hof;2;e;6;p\n2022;Hof;3;e;7;p"
    assert read_genesis(StringIO(text.format("")))["deaths"].sum() == 23
    with pytest.raises(ValueError, match="'#REF!' in column 'deaths', line 3"):
        read_genesis(StringIO(text.format("#REF!")))


def test_genesis_measures_and_levels():
    text = "Wanderungen\n;;;Zuzüge;Fortzüge\n2020;DG;Deutschland;3;4\n2020;094;Oberfranken;3;4\n"
    with pytest.warns(UserWarning, match="094, DG"):
        frame = read_genesis(StringIO(text + "2020;09461;Bamberg;3;4\n"))
    assert frame.to_dict("records") == [
        {"region": "09461", "period": 2020, "in_migration": 3, "out_migration": 4}
    ]


def test_genesis_regions_by_name_are_not_summed():
    frame = read_genesis(StringIO("Gestorbene\n;2019;2020\nBayern;5;6\nHessen;7;8\n"))
    assert rows(frame)[1:3] == [["Bayern", 2020, 6], ["Hessen", 2019, 7]]
    with pytest.raises(ValueError, match="breakdown with no total"):
        read_genesis(StringIO("Gestorbene\n;;2020\n09;Krebs;5\n09;Unfälle;7\n"))


def test_the_genesis_sample(sample, reference_data):
    frame = read_genesis(sample("BY_12613*.xlsx"))
    published = pd.read_csv(reference_data / "bavaria/mortality.csv.gz", dtype={"region": str})
    ours = frame.query("region != 'total' and period > 2000")
    assert rows(ours) == rows(published[list(ours)])
    assert to_panel(check_frame(frame.assign(exposure=1)), "deaths").grid.shape == (96, 2, 21, 18)


def test_a_bayespop_folder(tmp_path):
    files = {
        "XpopF": "reg_code name age 2015 2020\n1000 All 15-19 9 9\n"
        "1001 A 15-19 1.234 2\n1001 A 20-24 3 4",
        "gqF": "reg_code name age GQ\n1001 A 15-19 1",
        "tfr": "country_code reg_code 2015-2020 2020-2025 last.observed\n840 1001 2.0 1.9 2018",
        "pasfr": "reg_code age 2015-2020\n1001 15-19 25\n1001 20-24 75",
        "Xlocations": "reg_code name location_type\n1000 All 0\n1001 A 4",
        "notes": "not data",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.txt").write_text(text.replace(" ", "\t"))
    with pytest.warns(UserWarning, match="notes.txt"):
        frame = read_bayespop(tmp_path)
    assert set(frame["region"]) == {"1001"}
    assert frame["population"].dropna().tolist() == [1.234, 2, 3, 4]
    assert frame["asfr"].dropna().tolist() == pytest.approx([0.1, 0.3])
    assert frame["tfr"].dropna().tolist() == [2]
    assert frame.dropna(subset="group_quarters")["period"].tolist() == [2020]
    with pytest.raises(TypeError, match="popf"):
        read_bayespop(popf=tmp_path / "XpopF.txt")


def test_the_bayespop_sample(sample):
    frame = read_bayespop(sample("mig_counts.txt"), locations=sample("wafips.txt"))
    assert to_panel(frame, "net_migration", by_age=False).grid.shape == (39, 1, 1, 64)
