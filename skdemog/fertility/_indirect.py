"""Fertility by age as total fertility times an age pattern."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState
from skdemog.base import BaseForecaster, combine_diagnostics, hand_down, parts_to_arviz
from skdemog.fertility._dirichlet_pattern import DirichletPattern
from skdemog.fertility._observed import SHARE, rate_source
from skdemog.fertility._total_ar1 import TotalFertilityAR1
from skdemog.frames import Grid
from skdemog.inference import Sampler

__all__ = ["IndirectFertility"]


class IndirectFertility(BaseForecaster):
    r"""Birth rates from a model of total fertility and one of its age pattern.

    .. math:: f_{xtr} = \mathrm{TFR}_{tr} \, \phi_{xtr} / w_x

    where :math:`w_x` is the width of the age group (Goes and Engelhardt 2026). It reads ``births``
    and ``exposure`` and predicts births; in a frame without births it reads and predicts ``asfr``.
    It forecasts ``asfr``.

    Parameters
    ----------
    total : estimator, default=TotalFertilityAR1()
        A model of ``tfr``. Its regions are those of the forecast.
    pattern : estimator, default=DirichletPattern()
        A model of the shares by age. A pattern fitted to a single region serves all regions.
    sampler : NUTS or Laplace, optional
    n_draws : int, optional
    warm_start : bool, default=False
    random_state : int, optional
        These four go to the parts that have none of their own. The part with fewer draws repeats
        them.

    Attributes
    ----------
    total_, pattern_ : estimator
        The fitted parts.
    diagnostics_ : Diagnostics
        The worst of the parts'.

    Examples
    --------
    >>> from skdemog.datasets import make_population
    >>> data = make_population(n_regions=4, random_state=0)
    >>> model = IndirectFertility(pattern=DirichletPattern(trend="linear"), random_state=0)
    >>> model.fit(data.frame).forecast(until=2040).summary()  # doctest: +SKIP
    >>> model.total_.forecast(until=2040).probability(above=1.5)  # doctest: +SKIP
    """

    _quantity = "asfr"

    total_: BaseForecaster
    pattern_: Any

    def __init__(
        self,
        total: BaseForecaster | None = None,
        pattern: BaseForecaster | None = None,
        *,
        sampler: Sampler | None = None,
        n_draws: int | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.total = total
        self.pattern = pattern
        self.sampler = sampler
        self.n_draws = n_draws
        self.warm_start = warm_start
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return rate_source(frame) or ("births" if "exposure" in frame else "asfr")

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"total": TotalFertilityAR1(), "pattern": DirichletPattern()}

    def _unfitted(self, name: str, quantity: str) -> BaseForecaster:
        part = hand_down(self, self._part(name), getattr(self, f"{name}_", None))
        if getattr(part, "_quantity", quantity) != quantity:
            raise TypeError(
                f"{name}={self._part(name)!r} models {part._quantity}, but must model {quantity}. "
                f"Pass one such as IndirectFertility({name}={self._default_parts()[name]!r})."
            )
        return part

    def _fit(self, frame: pd.DataFrame) -> None:
        total, pattern = self._unfitted("total", "tfr"), self._unfitted("pattern", SHARE)
        self.total_, self.pattern_ = total.fit(frame), pattern.fit(frame)
        self.grid_ = self._common_grid(total.grid_, pattern.grid_)
        combine_diagnostics(self, [total, pattern])
        self.n_draws_ = max(total.n_draws_, pattern.n_draws_)

    @staticmethod
    def _common_grid(total: Grid, pattern: Grid) -> Grid:
        lacking = sorted(set(total.regions) - set(pattern.regions))
        if lacking and len(pattern.regions) > 1:
            raise ValueError(
                f"The regions {lacking} have a total fertility but no age pattern. Add their "
                "births or asfr by age, or leave them out of the frame."
            )
        offset = total.periods[0] - pattern.periods[0]
        if total.step % pattern.step or offset % pattern.step:
            raise ValueError(
                f"Total fertility is given every {total.step} years from {total.periods[0]}, but "
                f"fertility by age every {pattern.step} from {pattern.periods[0]}. Give both for "
                "the same periods."
            )
        last = max(total.periods[-1], pattern.periods[-1])
        periods = range(total.periods[0], last + 1, total.step)
        shared = [period for period in periods if period >= pattern.periods[0]] or [
            periods[-1] + total.step
        ]
        if len(shared) == 1 and total.step > 1:
            raise ValueError(
                f"Fertility by age starts in {pattern.periods[0]}, which leaves it the one period "
                f"{shared[0]} in common with total fertility. Add earlier births or asfr."
            )
        return Grid(total.regions, pattern.sexes, pattern.ages, tuple(shared))

    def _total_fertility(self, periods: Sequence[int]) -> FloatArray:
        """The total's trajectories, of shape ``(draw, region, period)``."""
        paths = self.total_.paths(periods, np.arange(self.n_draws_) % self.total_.n_draws_)
        return np.stack([tfr[:, :, 0, 0].copy() for tfr in paths], axis=-1)

    def _shares_little(self) -> bool:
        return self.total_._shares_little() and self.pattern_._shares_little()

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The rates of the chosen draws alone."""
        known, wanted = self.pattern_.grid_.regions, self.grid_.regions
        regions = [known.index(r) for r in wanted] if len(known) not in (1, len(wanted)) else None
        shares = self.pattern_._shares(periods, self._total_fertility, draws)
        totals, widths = self.total_.paths(periods, draws % self.total_.n_draws_), self.grid_.widths
        for tfr, share in zip(totals, shares, strict=True):
            yield tfr[:, :, :1] * (share if regions is None else share[:, regions]) / widths

    def to_arviz(self) -> xr.DataTree:
        """The draws of the sampled parts, under ``total`` and ``pattern``."""
        check_is_fitted(self)
        return parts_to_arviz({"total": self.total_, "pattern": self.pattern_})
