"""The past: the observed tables as arrays, their balance, and what is wrong with them."""

from skdemog.accounts._balance import (
    LARGEST_REBASING as LARGEST_REBASING,
    Balance as Balance,
    balance_of as balance_of,
)
from skdemog.accounts._data import HISTORY_YEARS as HISTORY_YEARS, ObservedData as ObservedData
from skdemog.accounts._events import (
    implied_births as implied_births,
    measured_births as measured_births,
    measured_deaths as measured_deaths,
    standard_births as standard_births,
    standard_deaths as standard_deaths,
)
from skdemog.accounts._findings import (
    DataWarning as DataWarning,
    Finding as Finding,
    RefusedDataError as RefusedDataError,
    as_table as as_table,
    in_region as in_region,
    places as places,
    uncorrected as uncorrected,
    warn_of as warn_of,
)
from skdemog.accounts._screening import (
    AUDITED as AUDITED,
    FERTILITY as FERTILITY,
    MORTALITY as MORTALITY,
    findings_for as findings_for,
    screen as screen,
)
from skdemog.accounts._single_ages import one_older as one_older
from skdemog.accounts._standards import (
    FERTILE_AGES as FERTILE_AGES,
    POSSIBLE_MOTHERS as POSSIBLE_MOTHERS,
    USUAL_DECLINE as USUAL_DECLINE,
    mortality_response as mortality_response,
)
from skdemog.accounts._sums import Sums as Sums
from skdemog.accounts._tables import Table as Table, spans as spans, totals as totals
from skdemog.accounts.errors._completeness import surviving_births as surviving_births
from skdemog.accounts.errors._coverage import earlier_coverage as earlier_coverage
from skdemog.accounts.errors._robust import (
    local_median as local_median,
    median as median,
    robust_sd as robust_sd,
)
