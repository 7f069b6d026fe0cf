import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone

from skdemog import Forecast
from skdemog.baselines import FrozenRates
from skdemog.fertility import ScaledTFR

REGIONS = pd.DataFrame({"region": ["a", "b", "c"], "period": 2020, "tfr": [1.2, 2.0, 2.8]})
FLAT = pd.DataFrame({"period": range(2020, 2301), "tfr": 2.0})
WORLD = pd.DataFrame(
    {"region": np.repeat(["x", "y"], 11), "period": [*range(2015, 2026)] * 2}
).assign(tfr=lambda rows: np.where(rows["period"] > 2020, 4.0, 2.0) / (1 + (rows["region"] == "y")))


def paths(model, until):
    return model.forecast(until).draws.squeeze("sex")


@pytest.mark.parametrize("periods", [[2015, 2020], [2019, 2020]], ids=["five-year", "annual"])
def test_the_scale_has_the_published_persistence_and_spread(periods):
    frame = pd.concat([REGIONS.assign(period=period) for period in periods])
    scale = paths(ScaledTFR(FLAT, random_state=0).fit(frame), 2280) / 2
    expected = 1 + np.array([-0.4, 0, 0.4]) * 0.92464**4
    np.testing.assert_allclose(scale.sel(period=2040).mean("draw"), expected, atol=0.01)
    assert scale.sel(period=2280).std() == pytest.approx(
        0.04522 / np.sqrt(1 - 0.92464**2), rel=0.04
    )


def test_similar_regions_stay_similar():
    model = ScaledTFR(FLAT, random_state=0).fit(REGIONS.assign(tfr=[1.98, 2.0, 2.02]))
    assert paths(model, 2280).sel(period=2280).std() == pytest.approx(0.02, rel=0.05)


def test_a_forecast_a_table_and_a_bayespop_file_are_the_same_source():
    values = np.array([[1.5, 1.4, 1.3], [2.0, 2.0, 2.0], [2.5, 2.6, 2.7]])
    draws = xr.DataArray(values, {"period": [2021, 2022, 2023]}, ["draw", "period"], "tfr")
    table = draws.to_dataframe().reset_index()
    file = table.set_axis(["Trajectory", "Year", "TF"], axis=1).assign(LocID=840, Period="")
    first, *others = (
        paths(ScaledTFR(source, random_state=0).fit(REGIONS), 2023)
        for source in (Forecast(draws), table.sample(frac=1, random_state=0), file)
    )
    np.testing.assert_allclose(first.sel(region="b"), values, rtol=0.1)
    for other in others:
        np.testing.assert_array_equal(first, other)


def test_observed_national_values_fix_the_starting_ratio():
    future = pd.DataFrame({"period": [2021, 2022], "tfr": 1.0})
    led_back = ScaledTFR(future, random_state=0).fit(REGIONS)
    observed = ScaledTFR(future, nation="x", national_data=WORLD, random_state=0).fit(REGIONS)
    assert paths(led_back, 2021).sel(region="b").mean() == pytest.approx(2, abs=0.03)
    assert paths(observed, 2021).sel(region="b").mean() == pytest.approx(1, abs=0.03)


def test_national_data_are_cut_at_the_origin():
    model = ScaledTFR(FrozenRates(target="tfr"), nation="x", national_data=WORLD, random_state=0)
    assert paths(model.fit(REGIONS), 2025).sel(region="b").mean() == pytest.approx(2, abs=0.02)


def test_a_fitted_national_model_survives_cloning_and_warns_of_later_data():
    model = clone(ScaledTFR(FrozenRates(target="tfr").fit(WORLD), nation="x"))
    with pytest.warns(UserWarning, match="fitted on data up to 2025"):
        model.fit(REGIONS)
    assert model.national_.grid_.regions == ("x", "y")


def test_a_window_steadies_the_start():
    frame = pd.DataFrame({"region": "a", "period": [2018, 2019, 2020], "tfr": [1.7, 1.7, 2.6]})
    nation = pd.DataFrame({"period": range(2018, 2022), "tfr": 2.0})
    model = ScaledTFR(nation, window=3, random_state=0).fit(frame)
    assert paths(model, 2021).mean() == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"national": WORLD}, "nation=None is not among the 2 national regions"),
        ({"nation": "840"}, "no national_data"),
        ({"national": FLAT[FLAT["period"] > 2030]}, "start in 2031"),
        ({"national": pd.concat([FLAT, FLAT])}, "column 'draw'"),
        ({"national": FLAT.rename(columns={"tfr": "e0"})}, "columns 'period' and 'tfr'"),
        ({"national": FLAT, "persistence": 1}, "persistence=1"),
    ],
)
def test_bad_sources_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        ScaledTFR(**arguments).fit(REGIONS)


def test_a_forecast_cannot_outrun_its_table():
    with pytest.raises(ValueError, match=r"forecast\(until=2024\)"):
        ScaledTFR(FLAT[:5]).fit(REGIONS).forecast(until=2030)
