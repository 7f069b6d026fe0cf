"""The saved-file format."""

from skdemog.persistence._archive import load as load, save as save
