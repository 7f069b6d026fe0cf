"""Choosing, configuring and fitting the parts of a forecaster."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_memory

from skdemog._version import __version__
from skdemog.accounts import (
    AUDITED,
    FERTILITY,
    MORTALITY,
    Finding,
    ObservedData,
    screen,
    spans,
    uncorrected,
)
from skdemog.base import BaseForecaster, as_call, kept_for
from skdemog.families import balance, past_fertility, past_mortality
from skdemog.fertility import SmoothFertility
from skdemog.frames import KEYS
from skdemog.inference import NUTS
from skdemog.migration import CohortMigration
from skdemog.mortality import SmoothMortality
from skdemog.projection import ROLES

_MOST_IN_QUARTERS = 0.9  # of a cell in group quarters, so that its events keep an exposure
COMPONENTS = ("mortality", "fertility", "migration")
_TABLES = {"mortality": MORTALITY, "fertility": FERTILITY, "migration": ("net_migration",)}
_EVENTS = {"mortality": ("deaths",), "fertility": ("births",)}
_PAST: dict[str, Callable[[ObservedData], object]] = {
    "mortality": past_mortality,
    "fertility": past_fertility,
}


def default_parts() -> dict[str, BaseForecaster]:
    """Return the models that stand in for components left as ``None``."""
    return {
        "mortality": SmoothMortality(),
        "fertility": SmoothFertility(),
        "migration": CohortMigration(),
    }


def assign_role(part: BaseForecaster, role: str, frame: pd.DataFrame, cohorts: bool) -> None:
    """Tell the models in `part`, at any depth, what is wanted of them."""
    for model in [part, *part.get_params().values()]:
        if isinstance(model, BaseForecaster):
            model._take_role((*_EVENTS.get(role, ()), *ROLES[role][0]), frame)
            if not cohorts:
                model._ignore_cohorts()


def fit_parts(
    parts: dict[str, BaseForecaster], data: ObservedData, memory: Any, n_jobs: int | None
) -> dict[str, BaseForecaster]:
    """Fit each part, after all have had the chance to refuse their data."""
    # In a search, a part that an earlier candidate has fitted to these data is in its slot.
    slots: dict[str, list[BaseForecaster]] = {
        role: kept_for((id(data), role, part), list) for role, part in parts.items()
    }
    new = {role: part for role, part in parts.items() if not slots[role]}
    quick = {role: part for role, part in new.items() if part._reads_accounts}
    slow = {role: part for role, part in new.items() if role not in quick}
    frames = {role: _frame_for(role, data.frame).copy(deep=False) for role in slow}
    for frame in frames.values():
        frame.attrs[AUDITED] = True
    for role in quick:
        _PAST.get(role, balance)(data)
    for role in list(slow)[1:]:
        _rehearse(slow[role], frames[role])
    done = _fit_all(slow, frames, memory, n_jobs) if slow else {}
    done |= {role: part.fit(data) for role, part in quick.items()}
    for role, part in done.items():
        slots[role].append(part)
    return {role: slot[0] for role, slot in slots.items()}


def _frame_for(role: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with all births on the mother's row, and rates on the people they will apply to."""
    if role == "sex_ratio_at_birth":
        return frame
    if role in _EVENTS and "group_quarters" in frame and "exposure" in frame:
        cells = [frame[key] for key in KEYS[:3]]
        share = (frame["group_quarters"] / frame["population"]).clip(upper=_MOST_IN_QUARTERS)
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


def findings_of(parts: Mapping[str, BaseForecaster], data: ObservedData) -> list[Finding]:
    """The flaws of the tables, with what these parts do about them."""
    as_given = [role for role in COMPONENTS if not parts[role]._reads_accounts]
    for role in as_given:
        if role != "migration" and not parts[role].needs.given:
            screen(data, _TABLES[role])
    tables = [name for role in as_given for name in _TABLES[role]]
    return uncorrected(data.findings, tables + ["population"] * (len(as_given) == len(COMPONENTS)))


def describe(model: BaseForecaster) -> str:
    """Show a part as its call on one line, without the settings that it inherited."""
    return as_call(model, hidden=("random_state", "n_draws"), width=math.inf)


def sources(parts: Mapping[str, BaseForecaster], data: ObservedData) -> pd.DataFrame:
    """For the stocks and each component: the data, the method, and what was assumed or left."""
    years = np.compress(np.isfinite(data.observed).any(axis=(0, 1, 2)), data.stock_grid.periods)
    single = set(np.diff(data.ages)) == {1}
    rows = {
        "population": {
            "data": f"population in {len(data.ages)} age groups, {spans(years)}",
            "method": "single ages as given" if single else "groups divided into single ages",
            "passed_over": "; ".join(data.notes.get("population", ())),
        }
    }
    for role in COMPONENTS:
        part = parts[role]
        given = part.needs.given
        used = f"{part.target_}, {spans(np.array(part.grid_.periods))}"
        chosen = {
            "data": "none" if given else used,
            "method": describe(part),
            "assumed": f"the given {part.target_}" * given,
        }
        rows[role] = getattr(part, "sources_", chosen)
    table = pd.DataFrame(
        rows.values(), columns=["data", "method", "assumed", "passed_over"]
    ).fillna("")
    table.insert(0, "component", list(rows))
    return table
