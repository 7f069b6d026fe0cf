"""Models of fertility."""

from skdemog.fertility._direct import DirectFertility

__all__ = ["DirectFertility"]
