"""Totals are found by their numbers, whatever their labels."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from skdemog.frames import combine
from skdemog.io import read_table

YEARS = range(2000, 2020)


def parts(names):
    draws = np.random.default_rng(1).integers(500, 9000, (len(YEARS), len(names)))
    return pd.DataFrame(draws, YEARS, list(names), dtype=float)


def file(table, heading="kind"):
    return StringIO(table.T.to_csv(index_label=heading, float_format="%.0f", na_rep=".."))


@pytest.mark.parametrize(
    "order",
    [
        "X a b c d",
        "a b c d X",
        "X N a b S c d",
        "N a b c d",
        "a S d X b c N",
        "X a b c d N S",
        "M a X c N b d",
    ],
)
def test_sum_over_counts_everyone_once(order, told):
    table = parts("abcd").eval("N = a + b\nS = c + d\nX = N + S\nM = b + c")
    frame, said = told(read_table, file(table[order.split()]), value="deaths", sum_over="kind")
    assert (frame["deaths"].tolist(), said) == (table["X"].tolist(), "")


def test_a_total_stands_in_for_missing_parts_and_they_for_it():
    table = parts("abc").eval("X = a + b + c").assign(never=np.nan)
    expected = table["X"].tolist()
    table.loc[:2005, ["a", "b", "c"]] = np.nan
    assert read_table(file(table), value="deaths", sum_over="kind")["deaths"].tolist() == expected
    table.loc[2015:, "X"] = np.nan
    frame = read_table(file(table.drop(columns="never")), value="deaths", sum_over="kind")
    assert frame["deaths"].tolist() == expected


def test_a_single_cell_shows_its_total():
    text = "kind,value\nAll kinds of people,1000\nSingle,620\nMarried,380"
    assert read_table(StringIO(text), value="deaths", sum_over="kind")["deaths"].item() == 1000


def test_a_total_that_holds_more_than_its_parts_is_a_question(told):
    table = parts("abc").eval("X = (a + b + c) * 1.04").round()
    with pytest.raises(ValueError, match=r"96\.2% of 'X'.*select={'kind': 'X'}"):
        read_table(file(table), value="deaths", sum_over="kind")
    frame = read_table(file(table), value="deaths", select={"kind": list("Xabc")})
    assert frame["deaths"].tolist() == table.sum(axis=1).tolist()
    frame, said = told(read_table, StringIO("k,value\na,1\nb,2\nc,3"), value="deaths", sum_over="k")
    assert frame["deaths"].item() == 6
    assert "select={'k': 'c'}" in said


def test_a_total_among_randomly_rounded_counts():
    table = (parts("abcd") // 150).eval("X = a + b + c + d")
    table = (table / 5 + np.random.default_rng(0).random(table.shape)) // 1 * 5
    frame = read_table(file(table), value="deaths", sum_over="kind")
    assert frame["deaths"].tolist() == table["X"].tolist()


def test_a_total_that_is_divided_in_two_ways():
    table = parts("abc").eval("X = a + b + c\nd = a // 3 + c // 2\ne = X - d", engine="python")[:12]
    frame = read_table(file(table[list("adXbec")]), value="deaths", sum_over="kind")
    assert frame["deaths"].tolist() == table["X"].tolist()


def test_a_label_that_calls_itself_a_total_is_not_added_to_a_selection():
    with pytest.raises(ValueError, match=r"select={'k': 'All residents'}"):
        read_table(StringIO("k,value\nAll residents,900\nForeign,70"), value="deaths", sum_over="k")


def test_a_part_that_empties_the_sums_is_named(told):
    table = parts("ab").assign(never=np.nan)
    frame, said = told(read_table, file(table), value="deaths", sum_over="kind")
    assert frame["deaths"].isna().all()
    assert "labels={'kind': {'never': None}}" in said
    frame = read_table(
        file(table), value="deaths", sum_over="kind", labels={"kind": {"never": None}}
    )
    assert frame["deaths"].tolist() == table.sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("key", "labels"),
    [("sex", ["F", "M"]), ("age", ["0-14", "15+"]), ("region", ["Ash", "Elm", "Oak"])],
)
def test_the_total_of_a_key_needs_no_known_word(key, labels):
    table = parts(labels)
    table["" if key == "region" else "Ogółem"] = table.sum(axis=1)
    frame = read_table(file(table, key), value="deaths")
    total = frame[frame[key].isna() | (frame[key] == "total")]
    assert total["deaths"].tolist() == table.iloc[:, -1].tolist()


@pytest.mark.parametrize("absent", [np.nan, 0])
@pytest.mark.parametrize("years", [4, 20])
def test_a_region_that_is_divided_in_some_years_stays_whole(absent, years, told):
    table = parts(["Ash", "Town", "Country", "Oak", "Yew"])[:years]
    table.insert(1, "Elm", table["Town"] + table["Country"])
    table.insert(0, "Nation", table.drop(columns="Elm").sum(axis=1))
    table.iloc[years // 2 :, 3:5] = absent
    frame, _ = told(read_table, file(table, "region"), value="population", aggregates=False)
    assert set(frame["region"]) == {"Ash", "Elm", "Oak", "Yew"}
    everything = read_table(file(table, "region"), value="population", aggregates=True)
    assert set(told(combine, everything)[0]["region"]) == {"Ash", "Elm", "Oak", "Yew", "total"}


def test_states_by_their_codes_among_many_counties(told):
    counties = parts([f"{state:02}{n:03}" for state in range(1, 6) for n in range(1, 200, 2)])[:3]
    counties["06001"] = [7001, 7013, 7040]
    states = counties.T.groupby(lambda code: code[:2] + "000").sum().T
    table = pd.concat([counties, states], axis=1).melt(
        var_name="region", value_name="population", ignore_index=False
    )
    frame, _ = told(combine, table.rename_axis("period").reset_index())
    assert set(frame["region"]) == set(counties)


@pytest.mark.parametrize(("label", "expected"), [("Alla", "total"), ("November", "November")])
def test_the_category_for_elimination_is_a_total_only_by_its_numbers(label, expected, told):
    text = (
        f'STUB="kind";HEADING="year";VALUES("kind")="{label}","b","c";VALUES("year")="2020";'
        f'ELIMINATION("kind")="{label}";DATA={1117 if label == "Alla" else 560} 558 559;'
    )
    assert told(read_table, StringIO(text), value="deaths")[0]["kind"][0] == expected


def test_an_age_group_that_is_no_subtotal_is_not_dropped_in_silence(told):
    text = "age,2020\n1,310\n1-4,55\n5-9,30\n10+,9000\n5+,9030"
    said = told(read_table, StringIO(text), value="deaths")[1]
    assert "ages '1' overlap" in said
    assert "hold 310 of deaths" in said
    frame, said = told(read_table, StringIO(text), value="deaths", labels={"age": {"1": 0}})
    assert (frame["deaths"].sum(), said) == (9395, "")


@pytest.mark.parametrize(("counts", "year"), [("120,480,495,470", 2020), ("470,480,495,250", 2023)])
def test_a_part_of_a_year_at_either_end_is_pointed_out(counts, year, told):
    text = f"region,2020,2021,2022,2023\nA,{counts}"
    assert (
        f"labels={{'period': {{{year}: None}}}}"
        in told(read_table, StringIO(text), value="deaths")[1]
    )
    assert (
        told(read_table, StringIO(text), value="deaths", labels={"period": {year: None}})[1] == ""
    )


def test_a_total_beside_some_of_its_parts_is_not_added_in_silence(told):
    table = parts("abc").eval("X = a + b + c")[["X", "a", "b"]]
    options = {"value": "deaths", "sum_over": "kind"}
    assert "select={'kind': 'X'}" in told(read_table, file(table), **options)[1]
    for chosen in (["X"], ["X", "a", "b"]):
        frame, said = told(read_table, file(table), select={"kind": chosen}, **options)
        assert (frame["deaths"].tolist(), said) == (table[chosen].sum(axis=1).tolist(), "")


def test_a_total_beside_its_parts_and_a_further_row_is_shown_in_one_cell(told):
    table = pd.DataFrame({"kind": ["X", "a", "b", "of which"], "deaths": [3000, 1200, 1800, 700]})
    assert "select={'kind': 'X'}" in told(read_table, table.assign(year=2020), sum_over="kind")[1]


def test_a_sum_that_holds_only_nearly_is_not_read_in_silence(told):
    table = parts("ab").eval("X = a + b + 9")
    assert "'X' is nearly the sum" in told(read_table, file(table), sum_over="kind")[1]


def test_all_other_causes_are_a_part(told):
    table = parts("ab").assign(**{"All other causes": 30_000 + parts("a")["a"]})
    frame, _ = told(read_table, file(table), value="deaths", sum_over="kind")
    assert frame["deaths"].tolist() == table.sum(axis=1).tolist()


def test_a_nation_with_people_of_no_region_is_pointed_out():
    table = parts("abc").eval("X = 1.01 * (a + b + c)")
    with pytest.warns(UserWarning, match="'X' is nearly the sum"):
        combine(read_table(file(table, "region"), value="deaths"))


@pytest.mark.parametrize("total", ["X", "Total"])
def test_a_listed_total_is_not_added_to_a_listed_part(total, told):
    table = parts("abc").eval(f"{total} = a + b + c")
    frame, said = told(read_table, file(table), value="deaths", select={"kind": [total, "a"]})
    assert frame["deaths"].tolist() == table[total].tolist()
    assert f"'{total}' already holds 'a'" in said
    frame, said = told(read_table, file(table), value="deaths", select={"kind": ["a", "b"]})
    assert (frame["deaths"].tolist(), said) == ((table["a"] + table["b"]).tolist(), "")


def test_a_small_total_in_several_cells_is_a_question():
    text = "kind,2019,2020,2021\nX,3,4,3\na,1,3,2\nb,2,1,1"
    with pytest.raises(ValueError, match=r"select={'kind': 'X'}"):
        read_table(StringIO(text), value="deaths", sum_over="kind")
    for chosen in ("X", ["a", "b"]):
        frame = read_table(StringIO(text), value="deaths", select={"kind": chosen})
        assert frame["deaths"].tolist() == [3, 4, 3]


def test_one_cell_does_not_make_one_of_three_regions_a_whole(told):
    text = "region,2020\nAsh,1250\nElm,712\nFir,538"
    frame, said = told(read_table, StringIO(text), value="population", aggregates=False)
    assert frame["population"].tolist() == [1250, 712, 538]
    assert "'Ash' is nearly the sum" in said


def test_the_total_of_the_ages_is_found_beside_their_subtotals():
    table = parts(["0-14", "15-39", "40-64", "65+"])
    table["15-64"], table["Razem"] = table["15-39"] + table["40-64"], table.sum(axis=1)
    frame = read_table(file(table, "age"), value="deaths")
    assert frame["deaths"][frame["age"].isna()].tolist() == table["Razem"].tolist()


def test_combine_takes_an_exact_sum_in_one_cell_for_the_total(told):
    table = pd.DataFrame({"region": list("ABC"), "period": 2020, "population": [1250, 712, 538]})
    frame, said = told(combine, table)
    assert frame.set_index("region")["population"].to_dict() == {"B": 712, "C": 538, "total": 1250}
    assert "'A' is the sum of all others" in said
