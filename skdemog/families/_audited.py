"""Published models warn of the flaws that the default would correct."""

import pandas as pd

from skdemog.accounts import FERTILITY, MORTALITY, findings_for, warn_of
from skdemog.base import BaseForecaster


class AuditedModel(BaseForecaster):
    """A model of mortality or fertility that takes its table as it is."""

    def _audit(self, frame: pd.DataFrame) -> None:
        names = MORTALITY if self.simulates in ("mx", "e0") else FERTILITY
        warn_of(findings_for(frame, sorted(names, key=self.target_.__ne__)), stacklevel=3)
