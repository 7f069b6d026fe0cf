"""The regional effect of stan/age_period_cohort.stan, in a form for each sampler."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from skdemog._utils import FloatArray
from skdemog.families import shares
from skdemog.inference import Hierarchy
from skdemog.spatial import scaling_factors, structured_covariance

MAX_MODAL_REGIONS = 1000
_RIDGE = 1e-7  # keeps the field's precision invertible before its sums are held at zero


@dataclass
class RegionalPrior:
    """No regional effect. In the subclasses it is BYM2 on ``graph``, or independent without one."""

    graph: sparse.csr_array | None = None

    def data(self, score: FloatArray, information: FloatArray) -> dict[str, Any]:
        """The program's regional variables, from a crude fit's score and information by region."""
        empty = ("region_score", "region_information", "spatial_variance")
        return {
            **dict.fromkeys(("J", "spatial", "sparse", "n_edges"), 0),
            **dict.fromkeys((*empty, "field_scale", "field_precision"), np.zeros(0)),
            "region_basis": np.zeros((score.size, 0)),
            "region_weight": shares(information),
            "edge": np.zeros((2, 0), dtype=int),
        }

    def hierarchy(self, scales: tuple[str, ...]) -> Hierarchy | None:
        """The program's layers, given its other hyperparameters."""
        return Hierarchy(scales)


class ModalPrior(RegionalPrior):
    """For NUTS: in a basis that sums to zero and makes the prior diagonal."""

    def data(self, score: FloatArray, information: FloatArray) -> dict[str, Any]:
        if (n := score.size) > MAX_MODAL_REGIONS:
            raise ValueError(
                f"NUTS takes a regional effect on at most {MAX_MODAL_REGIONS:,} regions, but there "
                f"are {n:,}: its tables of regions by regions would need about "
                f"{100 * n**2 / 1e9:,.1f} GB, and every step would read them. Pass "
                "sampler=Laplace(), which is sparse, or fit fewer regions at a time."
            )
        weight = shares(information)
        informed = np.diag(information) - np.outer(information, weight)
        table = informed if self.graph is None else structured_covariance(self.graph)
        centring = linalg.null_space(np.ones((1, n)))
        variance, modes = linalg.eigh(centring.T @ table @ centring)
        basis = centring @ modes
        return super().data(score, information) | {
            "J": n - 1,
            "spatial": int(self.graph is not None),
            "region_basis": basis,
            "spatial_variance": np.maximum(variance, 1e-9),
            "region_score": (score - weight * score.sum()) @ basis,
            "region_information": np.maximum(np.sum(basis * (informed @ basis), axis=0), 0),
        }

    def hierarchy(self, scales: tuple[str, ...]) -> None:
        return None


class SparsePrior(RegionalPrior):
    """For Laplace: region by region, beside the structured field."""

    @cached_property
    def _field(self) -> dict[str, Any]:
        if self.graph is None:
            return {}
        edge = np.array(sparse.triu(self.graph).nonzero()) + 1
        return {
            "spatial": 1,
            "n_edges": edge.shape[1],
            "edge": edge,
            "field_scale": scaling_factors(self.graph) ** -0.5,
            "field_precision": np.where(self.graph.sum(axis=1) > 0, _RIDGE, 1),
        }

    def data(self, score: FloatArray, information: FloatArray) -> dict[str, Any]:
        return super().data(score, information) | {
            "J": score.size,
            "sparse": 1,
            "region_basis": np.zeros((0, score.size)),
            "region_score": score,
            "region_information": information,
            **self._field,
        }

    def hierarchy(self, scales: tuple[str, ...]) -> Hierarchy:
        scales = (*scales, "region_scale_raw", "spatial_share")
        if self.graph is None:
            return Hierarchy(scales, ("region_raw",))
        same, linked = sparse.eye_array(self.graph.shape[0]), self.graph.sum(axis=1) > 0
        return Hierarchy(
            scales,
            ("region_raw", "field_raw"),
            pattern=sparse.block_array([[same, same], [same, self.graph]], format="csr"),
            zero_sum=np.concatenate([np.zeros_like(linked), linked]),
        )
