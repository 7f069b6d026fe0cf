"""Flows that are spread over ages by rates on a population."""

import numpy as np

from skdemog._utils import FloatArray, compiled

_PADDING = 1e-12  # as in families.shares: a flow with nobody at risk is spread evenly
_UNWANTED = np.empty((0, 0, 0, 0))


@compiled
def _spread(
    out: FloatArray,
    movers: FloatArray,
    inflow: FloatArray,
    outflow: FloatArray,
    arriving: FloatArray,
    leaving: FloatArray,
    everyone: FloatArray,
    population: FloatArray,
) -> None:
    n_draws, n_regions, n_sexes, n_ages = out.shape
    for d in range(n_draws):
        i, o = d % len(arriving), d % len(leaving)
        for r in range(n_regions):
            for s in range(n_sexes):
                inward = outward = n_ages * _PADDING
                for a in range(n_ages):
                    inward += arriving[i, r, s, a] * everyone[d, s, a]
                    outward += leaving[o, r, s, a] * population[d, r, s, a]
                inward, outward = inflow[d, r, s, 0] / inward, outflow[d, r, s, 0] / outward
                for a in range(n_ages):
                    come = arriving[i, r, s, a] * everyone[d, s, a] + _PADDING
                    go = leaving[o, r, s, a] * population[d, r, s, a] + _PADDING
                    out[d, r, s, a] = inward * come - outward * go
                    if len(movers):
                        movers[d, r, s, a] = inward * come + outward * go


def _dense(values: FloatArray, *shape: int) -> FloatArray:
    """Always read-only and contiguous, so that one compiled version serves all calls."""
    return np.broadcast_to(np.ascontiguousarray(np.broadcast_to(values, shape), float), shape)


def weighted_difference(
    inflow: FloatArray,
    outflow: FloatArray,
    arriving: FloatArray,
    leaving: FloatArray,
    population: FloatArray,
    reference: FloatArray,
    wider: FloatArray | None = None,
    movers: FloatArray = _UNWANTED,
) -> FloatArray:
    """Inflow less outflow by age; all but ``reference`` broadcast to ``(draw, region, sex, age)``.

    The schedules were observed on the population ``reference``. That of the outflow moves with each
    region's own population, and that of the inflow with all regions', or with the ``(sex, age)``
    population ``wider``. The sum of the two flows is written to ``movers``.
    """
    shape = np.broadcast_shapes(inflow.shape, arriving.shape, leaving.shape, population.shape)
    out, population = np.empty(shape), _dense(population, *shape)
    inflow, outflow = (_dense(flow, *shape[:3], 1) for flow in (inflow, outflow))
    arriving, leaving = (_dense(x, len(x), *shape[1:]) for x in (arriving, leaving / reference))
    everyone = population.sum(axis=1) if wider is None else np.tile(wider, (shape[0], 1, 1))
    everyone = everyone / reference.sum(axis=0)
    _spread(out, movers, inflow, outflow, arriving, leaving, everyone, population)
    return out
