"""Models that take whatever the frame holds, through its `Record`."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from skdemog.base import BaseForecaster, Needs
from skdemog.families.history._record import Record


class RecordModel(BaseForecaster):
    """A forecaster hands all its parts of this kind one record in place of the frame.

    Attributes
    ----------
    sources_ : dict of str
        The ``data`` that were used, the ``method``, what was ``assumed`` and ``passed_over``.
    """

    draws_apart = True
    _reads_accounts = True

    def _learn(self, record: Record) -> None:
        """Set the fitted attributes."""
        raise NotImplementedError

    @property
    def needs(self) -> Needs:
        """What the fitted model needs from a projection, and gives to it."""
        return replace(super().needs, single_years=True)

    def _fit(self, frame: pd.DataFrame | Record) -> None:
        self._learn(frame if isinstance(frame, Record) else Record(frame))

    def _note_sources(
        self,
        record: Record,
        columns: Iterable[str],
        method: str,
        used: list[str],
        assumed: list[str],
    ) -> None:
        self.sources_ = {
            "data": "; ".join(used) or "none",
            "method": method,
            "assumed": "; ".join(assumed),
            "passed_over": "; ".join(
                note for name in columns for note in record.notes.get(name, ())
            ),
        }
