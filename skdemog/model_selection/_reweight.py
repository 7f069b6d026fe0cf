"""A fitted model under other priors, from the draws it already has."""

from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from skdemog._utils import FloatArray
from skdemog.model_selection._importance import pareto_limit, resample, smooth_weights
from skdemog.priors import Prior

Priors = Mapping[str, Prior | None]


@dataclass(frozen=True)
class Reweighting:
    """A copy under the new priors, or None if it cannot be trusted; and the worst diagnostics."""

    model: Any = None
    pareto_k: float = np.nan
    ess: float = np.nan


def is_prior(name: str, value: Any) -> bool:
    """Whether a parameter setting gives a prior or one of its arguments, or the default one."""
    whole = name.endswith("_prior") and (value is None or isinstance(value, Prior))
    owner, _, argument = name.rpartition("__")  # the owner may also be a stack's named member
    arguments = {field.name for kind in Prior.__subclasses__() for field in fields(kind)}
    return whole or (owner.endswith("_prior") and argument in arguments)


def reweight(model: Any, priors: Priors, min_ess: float) -> Reweighting:
    """Move a fitted model to other priors, given by nested parameter name.

    The parts of a composite have independent posteriors, so each is reweighted on its own.
    """
    current = model.get_params()
    changes: dict[str, dict[str, Prior | None]] = defaultdict(dict)
    for name, prior in priors.items():
        if name not in current or prior != current[name]:
            path, _, argument = name.rpartition("__")
            changes[path][argument] = prior

    weights: dict[str, list[FloatArray]] = {}
    pareto_k, ess, trusted = -np.inf, np.inf, True
    for path, arguments in changes.items():
        ratios = [_log_ratios(part, arguments) for part in _fitted_parts(model, path)]
        if not ratios or any(ratio is None for ratio in ratios):
            return Reweighting()
        smoothed = [smooth_weights(ratio) for ratio in ratios if ratio is not None]
        weights[path] = [weight for weight, _ in smoothed]
        for weight, k in smoothed:
            size = 1 / float(weight @ weight)
            trusted &= k <= pareto_limit(len(weight)) and size >= min(min_ess, len(weight) / 2)
            pareto_k, ess = max(pareto_k, k), min(ess, size)
    if not trusted:
        return Reweighting(None, pareto_k, ess)

    copy = deepcopy(model)
    for path, of_parts in weights.items():
        for part, weight in zip(_fitted_parts(copy, path), of_parts, strict=True):
            kept = resample(weight, len(weight))
            part.posterior_ = {name: draws[kept] for name, draws in part.posterior_.items()}
    return Reweighting(copy, pareto_k, ess)


def _fitted_parts(model: Any, path: str) -> list[Any]:
    """The fitted estimators that a nested parameter reaches; none if they are not exposed."""
    parts = [model]
    for name in filter(None, path.split("__")):
        found = [getattr(part, f"{name}_", getattr(part, f"{name}s_", None)) for part in parts]
        parts = [p for f in found for p in (f.values() if isinstance(f, dict) else [f])]
    return parts


def _log_ratios(part: Any, priors: Priors) -> FloatArray | None:
    """Each draw's log of new over old prior density; None where the draws cannot tell."""
    total: Any = 0.0
    for argument, prior in priors.items():
        draws = getattr(part, "posterior_", {}).get(argument.removesuffix("_prior"))
        old = getattr(part, "priors_", {}).get(argument)
        if draws is None or old is None:
            return None
        new = prior or part._priors[argument].default
        if new is None:  # a default that comes from the data
            return None
        lowest, highest = np.clip(new.support, *part._priors[argument].support)
        if lowest < old.support[0] or highest > old.support[1]:
            return None  # no draw ever went there, so no diagnostic would notice
        values = np.asarray(draws, dtype=float).reshape(len(draws), -1)
        with np.errstate(invalid="ignore"):
            total = total + np.sum(new.logpdf(values) - old.logpdf(values), axis=1)
    return total
