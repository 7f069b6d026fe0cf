"""Read the files of statistical offices, and save results."""

from skdemog.io._adjacency import read_adjacency
from skdemog.io._explain import explain_reading
from skdemog.io._geojson import read_polygons as read_polygons
from skdemog.io._readers._bayespop import (
    INPUT_NAMES as INPUT_NAMES,
    read_bayespop,
    read_locations as read_locations,
)
from skdemog.io._readers._eurostat import read_eurostat
from skdemog.io._readers._genesis import read_genesis
from skdemog.io._readers._hmd import read_hmd
from skdemog.io._readers._table import read_table
from skdemog.persistence import load, save

__all__ = [
    "explain_reading",
    "load",
    "read_adjacency",
    "read_bayespop",
    "read_eurostat",
    "read_genesis",
    "read_hmd",
    "read_table",
    "save",
]
