"""Members given by name, whose parameters a search can reach."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skdemog._utils import FloatArray
from skdemog.base import BaseForecaster


class NamedMembers(BaseForecaster):
    """Exposes each of ``estimators`` as a parameter, as scikit-learn's ensembles do."""

    estimators: Any

    def _given_members(self) -> dict[str, Any]:
        """The members by name; none if they are malformed, which only ``fit`` may refuse."""
        try:
            return dict(self.estimators)
        except (TypeError, ValueError):
            return {}

    def _checked_members(self) -> dict[str, BaseForecaster]:
        members = self._given_members()
        if not members or not all(isinstance(m, BaseForecaster) for m in members.values()):
            raise TypeError(
                f"estimators={self.estimators!r} must be named skdemog estimators, as in "
                "[('rh', RenshawHaberman()), ('apc', AgePeriodCohort())]."
            )
        taken = self.get_params(deep=False)
        unusable = any(not isinstance(k, str) or "__" in k or k in taken for k in members)
        if unusable or len(members) < len(self.estimators):
            raise ValueError(
                f"The names of the estimators ({list(members)}) must be text, differ from one "
                f"another and from {list(taken)}, and not contain '__'. Rename them."
            )
        return members

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if ``deep``, also each member and its own as ``<name>__<parameter>``."""
        params = super().get_params(deep)
        for name, member in self._given_members().items() if deep else ():
            if isinstance(member, BaseForecaster):
                params[name] = member
                params.update({f"{name}__{k}": v for k, v in member.get_params().items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, whole members by their names, and the members' parameters."""
        self.estimators = params.pop("estimators", self.estimators)
        members = self._given_members()
        if replaced := {name: params.pop(name) for name in members if name in params}:
            members |= replaced
            keep_dict = isinstance(self.estimators, Mapping)
            self.estimators = members if keep_dict else list(members.items())
        return super().set_params(**params)


def check_weights(weights: ArrayLike, names: list[str]) -> FloatArray:
    """Given weights, scaled to sum to one."""
    values = np.asarray(weights, dtype=float)
    if values.shape != (len(names),) or not (values.min() >= 0 and 0 < values.sum() < np.inf):
        raise ValueError(
            f"weights={weights!r} must hold a number of at least 0 for each of {names}, and not "
            "all 0. Leave weights=None to estimate them."
        )
    return values / values.sum()
