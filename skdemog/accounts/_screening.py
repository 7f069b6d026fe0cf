"""The audit of the tables for a model that takes them as they are."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from skdemog.accounts._data import ObservedData
from skdemog.accounts._events import measured_births, measured_deaths, standard_deaths
from skdemog.accounts._findings import Finding, Findings, RefusedDataError, uncorrected
from skdemog.accounts.errors._units import check_persons
from skdemog.frames import VALUES

MORTALITY, FERTILITY = ("deaths", "mx"), ("births", "asfr")
AUDITED = "audited"  # in a frame's ``attrs``: a forecaster has warned of its flaws


def screen(data: ObservedData, names: Sequence[str]) -> None:
    """Add the findings of the first of those columns that the data hold, and refuse nothing."""
    standard = standard_deaths(data)
    tables = next(filter(None, map(data.tables, names)), [])
    for table in tables:
        with suppress(RefusedDataError):
            (measured_deaths if table.name in MORTALITY else measured_births)(data, table, standard)


def findings_for(frame: pd.DataFrame, names: Sequence[str]) -> list[Finding]:
    """What is wrong with those columns of a checked frame, and with the people at risk."""
    stock = next(
        (n for n in ("population", "exposure") if n in frame and frame[n].notna().any()), None
    )
    if stock is None or frame.attrs.get(AUDITED):
        return []
    try:
        data = ObservedData(frame.assign(population=frame[stock]), int(np.ptp(frame["period"])) + 1)
    except ValueError:  # the people at risk are not a whole population, as when they are mothers
        findings, rows = Findings(), frame[frame[stock].notna()]
        typical = rows.groupby(["region", "period"])[stock].sum().median()
        check_persons(stock, rows[stock].to_numpy(), typical, findings)
        return list(findings)
    screen(data, names)
    return uncorrected((f for f in data.findings if f.kind != "empty cells"), VALUES)
