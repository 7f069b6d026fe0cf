"""Death rates that have a given life expectancy: Lee-Carter with a rotating response."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from skdemog._utils import FloatArray, plain
from skdemog.demography import MALE
from skdemog.families import observed_mean
from skdemog.mortality._matching import LEVELS, ROTATIONS, TOLERANCE, Work, match, tabulate

# From this open age on, a schedule is extended, in groups as wide as its own.
_EXTENDED, _OLDEST = 100, 130
_PIVOT = 60  # the last group that the ultimate response levels
_INDICES = np.sinh(np.linspace(4.4, -4.4, 133)) * 0.6


def modelled_ages(ages: FloatArray) -> FloatArray:
    """The ages of a table, and after them those of its extension if it has one."""
    if ages[-1] < _EXTENDED:
        return ages
    width = 1 if _EXTENDED - 1 in ages else 5
    return np.append(ages[ages < _EXTENDED], np.arange(_EXTENDED, _OLDEST + 1, width))


def extend(log_rates: FloatArray, ages: FloatArray) -> FloatArray:
    """Replace ages from 100 in ``(..., sex, age)`` schedules by Kannisto's curve.

    The sexes share its slope. It is fitted to ages 90-99, or to 80-99 in wider groups.
    """
    if ages[-1] < _EXTENDED:
        return log_rates
    young = ages < _EXTENDED
    middles = (ages[:-1] + ages[1:])[young[:-1]] / 2
    tail = modelled_ages(ages)[young.sum() :]
    width = tail[1] - tail[0]
    used = np.flatnonzero(young)[-10 if width == 1 else -4 :]
    x = middles[used] - middles[used].mean()
    y = logit(np.minimum(np.exp(log_rates[..., used]), 0.95))
    slope = np.maximum((y @ x).mean(axis=-1) / (x @ x), 0)[..., None, None]
    old = y.mean(axis=-1, keepdims=True) + slope * (tail + width / 2 - middles[used].mean())
    return np.concatenate([log_rates[..., young], np.log(expit(old))], axis=-1)


def _widths(ages: FloatArray) -> FloatArray:
    return np.append(np.diff(ages), ages[-1] - ages[-2])


def _normalised(response: FloatArray, ages: FloatArray) -> FloatArray:
    return response / np.average(response, axis=-1, weights=_widths(ages), keepdims=True)


def standard_log_rates(ages: FloatArray) -> FloatArray:
    """A smooth low-mortality schedule (Siler's three hazards), for places with no rates."""
    age = ages + _widths(ages) / 2
    infants = (np.exp(-2.5 * ages) - np.exp(-2.5 * (ages + _widths(ages)))) / _widths(ages)
    return np.log(0.005 * infants + 1e-4 + expit(0.105 * (age - 108)))


def standard_response(ages: FloatArray) -> FloatArray:
    """A response that falls with age, for rates that show no trend of their own."""
    return _normalised(np.interp(ages, [0, 20, 70, 100, 130], [1.8, 1, 1, 0.2, 0.02]), ages)


def lee_carter(log_rates: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The response by age, shared by the sexes, and the share of the variance that it explains.

    ``log_rates`` is ``(..., period, sex, age)``. As in MortCast, the index is the sum of the
    centred rates, and a response that is not positive becomes half that of the age before.
    """
    centred = np.nan_to_num(log_rates - observed_mean(log_rates, -3)[..., None, :, :])
    index = centred.sum(axis=-1, keepdims=True)
    response = (index * centred).sum(axis=-3) / np.maximum((index**2).sum(axis=-3), 1e-12)
    explained = np.sum((index * response[..., None, :, :]) ** 2, axis=(-3, -2, -1))
    explained /= np.maximum(np.sum(centred**2, axis=(-3, -2, -1)), 1e-12)
    for age in range(len(ages)):
        before = response[..., age - 1] / 2 if age else 0
        response[..., age] = np.where(response[..., age] > 0, response[..., age], before)
    # Every age keeps some response, so that any life expectancy is within reach.
    response = _normalised(response + 1e-12, ages).mean(axis=-2)
    return _normalised(np.maximum(response, 0.01), ages), explained


def ultimate_response(response: FloatArray, ages: FloatArray) -> FloatArray:
    """The response levelled through the group of age 60 (Li, Lee and Gerland 2013)."""
    old = ages > _PIVOT
    if not old.any():
        return np.ones(response.shape)
    return _normalised(np.where(old, response / response[..., [old.argmax()]], 1), ages)


@dataclass(frozen=True, eq=False)
class RotatedLeeCarter:
    """log m = level + ((1 - w) response + w ultimate) k, where w rises with life expectancy.

    ``level`` is ``(region, sex, age)`` and the responses ``(region, 1, age)``, on the modelled
    ages. ``table`` holds k by region, sex, w and life expectancy. From ``floor_age`` on, men who
    live less long than women have at least women's rates.
    """

    ages: FloatArray
    sexes: tuple[str, ...]
    level: FloatArray
    response: FloatArray
    ultimate: FloatArray
    table: FloatArray
    floor_age: float = _EXTENDED

    @classmethod
    def of(
        cls,
        ages: FloatArray,
        sexes: tuple[str, ...],
        level: FloatArray,
        response: FloatArray,
        rotate: bool,
        floor_age: float,
    ) -> "RotatedLeeCarter":
        """Tabulate the index for a level and a response."""
        ultimate = ultimate_response(response, modelled_ages(ages)) if rotate else response
        table = np.empty((*level.shape[:2], len(ROTATIONS), len(LEVELS)))
        model = cls(ages, sexes, level, response, ultimate, table, floor_age)
        e0, terms, work = np.empty(len(_INDICES)), model._terms, model._work()
        for region, sex, row in np.ndindex(table.shape[:3]):
            rotation = float(ROTATIONS[row])
            tabulate(e0, terms[region, sex], rotation, _INDICES, MALE[sexes[sex]], work)
            table[region, sex, row] = np.interp(LEVELS, np.maximum.accumulate(e0), _INDICES)
        return model

    def rates(self, e0: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """``(draw, region, sex, age)`` rates with the ``(draw, region, sex)`` life expectancies."""
        target, reached = plain(e0), np.empty(e0.shape)
        mx = np.empty((*e0.shape, len(self.ages))) if out is None else out
        male, free = np.array([MALE[sex] for sex in self.sexes]), np.sum(self.ages < self.floor_age)
        match(mx, reached, target, self._terms, plain(self.table), male, int(free), self._work())
        if (missed := np.abs(reached - target) > TOLERANCE).any():
            raise ValueError(
                "No death rates of this age pattern give a life expectancy of "
                f"{target[missed][0]:.1f} (the nearest is {reached[missed][0]:.1f}). Check the "
                "forecast of e0, and its unit."
            )
        return mx

    @property
    def _terms(self) -> FloatArray:
        """The ``(region, sex, 3, age)`` level and responses."""
        return np.stack(np.broadcast_arrays(self.level, self.response, self.ultimate), axis=2)

    def _work(self) -> Work:
        young, modelled = int(np.sum(self.ages < _EXTENDED)), self.level.shape[2]
        width = (_OLDEST - _EXTENDED) // max(modelled - young - 1, 1)
        group = np.minimum(young + (self.ages[young:] - _EXTENDED) // width, modelled - 1)
        scratch = np.empty((5, max(modelled, len(self.ages))))
        return Work(plain(self.ages), group.astype(np.intp), float(width), scratch)
