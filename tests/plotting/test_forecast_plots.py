import numpy as np
import pandas as pd
import pytest
import xarray as xr

from skdemog import Forecast
from skdemog.plotting import plot_fan, plot_pyramid, plot_rates


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def extent(band, x):
    points = band.get_paths()[0].vertices
    return np.sort(points[points[:, 0] == x, 1])[[0, -1]]


def total(data, column, query):
    return data.frame.dropna(subset="age").query(query)[column].sum()


def test_a_fan_shows_the_quantiles_of_the_total_and_its_history(result, data):
    figure = plot_fan(result, names=data.regions)
    assert titles(figure) == data.regions["name"].tolist()
    table = result.population.select(region="R02").sum(over=["sex", "age"]).summary()
    (median, past), (wide, narrow) = figure.axes[1].lines, figure.axes[1].collections
    start = total(data, "population", "region == 'R02' and period == 2024")
    assert median.get_xdata().tolist() == [2024, 2029, 2034, 2036]
    np.testing.assert_allclose(median.get_ydata(), [start, *table["median"]])
    np.testing.assert_allclose(extent(wide, 2036), table[["lower_95", "upper_95"]].iloc[-1])
    np.testing.assert_allclose(extent(narrow, 2036), table[["lower_80", "upper_80"]].iloc[-1])
    assert past.get_xydata()[-1].tolist() == [2024, start]


def test_history_from_a_frame_follows_the_selection(result, data):
    men = result.population.select(sex="male").sum(over="region")
    (axes,) = plot_fan(men, data.frame).axes
    assert axes.lines[1].get_ydata()[0] == total(data, "population", "sex=='male' & period==2012")
    assert axes.get_ylabel() == "Population, male"


def test_indicators_get_a_history_from_events_and_exposure(result, data):
    rows = data.frame.query("region == 'R01' and period == 2024 and sex == 'female'")
    (axes,) = plot_fan(result.total_fertility(), data.frame, region="R01").axes
    assert axes.lines[1].get_ydata()[-1] == pytest.approx(5 * (rows.births / rows.exposure).sum())
    (axes,) = plot_fan(result.life_expectancy(65), data.frame, region="R01").axes
    _, women, _, men = (line.get_ydata().mean() for line in axes.lines)
    assert 10 < men < women < 30
    (axes,) = plot_fan(result.mx.select(age=80, sex="female"), data.frame, region="R01").axes
    assert axes.lines[1].get_ydata()[-1] == (rows.deaths / rows.exposure)[rows.age == 80].item()


def test_flows_over_steps_of_unequal_length_are_shown_per_year(result, data):
    births = result.births.sum(over=["sex", "age"])
    (axes,) = plot_fan(births, data.frame, region="R01").axes
    medians = births.select(region="R01").summary()["median"]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), medians / [5, 5, 2])
    assert axes.get_ylabel() == "Births per year"


def test_a_history_of_other_people_is_refused(result, data):
    old = result.population.aggregate(ages=[0, 65]).select(age=65)
    with pytest.raises(ValueError, match="only some ages"):
        plot_fan(old, data.frame)
    cut = result.history.sel(age=slice(65, None)).sum("age", skipna=False)
    past = plot_fan(old.sum(over=["region", "sex"]), cut).axes[0].lines[1]
    assert past.get_ydata()[-1] == total(data, "population", "age >= 65 and period == 2024")
    with pytest.raises(ValueError, match="no history of median_age"):
        plot_fan(result.median_age(), data.frame)
    with pytest.raises(ValueError, match="sex of the child"):
        plot_fan(result.births, data.frame)
    with pytest.raises(ValueError, match="region='all'"):
        plot_fan(result.population.aggregate({"all": ["R01", "R02", "R03"]}), data.frame)
    ten_year_groups = Forecast(result.mx.draws.isel(age=slice(None, None, 2)))
    with pytest.raises(ValueError, match="Group both alike"):
        plot_rates(ten_year_groups, data.frame)
    five_yearly = Forecast(result.deaths.draws.reset_coords(drop=True)).select(period=[2029, 2034])
    with pytest.raises(ValueError, match="periods of 5 years"):
        plot_fan(five_yearly, data.frame)


def test_a_pyramid_has_men_on_the_left_and_the_jump_off_in_outline(result):
    (axes,) = plot_pyramid(result, period=2034, region="R03").axes
    women, women_before, men, *_ = (line.get_xdata()[::2] for line in axes.lines)
    medians = result.population.draws.sel(region="R03", period=2034).median("draw")
    np.testing.assert_allclose([women, -men], medians)
    np.testing.assert_allclose(women_before, result.jump_off.sel(region="R03", sex="female"))
    assert not any("\N{MINUS SIGN}" in label.get_text() for label in axes.get_xticklabels())


def test_unequal_age_groups_are_drawn_per_year_of_age(result, data):
    wide = result.population.aggregate(ages=[0, 20, 65]).sum(over=["region", "sex"])
    (axes,) = plot_pyramid(wide, data.frame).axes
    medians = wide.select(period=2036).summary()["median"]
    np.testing.assert_allclose(axes.lines[0].get_xdata()[::2], medians / [20, 45, 45])
    young = total(data, "population", "age < 20 and period == 2024")
    assert axes.lines[1].get_xdata()[0] == pytest.approx(young / 20)


def test_rates_have_a_panel_for_each_sex_and_crude_rates_as_points(result, data):
    figure = plot_rates(result.mx, data.frame, region="R01", period=2034)
    assert titles(figure) == ["R01, female", "R01, male"]
    median, points = figure.axes[1].lines
    expected = result.mx.select(region="R01", sex="male", period=2034).summary()
    np.testing.assert_allclose(median.get_xydata().T, [expected.age + 2.5, expected["median"]])
    rows = data.frame.query("region == 'R01' & sex == 'male' & period == 2024 & age >= 0")
    np.testing.assert_allclose(points.get_ydata(), rows.deaths / rows.exposure)
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()


def test_namesakes_are_told_apart(result):
    names = pd.DataFrame({"region": ["R01", "R02"], "name": "Hof", "kind": ["city", "district"]})
    assert titles(plot_fan(result, names=names)) == ["Hof (city)", "Hof (district)", "R03"]
    assert titles(plot_fan(result, names=names.drop(columns="kind"), region="R02")) == ["Hof (R02)"]


def test_a_single_period_is_visible_and_ticks_are_exact():
    values = np.linspace(8.300e7, 8.302e7, 9)[:, None]
    one = Forecast(xr.DataArray(values, {"period": [2030]}, ("draw", "period"), "population"))
    (axes,) = plot_fan(one).axes
    assert axes.lines[0].get_marker() == "D"
    shown = [float(label.get_text().removesuffix("M")) * 1e6 for label in axes.get_yticklabels()]
    np.testing.assert_allclose(shown, axes.get_yticks(), rtol=1e-12)


@pytest.mark.parametrize("plot", [plot_fan, plot_pyramid, plot_rates])
def test_given_axes_are_used_with_no_formula_and_no_setting_changed(plot, result, pyplot):
    settings, name = dict(pyplot.rcParams), r"$\nonsense{ and $"
    figure, (left, right) = pyplot.subplots(1, 2)
    women = result.population.select(sex="female")
    assert plot(women, region="R01", names={"R01": name}, ax=left) is figure
    figure.canvas.draw()
    assert left.get_title("left").startswith(name)
    assert not right.has_data()
    assert pyplot.get_fignums() == [figure.number]
    assert dict(pyplot.rcParams) == settings
    with pytest.raises(ValueError, match="3 panels, but ax holds 1"):
        plot(women, ax=right)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plot_fan(r.summary()), "needs a Forecast"),
        (lambda r: plot_fan(r.mx), "select.*plot_rates"),
        (lambda r: plot_fan(r.births.sum(over="period")), "by period"),
        (lambda r: plot_fan(r, region="R09"), "'R09' is not in"),
        (lambda r: plot_fan(r, levels=[80]), "between 0 and 1"),
        (lambda r: plot_fan(r, names={1: "One"}), "leading zeros"),
        (lambda r: plot_fan(r, names=["One"]), "Pass a frame"),
        (lambda r: plot_fan(r, [1, 2]), "Pass the tidy frame"),
        (lambda r: plot_pyramid(r.mx), "Use plot_rates"),
        (lambda r: plot_pyramid(r, period=2030), "2030 is not in"),
        (lambda r: plot_pyramid(r, period=[2029, 2034]), "one year"),
        (lambda r: plot_rates(r), "result.mx"),
    ],
)
def test_bad_input_is_refused_before_a_figure_is_opened(call, message, result, pyplot):
    with pytest.raises((TypeError, ValueError), match=message):
        call(result)
    assert not pyplot.get_fignums()


def test_migration_has_the_frame_s_net_migration_as_history(result, data):
    dots = [
        plot_fan(flow.sum(over="sex"), data.frame, region="R01").axes[0].lines[-1].get_ydata()
        for flow in (result.migration, result.net_migration)
    ]
    assert len(dots[0]) > 10
    np.testing.assert_array_equal(*dots)


def test_a_pyramid_of_losses_keeps_their_sign_for_both_sexes(result):
    loss = 0.9 * result.population - result.population
    women, men, _ = plot_pyramid(loss, region="R01").axes[0].lines
    assert max(women.get_xdata().max(), men.get_xdata().max()) < 0
