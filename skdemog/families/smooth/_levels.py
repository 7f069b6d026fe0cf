"""Each region's level of a rate against that of all regions, as it moves from year to year."""

from dataclasses import dataclass

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families._state_space import State, innovate, predict, smooth, update
from skdemog.families.smooth._hyperparameters import (
    RateHyperparameters,
)

_MOST_REGIONS = 400  # a sample of this size is enough to estimate the three standard deviations
_PRIOR_EVENTS = 10  # a region's mean level is drawn towards the whole's by this many events
_DEGREES = 10  # of the innovations' Student's t, so that one outlying year moves a level little
_GRID = np.linspace(-3, 3, 7)  # prior standard deviations, over which the three are averaged


@dataclass(frozen=True, eq=False)
class Levels:
    """Log levels that follow a slowly reverting AR(1) process, filtered from counts of events.

    Attributes
    ----------
    mean : ndarray of shape (year, region)
    error : ndarray of shape (region,)
        The standard deviation of the last year's level.
    step, noise : float
        The standard deviations of a year's change, and of the irregular term.
    """

    mean: FloatArray
    error: FloatArray
    step: float
    noise: float

    @classmethod
    def estimate(
        cls, events: FloatArray, expected: FloatArray, hyper: RateHyperparameters
    ) -> "Levels":
        """From ``(year, region)`` counts, where none are expected if none are observed."""
        if events.shape[1] == 1:
            return cls(np.zeros(events.shape), np.zeros(1), 0.0, 0.0)
        # The Poisson likelihood is expanded about each region's mean level, as counts may be zero.
        usual = (events.sum(axis=0).clip(0) + _PRIOR_EVENTS) / (
            expected.sum(axis=0) + _PRIOR_EVENTS
        )
        information = expected * usual + 1e-12
        seen = np.log(usual) + (events - expected * usual) / information
        nodes = np.stack(np.meshgrid(*3 * [_GRID]), axis=-1).reshape(-1, 3)
        some = slice(None, None, -(-events.shape[1] // _MOST_REGIONS))
        medians = np.array([hyper.regional_sd, hyper.regional_step_sd, hyper.regional_noise_sd])
        scales = medians * np.exp(hyper.regional_log_sd * nodes)
        transition = np.full((1, 1), hyper.regional_persistence)
        _, deviance = _filter(seen[:, some], information[:, some], transition, scales.T[..., None])
        density = -(deviance.sum(axis=1) + (nodes**2).sum(axis=1)) / 2
        weights = np.exp(density - density.max())
        _, step, noise = scales = np.sqrt(weights @ scales**2 / weights.sum())
        states, _ = _filter(seen, information, transition, scales)
        mean = smooth(states, transition, step**2)[..., 0, 0]
        # The rates of all regions together are the mean of their own.
        mean -= np.log(np.average(np.exp(mean), 1, expected.sum(axis=0) + 1e-9))[:, None]
        return cls(mean, np.sqrt(states[-1].covariance[:, 0, 0]), float(step), float(noise))


def _filter(
    seen: FloatArray, information: FloatArray, transition: FloatArray, scales: FloatArray
) -> tuple[list[State], FloatArray]:
    """Each year's filtered levels and each region's deviance, under the three `scales`."""
    spread, step, noise = scales[..., None, None] ** 2
    state, states, deviance = State(0 * spread, spread), [], np.zeros(1)
    for value, known in zip(seen[..., None, None], information[..., None, None], strict=True):
        innovation = innovate(state, np.ones((1, 1)), value, noise + 1 / known)
        squared = innovation.distance[..., None]
        # This t has the innovation's variance, so that the three remain standard deviations.
        spread = np.log(innovation.covariance) + (_DEGREES + 1) * np.log1p(squared / (_DEGREES - 2))
        deviance = deviance + spread[..., 0, 0]
        states.append(
            update(state, innovation, np.minimum((_DEGREES + 1) / (_DEGREES + squared), 1))
        )
        state = predict(states[-1], transition, step)
    return states, deviance
