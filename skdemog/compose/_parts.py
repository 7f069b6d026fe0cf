"""Choosing, configuring and fitting the parts of a forecaster."""

import math
import warnings
from typing import Any

import pandas as pd
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_memory

from skdemog.base import BaseForecaster, as_call
from skdemog.compose._fixed import Fixed
from skdemog.fertility import DirectFertility
from skdemog.frames import with_net_migration
from skdemog.migration import FlowDifference, SharedShockMigration
from skdemog.mortality import RenshawHaberman
from skdemog.projection import ROLES, births_to_mothers

COMPONENTS = ("mortality", "fertility", "migration")
_EVENTS = {"mortality": ("deaths",), "fertility": ("births",)}


def default_parts() -> dict[str, BaseForecaster]:
    """Return the models that stand in for components left as ``None``."""
    return {
        "mortality": RenshawHaberman(sexes="shared"),
        "fertility": DirectFertility(),
        "migration": FlowDifference(SharedShockMigration(), weighting="population"),
    }


def require_migration(frame: pd.DataFrame) -> None:
    """Say what to do with a frame that has no migration for the default model to learn from."""
    net = with_net_migration(frame).get("net_migration")
    if net is None or net.isna().all():
        raise ValueError(
            "The frame has no net_migration, nor in_migration and out_migration. Derive it from "
            "the stocks with frames.combine(frame, migration.cohort_residual(frame)), or close the "
            "population with migration=Fixed(0)."
        )


def suits_calibration(parts: dict[str, BaseForecaster]) -> bool:
    """Whether past errors bear on the forecast: age schedules, and no part that is a scenario."""
    nested = [model for part in parts.values() for model in (part, *part.get_params().values())]
    scenario = any(isinstance(model, Fixed) for model in nested)
    return isinstance(parts["migration"], FlowDifference) and not scenario


def assign_targets(part: BaseForecaster, role: str, frame: pd.DataFrame) -> None:
    """Tell models that can forecast any column, at any depth in `part`, which one is meant."""
    quantities = ROLES[role][0]
    observed = [name for name in frame if frame[name].notna().any()]
    for model in [part, *part.get_params().values()]:
        if isinstance(model, BaseForecaster) and getattr(model, "target", "") is None:
            if isinstance(model, Fixed):
                wanted, offered = quantities, model._offered(frame)
            else:
                wanted, offered = (*_EVENTS.get(role, ()), *quantities), observed
            model.set_params(target=next((name for name in wanted if name in offered), wanted[0]))


def fit_parts(
    parts: dict[str, BaseForecaster], frame: pd.DataFrame, memory: Any, n_jobs: int | None
) -> dict[str, BaseForecaster]:
    """Fit each part on the frame, through the cache and in parallel if asked."""
    frames = dict.fromkeys(COMPONENTS, births_to_mothers(frame)) | {"sex_ratio_at_birth": frame}
    if memory is None and effective_n_jobs(n_jobs) == 1:
        return {role: part.fit(frames[role]) for role, part in parts.items()}
    fit = check_memory(memory).cache(_fit_and_record)
    jobs = Parallel(n_jobs=min(effective_n_jobs(n_jobs), len(parts)))
    results = jobs(delayed(fit)(part, frames[role]) for role, part in parts.items())
    for _, caught in results:
        for message, category in caught:
            warnings.warn(message, category, stacklevel=4)
    return {role: part for role, (part, _) in zip(parts, results, strict=True)}


def _fit_and_record(
    part: BaseForecaster, frame: pd.DataFrame
) -> tuple[BaseForecaster, list[tuple[str, type[Warning]]]]:
    """Keep a fit's warnings with it, or a worker or the cache would swallow them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        part.fit(frame)
    return part, list(dict.fromkeys((str(w.message), w.category) for w in caught))


def describe(model: BaseForecaster) -> str:
    """Show a part as its call on one line, without the settings that it inherited."""
    return as_call(model, hidden=("random_state", "n_draws"), width=math.inf)
