from collections import Counter
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV

from skdemog import NUTS, CohortComponentForecaster
from skdemog.base import PriorSpec, SampledForecaster
from skdemog.baselines import FrozenRates
from skdemog.compose import PerRegion, Stacking
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility, SmoothFertility
from skdemog.metrics import get_scorer
from skdemog.migration import CohortMigration
from skdemog.model_selection import PriorSearchCV, RollingOrigin
from skdemog.model_selection._importance import smooth_weights
from skdemog.model_selection._reweight import reweight
from skdemog.mortality import SmoothMortality
from skdemog.priors import Normal, Uniform

CV = RollingOrigin(2, horizon=2)


class Level(SampledForecaster):
    """A normal mean with known noise, whose posterior is drawn exactly on a fine grid."""

    _target = _quantity = "net_migration"
    _by_age = False
    _priors: ClassVar = {"level_prior": PriorSpec(Normal(0, 10), bounded=True)}

    def __init__(self, level_prior=None, noise=2.0, random_state=0):
        self.level_prior = level_prior
        self.noise = noise
        self.random_state = random_state

    def _problem(self, panel):
        if self.noise <= 0:
            raise ValueError("noise must be positive")
        return panel["net_migration"].ravel()

    def _sample(self, y):
        grid = np.linspace(-15, 15, 30_001)
        density = self.priors_["level_prior"].logpdf(grid)
        density = np.exp(density - len(y) * (grid - y.mean()) ** 2 / (2 * self.noise**2))
        self.n_draws_ = 4000
        self.posterior_ = {"level": self._rng("").choice(grid, 4000, p=density / density.sum())}

    def _simulate(self, periods):
        for period in periods:
            draws = self._rng("noise", period).normal(self.posterior_["level"], self.noise)
            yield draws.reshape(-1, 1, 1, 1)


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame({"period": range(2000, 2008), "net_migration": [3.0, 1, 2, 4, 0, 2, 3, 1]})


def test_weights_point_the_right_way_and_k_grows_with_the_tail():
    x = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    weights, mild = smooth_weights(x)
    assert weights @ x == pytest.approx(1, abs=0.02)
    assert mild < 0.5 < 0.7 < smooth_weights(0.49 * x**2)[1]


def test_reweighting_gives_the_conjugate_posterior(frame):
    model = Level().fit(frame)
    before = model.posterior_["level"].copy()
    level = reweight(model, {"level_prior": Normal(0, 1)}, min_ess=200).model.posterior_["level"]
    precision = 1 + 8 / 4
    assert level.mean() == pytest.approx(16 / 4 / precision, abs=0.04)
    assert level.std() == pytest.approx(precision**-0.5, abs=0.04)
    assert_allclose(model.posterior_["level"], before)


def test_reweighting_takes_the_old_prior_out(frame):
    model = Level(Normal(2.5, 1)).fit(frame)
    level = reweight(model, {"level_prior": Normal(1, 1)}, min_ess=200).model.posterior_["level"]
    assert level.mean() == pytest.approx((16 / 4 + 1) / (1 + 8 / 4), abs=0.06)


def test_results_are_those_of_grid_search_from_fewer_fits(frame):
    priors = [Normal(0, 1), None, Normal(2, 1), Normal(-6, 0.3), Uniform(1, 2)]
    grid = {"level_prior": priors, "noise": [2.0, 3.0]}
    options = {"cv": CV, "return_train_score": True}
    ours, theirs = (
        search(Level(), grid, **options).fit(frame) for search in (PriorSearchCV, GridSearchCV)
    )
    assert set(theirs.cv_results_) < set(ours.cv_results_)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for key in ("split0_test_score", "split1_test_score", "mean_train_score"):
        assert_allclose(ours.cv_results_[key], theirs.cv_results_[key], rtol=0.05)
    assert ours.refitted_ == [{"level_prior": priors[3], "noise": noise} for noise in (2, 3)]
    assert ours.n_fits_ == 8
    assert_allclose(ours.predict(frame), Level(**ours.best_params_).fit(frame).predict(frame))
    assert ours.score(frame) == ours.best_estimator_.score(frame)
    assert len(pd.DataFrame(ours.cv_results_)) == 10


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("refit", ["mae", False, lambda results: 1], ids=["name", "no", "function"])
def test_without_priors_every_result_equals_that_of_grid_search(frame, refit):
    grids = [{"noise": [-1.0, 2.0, 2.0, 9.0]}, {"random_state": [1]}]
    scoring = {"mae": get_scorer("neg_mae"), "crps": get_scorer("neg_crps")}
    options = {"cv": CV, "scoring": scoring, "refit": refit, "return_train_score": True}
    ours, theirs = (
        search(Level(), grids, **options).fit(frame) for search in (PriorSearchCV, GridSearchCV)
    )
    tables = [pd.DataFrame(search.cv_results_) for search in (ours, theirs)]
    columns = [name for name in tables[1] if not name.endswith("_time")]
    pd.testing.assert_frame_equal(tables[0][columns], tables[1][columns])
    for name in ("best_index_", "best_score_", "best_params_", "multimetric_", "scorer_"):
        assert getattr(ours, name, None) == getattr(theirs, name, None)
    if refit == "mae":
        assert ours.score(frame) == theirs.score(frame)


def test_several_metrics_need_one_to_choose_by(frame):
    with pytest.raises(ValueError, match=r"refit=True .*\['mae'\]"):
        PriorSearchCV(Level(), {}, cv=CV, scoring={"mae": get_scorer("neg_mae")}).fit(frame)


def test_a_prior_that_reaches_beyond_the_draws_is_refitted(frame):
    grid = {"level_prior": [Uniform(-10, 2), Uniform(1, 3)]}
    search = PriorSearchCV(Level(), grid, cv=CV).fit(frame)
    assert search.cv_results_["refitted"].tolist() == [False, True]


def test_several_metrics_a_list_of_grids_and_y(frame):
    scoring = {name: get_scorer(name) for name in ("neg_mae", "neg_crps")}
    grids = [{"level_prior": [Normal(0, 3)]}, {}]
    search = PriorSearchCV(Level(Normal(0, 1)), grids, cv=CV, scoring=scoring, refit="neg_mae")
    search = clone(search).fit(frame[["period"]], frame["net_migration"])
    assert search.n_fits_ == 2
    assert search.best_score_ == search.cv_results_["mean_test_neg_mae"].max()
    assert len(set(search.cv_results_["mean_test_neg_crps"])) == 2


def test_a_failing_candidate_gets_the_error_score(frame):
    search = PriorSearchCV(Level(), {"noise": [-1, 2]}, cv=CV, error_score=-99)
    with pytest.warns(FitFailedWarning, match="noise must be positive"):
        assert search.fit(frame).cv_results_["mean_test_score"][0] == -99
    with pytest.raises(ValueError, match="noise must be positive"):
        search.set_params(error_score="raise").fit(frame)
    with pytest.raises(ValueError, match="Invalid parameter 'levl_prior'"):
        PriorSearchCV(Level(), {"levl_prior": [None]}, cv=CV).fit(frame)


def test_each_region_of_a_per_region_model_is_reweighted(frame):
    X = pd.concat([frame.assign(region="a"), frame.assign(region="b", net_migration=-1.0)])
    grid = {"estimator__level_prior": [None, Normal(0, 1)]}
    ours, theirs = (
        search(PerRegion(Level()), grid, cv=CV).fit(X) for search in (PriorSearchCV, GridSearchCV)
    )
    assert ours.n_fits_ == 2
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (ours, theirs)), rtol=0.05)


def test_a_nested_prior_of_a_sampled_part():
    X = make_population(n_regions=3, first_period=2010, random_state=0).frame
    model = CohortComponentForecaster(FrozenRates(), DirectFertility(), FrozenRates())
    grid = {"fertility__drift_prior": [Normal(0, 0.01), None]}
    options = {"cv": RollingOrigin(1, horizon=[5]), "refit": False}
    ours, theirs = (
        search(model.set_params(random_state=0), grid, **options).fit(X)
        for search in (PriorSearchCV, GridSearchCV)
    )
    assert ours.n_fits_ == 1
    assert len(set(ours.cv_results_["mean_test_score"])) == 2
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (ours, theirs)), rtol=0.02)


def test_a_prior_s_own_arguments_are_parameters():
    given = Normal(1, 2)
    model = Level(given).set_params(level_prior__loc=3)
    assert (model.level_prior, given) == (Normal(3, 2), Normal(1, 2))
    assert clone(model).get_params()["level_prior__scale"] == 2
    assert Level().set_params(level_prior__loc=3).level_prior == Normal(3, 10)
    model.set_params(level_prior__upper=5, level_prior=Uniform(0, 1), level_prior__lower=4)
    assert model.level_prior == Uniform(4, 5)
    forecaster = CohortComponentForecaster().set_params(mortality__drift_prior__loc=-0.2)
    assert forecaster.mortality.drift_prior == Normal(-0.2, 0.09)
    with pytest.raises(ValueError, match=r"no parameter 'mean'. It has \['loc', 'scale'\]"):
        Level().set_params(level_prior__mean=3)
    with pytest.raises(ValueError, match="positive number for scale"):
        Level().set_params(level_prior__scale=-1)


def test_a_randomized_search_draws_a_prior_s_arguments(frame):
    model, loc = Level(Normal(0, 0.3)), {"level_prior__loc": stats.uniform(-4, 12)}
    search = RandomizedSearchCV(model, loc, n_iter=6, cv=CV, random_state=0).fit(frame)
    drawn = np.array(search.cv_results_["param_level_prior__loc"])
    assert search.best_estimator_.level_prior == Normal(drawn[np.abs(drawn - 2).argmin()], 0.3)


def test_a_prior_s_own_arguments_are_reweighted(frame):
    nested = {"level_prior__loc": [0, 1], "level_prior__scale": [1, 5]}
    whole = {"level_prior": [Normal(loc, scale) for loc in (0, 1) for scale in (1, 5)]}
    ours, theirs = (PriorSearchCV(Level(), grid, cv=CV).fit(frame) for grid in (nested, whole))
    assert (ours.n_fits_, ours.refitted_) == (2, [])
    assert len(set(ours.cv_results_["mean_test_score"])) == 4
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in (ours, theirs)))


@pytest.fixture
def fits(monkeypatch):
    """How often each of the default parts has been fitted."""
    counts = Counter()
    for part in (SmoothMortality, SmoothFertility, CohortMigration):

        def counted(self, X, fit=part.fit):
            counts[type(self)] += 1
            return fit(self, X)

        monkeypatch.setattr(part, "fit", counted)
    return counts


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("random_state", [0, None])
def test_only_the_part_whose_argument_changes_is_fitted(fits, random_state):
    X = make_population(n_regions=2, first_period=2014, random_state=0).frame
    sampler = NUTS(chains=1, warmup=60, draws=400, max_thin=1)
    model = CohortComponentForecaster(n_draws=50, sampler=sampler, random_state=random_state)
    grid = {"migration__volatility": [1, 3], "mortality__drift_prior__loc": [-0.31, -0.3]}
    options = {"cv": RollingOrigin(1, horizon=[2]), "refit": False, "error_score": "raise"}
    search = PriorSearchCV(model, grid, **options).fit(X)
    assert fits == {SmoothMortality: 1, SmoothFertility: 1, CohortMigration: 2}
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    if random_state is not None:
        refitted = GridSearchCV(model, grid, **options).fit(X)
        assert_allclose(*(s.cv_results_["mean_test_score"] for s in (search, refitted)), rtol=0.02)


def test_a_member_whose_name_ends_in_prior_is_no_prior():
    frame = make_population(n_regions=2, first_period=2012, random_state=0).frame
    members = {"wide_prior": FrozenRates(target="deaths")}
    stack = Stacking(members, weights=[1], n_draws=20, random_state=0)
    ours, theirs = (
        search(stack, {"wide_prior__window": [1, 5]}, cv=CV).fit(frame).cv_results_
        for search in (PriorSearchCV, GridSearchCV)
    )
    assert_allclose(ours["mean_test_score"], theirs["mean_test_score"])
