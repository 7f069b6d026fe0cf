"""The rules of `life_table` and `triangle_survival` for one row of rates, in compiled code."""

import math

import numpy as np

from skdemog._utils import FloatArray, IntArray, compiled

# The series of (1 - exp(-x)) / x, highest power first. It is right to 13 digits for x up to one
# and, unlike a call of exp, it runs in vector instructions.
_SERIES = np.array([(-1) ** k / math.factorial(k + 1) for k in range(14, -1, -1)])
# Keeps q / m defined at m = 0 and products finite at m = inf.
SMALLEST_RATE, LARGEST_RATE = 2.0**-300, 2.0**300
STEEPEST = 0.15  # rise of the log rate per year of age that is taken as signal
OLDEST = 110.0  # an open group in which nobody dies is closed at this age


@compiled
def survival(
    mx: FloatArray, width: float, male: float, by_end: bool, reach: FloatArray, stay: FloatArray
) -> None:
    """Fill in who reaches the next group, and which entrants are alive at the end of the step."""
    n = len(mx)
    if by_end:
        for a in range(n):
            reach[a], stay[a] = 1.0, 1 / (1 + width * mx[a])
        reach[n - 1] = stay[n - 1]
        return
    hazard = reach
    for a in range(n):
        mx[a] = min(max(mx[a], SMALLEST_RATE), LARGEST_RATE)
        hazard[a] = width * mx[a]
    if width > 1:  # Greville's correction
        for a in range(2, n - 1):
            slope = min(max(math.log(mx[a + 1] / mx[a - 1]) / (2 * width), 0.0), STEEPEST)
            hazard[a] *= 1 + slope * mx[a] * width**2 / 12
    dying_within(hazard, stay)  # for now
    if width == 1 or width == 5:
        stay[0] = min(hazard[0] / (1 + (width - _first_ax(mx[0], width, male)) * mx[0]), 1.0)
    oldest = 1 - stay[n - 1]
    for a in range(n):
        dying = stay[a]
        stay[a] = min(dying / (width * mx[a]), 1.0)
        reach[a] = min((1 - dying) / stay[a], 1.0)
    reach[n - 1] = oldest


@compiled
def years_left(
    mx: FloatArray, ages: FloatArray, male: float, first: int, scratch: FloatArray
) -> float:
    """Life expectancy at the start of the group `first`; `scratch` has three rows by age."""
    n = len(mx) - 1
    rate, hazard, dying = scratch[0, :n], scratch[1, :n], scratch[2, :n]
    for a in range(n):
        rate[a] = min(max(mx[a], SMALLEST_RATE), LARGEST_RATE)
        hazard[a] = rate[a] * (ages[a + 1] - ages[a])
    if n > 2 and ages[n] - ages[2] > n - 2:  # Greville's correction
        for a in range(2, n):
            end = ages[a + 2] if a + 2 <= n else 2 * ages[n] - ages[n - 1]
            rise = math.log(min(max(mx[a + 1], SMALLEST_RATE), LARGEST_RATE) / rate[a - 1])
            slope = 2 * rise / (ages[a + 1] + end - ages[a - 1] - ages[a])
            hazard[a] *= 1 + min(max(slope, 0.0), STEEPEST) * hazard[a] ** 2 / rate[a] / 12
    dying_within(hazard, dying)
    if n > 0 and ages[0] == 0 and (ages[1] == 1 or ages[1] == 5):
        ax = _first_ax(rate[0], ages[1], male)
        dying[0] = min(hazard[0] / (1 + (ages[1] - ax) * rate[0]), 1.0)
        if n > 1 and ages[1] == 1 and ages[2] == 5:
            dying[1] = min(hazard[1] / (1 + (4 - _child_ax(rate[0], male)) * rate[1]), 1.0)
    last = max(mx[n - 1] if n else 0.0, 1 / max(OLDEST - ages[n], 1.0)) if mx[n] == 0 else mx[n]
    return carried_back(1 / min(max(last, SMALLEST_RATE), LARGEST_RATE), rate, dying, first)


@compiled
def carried_back(years: float, rate: FloatArray, dying: FloatArray, first: int) -> float:
    """The expectancy of the group `first`, from the `years` after the last; overwrites both rows.

    Three stretches of ages go side by side, as each step must wait for the one before.
    """
    lived, stay = rate, dying
    for g in range(len(rate)):
        lived[g], stay[g] = dying[g] / rate[g], 1 - dying[g]
    # The years lived in each third of the groups, and the share who live through it.
    third, a, b, c, past_a, past_b, past_c = (len(rate) - first) // 3, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0
    for g in range(len(rate) - 1, first + 3 * third - 1, -1):
        years = lived[g] + stay[g] * years
    for step in range(third):
        at = first + step
        i, j, k = np.uint64(at), np.uint64(at + third), np.uint64(at + 2 * third)
        a, b, c = a + past_a * lived[i], b + past_b * lived[j], c + past_c * lived[k]
        past_a, past_b, past_c = past_a * stay[i], past_b * stay[j], past_c * stay[k]
    return a + past_a * (b + past_b * (c + past_c * years))


@compiled
def exponentiate(values: FloatArray) -> None:
    """``exp`` in place, to 11 digits, of values cut to 50 either way."""
    for a in range(len(values)):
        x = min(max(values[a], -50.0), 50.0) / -64
        power = 1.0 - x * _series(x)
        for _ in range(6):
            power *= power
        values[a] = power


@compiled
def _series(x: float) -> float:
    total = 0.0
    for k in range(len(_SERIES)):
        total = total * x + _SERIES[k]
    return total


@compiled
def _child_ax(m0: float, male: float) -> float:
    capped = min(m0, 0.107)
    return male * (1.651 - 2.816 * capped) + (1 - male) * (1.522 - 1.518 * capped)


@compiled
def _first_ax(rate: float, width: float, male: float) -> float:
    """The years lived by those who die at age 0, or at 0-4."""
    share = 0.55 + 0.3 * np.exp(-rate / 0.025) if width == 5 else 1.0
    m0 = width * share * rate
    girl = _broken_line(m0, 0.14903, 0.01724, 0.11360, 0.06891, 0.31411)
    boy = _broken_line(m0, 0.14929, 0.0230, 0.10339, 0.08307, 0.29915)
    return share * (male * boy + (1 - male) * girl) + (1 - share) * (1 + _child_ax(m0, male))


@compiled
def _broken_line(x: float, y0: float, x1: float, y1: float, x2: float, y2: float) -> float:
    return y0 + (y1 - y0) * x / x1 if x < x1 else y1 + (y2 - y1) * (min(x, x2) - x1) / (x2 - x1)


@compiled
def dying_within(hazard: FloatArray, out: FloatArray) -> None:
    """The probability of dying under each cumulative hazard."""
    large = 0
    for a in range(len(hazard)):
        x = min(hazard[a], 1.0)
        out[a] = x * _series(x)
        large += hazard[a] > 1
    for a in range(len(hazard) if large else 0):
        if hazard[a] > 1:
            out[a] = -math.expm1(-hazard[a])


@compiled
def merge_rates(
    mx: FloatArray, widths: FloatArray, bounds: IntArray, out: FloatArray, scratch: FloatArray
) -> None:
    """Merge ``(row, age)`` rates between `bounds` through a life table with constant hazards."""
    n, first = mx.shape[1], 0
    while first < out.shape[1] and bounds[first + 1] == first + 1:  # these groups stay as they are
        first += 1
    hazard, dying, lived = scratch[0, first:], scratch[1, first:], scratch[2, first:]
    for row in range(len(mx)):
        for g in range(first):
            out[row, g] = mx[row, g]
        rates, years = mx[row, first:], widths[first:]
        for a in range(n - first):
            hazard[a] = max(rates[a], SMALLEST_RATE) * years[a]
        dying_within(hazard, dying)
        dying[-1] = 1.0
        for a in range(n - first):
            lived[a] = dying[a] * years[a] / hazard[a]
        for g in range(first, out.shape[1]):
            alive, deaths, life = 1.0, 0.0, 0.0
            for a in range(np.uint64(bounds[g] - first), np.uint64(bounds[g + 1] - first)):
                deaths += alive * dying[a]
                life += alive * lived[a]
                alive *= 1 - dying[a]
            out[row, g] = deaths / life if deaths > 1e-60 else 0.0
