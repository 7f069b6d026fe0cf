"""Read the input files of the R packages bayesPop, bayesTFR, bayesLife and bayesMig."""

import os
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from skdemog.frames import combine, parse_region, plain, try_parse
from skdemog.io._cells import Cube, File, each, holds, read_cells
from skdemog.io._layout import Table, from_sheet, header_score
from skdemog.io._messages import file_name, naming, some, warn
from skdemog.io._pipeline import tidy
from skdemog.io._readers._table import tables_among
from skdemog.io._request import Marks, Office, Request, Units
from skdemog.io._words import VALUE, Labels, Words, slug, spelling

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
    "pop": ("population", "total"),
    "srb": ("sex_ratio_at_birth", "total"),
}
INPUT_NAMES = {name.lower(): name for name in (*_INPUTS, "locations")} | {
    "gqf": "GQpopF",
    "gqm": "GQpopM",
    "mig_counts": "mig",
    "migration": "mig",
    "migrationf": "migF",
    "migrationm": "migM",
    "percentasfr": "pasfr",
    "migrates": "mig_rates",
    "migcounts": "mig",
    "sexratio": "srb",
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
    labels: Labels | None = None,
    unit: Units | None = None,
    missing: Marks = (),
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
        beside its counties, and the countries that have the ``reg_code`` 0. Other sums of
        regions are treated as in `combine`.
    decimal, encoding, labels, unit, missing : optional
        As in `read_table`. The UN's files are in thousands without saying so:
        ``unit={"population": 1000, "net_migration": 1000}``.
    **inputs : path
        Files under bayesPop's names, which replace those in the folder: ``popF``, ``popM``,
        ``mxF``, ``mxM``, ``e0F``, ``e0M``, ``tfr``, ``pasfr``, ``migF``, ``migM``, ``migFt``,
        ``migMt``, ``mig``, ``mig_rates``, ``GQpopF``, ``GQpopM``, ``pop``, ``srb`` and
        ``locations``.

    Returns
    -------
    DataFrame
        Undated group quarters go to the last year with a population. ``pasfr`` becomes
        ``asfr`` in the periods that have a ``tfr``.

    Examples
    --------
    >>> from io import StringIO
    >>> read_bayespop(tfr=StringIO("reg_code\\tname\\t2010-2015\\n53001\\tAdams\\t3.4\\n"))
      region     sex  age  period  tfr  span
    0  53001  female  NaN    2010  3.4   5.0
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
    wholes: set[str] | None = None if aggregates else set()
    if locations is not None and not aggregates:
        wholes = set(read_locations(locations, encoding).query("~is_unit")["region"])
    tables = {}
    for name, file in files.items():
        request = Request(
            labels=labels, unit=unit, decimal=decimal, missing=missing, aggregates=True
        )
        with naming(file):
            table = _with_regions(_read_cells(file, encoding), wholes)
            tables[name] = _read_input(table, name, request)
    if "pasfr" in tables:
        tables["pasfr"] = _scale_pattern(tables["pasfr"], tables.get("tfr"))
    stocks = [tables[name]["period"].max() for name in ("popF", "popM") if name in tables]
    for name, table in tables.items():
        if "period" not in table and not (stocks and name.startswith("GQ")):
            if len(tables) == 1:
                return table
            raise ValueError(f"{name} has no years, and there is no popF or popM to date it by.")
    dated = [t if "period" in t else t.assign(period=max(stocks)) for t in tables.values()]
    return combine(*dated, aggregates=aggregates)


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
        # In a folder, tfrprojMed would be taken for tfr; on its own, it is what was asked for.
        matches = stem.__contains__ if file is path else stem.endswith
        ending = max(
            filter(matches, INPUT_NAMES), key=lambda x: (stem.endswith(x), len(x)), default=None
        )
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


def _read_cells(file: File, encoding: str | None) -> Table:
    words = Words({"code": "region"})  # as bayesMig heads it
    sheets = read_cells(file, partial(header_score, words), encoding=encoding)
    if isinstance(sheets, Cube):
        raise ValueError("It is no input of bayesPop. Use read_table.")
    (sheet,) = tables_among(sheets, words)
    table = from_sheet(sheet, words)
    rows = table.rows
    if "region" not in rows:
        raise ValueError(f"It has no column reg_code, country_code or code, only {list(rows)}.")
    headings = {slug(cell) for row in sheet.head() for cell in row}
    digits = 4 if "country_code" in headings and "reg_code" not in headings else 3
    return table.with_rows(rows.assign(region=_codes(rows["region"], digits)))


def _codes(labels: pd.Series, digits: int = 3) -> pd.Series:
    """UN codes have three digits, as in `fetch_wpp`; those of some aggregates have four."""
    codes = each(labels, lambda code: try_parse(parse_region, code) or "")
    is_un = all(len(code) <= digits for code in codes.unique() if code.isdigit())
    return each(codes, lambda code: code.zfill(3) if is_un and code.isdigit() else code)


def _with_regions(table: Table, wholes: set[str] | None) -> Table:
    """Leave out the wholes, unless ``None``. A code that two countries use gets their own first."""
    rows = table.rows
    if "country_code" in rows:
        countries, is_nation = _codes(rows["country_code"]), holds(rows["region"], _is_zero)
        regions = rows["region"].mask(is_nation, countries)
        if (countries.groupby(regions.to_numpy()).nunique() > 1).any():
            regions = (countries + "-" + regions).mask(is_nation, countries)
        rows = rows.assign(region=regions)
        if wholes is not None and is_nation.any() and not is_nation.all():
            warn(
                f"The countries {some(countries[is_nation])} were left out beside their regions. "
                "Pass aggregates=True to keep them."
            )
            rows = table.with_rows(rows).without(is_nation, "countries beside their regions").rows
    unpadded = {code.lstrip("0") for code in wholes or ()}
    listed = holds(rows["region"], lambda code: code.lstrip("0") in unpadded)
    return table.with_rows(rows).without(listed, "aggregates, by the locations file")


def _is_zero(code: str) -> bool:
    return set(code) == {"0"}


def _read_input(table: Table, name: str, request: Request) -> pd.DataFrame:
    """One input file as a tidy table."""
    column, sex = _INPUTS[name]
    rows = table.rows.rename(columns={VALUE: column})
    if column not in rows:
        raise ValueError(f"It has no years across its columns, which are {list(rows)}.")
    if table.delimiter in ("\t", " ") and not holds(rows[column], lambda c: "," in str(c)).any():
        request.decimal = request.decimal or "."
    request.words.labels = {key: own for key, own in request.words.labels.items() if key in rows}
    if {"last.observed", "period"} <= set(rows):
        starts = pd.to_numeric(
            each(rows["period"], lambda x: plain(x)[-9:].lstrip("x")[:4]), "coerce"
        )
        rows[column] = rows[column].mask(
            starts > pd.to_numeric(rows["last.observed"], "coerce"), ""
        )
    rows = rows[[*table.keys, column]].assign(sex=sex)
    try:
        return tidy(Table(rows, delimiter=table.delimiter), request, Office())
    except ValueError as error:
        hint = " If that region is an aggregate, locations= leaves it out." * (
            "region=" in str(error)
        )
        raise ValueError(f"{error}{hint}") from None


def read_locations(file: File, encoding: str | None = None) -> pd.DataFrame:
    """``region``, ``name`` and whether each location is a unit of projection."""
    with naming(file):
        rows = _read_cells(file, encoding).rows
        if "location_type" not in rows:
            raise ValueError(f"A locations file needs location_type; this has {list(rows)}.")
    if "area_code" in rows:  # in the UN's list, reg_code is the part of the world
        rows["region"] = each(rows["country_code"], lambda code: spelling(code).zfill(3))
    is_unit = pd.to_numeric(rows["location_type"], errors="coerce") == _COUNTRY
    places = rows.filter(["region", "name"]).astype({"region": str})
    return places.assign(is_unit=is_unit).reset_index(drop=True)


def _scale_pattern(percent: pd.DataFrame, tfr: pd.DataFrame | None) -> pd.DataFrame:
    if tfr is None or not {"age", "period"} <= set(percent):
        raise ValueError("pasfr needs ages, years and a tfr file: read_bayespop(pasfr=, tfr=).")
    width = min(np.diff(np.sort(percent["age"].unique())), default=1)
    table = percent.merge(tfr[["region", "period", "tfr"]])
    table["asfr"] *= table.pop("tfr") / 100 / width
    return table
