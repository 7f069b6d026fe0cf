"""Regional total fertility as a multiple of the nation's."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families import SubnationalModel
from skdemog.fertility._observed import TotalFertilityModel
from skdemog.fertility._transition import LOWEST_TFR, TransitionTFR

__all__ = ["ScaledTFR"]

_LARGEST_NOISE = 0.04522


class ScaledTFR(TotalFertilityModel, SubnationalModel):
    r"""Each national trajectory of total fertility, scaled for each region (Scale-AR(1)).

    .. math:: f_{rt} = \alpha_{rt} f_t, \quad
        \alpha_{rt} - 1 = \rho (\alpha_{r,t-1} - 1) + \varepsilon_{rt}

    The model is that of Ševčíková, Raftery and Gerland (2018). The noise keeps the regions as far
    apart as they last were, up to a published limit. It reads ``tfr``, or derives it from ``asfr``
    or births. A past period is predicted from the one before it.

    Parameters
    ----------
    national : estimator, Forecast or DataFrame, default=TransitionTFR()
        The source of national trajectories. A fitted estimator is used as it is, also by clones.
        An unfitted one is fitted to ``national_data``, or else to the nation's rows in the frame,
        or else to the regions' mean. A table has the columns ``period``, ``tfr`` and, for several
        trajectories, ``draw``; bayesPop's files of trajectories work as they are. Annual and
        five-year series can be mixed.
    nation : str, optional
        The nation's label, where the source has several.
    national_data : DataFrame, optional
        Observed national series, such as ``fetch_wpp().frame``. Periods after the regional data
        are dropped. Without it, trajectories are led back to the origin along their median.
    persistence : float, default=0.92464
        :math:`\rho` over five years.
    window : int, default=1
        :math:`\alpha` starts at its mean over this many last periods. More steady small regions.
    n_draws : int, optional
        By default one for each national trajectory, or 2000 if there is only one.
    sampler, warm_start, random_state
        Handed to an unfitted national model that has none of its own.

    Attributes
    ----------
    national_ : estimator or None
        The fitted national model, if there is one.

    Examples
    --------
    >>> import pandas as pd
    >>> regions = pd.DataFrame({"region": ["a", "b"], "period": 2020, "tfr": [1.2, 1.8]})
    >>> nation = pd.DataFrame({"period": [2020, 2021], "tfr": [1.5, 2.0]})
    >>> model = ScaledTFR(nation, random_state=0).fit(regions)
    >>> model.forecast(until=2021).summary()["median"].round(1).tolist()
    [1.6, 2.4]
    """

    _persistence = 0.92464
    _national = TransitionTFR
    _lowest = LOWEST_TFR

    def _offset(self, regional: FloatArray, national: FloatArray) -> FloatArray:
        return regional / national - 1

    def _combined(self, offset: FloatArray, national: FloatArray) -> FloatArray:
        return (1 + offset) * national

    def _noise(self, national: FloatArray) -> FloatArray:
        """From the last period in which half of the regions are observed."""
        ratios = self.offsets_[self._follows > 0]
        usable = np.flatnonzero(np.isfinite(ratios).sum(axis=0) >= max(len(ratios) / 2, 2))
        variance = np.nanvar(ratios[:, usable[-1]], ddof=1) if len(usable) else np.inf
        return national * min(_LARGEST_NOISE, np.sqrt((1 - self.persistence_**2) * variance))
