import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skdemog.io import read_table
from skdemog.io._cells import _sheet

CLEAN = """region,sex,age,period,population
01001,female,0,2020,1200.5
01001,female,0,2021,0
01001,female,5,2020,
01001,female,5,2021,1234567
"""
EXPECTED = pd.DataFrame(
    {
        "region": "01001",
        "sex": "female",
        "age": [0.0, 0.0, 5.0, 5.0],
        "period": [2020, 2021] * 2,
        "population": [1200.5, 0, np.nan, 1234567],
    }
)
GERMAN = """Bevölkerung nach Kreis, Geschlecht, Alter, Jahr;;;;
;;;;
 KREIS ;Geschlecht;Altersgruppe;Jahr;Bevölkerung (Anzahl)
="01001";weiblich;unter 5;31.12.2020;1.200,5
01001;weiblich;unter 5;31.12.2021;-

01001;weiblich;5 und älter;31.12.2020;.
01001;weiblich;5 und älter;31.12.2021;1.234.567
Insgesamt;;;;1.235.767,5
Quelle: Landesamt; Stand 2022
"""


def read(content, **options):
    return read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_as_an_office_saves_it(encoding, newline):
    pd.testing.assert_frame_equal(read(GERMAN.replace("\n", newline).encode(encoding)), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", " | "),
        CLEAN.replace("1234567", '"1,234,567"').replace("1200.5", "1\u202f200.5*"),
        CLEAN.replace("01001,female,5,2020", CLEAN.split()[0] + "\n01001,female,5,2020"),
        CLEAN + "\nSource: Office, 2021, p. 3, table 7, 12\n",
        EXPECTED.to_csv(),
        CLEAN.replace("1200.5", "1.2005E+03").replace(",2021,", ',"2,021",'),
        CLEAN.replace("population\n", "population\n,,,,(persons)\n") + "Total,,10,8082,1235767.5",
        "region,sex,age,period,population\n01001,F,0-4,2020,1200.5\n,,,2021,0\n,,5+,2020,\n,,,2021,1234567",
    ],
)
def test_long_tables(text):
    pd.testing.assert_frame_equal(read(text), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "region,sex,age,2020,2021*,Total\n01001,F,0-4,1200.5,0,1200.5\n01001,F,5+,:,1234567,:",
        "region,sex,year,0-4,5+\n01001,F,2020,1200.5,x\n01001,F,2021,0,1234567",
        "region,year,Female 0-4,Female 5+\n01001,2020,1200.5,x\n01001,2021,0,1234567",
        "region,age,year,Women\n01001,0,2020,1200.5\n01001,0,2021,0\n01001,5,2020,\n01001,5,2021,1234567",
        ",,2020,,2021,\nregion,sex,0,5,0,5\n01001,F,1200.5,,0,1234567",
        "region,sex,2020,,2021,\n,,0-4,5+,0-4,5+\n01001,F,1200.5,,0,1234567",
        "region,age,2020,2021\nWomen\n01001,0,1200.5,0\n01001,5,,1234567",
    ],
)
def test_wide_tables(text):
    pd.testing.assert_frame_equal(read(text, value="population"), EXPECTED)
    assert list(read(text))[-1] == "value"


def test_a_column_that_names_the_measure():
    frame = read("year,variable,value\n2020,Deaths,3\n2020,Births,4\n2021,Deaths,5")
    np.testing.assert_array_equal(frame[["deaths", "births"]], [[3, 4], [5, np.nan]])


def test_own_headings_and_other_columns():
    text = "Nr;Name;Jg;Tote;Intern\n007;Köln;2020;3;9"
    frame = read(text, columns={"nr": "region", "Jg": "period", "Tote": "deaths", "Intern": None})
    assert frame.to_dict("records") == [
        {"region": "007", "period": 2020, "deaths": 3, "name": "Köln"}
    ]


def test_a_first_column_with_no_heading():
    frame = read("Deaths\n,2019,2020\n01,3,4", columns={"": "region"}, value="deaths")
    assert frame.to_numpy().tolist() == [["01", 2019, 3], ["01", 2020, 4]]


def test_an_edge_list_keeps_its_zeros():
    assert read("region,neighbour\n01,02\n").to_numpy().tolist() == [["01", "02"]]


def test_containers(tmp_path):
    EXPECTED.to_parquet(tmp_path / "a")
    EXPECTED.to_excel(tmp_path / "b.xlsx", index=False, startrow=2, startcol=1)
    (tmp_path / "c").write_bytes(gzip.compress(CLEAN.encode()))
    with zipfile.ZipFile(tmp_path / "d", "w") as archive:
        archive.writestr("table.csv", CLEAN)
    EXPECTED.set_index(["region", "sex", "age", "period"]).to_excel(tmp_path / "merged.xlsx")
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(read_table(path), EXPECTED, obj=path.name)


def test_sheets_and_number_formats(tmp_path):
    path, header = tmp_path / "book.xlsx", ["region", "year", "exposure"]
    book = workbook(path, About=[["Read me"]], A=[header, [1001, 2020, 1.234]])
    book["A"]["A2"].number_format = "00000"
    book.save(path)
    assert read_table(path).to_numpy().tolist() == [["01001", 2020, 1.234]]
    workbook(path, A=[header, ["a", 2020, 1]], B=[header, ["b", 2020, 2]])
    with pytest.raises(ValueError, match=r"book\.xlsx: .*sheet='A'"):
        read_table(path)
    assert read_table(path, sheet="B")["exposure"].item() == 2


def test_an_ambiguous_number():
    text = "year;deaths\n2020;987\n2021;1.234"
    with pytest.raises(ValueError, match=r"'1\.234' in column 'deaths', line 3.*decimal=','"):
        read(text)
    assert read(text, decimal=",")["deaths"][1] == 1234
    assert read(text, decimal=".")["deaths"][1] == 1.234
    assert read("year;deaths;mx\n2020;1.234;0,01")["deaths"].item() == 1234
    assert read("year;tfr\n2020;1,234")["tfr"].item() == 1.234


def test_subtotals_give_way_and_of_which_rows_do_not():
    text = "year,0-4,0,5-9,10-14,0-14,15+,Total\n2020,5,1,6,:,18,9,27"
    frame = read(text, value="deaths")
    np.testing.assert_array_equal(frame["age"], [0, 5, 10, 15, np.nan])
    np.testing.assert_array_equal(frame["deaths"], [5, 6, np.nan, 9, 27])


def test_groups_that_cut_across_the_others_give_way():
    frame = read("year,0-4,5-9,10-14,15+,0-8,9+,6-12\n2020,1,2,3,4,2,8,3", value="deaths")
    assert frame["deaths"].tolist() == [1, 2, 3, 4]


def test_an_open_age_that_changes():
    text = "age,2019,2020\n0-4,1,1\n5+,5,\n5-9,,2\n10+,,4\nunknown,0,3"
    with pytest.warns(UserWarning, match="merged to|deaths 3") as caught:
        assert read(text, value="deaths")["deaths"].tolist() == [1, 1, 5, 6]
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2", "No header.*columns="),
        ("year,deaths\n", "no rows"),
        ("year,deaths\n2020,1,234", "Line 2 has '234' under no heading"),
        ("year,deaths\n2020,many", "'many' in column 'deaths', line 2"),
        ("year,deaths\n2020,1\n20x1,2", "period='20x1'"),
        ("year;mx\n2020;0,5\n2021;0.5", "decimal comma"),
        ("year,deaths,Deaths\n2020,1,2", "Two columns"),
        ("year,residents\n2020,1", "None of its columns"),
        ("region,2018,20190\na,1,2", "'20190' is not a year"),
        ("year,0-4,3-9\n2020,1,2", "overlap"),
        ('year,deaths\n"2020,1', "quotation marks"),
        ("region,year,deaths\nBiałystok,2020,1".encode("cp1250"), "encoding="),
        ("region,year,deaths\n北京市,2020,1".encode("gbk"), "encoding="),
        ("region,year,deaths\nKöln,2020,1\n".encode() + b"F\xfcrth,2020,1", "encoding="),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_size_limit_applies_to_unpacked_files(monkeypatch):
    monkeypatch.setattr(_sheet, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(CLEAN.encode() * 100))


@pytest.mark.parametrize("cell", ["XFD1", "XFD100000"])
def test_a_cell_far_away_takes_no_memory(cell, tmp_path, monkeypatch):
    rows = [["region", "year", "deaths"], *([f"R{i}", 2020, 7] for i in range(50))]
    book = workbook(tmp_path / "book.xlsx", A=rows)
    book["A"][cell].fill = openpyxl.styles.PatternFill("solid", fgColor="DDDDDD")
    book["A"]["XFC60"] = "checked"
    book.save(tmp_path / "book.xlsx")
    monkeypatch.setattr(_sheet, "MAX_BYTES", 100_000)
    assert read_table(tmp_path / "book.xlsx")["deaths"].sum() == 350


def test_one_long_line_does_not_pad_the_others(monkeypatch):
    monkeypatch.setattr(_sheet, "MAX_BYTES", 100_000)
    padded = CLEAN.replace("population", "population" + "," * 16_000)
    pd.testing.assert_frame_equal(read(padded), EXPECTED)
    with pytest.raises(ValueError, match="limit"):
        read(padded.replace(",\n", ",x\n", 1))
