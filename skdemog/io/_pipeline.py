"""The steps that every reader takes once it has laid out its file as a table."""

import pandas as pd

from skdemog.io._checks import drop_wholes, to_frame
from skdemog.io._labels import (
    add_parts,
    apply_words,
    check_readable,
    choose_dimensions,
    name_totals,
    name_values,
    one_date_a_year,
    to_numbers,
    to_years,
)
from skdemog.io._layout import Table
from skdemog.io._messages import record
from skdemog.io._request import Office, Request


def tidy(table: Table, request: Request, office: Office) -> pd.DataFrame:
    """Read a table's labels and numbers, check them, and return the canonical frame.

    Rows are left out as early as possible, so that a fault in them does no harm.
    """
    keep_order = office.keeps_columns and table.rows.index.is_unique
    for kind, texts in (("title", table.titles), ("note", table.notes)):
        for text in texts:
            record("note", kind, text)
    table = apply_words(table, request, office)
    table = name_values(table, request)
    table = one_date_a_year(table, request)
    table, parts = choose_dimensions(table, request, office)
    table = to_numbers(table, request, office)
    table = table.with_rows(office.mend(table.rows.reset_index(drop=True)))
    table = name_totals(table)
    check_readable(table, request)
    table = add_parts(table, parts, request)
    table = to_years(table, request, office)
    table, wholes = drop_wholes(table, request, office)
    return to_frame(table, wholes, office, keep_order)
