"""From a forecaster's fitted parts and settings to the plan of its projection, and its notes."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from skdemog.accounts import ObservedData
from skdemog.base import BaseForecaster, stream
from skdemog.compose._parts import describe
from skdemog.compose._scenario import Scenario
from skdemog.families import census_breaks, realised_rates
from skdemog.projection import (
    Adjustment,
    CohortCorrection,
    ComponentAdapter,
    Plan,
    RegisterError,
    calibrate,
)

if TYPE_CHECKING:
    from skdemog.compose._forecaster import CohortComponentForecaster

_STATUS = ("converged", "max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")


def plan_of(model: "CohortComponentForecaster", width: int | None = None) -> Plan:
    """Match the parts to the population, refusing those that do not fit it."""
    stock, parts, width = model.stock_, model.named_steps, width or model.width_
    components = {
        role: ComponentAdapter.of(role, part, model.grid_, model.n_draws_)
        for role, part in parts.items()
    }
    ages = range(0, stock.ages[-1] + 1, width)
    if stock.single_ages is not None and width == 1:
        ages = range(stock.single_ages.shape[-1])
    chance = int(model.demographic_noise is True)
    if model.demographic_noise == "auto" and any(f.needs.single_years for f in components.values()):
        chance = len(ages)
    migration_age = components["migration"].needs.migration_age
    if migration_age and width > model.migration_.grid_.step:
        migration_age = "move"  # within a longer step, the age at a year's end is nearer to that
    correction, register = model.cohort_correction_, model.register_error_
    replayed = correction if isinstance(correction, CohortCorrection) else None
    ratio = model.sex_ratio_at_birth_
    return Plan(
        stock,
        components["mortality"],
        components["fertility"],
        components["migration"],
        sex_ratio=components["sex_ratio_at_birth"] if isinstance(ratio, BaseForecaster) else ratio,
        ages=ages,
        timing=model.timing,
        migration_age=model.migration_age or migration_age,
        death_age=model.death_age,
        n_draws=model.n_draws_,
        chance=chance,
        rng=partial(stream, model.seed_, "projection"),
        adjust=Adjustment(replayed, register) if replayed or register else None,
    )


def adjustments(
    model: "CohortComponentForecaster", data: ObservedData
) -> tuple[object, RegisterError | None]:
    """The cohort correction and the register error that the settings ask for and the data show."""
    needs = model.migration_.needs
    suited, learns = needs.calibrate, needs.learns_cohorts
    correct = suited if model.cohort_correction == "auto" else bool(model.cohort_correction)
    register = suited if isinstance(model.register_error, str) else model.register_error
    if not (correct or register):
        return None, None
    breaks = census_breaks(data)
    replay = not learns and (correct or (breaks and register is True))
    rates = realised_rates(data) if replay else None
    correction, error = calibrate(plan_of(model), breaks, rates, correct, register)
    return needs.cohort_pattern if learns else correction, error


def assumptions(
    model: "CohortComponentForecaster", plan: Plan, benchmarked: bool, scenario: Scenario | None
) -> dict[str, Any]:
    """The parts and settings behind a result, as text and numbers."""
    parts = {role: describe(part) for role, part in model.named_steps.items()}
    return {
        **parts,
        "sex_ratio_at_birth": parts.get("sex_ratio_at_birth", model.sex_ratio_at_birth_),
        "jump_off": plan.stock.year,
        "step": model.step_,
        "graduated": len(plan.ages) > len(plan.stock.ages),
        "timing": plan.timing,
        "cohort_correction": model.cohort_correction_ is not None,
        "register_error": model.register_error_ is not None,
        "demographic_noise": bool(plan.chance),
        "group_quarters": float(plan.stock.group_quarters.sum()),
        "benchmarked": benchmarked,
        **({} if scenario is None else {"scenario": repr(scenario)}),
        "n_draws": plan.n_draws,
        "seed": model.seed_,
    }


def convergence(parts: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The main diagnostics of each sampled part."""
    return {
        role: {name: np.asarray(getattr(part.diagnostics_, name)).item() for name in _STATUS}
        for role, part in parts.items()
        if hasattr(part, "diagnostics_")
    }
