"""Models of migration."""

from skdemog.migration._ar1 import NetMigrationAR1
from skdemog.migration._flow_difference import FlowDifference
from skdemog.migration._principal import PrincipalComponentMigration
from skdemog.migration._residual import cohort_residual
from skdemog.migration._rogers_castro import RogersCastro
from skdemog.migration._schedule import DirichletSchedule
from skdemog.migration._shared_shock import SharedShockMigration
from skdemog.migration.cohorts._estimate import note_exceptional_years as note_exceptional_years
from skdemog.migration.cohorts._hyperparameters import (
    MigrationHyperparameters,
    UnobservedComponents,
)
from skdemog.migration.cohorts._model import CohortMigration

__all__ = [
    "CohortMigration",
    "DirichletSchedule",
    "FlowDifference",
    "MigrationHyperparameters",
    "NetMigrationAR1",
    "PrincipalComponentMigration",
    "RogersCastro",
    "SharedShockMigration",
    "UnobservedComponents",
    "cohort_residual",
]
