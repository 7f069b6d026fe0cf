"""Forecasters configured as in their publications."""

from skdemog.recipes._vanella_deschermeier import vanella_deschermeier

__all__ = ["vanella_deschermeier"]
