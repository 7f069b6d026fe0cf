"""The estimator contract, implemented once. A model adds its fit and its simulation."""

from skdemog.base._chunks import (
    by_chunks as by_chunks,
    chunk_size as chunk_size,
    errors as errors,
    errors_of as errors_of,
    match_draws as match_draws,
    quantiles as quantiles,
    random_levels as random_levels,
)
from skdemog.base._composite import (
    combine_diagnostics,
    hand_down,
    joint_sources as joint_sources,
    parts_to_arviz,
)
from skdemog.base._forecaster import BaseForecaster, as_grouped as as_grouped
from skdemog.base._needs import (
    MIGRATION as MIGRATION,
    Checked as Checked,
    Flow as Flow,
    Needs,
    as_flow as as_flow,
    frame_of as frame_of,
)
from skdemog.base._random import resolve_seed as resolve_seed, stream as stream
from skdemog.base._rates import CountForecaster
from skdemog.base._repr import as_call as as_call
from skdemog.base._reuse import kept_for as kept_for, reusing_fits as reusing_fits
from skdemog.base._rows import Rows as Rows
from skdemog.base._sampled import POSITIVE as POSITIVE, UNIT as UNIT, PriorSpec, SampledForecaster

__all__ = [
    "BaseForecaster",
    "CountForecaster",
    "Needs",
    "PriorSpec",
    "SampledForecaster",
    "combine_diagnostics",
    "hand_down",
    "parts_to_arviz",
]
