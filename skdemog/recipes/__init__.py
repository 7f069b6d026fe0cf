"""Forecasters configured as in their publications."""

from skdemog.recipes._goes_engelhardt import goes_engelhardt
from skdemog.recipes._united_nations import united_nations
from skdemog.recipes._vanella_deschermeier import vanella_deschermeier

__all__ = ["goes_engelhardt", "united_nations", "vanella_deschermeier"]
