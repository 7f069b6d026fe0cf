"""Write the files in saved/, which every later release must be able to read.

    python tests/io/write_saved_files.py            # add the files that are missing
    python tests/io/write_saved_files.py --replace  # before the first release only

There is one for each public estimator, fitted on simulated data, and for each kind of result. It
holds the object and the answer that it gave before it was saved. The chains are far too short to
converge, and say so: only the layout of a fit matters here.
"""

import importlib
import inspect
import sys
from pathlib import Path

from sklearn.base import BaseEstimator

from skdemog import NUTS, CohortComponentForecaster
from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population
from skdemog.io import save
from skdemog.metrics import get_scorer
from skdemog.model_selection import RollingOrigin
from skdemog.mortality import JumpLeeCarter, LeeCarter
from skdemog.priors import Normal

FOLDER = Path(__file__).with_name("saved")
PACKAGES = ("mortality", "fertility", "migration", "baselines", "compose", "model_selection")
SAMPLER = NUTS(chains=1, warmup=30, draws=8)


def public_estimators():
    modules = [importlib.import_module(f"skdemog.{name}") for name in PACKAGES]
    members = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {
        name: cls
        for name, cls in members.items()
        if inspect.isclass(cls) and issubclass(cls, BaseEstimator)
    }


def frozen(target=None, window=1):
    return FrozenRates(target, window=window, n_draws=8, random_state=0)


def with_jumps():
    return JumpLeeCarter(sampler=SAMPLER, random_state=0).fit(nation())


def nation():
    return make_population(
        1, first_period=2010, open_age=60, region_size=10**8, random_state=0
    ).frame


def arguments(name, data):
    if name == "WithShocks":
        return {"estimator": frozen("deaths"), "shocks": with_jumps().shock_process()}
    cv = RollingOrigin(origins=[2021], horizon=2)
    own = {
        "Fixed": {"values": frozen("births").fit(data.frame).forecast(2026)},
        "FrozenRates": {"target": "deaths"},
        "PerRegion": {"estimator": frozen("births")},
        "PriorSearchCV": {
            "estimator": frozen("births"),
            "param_grid": {"window": [1, 2]},
            "cv": cv,
            "scoring": get_scorer("neg_crps"),
        },
        "RenshawHaberman": {"adjacency": data.adjacency, "drift_prior": Normal(0, 1)},
        "Stacking": {"estimators": [(f"{w} years", frozen("births", w)) for w in (1, 3)], "cv": cv},
    }
    return own.get(name, {})


def fitted(name, cls, data):
    common = {"sampler": SAMPLER, "n_draws": 8, "random_state": 0}
    accepted = inspect.signature(cls).parameters
    common = {key: value for key, value in common.items() if key in accepted}
    frame = nation() if name == "JumpLeeCarter" else data.frame
    model = cls(**common | arguments(name, data)).fit(frame)
    forecast = getattr(model, "best_estimator_", model).forecast(2029)
    draws = getattr(forecast, "population", forecast).draws
    return {"object": model, "until": 2029, "draws": draws.isel(period=[-1])}


def others(data):
    model = CohortComponentForecaster(frozen(), frozen(), frozen(), n_draws=4, random_state=0)
    result = model.fit(data.frame).forecast(2029)
    unfitted = LeeCarter(adjacency={"R01": ["R02"]}, drift_prior=Normal(0, 1), sampler=SAMPLER)
    tfr = result.total_fertility()
    return {
        "PopulationForecast": {"object": result, "summary": result.summary()},
        "Forecast": {"object": tfr, "summary": tfr.summary()},
        "unfitted": {"object": unfitted},
    }


def main():
    data = make_population(n_regions=2, first_period=2010, open_age=60, random_state=0)
    estimators, contents = public_estimators(), others(data)
    FOLDER.mkdir(exist_ok=True)
    for name in [*contents, *estimators]:
        path = FOLDER / f"{name}.skdemog"
        if "--replace" in sys.argv or not path.exists():
            save(contents.get(name) or fitted(name, estimators[name], data), path)
            print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
