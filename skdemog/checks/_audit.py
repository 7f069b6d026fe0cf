"""The flaws of a frame's tables, found without fitting a forecast."""

import pandas as pd

from skdemog.accounts import (
    FERTILITY,
    ObservedData,
    RefusedDataError,
    as_table,
    screen,
)
from skdemog.frames import check_frame
from skdemog.inference import one_blas_thread
from skdemog.migration import note_exceptional_years


@one_blas_thread()
def audit(X: pd.DataFrame) -> pd.DataFrame:
    """List what is wrong with the tables, and what the default forecaster will do about it.

    Nothing is sampled. A fitted forecaster holds the same table as ``findings_``.

    Parameters
    ----------
    X : DataFrame
        A tidy frame with the population by age, and any other tables.

    Returns
    -------
    DataFrame
        One row for each finding, the serious ones first: the ``table`` (a column of ``X``), the
        ``region``, ``period`` and ``age`` (empty if it concerns all of them), its ``kind``, the
        ``evidence`` and the ``action``. Values for which a fit is refused are a finding too; the
        balance of the tables is then not examined.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> frame = make_population(n_regions=3, first_period=2012, random_state=0).frame
    >>> frame.loc[frame["period"] == 2024, "births"] /= 2
    >>> audit(frame)[["table", "period", "kind"]]
        table  period             kind
    0  births    2024  incomplete year
    """
    data = ObservedData(check_frame(X))
    try:
        note_exceptional_years(data)
    except RefusedDataError:
        screen(data, FERTILITY)
    return as_table(data.findings)
