import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from openpyxl.utils.escape import unescape

from skdemog.demography import life_expectancy
from skdemog.frames import Grid
from skdemog.results import Forecast

GRID = Grid(("=1+1", "007", "<c>"), ("female", "male"), (0, 1, 5, 10), (2020,))
VALUES = np.random.default_rng(0).uniform(size=(2, 50, 3, 2, 4))


def forecast(name="population"):
    return Forecast.from_periods(iter(VALUES), GRID, (2021, 2022), name)


def test_quantiles_come_after_sums():
    table = forecast().select(period=2022).sum(over=["sex", "age"]).summary(levels=[0.9])
    totals = VALUES[1].sum(axis=(2, 3))
    assert list(table) == ["region", "period", "mean", "median", "lower_90", "upper_90"]
    assert table["region"].tolist() == list(GRID.regions)
    assert_allclose(table[["lower_90", "upper_90"]].T, np.quantile(totals, [0.05, 0.95], axis=0))


def test_totals_have_no_age():
    grid = Grid(("a",), ("total",), None, (2020,))
    draws = Forecast.from_periods([np.ones((5, 1, 1, 1))], grid, [2021], "tfr").draws
    assert draws.dims == ("draw", "region", "sex", "period")


@pytest.mark.parametrize(
    "regions", [{"=1+1": "x", "007": "y", "<c>": "x"}, {"x": ["=1+1", "<c>"], "y": ["007"]}]
)
def test_aggregate(regions):
    merged = forecast().aggregate(regions=regions, ages=[0, 5])
    expected = VALUES[0][:, [0, 2], 1, 2:].sum(axis=(1, 2))
    assert_allclose(merged.select(region="x", sex="male", age=5, period=2021).draws, expected)


def test_slices_include_both_ends():
    assert forecast().select(age=slice(1, 5)).draws["age"].values.tolist() == [1, 5]


def test_probability():
    cell = forecast().select(region="007", sex="male", age=1, period=2021)
    x = VALUES[0, :, 1, 1, 1]
    assert cell.probability(below=0.3)["probability"].item() == (x < 0.3).mean()
    inside = cell.probability(above=0.3, below=0.6)["probability"].item()
    assert inside == ((x > 0.3) & (x < 0.6)).mean()


def test_life_expectancy_uses_each_sex_s_rule():
    expected = life_expectancy(VALUES[0, :, :, 1], GRID.ages, sex="male")
    keys = {"sex": "male", "period": 2021}
    assert_allclose(forecast("mx").life_expectancy().select(**keys).draws, expected)
    assert_allclose(forecast("mx").select(**keys).life_expectancy().draws, expected)


def test_total_fertility_weights_by_width():
    assert_allclose(forecast("asfr").total_fertility().draws[..., 0], VALUES[0] @ [1, 4, 5, 5])


@pytest.mark.parametrize(
    ("name", "call", "message"),
    [
        ("deaths", lambda f: f.select(year=2021), "no key 'year'"),
        ("deaths", lambda f: f.select(region=7), "'007'"),
        ("deaths", lambda f: f.select(age=slice(50, 60)), "selects nothing"),
        ("deaths", lambda f: f.sum(over="draw"), "alternative futures"),
        ("deaths", lambda f: f.aggregate(ages=[0, 3]), "breaks 3 do not start"),
        ("deaths", lambda f: f.aggregate(ages=[5]), r"ages=\[0, 5\]"),
        ("deaths", lambda f: f.aggregate(regions={"007": "x"}), "2 of 3 regions"),
        ("deaths", lambda f: f.aggregate({"x": GRID.regions, "y": ["007"]}), "several groups"),
        ("deaths", lambda f: f.summary(levels=[95]), "between 0 and 1"),
        ("deaths", lambda f: f.probability(), "Pass one bound"),
        ("deaths", lambda f: f.life_expectancy(), "forecast of mx"),
        ("population", lambda f: f.sum(over="period"), "is a stock"),
        ("asfr", lambda f: f.sum(over="age"), "total_fertility"),
        ("net_migration_rate", lambda f: f.sum(over="region"), "not a count"),
        ("mx", lambda f: f.select(age=[0, 1]).life_expectancy(), "every age"),
    ],
)
def test_bad_calls(name, call, message):
    with pytest.raises(ValueError, match=message):
        call(forecast(name))


def test_formulas_stay_text_in_files(tmp_path):
    forecast().to_excel(tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["population"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    forecast().to_csv(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", dtype={"region": str})
    assert table["region"].unique().tolist() == ["'=1+1", "007", "<c>"]
    assert_allclose(table["mean"], forecast().summary()["mean"])


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("pupils: 5/11", "pupils_ 5_11"),
        ("[a]*b?\\\x00\n", "_a__b____"),
        ("'" + "x" * 29 + "'s pupils", "x" * 29),
        ("\N{SCHOOL}" * 20, "\N{SCHOOL}" * 15),
        ("History", "History_"),
        ("''", "value"),
    ],
)
def test_any_name_gives_a_sheet_that_excel_allows(tmp_path, name, sheet):
    forecast().rename(name).to_excel(tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames == [sheet]


def test_any_text_comes_back_from_a_workbook(tmp_path):
    labels = ["a\x0b\x00b", "_x0041_", "_x0041\x1f", "two\r\nlines", "#N/A", "\uffff", " Zürich "]
    key = "kind\x01"
    Forecast(xr.DataArray(np.ones((2, 7)), {key: labels}, ("draw", key))).to_excel(
        tmp_path / "a.xlsx"
    )
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]
    assert [unescape(cell.value) for cell in cells] == [key, *labels]


def test_display_names_the_keys_and_escapes_them():
    assert "period (2): 2021, 2022" in repr(forecast())
    html = forecast().sum(over=["sex", "age"])._repr_html_()
    assert "&lt;c&gt;" in html
    assert "<c>" not in html
    assert "1 of 1 rows" in forecast("deaths").sum(["region", "sex", "age", "period"])._repr_html_()
