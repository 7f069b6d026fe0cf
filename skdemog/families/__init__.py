"""Machinery that the models of several components share."""

from skdemog.families._counts import (
    CrudeFit as CrudeFit,
    CrudeScale as CrudeScale,
    counts_data as counts_data,
    leading_factor as leading_factor,
)
from skdemog.families._held import LastYearOfStep as LastYearOfStep
from skdemog.families._indicator import (
    IndicatorModel as IndicatorModel,
    given_or_derived as given_or_derived,
)
from skdemog.families._national import HorizonError as HorizonError
from skdemog.families._recorded import RecordModel as RecordModel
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
from skdemog.families._smooth import Dynamics as Dynamics, SmoothRates as SmoothRates
from skdemog.families._subnational import SubnationalModel as SubnationalModel, up_to as up_to
from skdemog.families._walk import (
    shares as shares,
    walk_data as walk_data,
    walk_resolution as walk_resolution,
)
from skdemog.families.history._accounts import (
    Balance as Balance,
    balance as balance,
    census_breaks as census_breaks,
    realised_rates as realised_rates,
)
from skdemog.families.history._births import past_fertility as past_fertility
from skdemog.families.history._deaths import past_mortality as past_mortality
from skdemog.families.history._record import Record as Record
from skdemog.families.history._single_ages import one_older as one_older
from skdemog.families.history._standards import (
    FERTILE_AGES as FERTILE_AGES,
    USUAL_DECLINE as USUAL_DECLINE,
    smooth_basis as smooth_basis,
)
from skdemog.families.history._tables import spans as spans, totals as totals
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
