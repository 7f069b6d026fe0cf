"""Nobody is lost or counted twice: regions within regions, further dimensions, units, totals."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from skdemog.frames import check_frame, combine
from skdemog.io import read_bayespop, read_eurostat, read_genesis, read_hmd, read_table

MONTHS = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"


def districts(counts, title="Bevölkerung"):
    lines = "".join(f"{code};Ort;{n};{2 * n}\n" for code, n in counts.items())
    return StringIO(f"{title}\nStichtag: 31.12.2020\n;;männlich;weiblich\n{lines}")


def eurostat(dimensions, lines, years="2020"):
    return StringIO(f"{dimensions}\\TIME_PERIOD {years}\n{lines}\n".replace(" ", "\t"))


@pytest.mark.parametrize(
    ("counts", "kept"),
    [
        (
            {"DG": 90, "03": 80, "03157": 20, "03241": 60, "03241001": 27, "02": 10},
            "02 03157 03241",
        ),
        ({"03241": 60, "03241001": 27}, "03241"),
        ({"03241": 60, "03241001": 27, "03241002": 13, "03157": 20}, "03157 03241"),
        ({"01001": 10, "11000": 50, "11001001": 20, "11012012": 30}, "01001 11001001 11012012"),
        (
            {"01001": 9, "01002": 8, "11000": 50, "11001001": 20, "11012012": 30},
            "01001 01002 11000",
        ),
        ({"09180": 30, "09181": 10, "09182": 20}, "09180 09181 09182"),
        ({"09": 3000, "09161": 1000, "09162": 1999, "02": 5}, "02 09161 09162"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_regions_count_everyone_once(counts, kept, step, told):
    counts = dict(list(counts.items())[::step])
    assert sorted(set(told(read_genesis, districts(counts))[0]["region"])) == kept.split()
    assert read_genesis(districts(counts), aggregates=True)["region"].nunique() == len(counts)


def test_a_selection_of_districts_is_kept_and_its_shortfall_told(told):
    frame, text = told(read_genesis, districts({"09": 900, "09161": 40, "09162": 50}))
    assert set(frame["region"]) == {"09161", "09162"}
    assert "'09' has 1,800 where its parts have 180" in text


def test_a_larger_region_does_not_lie_in_a_smaller(told):
    frame, _ = told(read_eurostat, eurostat("geo", "BE 11\nBENELUX 29\nNL 17"), value="deaths")
    assert {"BE", "NL"} <= set(frame["region"])


def test_another_territory_gives_way_only_to_its_country(told):
    frame, _ = told(
        read_eurostat, eurostat("geo", "DE_TOT 80\nFX 60\nFR 62\nEU28 500"), value="deaths"
    )
    assert frame["region"].tolist() == ["DE_TOT", "FR"]


@pytest.mark.parametrize(
    "order", ["Land North a b South c d", "a b North c d South Land", "a South d Land b c North"]
)
def test_wholes_by_name_are_found_by_their_sums(order, told):
    draws = np.random.default_rng(0).integers(500, 9000, (4, 20))
    table = pd.DataFrame(dict(zip("abcd", draws, strict=True)))
    table = table.eval("North = a + b\nSouth = c + d\nLand = North + South")[order.split()]
    text = table.set_axis(range(2000, 2020)).T.to_csv(index_label="region")
    frame, said = told(read_table, StringIO(text), value="deaths")
    assert frame["region"].nunique() == 7
    assert "twice: Land, North, South." in said
    frame, _ = told(read_table, StringIO(text), value="deaths", aggregates=False)
    assert frame["deaths"].sum() == draws.sum()


def test_small_numbers_that_add_up_by_chance_are_left_alone(told):
    frame, said = told(
        read_table, StringIO("region,year,deaths\nA,2020,9\nB,2020,2\nC,2020,3\nD,2020,4")
    )
    assert (len(frame), said) == (4, "")


def test_months_are_summed_in_complete_years(told):
    lines = [
        f"{year};{month};{n}" for year in (2020, 2021) for n, month in enumerate(MONTHS.split())
    ]
    text = "Lebendgeborene\n;;Anzahl\n" + "\n".join(lines[:-1])
    frame, said = told(read_genesis, StringIO(text))
    np.testing.assert_array_equal(frame[["period", "births"]], [[2020, 66], [2021, np.nan]])
    assert "lack some of their months" in said
    with pytest.raises(ValueError, match=r"'column 1' \('Januar'.*select="):
        read_genesis(StringIO(text), value="population")


@pytest.mark.parametrize(
    ("form", "n"), [("2020M{:02}", 12), ("2020-{:02}", 12), ("2020-Q{}", 4), ("2020-{:02}-01", 12)]
)
def test_periods_within_a_year_are_summed(form, n):
    text = "time,deaths\n" + "".join(f"{form.format(i + 1)},10\n" for i in range(n))
    assert read_table(StringIO(text)).to_numpy().tolist() == [[2020, 10 * n]]


def test_several_dates_in_a_year(told):
    text = "Bevölkerung\n;männlich\n30.06.2020;5\n{}.2020;6\n30.06.2021;7"
    frame, said = told(read_genesis, StringIO(text.format("31.12")))
    assert frame.to_numpy().tolist() == [["male", 2020, 6]]
    assert "'30.06.2020', '30.06.2021' were left out" in said
    with pytest.raises(ValueError, match=r"several periods in one year.*select="):
        read_genesis(StringIO(text.format("30.09")))
    chosen = {"period": ["30.06.2020", "30.06.2021"]}
    assert read_genesis(StringIO(text.format("30.09")), select=chosen)["population"].tolist() == [
        5,
        7,
    ]


def test_a_dimension_that_is_not_understood_is_named():
    text = "Gestorbene\n;2020\nKrebs;5\nUnfälle;7\n"
    with pytest.raises(ValueError, match=r"'column 0'.*select=.*sum_over=.*columns="):
        read_genesis(StringIO(text))
    assert read_genesis(StringIO(text), sum_over="column 0")["deaths"].tolist() == [12]
    assert read_genesis(StringIO(text), select={"column 0": "Krebs"})["deaths"].tolist() == [5]
    assert read_genesis(StringIO(text), columns={0: "region"})["region"].tolist()[0] == "Krebs"
    with pytest.warns(UserWarning, match="Its total was read"):
        assert read_genesis(StringIO(text + "Insgesamt;20"))["deaths"].tolist() == [20]


def test_a_further_column_is_kept_or_summed_without_its_total(told):
    text = "year,origin,deaths\n2020,a,1\n2020,b,2\n2020,Total,3\n2021,a,4\n2021,b,5"
    frame, said = told(read_table, StringIO(text))
    assert frame["origin"].tolist() == ["a", "b", "Total", "a", "b"]
    assert "sum_over='origin'" in said
    assert read_table(StringIO(text), sum_over="origin")["deaths"].tolist() == [3, 9]
    with pytest.raises(ValueError, match="mx is a rate"):
        read_table(StringIO(text.replace("deaths", "mx")), sum_over="origin")


def test_rates_by_lexis_triangle_are_refused():
    with pytest.raises(ValueError, match=r"rates by Lexis triangle.*RR"):
        read_hmd(StringIO("Year Age Cohort ASFR\n2000 20 1979 0.05\n2000 20 1980 0.04"))


@pytest.mark.parametrize("damage", ["\ufffd", "?", "ï¿½", "Ã¤"])
def test_damaged_umlauts(damage):
    text = "Sterbefälle\n;;2020\nmännlich;unter 1 Jahr;9\nmännlich;1-Jährige;3\n"
    frame = read_genesis(StringIO(text.replace("ä", damage)))
    assert frame.to_numpy().tolist() == [["male", 0, 2020, 9], ["male", 1, 2020, 3]]


@pytest.mark.parametrize(
    ("reader", "text", "value", "expected"),
    [
        (read_table, "year,Population (thousands)\n2020,12.5", None, 12500),
        (read_table, "Residents, in thousands\nregion,2020\nA,12.5", "population", 12500),
        (read_table, "year,population\n,(millions)\n2020,12.5", None, 12_500_000),
        (read_table, "year,unit,value\n2020,1000 persons,12.5\n2020,%,3", "population", 12500),
        (read_table, "year,UNIT_MULT,value\n2020,3,12.5", "population", 12500),
        (read_table, "Births per 1,000 women\nage,2020\n20,12.5", "asfr", 0.0125),
        (read_table, "Towns over 1000, rounded to thousands\nregion,2020\nA,12", "deaths", 12),
        (read_genesis, "Bevölkerung (1000)\n;2020\nmännlich;12,5", None, 12500),
        (read_genesis, "Bevölkerung\n;2020\n;in 1 000\nmännlich;12,5", None, 12500),
        (
            read_genesis,
            "Zeit;1_Auspraegung_Code;1_Auspraegung_Label;B__Bevoelkerung__1000\n2020;M;männlich;12,5",
            None,
            12500,
        ),
        (
            read_eurostat,
            "unit,geo\\TIME_PERIOD\t2020\nTHS_PER,FI\t12.345\nPC,FI\t3",
            "deaths",
            12345,
        ),
    ],
)
def test_units_are_applied(reader, text, value, expected):
    frame = reader(StringIO(text), value=value)
    assert frame[value or "population"].tolist() == [expected]
    assert reader(StringIO(text), value=value, unit=1)[value or "population"].item() < 13


def test_units_that_leave_a_doubt():
    with pytest.raises(ValueError, match=r"unit is 'PC'.*not counts"):
        read_eurostat(eurostat("unit,geo", "PC,FI 3"), value="population")
    text = "Population in thousands, and deaths\nyear,population,deaths\n2020,5,7"
    with pytest.raises(ValueError, match=r"unit={'population': 1000.0, 'deaths': 1}"):
        read_table(StringIO(text))
    frame = read_table(StringIO(text), unit={"population": 1000, "deaths": 1})
    assert frame.to_numpy().tolist() == [[2020, 5000, 7]]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("year,0-4,5+,Total\n2020,40,50,{}", "ages"),
        ("age,2020\n0-4,40\n5+,45\nunknown,5\nTotal,{}", "ages"),
        ("year,Men,Women,Total\n2020,40,50,{}", "sexes"),
        ("region,2020\nA,40\nB,50\nTotal,{}", "regions"),
        ("region,2020,2021,Total\nA,40,50,{}", "periods"),
        ("region,year,value\nA,2020,40\nB,2021,50\nTotal,,{}", "regions and periods"),
    ],
)
def test_a_difference_from_the_files_total_is_reported(text, key, told):
    assert "add up" not in told(read_table, StringIO(text.format(90)), value="deaths")[1]
    said = told(read_table, StringIO(text.format(100)), value="deaths")[1]
    assert f"The {key} do not add up" in said
    assert "the parts sum to 90, and the total is 100" in said


def test_rounded_counts_may_miss_their_total(told):
    lines = [f"{2000 + i},{10 * i},{30 * i},{40 * i + 10}" for i in range(20)]
    assert (
        told(read_table, StringIO("year,Men,Women,Total\n" + "\n".join(lines)), value="deaths")[1]
        == ""
    )


def test_one_countrys_gaps_leave_the_rates_of_others_alone(told):
    given = {"AT": "1 2 3 4 5", "CZ": ": : : : :", "IE": "1 2 3 : :"}
    lines = [f"Y20-24,{geo} 0.3" for geo in given]
    for geo, rates in given.items():
        cells = [rate if rate == ":" else f"0.{rate}" for rate in rates.split()]
        lines += [f"Y{20 + i},{geo} {rate}" for i, rate in enumerate(cells)]
    frame, said = told(read_eurostat, eurostat("age,geo", "\n".join(lines)), value="asfr")
    rates = check_frame(frame)["asfr"].to_numpy().reshape(3, 5)
    np.testing.assert_allclose(rates * 10, [[1, 2, 3, 4, 5], [3] * 5, [1, 2, 3, 4.5, 4.5]])
    assert "'CZ', 'IE'" in said


@pytest.mark.parametrize(("value", "at_two"), [("deaths", []), ("mx", [7])])
def test_one_countrys_open_age_does_not_coarsen_the_others(value, at_two, told):
    lines = "Y_LT1,AT 1\nY1,AT 2\nY_OPEN,AT 3\nY_LT1,MT 6\nY1,MT :\nY_OPEN,MT 7"
    frame, _ = told(read_eurostat, eurostat("age,geo", lines), value=value)
    assert frame.query("region == 'AT'")[value].tolist() == [1, 2, 3]
    assert frame.query("region == 'MT'")[value].tolist() == [6, 7, *at_two]


def test_ages_completed_come_before_ages_reached():
    lines = "Y20,COMPLET,AT 0.1\nY20,REACH,AT 0.2"
    assert read_eurostat(eurostat("age,agedef,geo", lines), value="asfr")["asfr"].item() == 0.1
    frame = read_eurostat(
        eurostat("age,agedef,geo", lines), value="asfr", select={"agedef": "REACH"}
    )
    assert frame["asfr"].item() == 0.2


def test_a_fault_in_rows_that_are_left_out(told):
    lines = "TOTAL,EU28 many\nNAT,AT -5\nTOTAL,AT 7"
    assert (
        told(read_eurostat, eurostat("citizen,geo", lines), value="deaths")[0]["deaths"].item() == 7
    )
    rates = "country_code age 2010-2015\n1830 0 0.1\n1830 0 0.2\n4 0 0.3\n".replace(" ", "\t")
    with pytest.raises(ValueError, match=r"Duplicate keys.*'1830'.*locations="):
        read_bayespop(mxM=StringIO(rates))
    places = StringIO("country_code\tlocation_type\n1830\t13\n4\t4\n")
    frame = read_bayespop(mxM=StringIO(rates.replace("0.2", "?")), locations=places)
    assert frame[["region", "mx"]].to_numpy().tolist() == [["004", 0.3]]


def test_regions_of_several_countries_in_one_file(told):
    text = "country_code reg_code 2005-2010\n36 0 1.9\n36 1 1.7\n218 0 2.5\n218 1 2.3\n"
    frame, _ = told(read_bayespop, tfr=StringIO(text))
    assert dict(zip(frame["region"], frame["tfr"], strict=True)) == {"036-001": 1.7, "218-001": 2.3}
    assert read_bayespop(tfr=StringIO(text), aggregates=True)["region"].nunique() == 4


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_eurostat, "geo\\TIME_PERIOD\t2020\t2021\nA\t100\t110"),
        (read_hmd, "Code Year Total\nA 2020 100\nA 2021 110"),
        (read_table, "region,2020-01-01,2021-01-01\nA,100,110"),
        (read_table, "region,date,value\nA,20200101,100\nA,20210101,110"),
        (read_table, "region,2019-12-31,2020-12-31\nA,100,110"),
    ],
)
def test_a_stock_ends_the_year_of_its_events(reader, text):
    stocks = reader(StringIO(text), value="population")
    deaths = read_table(StringIO("region,year,deaths\nA,2020,3"))
    frame = combine(stocks, deaths).dropna(subset="deaths")
    assert frame[["period", "population"]].to_numpy().tolist() == [[2020, 110]]


def test_stocks_that_open_the_year_of_the_events_in_their_row():
    frame = read_table(StringIO("date,population,deaths\n1.1.2020,100,3\n1.1.2021,110,4"))
    expected = [[2019, 100, np.nan], [2020, 110, 3], [2021, np.nan, 4]]
    np.testing.assert_array_equal(frame.sort_values("period"), expected)


@pytest.mark.parametrize(
    ("days", "stretches"),
    [
        (["2019-06-30", "2020-06-30", "2021-06-30"], ["2019/20", "2020/21"]),
        (["2010", "2015", "2020"], ["2010-2015", "2015-2020"]),
        (["1 January 2019", "1 January 2020", "1 January 2021"], ["2019", "2020"]),
    ],
)
def test_files_combine_as_their_labels_do(days, stretches, told):
    stocks = pd.DataFrame({"period": days, "population": [900, 950, 920]})
    events = pd.DataFrame({"period": stretches, "deaths": [50, 30]})
    read = [told(read_table, StringIO(table.to_csv()))[0] for table in (stocks, events)]
    pd.testing.assert_frame_equal(combine(*read), combine(stocks, events))


@pytest.mark.parametrize(
    ("text", "value", "message"),
    [
        ("Residents on 1 January\nregion,2020\nA,5", "population", "'{}-01-01'.format"),
        ("region,2020-01-01\nA,5", None, "pass value='population'"),
        ("region,2020-06-30\nA,5", "population", "at the end of their year"),
        ("region,2010-2014,2015-2019\nA,5,6", "deaths", "at the end of 2009"),
        ("region,year,value\nKöln,2019,5\nKoeln,2020,6", "deaths", "'Köln' where other rows have"),
        ("region,year,value\nA,2019,5\nA,2019,6", "deaths", "Duplicate keys"),
        ("age,2020\n1,5\n2,6\n3,7", "deaths", "If they are codes"),
    ],
)
def test_what_a_file_leaves_open_is_told(text, value, message, told):
    assert message in told(read_table, StringIO(text), value=value)[1]


def test_monthly_stocks_do_not_take_their_events_with_them():
    with pytest.raises(ValueError, match="several periods in one year"):
        read_table(StringIO("date,population,deaths\n2020-11-30,100,3\n2020-12-31,110,4"))


def test_a_header_line_that_is_not_understood_loses_no_column(told):
    frame, said = told(read_table, StringIO("region,2020,\n,Naised,Mehed\nA,1,2"), value="deaths")
    assert frame[["deaths", "line 2"]].to_numpy().tolist() == [[1, "Naised"], [2, "Mehed"]]
    assert "'line 2' ('Naised', 'Mehed')" in said


def test_measures_and_years_in_one_heading():
    frame = read_table(StringIO("region,Population 2020,Deaths 2020,Deaths (%)\nA,10,1,10"))
    assert frame.iloc[0].tolist() == ["A", 2020, 10, 1, "10"]


def test_weeks_are_summed_by_the_users_labels():
    file = eurostat("geo", "AT 5 6 7", years="2020-W52 2020-W53 2021-W01")
    frame = read_eurostat(file, value="deaths", labels={"period": lambda week: week[:4]})
    assert frame["deaths"].tolist() == [11, 7]


def test_eurostat_indicators_as_columns():
    file = eurostat("indic_de,geo", "JAN,AT 90 95\nDEATH,AT 3 :\nGROW,AT 5 :", years="2020 2021")
    frame = read_eurostat(file, columns={"JAN": "population", "DEATH": "deaths"}).dropna()
    assert frame.to_numpy().tolist() == [["AT", 2020, 95, 3]]


def test_german_codes_that_lost_their_zeros(told):
    counts = {"1": 5, "1001": 5, "9": 7, "91": 7, "9161": 7, "10": 40, "10041": 25, "10042": 15}
    frame, _ = told(read_genesis, districts(counts))
    assert frame["region"].unique().tolist() == ["01001", "09161", "10041", "10042"]


def test_rates_whose_groups_cannot_be_matched_are_kept(told):
    lines = "Y15-19,AT 0.1\nY20-24,AT 0.2\nY15-17,CZ 0.3\nY18-24,CZ 0.4"
    frame, said = told(read_eurostat, eurostat("age,geo", lines), value="asfr")
    assert frame[["age", "asfr"]].to_numpy().tolist() == [
        [15, 0.1],
        [20, 0.2],
        [15, 0.3],
        [18, 0.4],
    ]
    assert "each series keeps its own" in said


def test_years_in_which_a_part_is_empty_do_not_decide(told):
    file = eurostat("geo", "DE 80 81\nDE1 : 31\nDE2 50 50\nMT 4 5", years="2019 2020")
    frame, said = told(read_eurostat, file, value="deaths")
    assert set(frame["region"]) == {"DE1", "DE2", "MT"}
    assert "'DE' has 80 where its parts have 50" in said
