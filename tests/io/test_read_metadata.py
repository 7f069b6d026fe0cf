"""What a file says of its numbers is applied, or shown to the user."""

import json
from io import StringIO

import numpy as np
import pytest

from skdemog.io import explain_reading, read_eurostat, read_genesis, read_hmd, read_table


@pytest.fixture
def people(told):
    return lambda text, **options: told(read_table, StringIO(text), value="population", **options)


def px(keywords="", data="1250 1262", label="Residents"):
    return (
        'TITLE="Table";STUB="contents";HEADING="year";VALUES("year")="2020","2021";'
        f'VALUES("contents")="{label}";{keywords}DATA={data};'
    )


def json_stat(measure=(), index=("2020", "2021"), **fields):
    dimensions = {
        "what": {"category": {"index": ["P"]}} | dict(measure),
        "year": {"category": {"index": index}},
    }
    return json.dumps(
        {"id": list(dimensions), "dimension": dimensions, "value": [1250, 1262]} | fields
    )


def with_unit(**unit):
    return json_stat({"category": {"index": ["P"], "unit": {"P": unit}}})


@pytest.mark.parametrize(
    "text",
    [
        px('UNITS="Miles de personas";'),
        px('UNITS="number";UNITS("Residents")="1 000 personer";'),
        px('UNITS="number";', label="Residents (x 1 000)"),
        with_unit(multiplier=3, label="persons"),
        with_unit(multiplier=3.0, label="persons"),
        with_unit(multiplier="Thousands", base="Person"),
        "what,2020,2021\n人口【千人】,1250,1262",
        "what,,2020,2021\nResidents,x 1 000,1250,1262",
        "region,2020,2021\nin thousands\nA,1250,1262",
        "TIME_PERIOD,OBS_VALUE,UNIT_MULT: Multiplier\n2020,1250,3: Mil\n2021,1262,3: Mil",
    ],
)
def test_thousands_are_applied_wherever_they_stand(text, people):
    frame, said = people(text)
    assert (frame["population"].tolist(), said) == ([1_250_000, 1_262_000], "")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (px('UNITS="ezer fő";'), "ezer fő"),
        (px(label="Népesség (ezer fő)"), "ezer fő"),
        (with_unit(multiplier="Ezer", base="Person"), "Ezer"),
        ("Népesség [ezer fő]\nregion,2020,2021\nA,1250,1262", "ezer fő"),
        ("region,unit,2020,2021\nA,ezer fő,1250,1262", "ezer fő"),
        ("region,egység,2020,2021\nA,1000 fő,1250,1262", "1000 fő"),
        ("region,2020,2021\nA,1250,1262\nNote: figures in thousands", "in thousands"),
        ("Népesség\nregion,2020,2021\nA,1250,1262.5", "decimals"),
        ("Population\nUnit: lakh\nregion,2020,2021\nA,1250,1262", "lakh"),
        ("region,unit,2020,2021\nA,Mil pessoas,1250,1262", "Mil pessoas"),
        ("region,unit,2020,2021\nA,Hundreds of thousands,1250,1262", "Hundreds of"),
        ("region,mutató,2020,2021\nA,Népesség ezer fő,1250,1262", "ezer fő"),
        (with_unit(multiplier=1, label="persons"), "10"),
        ("Népesség ezer fő\nregion,2020,2021\nA,1250,1262", "ezer fő"),
        ("region,2020,2021\nA,1250,1262\nCijfers in duizenden", "duizenden"),
        ("Population\nregion,egység,2020,2021\nA,ezer fő,1250,1262", "ezer fő"),
    ],
)
def test_an_unknown_unit_is_never_taken_for_persons_in_silence(text, shown, people):
    frame, said = people(text)
    assert frame["population"][0] == 1250
    assert shown in said
    assert "unit={'population': 1000}" in said
    frame, said = people(text, unit={"population": 1000})
    assert (frame["population"][0], said) == (1_250_000, "")


@pytest.mark.parametrize(
    "text",
    [
        "region,name,2020\n1,Brussels (1000),1250\n2,Ghent (9000),900",
        "size,2020,2021\nTowns (10 000 or more),1250,1262",
    ],
)
def test_other_numbers_in_labels_are_no_multiples(text, people):
    assert people(text)[0]["population"][0] == 1250


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (px('REFPERIOD("Residents")="01.01";'), 2019),
        (px('REFPERIOD="1 de enero";'), 2019),
        (px(label="Befolkning 1. januar"), 2019),
        (json_stat({"extension": {"refperiod": {"P": "1.1."}}}), 2019),
        (px('REFPERIOD="31 December";'), 2020),
        (px(label="1.1. Residents"), 2020),
        (px(label="Table 1. Gender"), 2020),
    ],
)
def test_the_reference_day_files_the_stocks(text, first, people):
    frame, said = people(text)
    assert frame["period"].tolist() == [first, first + 1]
    assert ("filed under the year before" in said) == (first == 2019)
    assert len(said.splitlines()) <= 1
    assert "read as those of 31 December" not in said
    if first == 2019:
        frame, said = people(text, labels={"period": "{}-01-01".format})
        assert frame["period"].tolist() == [2019, 2020]
    assert "January" not in said
    assert people(text, labels={"period": "{}-12-31".format})[0]["period"][0] == 2020


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (px('REFPERIOD="początek roku";'), "początek roku"),
        (px(label="Residents by the borders of 1 January 2024"), "'{}-01-01'.format"),
        (px(label="Ludność 1 stycznia"), "1 stycznia"),
        (px('REFPERIOD="30 June";'), "at the end of their year"),
        (px('STOCKFA="A";'), "value='exposure'"),
        (px('DATANOTECELL("*","2021")="*";'), "status marks '*'"),
        (json_stat(status={"1": "p"}), "status marks 'p'"),
        (",Muži,\nregion,2020,2021\nA,1,2", "Line 1 of its header ('Muži')"),
        ("age,2020,2021\n(Nota),3,4\n0,1,2", "sum to 7"),
    ],
)
def test_what_cannot_be_applied_is_shown(text, shown, people):
    assert shown in people(text)[1]


def test_only_the_stocks_of_a_table_move_to_the_year_before():
    text = "what,2020,2021\nResidents 1 January,1000,1010\nDied,10,12"
    columns = {"Residents 1 January": "population", "Died": "deaths"}
    with pytest.warns(UserWarning, match="filed under the year before"):
        frame = read_table(StringIO(text), columns=columns)
    np.testing.assert_array_equal(
        frame, [[2019, 1000, np.nan], [2020, 1010, 10], [2021, np.nan, 12]]
    )
    confirmed = read_table(StringIO(text), columns=columns, labels={"period": "{}-01-01".format})
    np.testing.assert_array_equal(confirmed, frame)
    kept = read_table(StringIO(text), columns=columns, labels={"period": "{}-12-31".format})
    np.testing.assert_array_equal(kept, [[2020, 1000, 10], [2021, 1010, 12]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (json_stat(value=[None, None], status=["-", ".."]), [0, np.nan]),
        (json_stat(value=[0, 5], status={"0": ".."}), [np.nan, 5]),
        (json_stat(index={"2021": "1", "2020": 0.0}, status="a"), [1250, 1262]),
        (px('UNITS="Thousand";', "512.345 48.600"), [512_345, 48_600]),
        (px('CODES("year")="20",;'), [1250, 1262]),
    ],
)
def test_cells_as_their_format_defines_them(text, expected, people):
    frame, said = people(text)
    np.testing.assert_array_equal(frame["population"], expected)
    assert said == ""


def test_dots_that_a_file_declares_to_be_withheld_counts():
    frame = read_table(StringIO(px('DATASYMBOL3="Confidential";', '0 "..."')), value="deaths")
    assert frame["deaths_min"][1] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json_stat(index={"2020": 0, "2021": 0}), "index of 'year'"),
        (json_stat(value=[[1], [2]]), "no number"),
        ('{"a":' * 100_000 + "1" + "}" * 100_000, "nested too deeply"),
    ],
    ids=["index", "value", "depth"],
)
def test_invalid_json_stat_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_table(StringIO(text))


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_table, "year,value\n2020,7\n2021,brak\n2022,-9"),
        (read_eurostat, "geo\\TIME_PERIOD\t2020\t2021\t2022\nPL\t7\tbrak\t-9"),
        (read_hmd, "Year Total\n2020 7\n2021 brak\n2022 -9"),
    ],
)
def test_the_users_marks_for_missing_values(reader, text):
    with pytest.raises(ValueError, match=r"missing=\['brak'\]"):
        reader(StringIO(text), value="deaths")
    frame = reader(StringIO(text), value="deaths", missing=["brak", -9])
    np.testing.assert_array_equal(frame["deaths"], [7, np.nan, np.nan])


def test_the_account_of_a_reading():
    text = (
        "Residents (thousands)\nKod,age,origin,Stock 1 January 2021,other\n"
        "A,0-4,Razem,300,1\nA,0-4,a,111,2\nA,0-4,b,189,3\nA,unknown,a,2,4\nSource: the register"
    )
    columns = {"Kod": "region", "other": None}
    columns["Stock 1 January 2021"] = {"period": "2021-01-01"}
    account = explain_reading(
        StringIO(text), value="population", sum_over="origin", columns=columns
    )
    topics = dict(list(account.groupby("topic")))
    assert topics["column"].set_index("item")["reading"]["Kod"] == "region"
    assert "multiplied by 1000" in topics["unit"]["reading"].item()
    assert "filed under 2020" in topics["day"]["reading"].item()
    assert topics["left out"]["sum"].tolist() == [10, 300_000, 2000]
    assert topics["read"]["sum"].item() == 300_000
    assert "Source: the register" in topics["note"]["reading"].tolist()


def test_the_account_of_another_reader_ends_in_its_refusal():
    account = explain_reading(StringIO("Gestorbene\n;2020\nKrebs;5\nUnfälle;7\n"), read_genesis)
    assert "column" in set(account["topic"])
    assert account.iloc[-1]["topic"] == "refusal"
    assert "sum_over='column 0'" in account.iloc[-1]["reading"]


def test_a_constant_column_may_be_a_unit_if_the_headings_needed_translation(people):
    text = "wilayah,satuan,2020,2021\nA,ribu jiwa,1250,1262"
    assert "ribu jiwa" in people(text, columns={"wilayah": "region"})[1]


@pytest.mark.parametrize(
    "text",
    [
        "Population\nregion,2020,2021\nA,1250,1262\nFigures are provisional.",
        "region,town,status,2020,2021\nA,Malmö,final,1250,1262",
        "Persons Persons (continued)\nregion,2020,2021\nA,1250,1262",
    ],
)
def test_text_that_is_no_unit_gives_no_warning(text, people):
    frame, said = people(text)
    assert (frame["population"].tolist(), said) == ([1250, 1262], "")


def test_the_heading_of_the_years_may_give_the_day(people):
    text = "Year at {},value\n2020,1250\n2021,1262"
    frame, said = people(text.format("1 January"))
    assert frame["period"].tolist() == [2019, 2020]
    assert "filed under the year before" in said
    frame, said = people(text.format("1 January"), labels={"period": "{}-01-01".format})
    assert (frame["period"].tolist(), said) == ([2019, 2020], "")
    assert "30 June" in people(text.format("30 June"))[1]


def test_a_slip_in_columns_is_answered_with_the_headings_of_the_file():
    with pytest.raises(ValueError, match="headings are 'Area code1', 'Year', 'Deaths'"):
        read_table(StringIO("Area code1,Year,Deaths\nA,2020,4"), columns={"Area code": "region"})


@pytest.mark.parametrize("label", ["Towns (10 000 plus)", "Barnet, Mill Hill", "A (Thousand Oaks)"])
def test_a_label_that_only_starts_like_a_unit_multiplies_nothing(label, people):
    assert people(f'place,2020,2021\n"{label}",1250,1262')[0]["population"].tolist() == [1250, 1262]


def test_an_unknown_heading_of_the_counts_may_be_their_unit(people):
    assert "ezer fő" in people("year,ezer fő\n2020,12", columns={"ezer fő": "population"})[1]


@pytest.mark.parametrize(
    "text",
    [
        px(label="Residents (boundaries of 1 January)"),
        px('REFPERIOD="1 January - 31 December";'),
        px('REFPERIOD="1 January next year";'),
        "Population on 1 April\nregion,2020,2021\nA,1250,1262",
        "region,2020,2021\nA,1250,1262\nPopulation on 1 January.",
    ],
)
def test_a_day_in_doubt_is_shown_and_moves_nothing(text, people):
    frame, said = people(text)
    assert frame["period"].tolist() == [2020, 2021]
    assert "'{}-01-01'.format" in said


def test_a_line_with_some_numbers_is_not_dropped_in_silence(people):
    assert "sum to 410" in people("North,410,\nRegion,2020,2021\nA,3500,3600")[1]


def test_the_end_of_an_epidemic_is_a_whole_year(told):
    text = "Year,Deaths\n2018,4000\n2019,4100\n2020,6000\n2021,6100\n2022,4200"
    assert told(read_table, StringIO(text))[1] == ""


def test_a_heading_that_may_be_an_age_or_name_the_ages(told):
    text = "year,sex,AGE5,people\n2020,F,1,265\n2020,F,2,246"
    assert "columns={'AGE5': 'age'}" in told(read_table, StringIO(text))[1]


@pytest.mark.parametrize("label", ["Residents 1 start", "Residents 1 middle"])
def test_a_part_of_the_year_is_no_month(label, people):
    frame, said = people(px(label=label))
    assert frame["period"].tolist() == [2020, 2021]
    assert "at the end of their year" not in said


@pytest.mark.parametrize(
    ("title", "counts", "warns"),
    [
        ("Resident population (England)", [56_325_961, 56_554_891, 57_106_398], False),
        ("Resident population (Ash)", [35, 36, 37], False),
        ("Population (rounded to the nearest 1,000)", [35_000, 36_000, 38_000], False),
        ("Population (Lakhs)", [13_471, 13_613, 13_756], True),
        ("Population (Lakh)", [35, 36, 37], True),
        ("Population (duizend)", [331_577, 332_100, 334_017], True),
        ("Population, units of 1,000", [331_577, 332_100, 334_017], True),
    ],
)
def test_the_table_may_rule_out_a_unit_in_the_title(title, counts, warns, people):
    frame, said = people(f'"{title}"\nregion,2020,2021,2022\nAsh,{",".join(map(str, counts))}')
    assert (frame["population"].tolist(), "may give a unit" in said) == (counts, warns)


def test_each_block_has_its_own_unit(people):
    text = "Males (thousands)\nAge,2020\n0-64,35\n65+,9\n\n{}\nAge,2020\n0-64,37000\n65+,11000"
    frame, said = people(text.format("Females (persons)"))
    assert frame["sex"].tolist() == ["male", "male", "female", "female"]
    assert (frame["population"].tolist(), said) == ([35_000, 9000, 37_000, 11_000], "")
    assert "The unit 'of Females' is not understood" in people(text.format("Females"))[1]
