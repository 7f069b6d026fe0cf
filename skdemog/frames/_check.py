"""The one way from the tables of a user to the frame of a model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skdemog.frames._ages import check_gaps, check_labels
from skdemog.frames._align import Lags, align
from skdemog.frames._exposure import derive_exposure
from skdemog.frames._join import join
from skdemog.frames._mothers import give_to_women, youngest_mothers
from skdemog.frames._parse import Codes, Table, known_columns, parse_keys
from skdemog.frames._regroup import one_grouping, one_labelled_grouping
from skdemog.frames._rows import check_span, refuse_duplicates
from skdemog.frames._schema import KEYS, SPAN, ZEROS_SETTLED, value_columns, with_bounds
from skdemog.frames._spans import confirm_spans, mark_spans, settle_spans
from skdemog.frames._spelling import check_spellings
from skdemog.frames._suppressed import Range, mark_suppressed
from skdemog.frames._unknown import parse_with_unknown
from skdemog.frames._zeros import fill_zeros, warn_of_empty_zeros


class Reading(NamedTuple):
    """Checked tables, and what their periods said beyond the year."""

    tables: list[Table]
    spans: pd.Series | None
    lags: Lags


def check_frame(X: pd.DataFrame) -> pd.DataFrame:
    """Validate a tidy frame and return it in canonical form.

    Parameters
    ----------
    X : DataFrame
        Keys ``region``, ``sex``, ``age`` and ``period``, of which only ``period`` is required,
        and any value columns. It is left unchanged.

    Returns
    -------
    DataFrame
        The same rows in the same order, with a ``RangeIndex``: ``region`` as text, ``sex`` as
        female, male or total, ``age`` as a float (NaN for a total over ages), ``period`` as an
        integer and values as floats. Empty exposures are derived from the stocks. Other columns
        are dropped, but for ``span`` and the bounds of suppressed counts, such as ``deaths_min``.
        If values must move to other rows, as stocks of 1 January beside a year's deaths do, or
        rows of zeros are added, the rows are sorted by their keys.

    Raises
    ------
    ValueError
        For unreadable labels, duplicate keys, negative or infinite values, and gaps or overlaps
        in the ages of the stocks. The message shows the first offending row.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"sex": "F", "age": ["0-4", "5+"], "period": "2020", "population": 50})
    >>> check_frame(X)
      region     sex  age  period  population  exposure
    0  total  female  0.0    2020        50.0      50.0
    1  total  female  5.0    2020        50.0      50.0
    """
    tables, spans, lags = read_tables([known_columns(X)])
    check_spellings(tables)
    frame, codes = tables[0] if len(tables) == 1 else keyed(join([frame for frame, _ in tables]))
    frame, codes = arrange(frame, codes, spans)
    return complete(frame, codes, lags)


def read_tables(
    raws: list[pd.DataFrame],
    *,
    regrouping: bool = False,
    unknown_ages: str | None = None,
    absent: str | None = "quiet",
    suppressed: Range | None = None,
) -> Reading:
    """Align, parse and check tables. With ``regrouping``, their age groups are not yet judged."""
    alone = len({name for raw in raws for name in value_columns(raw)} - {"exposure"}) == 1
    raws, lags = align(raws)
    parsed = [parse_with_unknown(raw, unknown_ages) for raw in raws]
    if suppressed:
        for frame, codes in parsed:
            mark_suppressed(frame, codes, suppressed)
    parsed, spans = settle_spans(parsed)
    tables = []
    for frame, codes in parsed:
        check_span(frame)
        if not regrouping:
            frame, codes = one_labelled_grouping(frame, codes)
            if not np.isnan(codes.upper).all():  # "85+" beside "85-89" is better named an overlap
                check_labels(frame, codes)
            refuse_duplicates(frame, codes)
        frame, codes = fill_zeros(frame, codes, absent, suppressed)
        for name in () if regrouping or frame.attrs.get(ZEROS_SETTLED) else value_columns(frame):
            check_gaps(frame, codes, name, refuse=alone or name == "population")
        tables += youngest_mothers(frame, codes)
    return Reading(tables, spans, lags)


def keyed(frame: pd.DataFrame) -> Table:
    """A canonical frame with its codes."""
    return frame, parse_keys(frame)


def arrange(frame: pd.DataFrame, codes: Codes, spans: pd.Series | None) -> Table:
    """Give fertility to women, each column one age grouping, and each row its span."""
    if homeless := give_to_women(frame, codes):
        frame, codes = keyed(join([frame, *homeless]))
    frame, codes = one_grouping(frame, codes)
    mark_spans(frame, spans)
    return frame, codes


def complete(frame: pd.DataFrame, codes: Codes, lags: Lags) -> pd.DataFrame:
    """Derive the exposures, and put the columns in order."""
    warn_of_empty_zeros(frame, codes)
    confirm_spans(frame)
    derive_exposure(frame, codes, lags)
    return frame[[*KEYS, *with_bounds(frame, value_columns(frame)), *[SPAN] * (SPAN in frame)]]
