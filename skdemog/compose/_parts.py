"""Choosing, configuring and fitting the parts of a forecaster."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_memory

from skdemog._version import __version__
from skdemog.base import BaseForecaster, as_call
from skdemog.compose._fixed import Fixed
from skdemog.families import Record, RecordModel, balance, past_fertility, past_mortality, spans
from skdemog.fertility import DirectFertility, SmoothFertility
from skdemog.frames import KEYS
from skdemog.inference import NUTS
from skdemog.migration import CohortMigration, FlowDifference, SharedShockMigration
from skdemog.mortality import RenshawHaberman, SmoothMortality
from skdemog.projection import ROLES

_MOST_APART = 0.9  # of a cell in group quarters, so that its events keep an exposure
COMPONENTS = ("mortality", "fertility", "migration")
_EVENTS = {"mortality": ("deaths",), "fertility": ("births",)}


def default_parts() -> dict[str, BaseForecaster]:
    """Return the models that stand in for components left as ``None``."""
    return {
        "mortality": SmoothMortality(),
        "fertility": SmoothFertility(),
        "migration": CohortMigration(),
    }


def part_for(role: str, part: BaseForecaster | None, names: set[str]) -> BaseForecaster | None:
    """The part that takes the arguments `names`, given the current one.

    An argument that the default lacks chooses the model for complete data that has it.
    """
    default = default_parts()[role]
    if part is not None and type(part) is not type(default):
        return part
    own = (part or default).get_params(deep=False)
    other = {
        "mortality": RenshawHaberman(sexes="shared"),
        "fertility": DirectFertility(),
        "migration": FlowDifference(SharedShockMigration(), weighting="population"),
    }[role]
    theirs = other.get_params(deep=False)
    if names <= own.keys() or not names <= theirs.keys():
        return part or default
    return other.set_params(**{name: value for name, value in own.items() if name in theirs})


def estimates_migration(part: BaseForecaster) -> bool:
    """Whether past errors bear on a model of migration: it is estimated, with an age pattern."""
    given = any(isinstance(model, Fixed) for model in part.get_params().values())
    return isinstance(part, FlowDifference | CohortMigration) and not given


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
    parts: dict[str, BaseForecaster], record: Record, memory: Any, n_jobs: int | None
) -> dict[str, BaseForecaster]:
    """Fit each part, after all have had the chance to refuse their data."""
    quick = {role: part for role, part in parts.items() if isinstance(part, RecordModel)}
    slow = {role: part for role, part in parts.items() if role not in quick}
    frames = {role: _frame_for(role, record.frame) for role in slow}
    for role in quick:
        record.derived(
            {"mortality": past_mortality, "fertility": past_fertility}.get(role, balance)
        )
    for role in list(slow)[1:]:
        _rehearse(slow[role], frames[role])
    fitted = _fit_all(slow, frames, memory, n_jobs) if slow else {}
    return {
        role: fitted[role] if role in slow else part.fit(record) for role, part in parts.items()
    }


def _frame_for(role: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with all births on the mother's row, and rates on the people they will apply to."""
    if role == "sex_ratio_at_birth":
        return frame
    if role in _EVENTS and "group_quarters" in frame and "exposure" in frame:
        cells = [frame[key] for key in KEYS[:3]]
        share = (frame["group_quarters"] / frame["population"]).clip(upper=_MOST_APART)
        share = share.iloc[frame["period"].argsort()].groupby(cells).ffill().groupby(cells).bfill()
        frame = frame.assign(exposure=frame["exposure"] * (1 - share.fillna(0)))
    if "births" not in frame:
        return frame
    by_age = frame["age"].notna() & (frame["sex"] != "total")
    if not frame["births"][by_age & (frame["sex"] == "male")].any():
        return frame
    rows = frame[by_age]
    both = rows.groupby(["region", "age", "period"])["births"].transform("sum", min_count=2)
    return frame.assign(births=frame["births"].mask(by_age, both.where(rows["sex"] == "female")))


class _Rehearsal(NUTS):
    """A sampler that stops a fit once its data have passed."""

    def sample(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InterruptedError


def _rehearse(part: BaseForecaster, frame: pd.DataFrame) -> None:
    """Raise now what the part would raise before it samples."""
    samplers = {
        name: value
        for name, value in part.get_params().items()
        if name.rpartition("__")[2] == "sampler"
    }
    if samplers and all(isinstance(value, NUTS | None) for value in samplers.values()):
        stopping = clone(part).set_params(**dict.fromkeys(samplers, _Rehearsal(1, 1, 8)))
        with warnings.catch_warnings(), suppress(InterruptedError):
            warnings.simplefilter("ignore")  # the fit itself will give them
            stopping.fit(frame)


def _fit_all(
    parts: dict[str, BaseForecaster],
    frames: dict[str, pd.DataFrame],
    memory: Any,
    n_jobs: int | None,
) -> dict[str, BaseForecaster]:
    """Fit through the cache and in parallel, if asked."""
    if memory is None and min(effective_n_jobs(n_jobs), len(parts)) == 1:
        return {role: part.fit(frames[role]) for role, part in parts.items()}
    fit = check_memory(memory).cache(_fit_and_record)
    jobs = Parallel(n_jobs=min(effective_n_jobs(n_jobs), len(parts)))
    results = jobs(delayed(fit)(part, frames[role], __version__) for role, part in parts.items())
    for _, caught in results:
        for message, category in caught:
            warnings.warn(message, category, stacklevel=4)
    return {role: part for role, (part, _) in zip(parts, results, strict=True)}


def _fit_and_record(
    part: BaseForecaster, frame: pd.DataFrame, version: str
) -> tuple[BaseForecaster, list[tuple[str, type[Warning]]]]:
    """Keep a fit's warnings with it, or a worker or the cache would swallow them.

    `version` is part of the cache's key, so that an upgrade fits anew.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        part.fit(frame)
    return part, list(dict.fromkeys((str(w.message), w.category) for w in caught))


def describe(model: BaseForecaster) -> str:
    """Show a part as its call on one line, without the settings that it inherited."""
    return as_call(model, hidden=("random_state", "n_draws"), width=math.inf)


def sources(parts: Mapping[str, BaseForecaster], record: Record) -> pd.DataFrame:
    """For the stocks and each component: the data, the method, and what was assumed or left."""
    years = np.compress(np.isfinite(record.observed).any(axis=(0, 1, 2)), record.stock_grid.periods)
    single = set(np.diff(record.ages)) == {1}
    rows = {
        "population": {
            "data": f"population in {len(record.ages)} age groups, {spans(years)}",
            "method": "single ages as given" if single else "groups divided into single ages",
            "passed_over": "; ".join(record.notes.get("population", ())),
        }
    }
    for role in COMPONENTS:
        part = parts[role]
        given = isinstance(part, Fixed)
        data = f"{part.target_}, {spans(np.array(part.grid_.periods))}"
        chosen = {
            "data": "none" if given else data,
            "method": describe(part),
            "assumed": f"the given {part.target_}" * given,
        }
        rows[role] = getattr(part, "sources_", chosen)
    table = pd.DataFrame(
        rows.values(), columns=["data", "method", "assumed", "passed_over"]
    ).fillna("")
    table.insert(0, "component", list(rows))
    return table
