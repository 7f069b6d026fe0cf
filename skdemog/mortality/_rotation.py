"""Death rates that have a given life expectancy: Lee-Carter with a rotating response."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from skdemog._utils import FloatArray, IntArray, compiled
from skdemog.demography import life_expectancy
from skdemog.families import observed_mean

# From this open age on, a schedule is extended, in groups as wide as its own.
_EXTENDED, _OLDEST = 100, 130
_PIVOT = 60  # the last group that the ultimate response levels
_TOLERANCE = 0.008
_MAX_STEPS = 40
_CHUNK = 2**18  # rates at a time, which stay in the cache
# The nodes of the table that gives each search its start.
_ROTATIONS, _LEVELS = np.linspace(0, 1, 11), np.arange(15, 125, 0.5)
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
        table = np.empty((*level.shape[:2], len(_ROTATIONS), len(_LEVELS)))
        model = cls(ages, sexes, level, response, ultimate, table, floor_age)
        rotation, index = (x.ravel() for x in np.meshgrid(_ROTATIONS, _INDICES, indexing="ij"))
        for region, sex in np.ndindex(level.shape[:2]):
            e0 = model._evaluate(np.full(len(index), region), sex, rotation, index, None)[1]
            for row, levels in enumerate(np.maximum.accumulate(e0.reshape(len(_ROTATIONS), -1), 1)):
                table[region, sex, row] = np.interp(_LEVELS, levels, _INDICES)
        return replace(model, table=table)

    def rates(self, e0: FloatArray, out: FloatArray | None = None) -> FloatArray:
        """``(draw, region, sex, age)`` rates with the ``(draw, region, sex)`` life expectancies."""
        target = e0.reshape(-1, e0.shape[2])
        region = np.tile(np.arange(e0.shape[1]), len(e0))
        progress = np.clip((target.mean(axis=1) - 80) / 22, 0, 1)
        rotation = np.sqrt((1 + np.sin(np.pi * (progress - 0.5))) / 2)
        free = int(np.sum(self.ages < self.floor_age))
        mx = (
            np.empty((*target.shape, len(self.ages)))
            if out is None
            else out.reshape(*target.shape, -1)
        )
        size = _CHUNK // len(self.ages)
        for rows in (slice(start, start + size) for start in range(0, len(mx), size)):
            floor = None
            for sex in range(len(self.sexes)):
                mx[rows, sex] = self._match(
                    region[rows], sex, rotation[rows], target[rows, sex], floor
                )
                floor = mx[rows, 0, free:] * (target[rows, :1] > target[rows, -1:])
        return mx.reshape(*e0.shape, -1)

    def _evaluate(
        self,
        region: IntArray,
        sex: int,
        rotation: FloatArray,
        index: FloatArray,
        floor: FloatArray | None,
    ) -> tuple[FloatArray, FloatArray]:
        young = int(np.sum(self.ages < _EXTENDED))
        mx = np.empty((len(index), len(self.ages)))
        tail = np.empty((len(index), self.level.shape[2] - young))
        terms = self.level[:, sex], self.response[:, 0], self.ultimate[:, 0]
        mx[:, young:] = 0
        for out, ages in ((mx, slice(young)), (tail, slice(young, None))):
            _log_rates(out, np.stack([x[:, ages] for x in terms]), region, rotation, index)
            np.exp(out, out=out)
        if tail.size:
            mx[:, young:] = _regroup_tail(tail, self.ages[young:])
        if floor is not None:
            floored = mx[:, len(self.ages) - floor.shape[1] :]
            np.maximum(floored, floor, out=floored)
        return mx, life_expectancy(mx, self.ages, sex=self.sexes[sex])

    def _match(
        self,
        region: IntArray,
        sex: int,
        rotation: FloatArray,
        target: FloatArray,
        floor: FloatArray | None,
    ) -> FloatArray:
        """Start from the table, and take secant steps for the few rows that it does not settle."""
        row, across = _between(rotation, _ROTATIONS)
        column, along = _between(target, _LEVELS)
        low, high = (
            (1 - across) * self.table[region, sex, row, at]
            + across * self.table[region, sex, row + 1, at]
            for at in (column, column + 1)
        )
        index, slope = low + along * (high - low), np.minimum((high - low) / 0.5, -1e-3)
        mx, e0 = self._evaluate(region, sex, rotation, index, floor)
        for _ in range(_MAX_STEPS):
            rows = np.flatnonzero(np.abs(e0 - target) > _TOLERANCE)
            if not len(rows):
                return mx
            reach = 1 + np.abs(index[rows]) / 2
            step, before = np.clip(slope[rows] * (target - e0)[rows], -reach, reach), e0[rows]
            index[rows] += step
            mx[rows], e0[rows] = self._evaluate(
                region[rows],
                sex,
                rotation[rows],
                index[rows],
                None if floor is None else floor[rows],
            )
            slope[rows] = -np.abs(step) / np.maximum(np.abs(e0[rows] - before), 1e-9)
        worst = np.abs(e0 - target).argmax()
        if abs(e0[worst] - target[worst]) > _TOLERANCE:
            raise ValueError(
                f"No death rates of this age pattern give a life expectancy of {target[worst]:.1f} "
                f"(the nearest is {e0[worst]:.1f}). Check the forecast of e0, and its unit."
            )
        return mx


@compiled
def _log_rates(
    out: FloatArray, terms: FloatArray, region: IntArray, rotation: FloatArray, index: FloatArray
) -> None:
    """Fill each row's leading ages from the ``(region, age)`` level and the two responses."""
    for row in range(len(out)):
        r, early, late = region[row], index[row] * (1 - rotation[row]), index[row] * rotation[row]
        for age in range(terms.shape[2]):
            value = terms[0, r, age] + early * terms[1, r, age] + late * terms[2, r, age]
            out[row, age] = 50.0 if value > 50 else value


def _between(values: FloatArray, nodes: FloatArray) -> tuple[IntArray, FloatArray]:
    """The node below each value on an even grid, and how far it is towards the next."""
    position = np.clip((values - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1.000001)
    return position.astype(int), position % 1


def _regroup_tail(tail: FloatArray, ages: FloatArray) -> FloatArray:
    """The extension's rates on a table's own ages; the open group's is one over its expectancy."""
    width = (_OLDEST - _EXTENDED) // (tail.shape[1] - 1)
    group = np.minimum((ages - _EXTENDED) // width, tail.shape[1] - 1).astype(int)
    rates, hazards = tail[:, group], np.maximum(tail[:, group[-1] :], 1e-12)
    _close(rates, hazards, np.expm1(-width * hazards))
    return rates


@compiled
def _close(rates: FloatArray, hazards: FloatArray, change: FloatArray) -> None:
    """Set the last rate from the hazards within its group and their changes of the survivors."""
    for row in range(len(hazards)):
        years = 1 / hazards[row, -1]
        for age in range(hazards.shape[1] - 2, -1, -1):
            years = (1 + change[row, age]) * years - change[row, age] / hazards[row, age]
        rates[row, -1] = 1 / years
