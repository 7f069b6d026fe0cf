"""Read the files of statistical offices, and save results."""

from skdemog.io._adjacency import read_adjacency

__all__ = ["read_adjacency"]
