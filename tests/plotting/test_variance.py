import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skdemog.plotting import plot_variance

COMPONENTS = ["interaction", "migration", "chance", "mortality"]


@pytest.fixture(scope="module")
def table():
    keys = {"region": ["1001", "1002"], "period": [2030, 2040], "age": [0, 20, 65]}
    cells = pd.MultiIndex.from_product(keys.values(), names=keys)
    migration = np.linspace(0.2, 0.9, len(cells))
    shares = dict(zip(COMPONENTS, [-0.1, migration, 0, 1.1 - migration], strict=True))
    wide = pd.DataFrame(shares, cells).rename_axis(columns="component")
    return wide.stack().rename("share").reset_index()


def bars(axes):
    """Left, bottom, width and height, by component and place."""
    return np.array([[bar.get_bbox().bounds for bar in row] for row in axes.containers])


def test_shares_stack_by_year_and_negative_ones_hang_below(table):
    rows = table.query("age == 20 and region == '1001'").drop(columns=["age", "region"])
    figure = plot_variance(rows[::-1])
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Mortality", "Migration", "Interaction"]
    mortality, migration, interaction = bars(figure.axes[0])
    assert_allclose(migration[:, 0] + migration[:, 2] / 2, [2030, 2040])
    assert_allclose(migration[:, 3], 100 * rows.query("component == 'migration'")["share"])
    assert_allclose(migration[:, 1], mortality[:, 3])
    assert_allclose(interaction[:, [1, 3]], [[0, -10]] * 2)


@pytest.mark.parametrize(("period", "year"), [(None, 2040), (2030, 2030)])
def test_ages_are_shown_for_one_year(period, year, table):
    (axes,) = plot_variance(table, period=period, region=1002, names={1002: "Two"}).axes
    rows = table.query(f"period == {year} and region == '1002' and component == 'migration'")
    assert_allclose(bars(axes)[1][:, 3], 100 * rows["share"])
    assert_allclose(bars(axes)[1][:, 0], [0, 20, 65])
    assert (axes.get_title("left"), axes.get_xlabel()) == ("Two", "Age")
    assert str(year) in axes.get_ylabel()


def test_bad_calls(table):
    for rows, options, message in [
        (table.drop(columns="share"), {}, "variance_shares"),
        (table, {"period": 2035}, "it has 2030, 2040"),
        (table, {"region": 7}, "it has '1001', '1002'"),
        (table.drop(columns="age"), {}, "several shares"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_variance(rows, **options)
