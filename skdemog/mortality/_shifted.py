"""Regional life expectancy at a distance from the nation's."""

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families import SubnationalModel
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

    It has the arguments and attributes of `~skdemog.fertility.ScaledTFR`, with ``e0`` for ``tfr``.
    The defaults are ``national=LifeExpectancyGains()`` and ``persistence=0.95``.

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
    _national = LifeExpectancyGains

    def _offset(self, regional: FloatArray, national: FloatArray) -> FloatArray:
        return regional - national

    def _combined(self, offset: FloatArray, national: FloatArray) -> FloatArray:
        return national + offset

    def _noise(self, national: FloatArray) -> FloatArray:
        return np.sqrt(0.0482 - 0.0154 * np.minimum(national - 82.5, 0))

    def _by_sex(
        self, first: FloatArray, previous: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        if len(self.grid_.sexes) == 1:
            return first[..., None]
        base = base_level(self.history_[:, 0, 0], self.grid_)
        return Gap.published(self.grid_.step).both_sexes(first, previous, base, rng)
