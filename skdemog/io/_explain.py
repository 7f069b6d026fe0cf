"""Tell how a reader understood a file."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from skdemog.frames import VALUES
from skdemog.io._messages import ACCOUNT, Entry, record
from skdemog.io._readers._table import read_table
from skdemog.io._words import VALUE

_TOPICS = ("column", "unit", "day", "marks", "note", "left out", "read", "warning", "refusal")


def explain_reading(
    path: Any = None, reader: Callable[..., pd.DataFrame] = read_table, **options: Any
) -> pd.DataFrame:
    """Read a file, and return an account of how it was understood in place of its cells.

    Parameters
    ----------
    path : path, open file or table
        What the reader takes.
    reader : callable, default=read_table
        Any of the readers of `skdemog.io`.
    **options
        The reader's options.

    Returns
    -------
    DataFrame
        One row for each finding, with the columns ``topic``, ``item``, ``reading``, ``cells`` and
        ``sum``. The topics are ``column`` (the role of each), ``unit``, ``day`` (on which the
        stocks were counted), ``marks`` and ``note`` (what the file says beside its numbers),
        ``left out`` and ``read`` (with the number of cells and their sum, which includes any rows
        of totals), ``warning``, and ``refusal`` if the reader stopped.

    Examples
    --------
    >>> from io import StringIO
    >>> lines = ["Year,Age,Population (thousands)", "2020,0-64,35", "2020,65+,9", "2020,n.s.,1"]
    >>> account = explain_reading(StringIO("\\n".join(lines)), labels={"age": {"n.s.": None}})
    >>> account.query("topic in ('unit', 'left out', 'read')")[["topic", "item", "sum"]]
          topic        item      sum
    3      unit  population      NaN
    5  left out  population      1.0
    6      read  population  44000.0
    """
    entries: list[Entry] = []
    token = ACCOUNT.set(entries)
    try:
        frame = reader(path, **options)
        for name in frame.columns.intersection([*VALUES, VALUE]):
            record("read", name, "in the result", frame[name].count(), frame[name].sum())
    except ValueError as error:
        record("refusal", "", str(error))
    finally:
        ACCOUNT.reset(token)
    entries.sort(key=lambda entry: _TOPICS.index(entry.topic))
    return pd.DataFrame(entries, columns=list(Entry._fields))
