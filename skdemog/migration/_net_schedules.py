"""Rates of inflow and outflow by age, from net migration by age alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skdemog._utils import FloatArray, RandomState
from skdemog.base import PriorSpec, SampledForecaster, resolve_seed
from skdemog.families import observed_mean, shares
from skdemog.frames import Grid
from skdemog.inference import Problem, Sampler
from skdemog.migration._gross import GrossFlows, Turnover
from skdemog.migration._past_flows import PastFlows, gross_totals
from skdemog.migration._rogers_castro import _LEAST_ACCEPT, RogersCastro, _curve, _nodes
from skdemog.migration._schedule import standard_rates
from skdemog.priors import Prior

_LARGEST_RATIO = 30.0


@dataclass(frozen=True)
class MeanFlows:
    """A mean period's net migration, with the flows and the populations behind it.

    ``net`` is ``(region, sex, age)``, and NaN for a series with no complete period. ``totals`` and
    ``at_risk`` have a further leading axis for inflow and outflow.
    """

    net: FloatArray
    totals: FloatArray
    at_risk: FloatArray

    @classmethod
    def of(cls, past: PastFlows, gross: GrossFlows | Turnover) -> "MeanFlows":
        """Average the complete periods of each series."""
        stocks, complete = past.stocks, past.complete
        own = observed_mean(stocks, 3, complete + 1e-9)
        wider = observed_mean(np.broadcast_to(stocks.sum(axis=0), stocks.shape), 3, complete + 1e-9)
        net = observed_mean(past.net, 3, complete)
        return cls(net, gross_totals(gross, net, own), np.stack([wider, own]))


@dataclass(frozen=True)
class NetRates:
    """Rates of shape ``(draw, flow, region, sex, age)``, and the flows' dispersion about them."""

    rates: FloatArray
    dispersion: FloatArray | None = None

    @classmethod
    def standard(cls, grid: Grid, peak_age: float | None = None) -> "NetRates":
        """The standard Rogers-Castro rates in both directions."""
        return cls(np.tile(standard_rates(grid, peak_age), (1, 2, *grid.shape[:2], 1)))

    @classmethod
    def deterministic(cls, flows: MeanFlows, grid: Grid, peak_age: float | None) -> "NetRates":
        """The standard rates times R for inflow and over R for outflow, so that the net is met."""
        standard, ratio = standard_rates(grid, peak_age), np.ones(flows.net.shape)
        for _ in range(100):
            factors = np.stack([ratio, 1 / ratio])
            inflow, outflow = flows.totals * shares(standard * factors * flows.at_risk)
            # The positive root of inflow * x - outflow / x = net.
            ratio *= (flows.net + np.sqrt(flows.net**2 + 4 * inflow * outflow)) / (2 * inflow)
            ratio = np.clip(np.nan_to_num(ratio, nan=1), 1 / _LARGEST_RATIO, _LARGEST_RATIO)
        return cls(standard * np.stack([ratio, 1 / ratio])[None])


class NetRogersCastro(SampledForecaster):
    """The sampler behind `FlowDifference` with a `RogersCastro` schedule and net migration alone.

    Its variables have a last axis for inflow and outflow.
    """

    _priors: ClassVar[dict[str, PriorSpec]] = {
        name: RogersCastro._priors[name] for name in ("labour_age_prior", "retirement_age_prior")
    }

    def __init__(
        self,
        retirement: bool = False,
        labour_age_prior: Prior | None = None,
        retirement_age_prior: Prior | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.retirement = retirement
        self.labour_age_prior = labour_age_prior
        self.retirement_age_prior = retirement_age_prior
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    @classmethod
    def like(cls, schedule: RogersCastro) -> "NetRogersCastro":
        """The model with a schedule's settings."""
        if schedule.student:
            raise ValueError(
                "Net migration alone cannot identify a student peak. Pass "
                "RogersCastro(student=False), and give the students as group_quarters."
            )
        return cls(**{name: getattr(schedule, name) for name in cls._get_param_names()})

    def estimate(self, flows: MeanFlows, grid: Grid) -> NetRates:
        """Sample each observed series apart; the others keep the standard rates."""
        self.grid_, self.seed_ = grid, resolve_seed(self.random_state)
        self.target_ = "net_migration"
        self._resolve_priors({})
        node, node_weight = _nodes(grid)
        node_weight /= grid.widths[:, None]
        common = {"A": grid.shape[2], "N": node.size, "node": node, "node_weight": node_weight}
        seen = np.isfinite(flows.net).all(axis=2)
        problems = []
        for region, sex in np.argwhere(seen):
            data = {
                "net": flows.net[region, sex],
                "flow": flows.totals[:, region, sex, 0],
                "at_risk": flows.at_risk[:, region, sex].T,
                "retirement": int(self.retirement),
            }
            problems.append(
                Problem("net_rogers_castro", common | data, dense=True, least_accept=_LEAST_ACCEPT)
            )
        self._sample(problems)

        draws = {**self.posterior_, "labour_weight": np.ones(1)}
        draws |= {"retirement_descent": np.full(1, 0.25), "retirement_ascent": np.full(1, 0.3)}
        rates = np.repeat(NetRates.standard(grid).rates, self.n_draws_, axis=0)
        rates[:, :, seen] = (_curve(draws, node) @ node_weight.T).swapaxes(1, 2)
        dispersion = np.zeros((self.n_draws_, *seen.shape, 1))
        dispersion[:, seen, 0] = 1 / self.posterior_["precision"]
        return NetRates(rates, dispersion)
