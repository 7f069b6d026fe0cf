"""The saved-file format, and the store for forecasts that are too large for memory."""

from skdemog.persistence._archive import save as save
from skdemog.persistence._store import ForecastStore as ForecastStore, load as load
