"""Read the files of statistical offices, and save results."""

from skdemog.io._adjacency import read_adjacency
from skdemog.io._bayespop import read_bayespop
from skdemog.io._eurostat import read_eurostat
from skdemog.io._genesis import read_genesis
from skdemog.io._hmd import read_hmd
from skdemog.io._saving import load, save
from skdemog.io._table import read_table

__all__ = [
    "load",
    "read_adjacency",
    "read_bayespop",
    "read_eurostat",
    "read_genesis",
    "read_hmd",
    "read_table",
    "save",
]
