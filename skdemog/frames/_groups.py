"""Net migration by a further key, such as nationality, in a frame with one row for each cell."""

import numpy as np
import pandas as pd

from skdemog.frames._ages import check_labels
from skdemog.frames._align import align
from skdemog.frames._bounds import count_bounds, set_bounds
from skdemog.frames._parse import as_pandas, known_columns
from skdemog.frames._rows import parse_rows
from skdemog.frames._schema import (
    BOUNDS,
    COUNTS,
    GROUP_PREFIX,
    KEYS,
    SPAN,
    refuse_rows,
    value_columns,
)


def group_columns(frame: pd.DataFrame, column: str) -> dict[str, str]:
    """The name of the column that `spread_groups` made for each label of ``column``."""
    start = f"{GROUP_PREFIX}{column}="
    return {name[len(start) : -1]: name for name in map(str, frame) if name.startswith(start)}


def spread_groups(X: pd.DataFrame, column: str) -> pd.DataFrame:
    """Fold rows that differ only in ``column`` into one, keeping each group's net migration.

    Parameters
    ----------
    X : DataFrame
        A tidy frame with one more key. Rows where that key is empty belong to no group, so the
        flows can simply be stacked under the other tables.
    column : str
        The further key. A frame without it is returned as it is.

    Returns
    -------
    DataFrame
        One row for each region, sex, age and period. Each group has a column such as
        ``net_migration[nationality=German]``, and ``net_migration`` is their sum, empty where a
        group that the cell has in other periods is missing. Any other column is read once if the
        groups repeat it throughout, as after a merge; otherwise its counts are added.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"period": 2020, "origin": ["EU", "Asia"], "net_migration": [30, -5]})
    >>> spread_groups(X, "origin").iloc[0, 4:].to_dict()
    {'net_migration': 25.0, 'net_migration[origin=Asia]': -5.0, 'net_migration[origin=EU]': 30.0}
    """
    X = as_pandas(X)
    if column not in X.columns:
        return X
    tables = align([known_columns(X).assign(group=X[column].to_numpy())])[0]
    raw = pd.concat([table.assign(part=i) for i, table in enumerate(tables)], ignore_index=True)
    rows, codes = parse_rows(raw)
    check_labels(rows, codes)
    if "net_migration" not in rows:
        raise ValueError(f"{column!r} groups net_migration, which the frame lacks. Add it.")
    _, first, cell = np.unique(codes.cells(), return_index=True, return_inverse=True)
    grouped, labels = raw["group"].notna().to_numpy(), raw["group"].astype(str).to_numpy()
    refuse_rows(
        rows,
        pd.DataFrame({"cell": cell, "label": labels, "part": raw["part"]}).duplicated().to_numpy(),
        "Duplicate keys",
        f"Keep one row for each region, sex, age, period and {column}.",
    )

    frame = rows[list(KEYS)].take(first).reset_index(drop=True)
    whole = rows[~grouped].groupby(cell[~grouped]).first().reindex(frame.index)
    parts = rows[grouped].groupby([cell[grouped], labels[grouped]]).first()
    flows = parts["net_migration"].unstack().reindex(frame.index).dropna(axis=1, how="all")
    series = frame.groupby(list(KEYS[:3]), dropna=False).ngroup()
    complete = (flows.notna() == flows.notna().groupby(series).transform("any")).all(axis=1)
    for name in value_columns(rows):
        if name == "net_migration":
            frame[name] = flows.sum(axis=1, min_count=1).where(complete).fillna(whole[name])
        else:
            frame[name] = whole[name].fillna(_once(parts, name, column))
    for name in (name for name, (lower, _) in BOUNDS.items() if lower in rows):
        bounds = []
        for bound in count_bounds(rows, name):
            own = pd.Series(bound[~grouped]).groupby(cell[~grouped]).first().reindex(frame.index)
            split = pd.DataFrame({name: bound[grouped]}, index=cell[grouped])
            bounds.append(own.fillna(_once(split, name, column)).to_numpy())
        frame[name] = frame[name].mask(bounds[0] < bounds[1])
        set_bounds(frame, name, *bounds)
    for label in flows:
        frame[f"{GROUP_PREFIX}{column}={label}]"] = flows[label]
    if SPAN in rows:
        frame[SPAN] = rows[SPAN].groupby(cell).max()
    frame.attrs = dict(rows.attrs)
    return frame


def _once(parts: pd.DataFrame, name: str, column: str) -> pd.Series:
    """One value for each cell, from the rows of its groups."""
    by_cell = parts[name].groupby(level=0)
    differs = (by_cell.transform("max") > by_cell.transform("min")).to_numpy()
    if not differs.any():
        return by_cell.max()
    if name not in COUNTS:
        remedy = f"Rates cannot be added: give {name} in rows where {column} is empty."
        refuse_rows(parts, differs, f"{name} differs by {column}", remedy)
    return by_cell.sum(min_count=1)
