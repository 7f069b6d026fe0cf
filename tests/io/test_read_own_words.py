"""`read_table` with the user's own names and labels, and in the formats of other offices."""

import json
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
import xlwt

from skdemog.io import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EXPECTED = pd.DataFrame(
    {
        "region": ["01"] * 2 + ["02"] * 2,
        "sex": ["female", "male"] * 2,
        "period": 2020,
        "deaths": [11.0, 12, 21, 22],
    }
)


def check(source, **options):
    source = StringIO(source) if isinstance(source, str) else source
    frame = read_table(source, value="deaths", **options)
    frame = frame.drop(columns="name", errors="ignore").sort_values(["region", "sex"])
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), EXPECTED)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "region,sex,year,value\n01,2,4,11\n01,1,4,12\n02,2,4,21\n02,1,4,22\n02,1,1,bad",
            {"labels": {"sex": {1: "male", 2: "female"}, "period": {4: 2020, 1: None}}},
        ),
        (
            "region,year,kobiety,mężczyźni\n01,r2020,11,12\n02,r2020,21,22",
            {"labels": {"sex": {"Kobiety": "F", "mężczyźni": "M"}, "period": lambda x: x[1:]}},
        ),
        (
            "Zgony\n,01,,02,\nyear,K,M,K,M\n2020,11,12,21,22",
            {"header": ["region", "sex"], "labels": {"sex": {"K": "female"}}},
        ),
        (
            "region,2020,\n,Naised,Mehed\n01,11,12\n02,21,22",
            {"columns": {"line 2": "sex"}, "labels": {"sex": {"Naised": "F", "Mehed": "M"}}},
        ),
        ("region,Female 2020,Male 2020\n01,11,12\n02,21,22", {}),
        ("Sex,Women,Men\nYear,2020,\nGeography,Persons,\n01,11,12\n02,21,22", {}),
        ("sex,year,01,02\nF,2020,11,21\nM,2020,12,22", {"header": ["region"]}),
        ("Geography,01,,02,\nGender,Women+,Men+,Women+,Men+\nYear,,,,\n2020,11,12,21,22", {}),
        (",,,Women,Men\n2020,01,A,11,12\n,02,B,21,22", {"columns": {1: "region"}}),
        (
            "region,DF20,DM20,other\n01,11,12,0\n02,21,22,0",
            {"columns": {f"D{sex}20": {"sex": sex, "period": 2020} for sex in "FM"}},
        ),
        (
            "region,sex,year,a,b\n01,F,2020,5,6\n01,M,2020,12,0\n02,F,2020,20,1\n02,M,2020,2,20",
            {"columns": {"a": "deaths", "b": "deaths"}},
        ),
        (
            "region,year,F,M\n01,2020,11,12\nold,2020,1,2\n02,2020,20,20",
            {"labels": {"region": {"old": "02"}}},
        ),
        (
            "sex,2020\nR01\nF,11\nM,12\nR02\nF,21\nM,22",
            {"columns": {"section": "region"}, "labels": {"region": lambda name: name[1:]}},
        ),
        (
            "a,b,year,F,M\n0,1,2020,11,12\n0,2,2020,21,22",
            {"columns": {"a": "region", "b": "region"}},
        ),
        ("region,Sexe des personnes,2020年\n01,F,11\n01,M,12\n02,F,21\n02,M,22", {}),
        (
            "LAU 2020,,Women,Men\nCode,year,no.,no.\n01,2020,11,12\n02,2020,21,22",
            {"columns": {"Code": "region"}},
        ),
        (
            "REF_AREA: Area,SEX: Sex,TIME_PERIOD: Time,OBS_VALUE\n01: A,2: Females,2020,11\n"
            "01: A,1: Males,2020,12\n02: B,2: Females,2020,21\n02: B,1: Males,2020,22",
            {},
        ),
        (
            "gender,Female\nyear,01,02\n2020,11,21\ngender,Male\nyear,01,02\n2020,12,22",
            {"header": ["region"]},
        ),
        ("area,01\nyear,F,M\n2020,11,12\narea,02\nyear,F,M\n2020,21,22", {}),
        (
            "Women\nregion,2020\n01,11\n02,21\nMen\nregion,2020\n01,12\n02,22",
            {},
        ),
        (
            'Geography 1,Year,Women 2,Men\n01,2020,11,12\n02,2020,21,22\nFootnotes:\n1,"A"\n2,"B"',
            {},
        ),
    ],
)
def test_layouts_in_the_users_words(text, options):
    check(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("sex,age,2020\nK,stary,1", {}, r"sex='K' and age='stary'.*labels={'sex': {'K'"),
        ("year,deaths\n2020,1", {"labels": {"sex": {1: "M"}}}, "no dimension 'sex'"),
        ("year,deaths\n2020,1", {"labels": {"period": 2020}}, "a mapping or a function"),
        ("year,deaths\n2020,1", {"select": {"period": 2021}}, "asks for '2021'"),
        ("year,deaths\n2020,1", {"columns": {7: "age"}}, "names column 7"),
        ("year,deaths\n2020,1", {"columns": {"Alter": "age"}}, r"names \['alter'\]"),
        ("year,deaths\n2020,1", {"unit": "thousands"}, "unit=1000"),
        ("year,deaths\n2020,1", {"sheet_key": "sex"}, "for workbooks"),
        ("year,a,b\n2020,1,2", {"header": ["region", "sex"]}, "names 2 lines"),
        ("year,North,South\n2020,1,2", {}, r"header=\['region'\]"),
        ("year,AGE04,AGE59,AGE1014\n2020,1,2,3", {}, "'AGE1014' is not.*columns="),
        ("year,population\n1,5\n2,6", {"labels": {"period": {1: 2020, 2: 2020}}}, "only events"),
        ("NAME,A,B,C\nElm,1985,1990,2004\nOak,996,981,966", {}, "No header.*'NAME'"),
        ("NAME,A,B\nAsh,5382,5352\nElm,1985,1990", {}, "No header.*'NAME'"),
        ('{"columns": [], "data": []}', {}, "0 JSON-stat data sets"),
    ],
)
def test_refusals_name_what_to_pass(text, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(StringIO(text), **options)


def test_blocks_under_other_headings():
    frame = read_table(StringIO("region,2019,2020\nA,1,2\nregion,2021,2022\nA,3,4"), value="deaths")
    assert frame[["period", "deaths"]].to_numpy().tolist() == [
        [2019, 1],
        [2020, 2],
        [2021, 3],
        [2022, 4],
    ]
    blocks = [
        f"Title\nrace,{race}\nregion,2019,2020\nA,{n},{n + 1}\n" for race, n in (("W", 1), ("B", 5))
    ]
    frame = read_table(StringIO("".join(blocks)), value="deaths", sum_over="race")
    assert frame.to_numpy().tolist() == [["A", 2019, 6], ["A", 2020, 8]]


def test_years_within_headings():
    text = "NAME,EST2015,EST2016,DTH2015,DTH2016\nAsh,5382,5352,3,4\nElm,1985,1990,5,6"
    columns = {"NAME": "region", "EST": "population", "DTH": "deaths"}
    assert read_table(StringIO(text), columns=columns).iloc[3].tolist() == ["Elm", 2016, 1990, 6]
    frame = read_table(StringIO(text), columns={"NAME": "region"}, select={"measure": "EST"})
    assert frame["value"].tolist() == [5382, 5352, 1985, 1990]


def test_of_codes_and_labels_the_labels_are_read():
    text = "SEX,Sex,AGE,Age,TIME,Time,Value\nS1,Males,1,0-4,2020,,48\nS2,Females,2,5+,2020,,52"
    frame = read_table(StringIO(text), value="deaths")
    assert frame.iloc[:, :4].to_numpy().tolist() == [["male", 0, 2020, 48], ["female", 5, 2020, 52]]


def test_a_column_of_years_under_an_unknown_heading():
    text = "sex,Periodo,deaths\nF,2019,41\nF,2020,45"
    with pytest.warns(UserWarning, match=r"columns={'periodo': 'period'}"):
        assert read_table(StringIO(text))["period"].tolist() == [2019, 2020]
    assert read_table(StringIO(text), sum_over="Periodo")["deaths"].item() == 86


@pytest.mark.parametrize("quarters", ["Q4", ["2020-Q4", "2021-Q4"]])
def test_one_quarter_of_each_years_stocks(quarters):
    text = "period,population\n" + "".join(
        f"{y}-Q{q},{y + q}\n" for y in (2020, 2021) for q in (4, 1)
    )
    with pytest.raises(ValueError, match=r"select={'period': \['2020-Q4', '2021-Q4'\]}"):
        read_table(StringIO(text))
    frame = read_table(StringIO(text), select={"period": quarters})
    assert frame.to_numpy().tolist() == [[2020, 2024], [2021, 2025]]


@pytest.mark.parametrize(
    ("roles", "columns"), [(["born", "lives"], {"lives": "region"}), (["lives", "born"], {})]
)
def test_the_region_among_two_places(roles, columns):
    labels = {"born": ["Home", "Abroad"], "lives": ["Ash", "Elm"], "year": ["2020"]}
    cube = {"id": list(labels), "role": {"geo": roles}, "value": [900, 820, 95, 60]}
    cube["dimension"] = {name: {"category": {"index": index}} for name, index in labels.items()}
    frame = read_table(StringIO(json.dumps(cube)), columns=columns, sum_over="born")
    assert frame[["region", "value"]].to_numpy().tolist() == [["Ash", 995], ["Elm", 880]]


def test_all_sheets_of_an_old_workbook():
    book, file = xlwt.Workbook(), BytesIO()
    book.add_sheet("Read me").write(0, 0, "Deaths")
    for name, more in (("Women", 0), ("Men", 1)):
        sheet = book.add_sheet(name)
        for i, row in enumerate([["region", 2020], ["01", 11 + more], ["02", 21 + more]]):
            for j, cell in enumerate(row):
                sheet.write(i + 1, j + 1, cell)
    book.save(file)
    with pytest.raises(ValueError, match="sheet_key="):
        check(BytesIO(file.getvalue()))
    with pytest.warns(UserWarning, match="'Read me' have no such header"):
        check(BytesIO(file.getvalue()), sheet_key="sex")
    check(BytesIO(file.getvalue()), sheet=["Men", 1], sheet_key="sex")
    with pytest.raises(ValueError, match="damaged"):
        check(BytesIO(file.getvalue()[:600]))


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_table_in_memory(library):
    module = pytest.importorskip(library)
    cells = {"Kod": ["01", "02"], "year": [2020, 2020], "F": [11, 21], "M": [12, 22]}
    check(
        getattr(module, "DataFrame", getattr(module, "table", None))(cells),
        columns={"Kod": "region"},
    )


PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-2";
TITLE="Zgony; DATA= w "
"roku";
STUB="gmina (kod)","płeć";
HEADING="rok";
VALUES("gmina (kod)")="Łódź, miasto","Płock";
VALUES("płeć")="kobiety",
"mężczyźni";
VALUES("rok")="2020";
TIMEVAL("rok")=TLIST(A1),"2020";
CODES("gmina (kod)")="01","02";
CODES("płeć")="K","M";
UNITS="osoba";
DATA=
11 12
21,22;
"""
POLISH = {"columns": {"gmina (kod)": "region", "płeć": "sex"}, "labels": {"sex": {"K": "F"}}}


def test_pc_axis():
    check(BytesIO(PX.encode("iso-8859-2")), **POLISH)
    check(BytesIO(PX.encode()), **POLISH)
    frame = read_table(StringIO(PX.replace("11 12", '"-" ".."').replace("osoba", "1000")), **POLISH)
    np.testing.assert_array_equal(frame["value"], [0, np.nan, 21000, 22000])
    assert frame["name"][0] == "Łódź, miasto"
    with pytest.raises(ValueError, match="3 cells where its dimensions make 4"):
        check(PX.replace(",22;", ""), **POLISH)


def test_pc_axis_in_english_where_it_has_that():
    english = """STUB[en]="Municipality","Sex";HEADING[en]="Year";VALUES[en]("Year")="2020";
    VALUES[en]("Municipality")="A","B";VALUES[en]("Sex")="Females","Males";UNITS="""
    check(PX.replace("UNITS=", english))


def test_pc_axis_that_leaves_out_lines_of_zeros():
    keyed = 'KEYS("gmina (kod)")=CODES;KEYS("płeć")=VALUES;DATA=\n"02","kobiety",21;'
    frame = read_table(StringIO(PX[: PX.rindex("DATA=")] + keyed), **POLISH)
    assert frame["value"].tolist() == [0, 0, 21, 0]


def json_stat(version):
    dimensions = {
        "Kon": {
            "label": "kön",
            "category": {"index": {"1": 1, "2": 0}, "label": {"1": "men", "2": "women"}},
        },
        "Omr": {"category": {"index": ["01", "02"], "label": {"01": "A", "02": "B"}}},
        "ContentsCode": {"category": {"index": ["D", "X"], "label": {"D": "Döda", "X": "Annat"}}},
        "T": {"category": {"label": {"2020": "2020"}}},
    }
    shape = {"id": list(dimensions), "size": [2, 2, 2, 1], "role": {"geo": ["Omr"], "time": ["T"]}}
    if version == 1:
        cells = {"0": 11, "2": 21, "4": 12, "6": 22}
        return json.dumps({"dataset": {"dimension": dimensions | shape, "value": cells}})
    return json.dumps(shape | {"dimension": dimensions, "value": [11, 0, 21, 0, 12, 0, 22, None]})


@pytest.mark.parametrize("version", [1, 2])
def test_json_stat(version):
    check(json_stat(version), columns={"Döda": "deaths"})
    frame = read_table(StringIO(json_stat(version)), select={"ContentsCode": "D"})
    assert frame["value"].tolist() == [11, 21, 12, 22]


def test_a_missing_mark_matches_with_decimals():
    frame = read_table(StringIO("year,deaths\n2019,-9.0\n2020,-9.00\n2021,4"), missing=-9)
    assert frame["deaths"].fillna(-1).tolist() == [-1, -1, 4]


def test_the_row_of_a_state_is_joined_to_no_county():
    rows = ["AL,,30", "AL,Ash,10", "AL,Elm,20", "AK,,70", "AK,Fir,70", "AZ,Total,5"]
    file = StringIO("\n".join(["State,County,2020", *rows]))
    frame = read_table(file, columns={"State": "region", "County": "region"}, aggregates=True)
    expected = {"AL": 30, "AL-Ash": 10, "AL-Elm": 20, "AK": 70, "AK-Fir": 70, "AZ": 5}
    assert frame.set_index("region")["value"].to_dict() == expected


def test_codes_without_padding_are_joined_alike_in_every_file(told):
    def regions(rows, **options):
        file, columns = StringIO("a,b,2020\n" + rows), {"a": "region", "b": "region"}
        frame, said = told(read_table, file, columns=columns, **options)
        return frame["region"].tolist(), said

    assert regions("1,1,70\n1,13,90") == (["1-1", "1-13"], "")
    assert regions("1,1,70\n1,3,90")[0] == ["1-1", "1-3"]
    assert "code.replace('-', '')" in regions("1,1,70\n1,3,90")[1]
    assert regions("1,1,70\n1,3,90", labels={"region": str}) == (["1-1", "1-3"], "")
    together = {"region": lambda code: code.replace("-", "")}
    assert regions("48,113,70\n48,201,90", labels=together) == (["48113", "48201"], "")
