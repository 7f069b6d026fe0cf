"""Advancing a population and keeping its accounts."""

from skdemog.projection._accounts import OutflowWarning as OutflowWarning
from skdemog.projection._adapter import ROLES as ROLES, ComponentAdapter as ComponentAdapter
from skdemog.projection._benchmark import Total as Total, years_within_steps as years_within_steps
from skdemog.projection._calibration import Adjustment as Adjustment, calibrate as calibrate
from skdemog.projection._collect import Output as Output, collect as collect
from skdemog.projection._continuity import check_continuity as check_continuity
from skdemog.projection._engine import map_blocks as map_blocks
from skdemog.projection._part import Part
from skdemog.projection._plan import Plan as Plan
from skdemog.projection._plausible import (
    ImplausibleWarning as ImplausibleWarning,
    check_parts as check_parts,
)
from skdemog.projection._register import RegisterError as RegisterError
from skdemog.projection._replay._correction import CohortCorrection as CohortCorrection
from skdemog.projection._run import populations as populations
from skdemog.projection._scenario import (
    ScenarioCalibration as ScenarioCalibration,
    TargetPath as TargetPath,
)
from skdemog.projection._stock import Stock as Stock

__all__ = ["Part"]
