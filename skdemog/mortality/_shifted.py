"""Regional life expectancy at a distance from the nation's."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.base import BaseForecaster
from skdemog.families import SubnationalModel, innovation_share
from skdemog.mortality._gains import LifeExpectancyGains
from skdemog.mortality._gap import Gap, base_level
from skdemog.mortality._observed import LifeExpectancyModel

__all__ = ["ShiftedLifeExpectancy"]


class ShiftedLifeExpectancy(LifeExpectancyModel, SubnationalModel):
    r"""Each national trajectory of life expectancy, shifted for each region (Shift-AR(1)).

    .. math:: e_{rt} = e_t + \alpha_{rt}, \quad \alpha_{rt} = \rho \alpha_{r,t-1} + \varepsilon_{rt}

    The model is that of Ševčíková and Raftery (2021). It holds for women, and men follow by the gap
    model of `LifeExpectancyGains` with its published constants. It reads ``e0``, or derives it from
    ``mx`` or deaths. A past period is predicted from the one before it.

    Parameters
    ----------
    national : estimator, Forecast or DataFrame, default=LifeExpectancyGains()
        The source of national trajectories. A fitted estimator is used as it is, also by clones.
        An unfitted one is fitted to ``national_data``, or else to the nation's rows in the frame,
        or else to the regions' mean. A table has the columns ``period``, ``e0`` and, for several
        trajectories, ``draw``; bayesPop's files of trajectories work as they are. Annual and
        five-year series can be mixed.
    nation : str, optional
        The nation's label, where the source has several.
    national_data : DataFrame, optional
        Observed national series, such as ``fetch_wpp().frame``. Periods after the regional data
        are dropped. Without it, trajectories are led back to the origin along their median.
    persistence : float, default=0.95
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
    >>> regions = pd.DataFrame({"region": ["a", "b"], "period": 2020, "e0": [79.0, 83.0]})
    >>> nation = pd.DataFrame({"period": [2020, 2021], "e0": [81.0, 82.0]})
    >>> model = ShiftedLifeExpectancy(nation, random_state=0).fit(regions)
    >>> model.forecast(until=2021).summary()["median"].round(1).tolist()
    [80.0, 84.0]
    """

    _persistence = 0.95

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"national": LifeExpectancyGains()}

    def _offset(self, regional: FloatArray, national: FloatArray) -> FloatArray:
        return regional - national

    def _combined(self, offset: FloatArray, national: FloatArray) -> FloatArray:
        return national + offset

    def _step(
        self, period: int, centre: FloatArray, national: FloatArray, previous: FloatArray
    ) -> FloatArray:
        grid, rng = self.grid_, self._rng("error", period)
        noise = np.sqrt(0.0482 - 0.0154 * np.minimum(national - 82.5, 0)) * self._follows
        noise *= innovation_share(self.persistence_, grid.step / 5)
        e0 = centre + noise * rng.standard_normal(centre.shape)
        if len(grid.sexes) == 1:
            return e0[..., None]
        base = base_level(self.history_[:, 0, 0], grid)
        return Gap.published(grid.step).both_sexes(e0, previous, base, rng)
