"""Models of migration."""

from skdemog.migration._ar1 import NetMigrationAR1
from skdemog.migration._flow_difference import FlowDifference
from skdemog.migration._schedule import DirichletSchedule

__all__ = ["DirichletSchedule", "FlowDifference", "NetMigrationAR1"]
