"""The true rates of a simulated country, by single year of age."""

import numpy as np
from scipy.signal import lfilter

from skdemog._utils import FloatArray
from skdemog.datasets._hexagons import smooth_field

AGES = np.arange(101)
FERTILE = range(15, 45)
SEX_RATIO_AT_BIRTH = 1.05
KINDS = ("university", "rural", "suburban")

# One row for each kind of region.
_TFR = np.array([1.3, 1.55, 1.5])
_MOTHERS_AGE = np.array([31.5, 29.5, 30.5])
_NET_MIGRATION_RATE = np.array([0.007, -0.003, 0.003])
_MOBILITY = np.array([1.3, 0.9, 1.0])
# The heights of the peaks at ages 20 and 27.
_IN_PEAKS = np.array([[0.42, 0.10], [0.04, 0.09], [0.05, 0.11]])
_OUT_PEAKS = np.array([[0.06, 0.12], [0.10, 0.08], [0.07, 0.08]])


def _bump(centre: float | FloatArray, width: float) -> FloatArray:
    return np.exp(-0.5 * ((AGES - centre) / width) ** 2)


def _ar1(rng: np.random.Generator, shape: tuple[int, ...], sd: float, phi: float) -> FloatArray:
    """Stationary series along the last axis with marginal standard deviation ``sd``."""
    noise = rng.normal(0, sd, shape)
    noise[..., 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


def _moves_by_age(peaks: FloatArray) -> FloatArray:
    """Children move with their parents, students at 20, and young workers in the years after."""
    children = 0.045 * np.exp(-AGES / 9)
    workers = _bump(27, 4) + 0.3 * _bump(36, 8)
    return 0.012 + children + peaks[:, :1] * _bump(20, 1.7) + peaks[:, 1:] * workers


class Regime:
    """Rates for ``n_years`` years, drawn once; the shock falls in the year numbered ``shock``."""

    def __init__(self, n_regions: int, n_years: int, shock: int, rng: np.random.Generator) -> None:
        self.kind = np.resize([0, 1, 2, 1, 2], n_regions)
        self.mortality_effect = 0.08 * smooth_field(n_regions, rng)
        time = np.arange(n_years) - (n_years - 1)
        walk = np.cumsum(rng.normal(0, 0.012, n_years))
        self.mortality_index = -0.018 * time + walk - walk[-1]

        level = _TFR[self.kind] * np.exp(rng.normal(0, 0.05, n_regions))
        swings = _ar1(rng, (n_years,), 0.05, 0.9) + _ar1(rng, (n_regions, n_years), 0.02, 0.7)
        self.tfr = level[:, None] * np.exp(swings)
        self._mothers_age = _MOTHERS_AGE[self.kind, None] + 5 * np.expm1(time / 40)

        mean = _NET_MIGRATION_RATE[self.kind] + rng.normal(0, 0.001, n_regions)
        shared = _ar1(rng, (n_years,), 0.0012, 0.6)
        shared[shock:] += 0.012 * 0.4 ** np.arange(n_years - shock)
        own = _ar1(rng, (n_regions, n_years), 0.0015, 0.5)
        self.net_migration_rate = mean[:, None] + shared + own
        self.out_rate = (_MOBILITY[:, None] * _moves_by_age(_OUT_PEAKS))[self.kind, None]
        arrivals = _moves_by_age(_IN_PEAKS) * self.standard_ages()
        self.in_share = (arrivals / arrivals.sum(axis=1, keepdims=True))[self.kind, None]

    @staticmethod
    def standard_ages() -> FloatArray:
        """The shares by age of an ageing population with a baby boom."""
        shape = (0.8 + 0.35 * _bump(38, 14)) * np.exp(-((AGES / 80) ** 7))
        return shape / shape.sum()

    def mx(self, year: int) -> FloatArray:
        """Death rates ``(region, sex, age)``: Lee-Carter in time, times a regional effect."""
        senescent = np.array([[6e-6], [2.2e-5]]) * np.exp(np.array([[0.111], [0.1]]) * AGES)
        young = 0.0028 * (AGES == 0) + 3e-4 * np.exp(-AGES / 2) + 6e-5
        accidents = np.array([[1e-4], [3e-4]]) * _bump(22, 6)
        pace = 1.5 - AGES / 100
        change = pace * self.mortality_index[year] + self.mortality_effect[:, None, None]
        return (senescent + young + accidents) * np.exp(change)

    def asfr(self, year: int) -> FloatArray:
        """Birth rates ``(region, age)``."""
        shape = _bump(self._mothers_age[:, year, None], 5.3) * np.isin(AGES, FERTILE)
        return self.tfr[:, year, None] * shape / shape.sum(axis=1, keepdims=True)
