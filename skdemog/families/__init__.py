"""Machinery that the models of several components share."""

from skdemog.families._accounts_model import AccountsModel as AccountsModel
from skdemog.families._audited import AuditedModel as AuditedModel
from skdemog.families._basis import smooth_basis as smooth_basis
from skdemog.families._counts import (
    CrudeFit as CrudeFit,
    CrudeScale as CrudeScale,
    counts_data as counts_data,
    leading_factor as leading_factor,
)
from skdemog.families._indicator import (
    IndicatorModel as IndicatorModel,
    given_or_derived as given_or_derived,
)
from skdemog.families._last_year_of_step import LastYearOfStep as LastYearOfStep
from skdemog.families._national import HorizonError as HorizonError
from skdemog.families._series import (
    Changes as Changes,
    change_years as change_years,
    first_observed as first_observed,
    five_year_means as five_year_means,
    innovation_share as innovation_share,
    observed_mean as observed_mean,
    redrawn as redrawn,
    regional_normals as regional_normals,
    trajectories as trajectories,
)
from skdemog.families._state_space import (
    Innovation as Innovation,
    State as State,
    innovate as innovate,
    predict as predict,
    update as update,
)
from skdemog.families._subnational import SubnationalModel as SubnationalModel, up_to as up_to
from skdemog.families._walk import (
    shares as shares,
    walk_data as walk_data,
    walk_resolution as walk_resolution,
)
from skdemog.families.principal._drift import Drift as Drift, lost_in_chance as lost_in_chance
from skdemog.families.principal._model import PrincipalForecaster as PrincipalForecaster
from skdemog.families.principal._rates import (
    PrincipalRateForecaster as PrincipalRateForecaster,
    counts_or_rates as counts_or_rates,
    exposure_of as exposure_of,
    log_rates as log_rates,
    observed_rates as observed_rates,
)
from skdemog.families.principal._series import Order as Order
from skdemog.families.principal._svd import interpolate as interpolate
from skdemog.families.smooth._accounts import (
    balance as balance,
    census_breaks as census_breaks,
    realised_rates as realised_rates,
)
from skdemog.families.smooth._births import past_fertility as past_fertility
from skdemog.families.smooth._deaths import past_mortality as past_mortality
from skdemog.families.smooth._hyperparameters import (
    FertilityHyperparameters as FertilityHyperparameters,
    MortalityHyperparameters as MortalityHyperparameters,
    RateHyperparameters as RateHyperparameters,
)
from skdemog.families.smooth._model import SmoothRates as SmoothRates
