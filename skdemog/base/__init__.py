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
from skdemog.base._composite import combine_diagnostics, hand_down, parts_to_arviz
from skdemog.base._forecaster import BaseForecaster
from skdemog.base._random import resolve_seed as resolve_seed, stream as stream
from skdemog.base._rates import CountForecaster
from skdemog.base._repr import as_call as as_call
from skdemog.base._rows import Rows as Rows
from skdemog.base._sampled import POSITIVE as POSITIVE, UNIT as UNIT, PriorSpec, SampledForecaster

__all__ = [
    "BaseForecaster",
    "CountForecaster",
    "PriorSpec",
    "SampledForecaster",
    "combine_diagnostics",
    "hand_down",
    "parts_to_arviz",
]
