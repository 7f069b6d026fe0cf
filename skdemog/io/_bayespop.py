"""Read the input files of the R packages bayesPop, bayesTFR, bayesLife and bayesMig."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from skdemog.frames import KEYS, combine
from skdemog.io._cells import File, file_name, naming, read_sheets
from skdemog.io._headers import VALUE, Headings
from skdemog.io._layout import to_long
from skdemog.io._numbers import read_numbers
from skdemog.io._table import only_table
from skdemog.io._tidy import tidy, warn

_BY_SEX = {"pop": "population", "mx": "mx", "e0": "e0", "mig": "net_migration"}
# Each input's column and sex. pasfr is read as asfr and scaled afterwards.
_INPUTS = {
    **{f"{stem}F": (name, "female") for stem, name in _BY_SEX.items()},
    **{f"{stem}M": (name, "male") for stem, name in _BY_SEX.items()},
    "GQpopF": ("group_quarters", "female"),
    "GQpopM": ("group_quarters", "male"),
    "migFt": ("net_migration", "female"),
    "migMt": ("net_migration", "male"),
    "mig": ("net_migration", "total"),
    "mig_rates": ("net_migration_rate", "total"),
    "tfr": ("tfr", "female"),
    "pasfr": ("asfr", "female"),
}
INPUT_NAMES = {name.lower(): name for name in (*_INPUTS, "locations")} | {
    "gqf": "GQpopF",
    "gqm": "GQpopM",
    "mig_counts": "mig",
    "migration": "mig",
    "migrationf": "migF",
    "migrationm": "migM",
    "percentasfr": "pasfr",
    "fips": "locations",
}
_TABLES = re.compile(r"\.(?:txt|tsv|csv|xlsx)(?:\.gz)?$", re.IGNORECASE)
_COUNTRY = 4  # the location_type of the units that bayesPop projects


def read_bayespop(
    path: File | None = None,
    *,
    aggregates: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    **inputs: File,
) -> pd.DataFrame:
    """Read bayesPop's input files as one tidy frame.

    Parameters
    ----------
    path : path, optional
        A folder or one file. Files are recognised by the ends of their names, such as
        ``popF.txt``, ``CANpopM.txt``, ``gqF.txt``, ``mig_counts.txt`` or ``wafips.txt``.
    aggregates : bool, default=False
        Keep the regions whose ``location_type`` in the locations file is not 4, such as a state
        beside its counties.
    decimal, encoding : str, optional
        As in `read_table`.
    **inputs : path
        Files under bayesPop's names, which replace those in the folder: ``popF``, ``popM``,
        ``mxF``, ``mxM``, ``e0F``, ``e0M``, ``tfr``, ``pasfr``, ``migF``, ``migM``, ``migFt``,
        ``migMt``, ``mig``, ``mig_rates``, ``GQpopF``, ``GQpopM`` and ``locations``.

    Returns
    -------
    DataFrame
        Counts keep the files' unit. Undated group quarters go to the last year with a
        population. ``pasfr`` becomes ``asfr`` in the periods that have a ``tfr``.

    Examples
    --------
    >>> from io import StringIO
    >>> read_bayespop(tfr=StringIO("reg_code\\tname\\t2010-2015\\n53001\\tAdams\\t3.4\\n"))
      region     sex  age  period  tfr
    0  53001  female  NaN    2010  3.4
    """
    if unknown := sorted(inputs.keys() - INPUT_NAMES.values()):
        raise TypeError(f"{unknown} are not inputs. Pass any of {', '.join(_INPUTS)}, locations.")
    files = _find_files(path) | inputs
    locations = files.pop("locations", None)
    if not files:
        raise ValueError(
            f"No input was recognised in {path}. Name the files, as in "
            "read_bayespop(popF='women.txt', popM='men.txt')."
        )
    tables = {name: _read_input(file, name, decimal, encoding) for name, file in files.items()}
    if "pasfr" in tables:
        tables["pasfr"] = _scale_pattern(tables["pasfr"], tables.get("tfr"))
    stocks = [tables[name]["period"].max() for name in ("popF", "popM") if name in tables]
    for name, table in tables.items():
        if "period" not in table and not (stocks and name.startswith("GQ")):
            if len(tables) == 1:
                return table
            raise ValueError(f"{name} has no years, and there is no popF or popM to date it by.")
    frame = combine(
        *(t if "period" in t else t.assign(period=max(stocks)) for t in tables.values())
    )
    if locations is not None and not aggregates:
        places = read_locations(locations, encoding)
        wholes = places.loc[~places["is_unit"], "region"]
        frame = frame[~frame["region"].isin(wholes)].reset_index(drop=True)
    return frame


def _find_files(path: File | None) -> dict[str, File]:
    if path is None:
        return {}
    found: list[File] = [path]
    if isinstance(path, str | os.PathLike):
        os.stat(path)  # a missing path is an error of its own
        if Path(path).is_dir():
            found = [file for file in sorted(Path(path).glob("[!.]*")) if _TABLES.search(file.name)]
    files: dict[str, File] = {}
    skipped = []
    for file in found:
        stem = _TABLES.sub("", file_name(file)).lower()
        ending = max((end for end in INPUT_NAMES if stem.endswith(end)), key=len, default=None)
        if ending is None:
            skipped.append(file_name(file))
        elif (other := files.setdefault(INPUT_NAMES[ending], file)) is not file:
            raise ValueError(
                f"{file_name(other)} and {file_name(file)} both look like {INPUT_NAMES[ending]}. "
                "Name the files instead of the folder, as in read_bayespop(popF='women.txt')."
            )
    if skipped and files:
        warn(f"These files were not read: {skipped}. Pass an input by name, as in popF=path.")
    return files


def _read_cells(file: File, encoding: str | None) -> tuple[pd.DataFrame, str | None]:
    headings = Headings()
    sheet = only_table(read_sheets(file, headings.score, encoding=encoding), headings)
    table = to_long(sheet, headings)
    if "region" not in table:
        raise ValueError(f"It has no column reg_code or country_code, only {list(table)}.")
    return table, sheet.delimiter


def _pad_country_codes(table: pd.DataFrame) -> pd.DataFrame:
    """UN codes have three digits, as in `fetch_wpp`."""
    if table["region"].str.fullmatch(r"\d{1,3}").all():
        return table.assign(region=table["region"].str.zfill(3))
    return table


def _read_input(file: File, name: str, decimal: str | None, encoding: str | None) -> pd.DataFrame:
    """One input file as a tidy table."""
    column, sex = _INPUTS[name]
    with naming(file):
        table, delimiter = _read_cells(file, encoding)
        table = table.rename(columns={VALUE: column})
        if column not in table:
            raise ValueError(f"It has no years across its columns, which are {list(table)}.")
        cells = table[[column]]
        from_r = delimiter in ("\t", " ") and not cells[column].astype(str).str.contains(",").any()
        table = table.assign(
            sex=sex, **read_numbers(cells, decimal or ("." if from_r else None), delimiter)
        )
        kept = [key for key in (*KEYS, column, "last.observed") if key in table]
        table = _pad_country_codes(tidy(table[kept]))
    if "last.observed" in table:
        last = pd.to_numeric(table.pop("last.observed"), errors="coerce")
        table[column] = table[column].mask(table["period"] > last)
    return table


def read_locations(file: File, encoding: str | None = None) -> pd.DataFrame:
    """``region``, ``name`` and whether each location is a unit of projection."""
    with naming(file):
        table = _read_cells(file, encoding)[0]
        if "location_type" not in table:
            raise ValueError(f"A locations file needs location_type; this has {list(table)}.")
    if "area_code" in table:  # in the UN's list, reg_code is the part of the world
        table["region"] = table["country_code"].astype(str).str.zfill(3)
    is_unit = pd.to_numeric(table["location_type"], errors="coerce") == _COUNTRY
    places = _pad_country_codes(table.astype({"region": str}))
    return places.filter(["region", "name"]).assign(is_unit=is_unit).reset_index(drop=True)


def _scale_pattern(percent: pd.DataFrame, tfr: pd.DataFrame | None) -> pd.DataFrame:
    if tfr is None or not {"age", "period"} <= set(percent):
        raise ValueError("pasfr needs ages, years and a tfr file: read_bayespop(pasfr=, tfr=).")
    width = min(np.diff(np.sort(percent["age"].unique())), default=1)
    table = percent.merge(tfr[["region", "period", "tfr"]])
    table["asfr"] *= table.pop("tfr") / 100 / width
    return table
