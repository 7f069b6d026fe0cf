import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from skdemog.datasets import make_population
from skdemog.fertility import ConvergingPattern, IndirectFertility, ScaledTFR
from skdemog.fertility._phases import convergence_years

AGES = [20, 25, 30, 35]
EARLIER, LATEST, NORM = np.array(
    [[0.4, 0.3, 0.2, 0.1], [0.3, 0.3, 0.25, 0.15], [0.1, 0.2, 0.4, 0.3]]
)
FRAME = pd.concat(
    pd.DataFrame({"age": AGES, "period": period, "asfr": tfr * pattern / 5})
    for period, tfr, pattern in [(2010, 1.3, EARLIER), (2015, 1.4, EARLIER), (2020, 1.5, LATEST)]
)


def unit(values):
    return values / values.sum()


def test_the_blend_follows_the_published_equations():
    model = ConvergingPattern(dict(zip(AGES, NORM, strict=True))).fit(FRAME)
    draws = model.forecast(until=2045).draws.squeeze()
    # Fertility has recovered to its final level, so the pattern arrives after 20 years.
    converging = unit(expit(logit(LATEST) + 0.25 * (logit(NORM) - logit(LATEST))))
    trending = unit(expit(logit(LATEST) + 0.5 * (logit(LATEST) - logit(EARLIER))))
    expected = unit(expit(0.25 * logit(converging) + 0.75 * logit(trending)))
    np.testing.assert_allclose(draws.sel(period=2025), expected, atol=1e-6)
    np.testing.assert_allclose(draws.sel(period=2040), NORM, atol=1e-6)


def test_a_pattern_later_than_the_norm_does_not_turn_back():
    draws = ConvergingPattern(norm=24).fit(FRAME).forecast(until=2080).draws.squeeze()
    assert (np.diff(np.array(AGES) @ draws.values) >= 0).all()


def test_arrival_depends_on_the_trajectory():
    years = np.arange(2020, 2055, 5)
    tfr = np.array(
        [
            [1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9],
            [1.6, 1.5, 1.4, 1.3, 1.2, 1.3, 1.4],
            [3.2, 3.0, 2.8, 2.6, 2.4, 2.2, 2.0],
        ]
    )
    recovery, arrival = convergence_years(tfr[:, None], years, 2020)
    assert recovery.ravel().tolist() == [2025, 2045, np.inf]
    np.testing.assert_allclose(arrival.ravel(), [2050, 2070, 2080])


def test_total_fertility_alone_gives_rates_by_age():
    frame = pd.DataFrame({"region": ["a", "b"], "period": 2020, "tfr": [1.4, 1.8]})
    nation = pd.DataFrame({"period": range(2020, 2041), "tfr": 1.6})
    model = IndirectFertility(ScaledTFR(nation), ConvergingPattern(base=27), n_draws=50).fit(frame)
    asfr, tfr = model.forecast(until=2040).draws, model.total_.forecast(until=2040).draws
    np.testing.assert_allclose(asfr.sum("age"), tfr)
    mean_age = ((asfr * (asfr["age"] + 0.5)).sum("age") / tfr).mean(["draw", "region", "sex"])
    assert mean_age[0] == pytest.approx(27, abs=0.1)
    assert mean_age[-1] > mean_age[0]
    np.testing.assert_array_equal(model.forecast(until=2025).draws, asfr[..., :5])


def test_tiny_regions_lean_on_the_pattern_of_all():
    frame = make_population(n_regions=6, region_size=1500, random_state=0).frame
    draws = ConvergingPattern(norm=["R01", "R02"]).fit(frame).forecast(until=2040).draws
    np.testing.assert_allclose(draws.sum("age"), 1)
    assert draws.max() < 0.55


@pytest.mark.parametrize("norm", [3, ["nowhere"], {20: 1.0}])
def test_a_bad_norm_is_refused(norm):
    with pytest.raises(ValueError, match="norm"):
        ConvergingPattern(norm).fit(FRAME)
