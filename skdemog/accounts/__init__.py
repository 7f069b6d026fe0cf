"""The past: the observed tables as arrays, their balance, and what is wrong with them."""

from skdemog.accounts._balance import Balance as Balance, balance_of as balance_of
from skdemog.accounts._data import HISTORY_YEARS as HISTORY_YEARS, ObservedData as ObservedData
from skdemog.accounts._single_ages import one_older as one_older
from skdemog.accounts._standards import (
    FERTILE_AGES as FERTILE_AGES,
    POSSIBLE_MOTHERS as POSSIBLE_MOTHERS,
    STANDARD_YEAR as STANDARD_YEAR,
    USUAL_DECLINE as USUAL_DECLINE,
    mortality_response as mortality_response,
    standard_fertility as standard_fertility,
    standard_mortality as standard_mortality,
)
from skdemog.accounts._tables import Table as Table, spans as spans, totals as totals
