from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from skdemog.baselines import FrozenRates
from skdemog.checks import pit, spatial_association
from skdemog.model_selection import RollingOrigin, backtest
from skdemog.plotting import (
    plot_backtest,
    plot_components,
    plot_gearys_c,
    plot_jumps,
    plot_pit,
    plot_predictive_density,
)


def test_pit_bars_are_the_densities_on_one_scale():
    flat, high = pit([2.0], [[2.0, 2.0]], bins=4), pit([9.0], [[1.0, 2.0, 3.0]], bins=4)
    left, right = plot_pit({"flat": flat, "high": high}).axes
    assert [bar.get_height() for bar in right.patches] == [0, 0, 0, 4]
    assert left.get_ylim() == right.get_ylim()
    with pytest.raises(TypeError, match="pit_histogram"):
        plot_pit(np.ones(3))


def test_a_backtest_is_averaged_over_what_is_not_on_the_axis(data):
    models = {f"_${w}$": FrozenRates("births", window=w, n_draws=20) for w in (1, 3)}
    table = backtest(models, data.frame, RollingOrigin(n_splits=2, horizon=2), by="region")
    figure = plot_backtest(table, level=0.95)
    assert [axes.get_ylabel() for axes in figure.axes] == ["CRPS", "Coverage"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(models)
    means = table[table["model"] == "_$1$"].groupby("horizon")["crps"].mean()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), means)
    (axes,) = plot_backtest(table, "mae", by="region", names=data.regions).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == list(data.regions["name"])
    with pytest.raises(ValueError, match="by='age' is not an option"):
        plot_backtest(table, by="age")
    with pytest.raises(ValueError, match="metric='r2' is not an option"):
        plot_backtest(table, "r2")


def test_rmse_is_averaged_over_its_squares():
    table = pd.DataFrame({"model": "a", "origin": [2019, 2020], "horizon": 1, "rmse": [1, 7]})
    mean, single = plot_backtest(table).axes[0].lines
    assert (mean.get_ydata().tolist(), single.get_ydata().tolist()) == ([5], [1, 7])


def test_components_show_loadings_scores_their_forecast_and_the_variance(data):
    from skdemog.mortality import PrincipalComponentMortality

    model = PrincipalComponentMortality(n_components=1, n_draws=50, random_state=0)
    model.fit(data.frame.query("region == 'R01'"))
    loadings, scores, _, minor, share, _ = plot_components(model, until=2030, n_components=2).axes
    men = model.loadings_.query("component == 1 and sex == 'male'")
    np.testing.assert_allclose(loadings.lines[1].get_xydata(), men[["age", "loading"]])
    past, _, future = (line.get_ydata() for line in scores.lines)
    np.testing.assert_allclose(past, model.scores_.query("component == 1")["score"])
    np.testing.assert_allclose(future, model.forecast_scores(2030).summary()["median"])
    assert not minor.collections
    assert share.patches[0].get_height() == 100 * model.explained_variance_["share"].iloc[0]
    with pytest.raises(TypeError, match="principal-component model"):
        plot_components(FrozenRates())


def test_each_side_of_a_density_holds_its_share_of_the_cells(data):
    model = FrozenRates("deaths", n_draws=30, random_state=0).fit(data.frame)
    low, high = plot_predictive_density(model, data.frame, split=20.5, n_lines=7).axes
    below = (model.scored_rows(data.frame)["deaths"] < 20.5).mean()
    for axes, share in ((low, below), (high, 1 - below)):
        assert len(axes.lines) == 8
        x, y = axes.lines[-1].get_data()
        assert np.trapezoid(y, x) == pytest.approx(share, abs=0.01)
    with pytest.raises(ValueError, match="split=-5"):
        plot_predictive_density(model, data.frame, split=-5)


def test_gearys_c_has_a_box_at_each_years_median(data):
    table = spatial_association(data.frame, data.adjacency)
    _, men = plot_gearys_c(table).axes
    drawn = {line.get_xdata().mean(): line.get_ydata()[0] for line in men.lines[2:-1:4]}
    medians = table.query("sex == 'male'").groupby("period")["gearys_c"].median().dropna()
    np.testing.assert_allclose(list(drawn.items()), list(medians.items()))
    with pytest.raises(TypeError, match="spatial_association"):
        plot_gearys_c(data.frame)


def test_jumps_tell_open_years_from_the_others():
    table = pd.DataFrame({"period": [2019, 2020, 2021], "probability": [0, 1, 0.4]})
    model = SimpleNamespace(jump_probability_=table, candidate_periods_=(2020, 2021))
    allowed, ruled_out = plot_jumps({"Spain": model}).axes[0].lines
    assert allowed.get_xydata().tolist() == [[2020, 1], [2021, 0.4]]
    assert ruled_out.get_xydata().tolist() == [[2019, 0]]
    with pytest.raises(TypeError, match="fitted JumpLeeCarter"):
        plot_jumps(FrozenRates())
