import json

import numpy as np
import pandas as pd
import pytest

from skdemog.plotting import plot_map


def square(x, y, size):
    return [[x, y], [x + size, y], [x + size, y + size], [x, y + size], [x, y]]


def collection(**polygons):
    shapes = {code: {"type": "Polygon", "coordinates": rings} for code, rings in polygons.items()}
    return {"features": [{"id": code, "geometry": shape} for code, shape in shapes.items()]}


def coloured(figure):
    return figure.axes[0].collections[0]


def test_a_result_is_mapped_as_its_change_about_zero(result, data):
    areas = coloured(plot_map(result, data.geometry, period=2034))
    medians = result.population.draws.sel(period=2034).sum(["sex", "age"]).median("draw")
    change = 100 * (medians / result.jump_off.sum(["sex", "age"]) - 1)
    np.testing.assert_allclose(areas.get_array(), change)
    assert areas.norm(0) == 0.5


def test_every_kind_of_value_and_geometry_gives_the_same_map(result, data, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    (tmp_path / "map.geojson").write_text(json.dumps(data.geometry))
    shapes = geopandas.GeoDataFrame.from_features(data.geometry, crs=4326)
    ages = result.median_age()
    last = ages.select(period=2036).summary().set_index("region")["median"]
    for figure in [
        plot_map(ages, tmp_path / "map.geojson"),
        plot_map(ages.summary(), shapes),
        plot_map(last[::-1], shapes.to_crs(3857).rename(columns={"region": "k"}), geometry_key="k"),
        plot_map(dict(last), data.geometry),
    ]:
        np.testing.assert_allclose(coloured(figure).get_array(), last)


def test_a_district_neither_covers_its_city_nor_is_named_on_it():
    geometry = collection(city=[square(2, 2, 2)], ring=[square(0, 0, 6), square(2, 2, 2)])
    figure = plot_map({"city": 0, "ring": 1}, geometry, names={"ring": "$\\a$"}, cmap="bwr")
    figure.canvas.draw()
    axes = figure.axes[0]
    x, y = axes.transData.transform((2.3, 2.3)).astype(int)
    assert np.asarray(figure.canvas.buffer_rgba())[-y, x].tolist() == [0, 0, 255, 255]
    city, ring = (np.abs(np.subtract(text.get_position(), 3)).max() for text in axes.texts)
    assert city < 1 < ring < 3


@pytest.mark.parametrize(
    ("corners", "ratio"),
    [([(10, 59.5)], 0.5), ([(179, -0.5), (-180, -0.5)], 2), ([(5e5, 6e6)], 1)],
)
def test_shapes_are_true_in_the_north_across_the_date_line_and_in_metres(corners, ratio):
    geometry = collection(**{f"r{i}": [square(*corner, 1)] for i, corner in enumerate(corners)})
    paths = coloured(plot_map({f"r{i}": i for i in range(len(corners))}, geometry)).get_paths()
    width, height = np.ptp(np.concatenate([path.vertices for path in paths]), axis=0)
    assert width / height == pytest.approx(ratio)


def test_what_is_missing_on_either_side_is_shown_or_said(data):
    with pytest.warns(UserWarning, match="no polygon.*'R09'"):
        figure = plot_map({"R01": 1, "R02": np.inf, "R09": 2}, data.geometry)
    assert [len(layer.get_paths()) for layer in figure.axes[0].collections] == [1, 2]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda r: {9461: 1.0}, "geometry_key="),
        (lambda r: {"R01": np.nan}, "finite value"),
        (lambda r: r.life_expectancy(), r"select\(sex="),
        (lambda r: r.life_expectancy().summary(), "has several"),
        (lambda r: pd.DataFrame({"region": ["R01"], "a": 1, "b": 2}), "one column"),
        (lambda r: [1, 2, 3], "cannot show a list"),
    ],
)
def test_values_that_make_no_map_are_refused(values, message, result, data):
    with pytest.raises((TypeError, ValueError), match=message):
        plot_map(values(result), data.geometry)
