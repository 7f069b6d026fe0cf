"""File births and fertility under the women, and the ages, that they belong to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skdemog._utils import BoolArray
from skdemog.frames._ages import distinct_ages
from skdemog.frames._parse import Codes, Table
from skdemog.frames._schema import FERTILITY, KEYS, SEXES, TOTAL, stated, value_columns, with_bounds

_FEMALE, _MALE, _TOTAL = range(len(SEXES))
_CHILDHOOD, _YOUNGEST = 10, 15  # nobody is a mother before the first, and few before the second


def youngest_mothers(frame: pd.DataFrame, codes: Codes) -> list[Table]:
    """Start an open group such as "under 20" where childbearing starts, and not at birth."""
    for name in ("births", "asfr"):
        if name not in frame:
            continue
        seen, columns = stated(frame, name), with_bounds(frame, [name])
        if not (seen & (frame[name] != 0) & (codes.age < _CHILDHOOD)).any():
            continue
        ages = distinct_ages(codes.age[seen])
        if len(ages) < 2 or ages[1] < _YOUNGEST - 2:
            continue
        width = ages[2] - ages[1] if len(ages) > 2 else 5
        if name == "asfr" and width > 5:  # rates in broad groups are those of all in the group
            continue
        moved = codes.age == ages[0]
        young = replace(
            codes, age=np.where(moved, min(_YOUNGEST, ages[1] - min(width, 5)), codes.age)
        )
        table = frame.assign(age=young.age)
        if set(value_columns(frame)) <= {*FERTILITY, "exposure"}:
            return [(table, young)]
        own = table.loc[seen, [*KEYS, *columns]].reset_index(drop=True)
        return [*youngest_mothers(frame.drop(columns=columns), codes), (own, young.take(seen))]
    return [(frame, codes)]


def misplaced_fertility(frame: pd.DataFrame, codes: Codes) -> dict[str, BoolArray]:
    """The rows of each fertility column that have no sex, in a frame that knows its women."""
    women, found = codes.sex == _FEMALE, dict[str, BoolArray]()
    stocks = [name for name in ("population", "exposure") if name in frame]
    counted = any(frame[name].notna().to_numpy()[women].any() for name in stocks)
    for name in FERTILITY:
        if name not in frame or not (counted if name == "births" else women.any()):
            continue
        values, seen = frame[name].to_numpy(), stated(frame, name)
        rows = seen & (codes.sex == _TOTAL)
        if rows.any() and not (values[codes.sex == _MALE] > 0).any():  # or sex is the child's
            kind = codes.with_sex(TOTAL).series() * 2 + np.isnan(codes.age)
            rows[rows] = ~np.isin(kind[rows], kind[women & seen])
            found |= {name: rows} if rows.any() else {}
    return found


def give_to_women(frame: pd.DataFrame, codes: Codes) -> list[pd.DataFrame]:
    """Move fertility with no sex to the women's rows, in place; return what needs new rows."""
    misplaced = misplaced_fertility(frame, codes)
    if not misplaced:
        return []
    twins = pd.Index(codes.cells()).get_indexer(codes.with_sex("female").cells())
    lone = np.any(list(misplaced.values()), axis=0) & (twins < 0)
    for name in value_columns(frame):  # a row with no twin is relabelled, if it holds nothing else
        lone &= ~stated(frame, name) | misplaced.get(name, False)
    homeless = []
    for name, rows in misplaced.items():
        columns, paired = with_bounds(frame, [name]), rows & (twins >= 0)
        if (apart := rows & ~paired & ~lone).any():
            homeless.append(frame.loc[apart, [*KEYS, *columns]].assign(sex="female"))
        values = frame[columns].to_numpy(copy=True)
        values[twins[paired]] = values[paired]
        values[paired | apart] = np.nan
        frame[columns] = values
    codes.sex[lone] = _FEMALE
    frame["sex"] = pd.Index(SEXES).take(codes.sex)
    return homeless
