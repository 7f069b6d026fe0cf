"""Models that take whatever the frame holds, through its `Record`."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from skdemog.base import BaseForecaster
from skdemog.families.history._record import Record


class RecordModel(BaseForecaster):
    """A forecaster hands all its parts of this kind one record in place of the frame.

    Attributes
    ----------
    sources_ : dict of str
        The ``data`` that were used, the ``method``, what was ``assumed`` and ``passed_over``.
    """

    draws_apart = True

    def _learn(self, record: Record) -> None:
        """Set the fitted attributes."""
        raise NotImplementedError

    def _check(self, X: Any, y: ArrayLike | None = None) -> Any:
        return X if isinstance(X, Record) else super()._check(X, y)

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
