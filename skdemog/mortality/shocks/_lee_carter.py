"""Lee-Carter with mortality shocks that vanish."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, RandomState, check_option
from skdemog.base import POSITIVE, UNIT, PriorSpec, SampledForecaster
from skdemog.families import AuditedModel
from skdemog.frames import Panel
from skdemog.inference import NUTS, Laplace, Posterior, Problem, Sampler, Tuning, run_chains
from skdemog.mortality.shocks._chains import JumpChains
from skdemog.mortality.shocks._data import concentration, log_rates, possible_jumps
from skdemog.mortality.shocks._process import ShockProcess
from skdemog.mortality.shocks._screen import unusual_periods
from skdemog.priors import Beta, HalfNormal, Normal, Prior
from skdemog.results import Forecast

__all__ = ["JumpLeeCarter"]

_POPULATION = ("region", "sex")
_SCALARS = ("drift", "period_scale", "loading", "noise_scale", "size_mean", "size_scale", "decay")


def _lengths(sampler: Sampler) -> NUTS:
    if isinstance(sampler, Laplace):
        return sampler.fallback
    return sampler if isinstance(sampler, NUTS) else NUTS()


class JumpLeeCarter(AuditedModel, SampledForecaster):
    r"""Lee-Carter with rare jumps that fade (Goes, Barigou and Leucht 2025).

    .. math::

        \log m_{xt} - \log m_{x,t-1} = \beta_x \Delta\kappa_t + \beta^{(J)}_x \Delta J_t
        + \varepsilon_{xt}

    A jump of size :math:`Y_t > 0` occurs (:math:`N_t = 1`) with probability :math:`p`. Each region
    and sex has its own parameters; all share the jump years, and their trends are correlated.

    It reads ``deaths`` and ``exposure`` and predicts deaths, or else reads and predicts ``mx``. It
    forecasts ``mx`` from the last observed rates, and predicts a past period from the one before.
    Every cell needs deaths; for small areas see `WithShocks`.

    Parameters
    ----------
    decay : {"ar", "ma", "none"}, default="ar"
        :math:`J_t = N_t Y_t + a J_{t-1}`, :math:`J_t = N_t Y_t + a N_{t-1} Y_{t-1}`, or
        :math:`J_t = N_t Y_t`, which is the model of Liu and Li (2015).
    anchor_drift : bool, default=True
        Fix the first step of :math:`\kappa` at the drift, as published. That step then weighs as
        much as many others in the drift; ``False`` treats all steps alike.
    calm_periods : sequence of int, default=()
        Years known to have no new jump. The first never has one.
    jump_threshold : float or None, default=4.0
        A jump needs a rise of the rates by this many standard deviations of their ordinary yearly
        changes, or such a rise that has not yet passed. ``None`` allows one in any year, as
        published; that may not converge on data with no clear shock.
    jump_concentration : float or array-like of shape (n_ages,), default=1.0
        The Dirichlet prior of :math:`\beta^{(J)}`; that of :math:`\beta` is uniform.
    jump_rate_prior : Prior, default=Beta(1, 20)
        :math:`p`.
    decay_prior : Prior, default=HalfNormal(0.4)
        :math:`a`, between 0 and 1.
    size_mean_prior, size_scale_prior : Prior, default=HalfNormal(4 u), HalfNormal(2 u)
        The mean and standard deviation of :math:`Y` before it is cut off at zero. The responses sum
        to one, so the unit ``u`` is a tenth of the number of age groups.
    drift_prior, period_scale_prior : Prior, default=Normal(0, 5 u), HalfNormal(2 u)
        The mean and standard deviation of :math:`\Delta\kappa`.
    loading_prior : Prior, default=Beta(1, 1)
        Each trend's correlation with a factor that all share. Two trends correlate by the product
        of their loadings.
    noise_scale_prior : Prior, default=HalfNormal(2)
        The standard deviation of :math:`\varepsilon`.
    sampler : NUTS or Laplace, default=NUTS()
        Sets the number and length of the chains. The jump years are discrete, so the draws always
        come from a Gibbs sampler.
    random_state : int, optional

    Attributes
    ----------
    jump_probability_ : DataFrame
        ``period`` and ``probability``.
    candidate_periods_ : tuple of int
        The years that ``jump_threshold`` and ``calm_periods`` leave open to a jump.
    posterior_ : dict of ndarray
        ``jump_rate`` of shape (draw,) and ``jump`` (draw, period). The others begin with the axes
        (draw, region, sex): ``period_response`` and ``jump_response`` by age, ``period_step`` and
        ``jump_size`` by period, and the variable of each prior.
    diagnostics_ : Diagnostics

    Examples
    --------
    >>> from skdemog.datasets import fetch_mortality_shocks
    >>> frame = fetch_mortality_shocks().frame.query("region == 'Spain'")  # doctest: +SKIP
    >>> model = JumpLeeCarter(decay="ma", random_state=0).fit(frame)  # doctest: +SKIP
    >>> model.jump_probability_.query("probability > 0.5")  # doctest: +SKIP
    >>> model.excess_mortality(until=2050).summary()  # doctest: +SKIP
    """

    _quantity = "mx"
    _also = ("exposure",)
    _min_periods = 4
    _priors: ClassVar[dict[str, PriorSpec]] = {
        "jump_rate_prior": PriorSpec(Beta(1, 20), UNIT, bounded=True),
        "decay_prior": PriorSpec(HalfNormal(0.4), UNIT, bounded=True),
        "size_mean_prior": PriorSpec(None, POSITIVE),
        "size_scale_prior": PriorSpec(None, POSITIVE),
        "drift_prior": PriorSpec(None),
        "period_scale_prior": PriorSpec(None, POSITIVE),
        "loading_prior": PriorSpec(Beta(1, 1), UNIT),
        "noise_scale_prior": PriorSpec(HalfNormal(2), POSITIVE),
    }
    _dims: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(_SCALARS, _POPULATION),
        **dict.fromkeys(("period_response", "jump_response"), (*_POPULATION, "age")),
        **dict.fromkeys(("period_step", "jump_size"), (*_POPULATION, "period")),
        "jump": ("period",),
    }

    def __init__(
        self,
        decay: str = "ar",
        *,
        anchor_drift: bool = True,
        calm_periods: Sequence[int] = (),
        jump_threshold: float | None = 4.0,
        jump_concentration: ArrayLike = 1.0,
        jump_rate_prior: Prior | None = None,
        decay_prior: Prior | None = None,
        size_mean_prior: Prior | None = None,
        size_scale_prior: Prior | None = None,
        drift_prior: Prior | None = None,
        period_scale_prior: Prior | None = None,
        loading_prior: Prior | None = None,
        noise_scale_prior: Prior | None = None,
        sampler: Sampler | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.decay = decay
        self.anchor_drift = anchor_drift
        self.calm_periods = calm_periods
        self.jump_threshold = jump_threshold
        self.jump_concentration = jump_concentration
        self.jump_rate_prior = jump_rate_prior
        self.decay_prior = decay_prior
        self.size_mean_prior = size_mean_prior
        self.size_scale_prior = size_scale_prior
        self.drift_prior = drift_prior
        self.period_scale_prior = period_scale_prior
        self.loading_prior = loading_prior
        self.noise_scale_prior = noise_scale_prior
        self.sampler = sampler
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        has = [name for name in ("deaths", "mx") if name in frame and frame[name].notna().any()]
        return has[0] if has else "deaths"

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        unit = panel.grid.shape[2] / 10
        return {
            "size_mean_prior": HalfNormal(4 * unit),
            "size_scale_prior": HalfNormal(2 * unit),
            "drift_prior": Normal(0, 5 * unit),
            "period_scale_prior": HalfNormal(2 * unit),
        }

    def _run(
        self, sampler: Sampler, problem: Problem, seed: int, start: Tuning | None, label: str
    ) -> Posterior:
        return run_chains(partial(JumpChains, problem.data), _lengths(sampler), seed, label)

    def _advice(self, sampler: Sampler) -> str:
        jumps = self.posterior_["jump"]
        by_chain = jumps.reshape(self.n_chains_, -1, jumps.shape[1]).mean(axis=1)
        disputed = np.compress(np.ptp(by_chain, axis=0) > 0.5, self.grid_.periods[1:]).tolist()
        if not disputed:
            return super()._advice(_lengths(sampler))
        return (
            f"The chains disagree on whether {disputed} had jumps, as happens where jumps can "
            "explain small swings. List the years that had none in calm_periods=, or pass a "
            f"jump_threshold such as {(self.jump_threshold or 2) + 2:g}."
        )

    def _problem(self, panel: Panel) -> Problem:
        check_option("decay", self.decay, ("ar", "ma", "none"))
        check_option("anchor_drift", self.anchor_drift, (True, False))
        self.decay_, self.log_rates_ = self.decay, log_rates(panel, self.target_)
        _, _, n_ages, n_periods = panel.grid.shape
        improvement = np.diff(self.log_rates_.reshape(-1, n_ages, n_periods)).swapaxes(1, 2)
        possible = possible_jumps(self.calm_periods, panel.grid)
        candidate = possible & unusual_periods(improvement, self.jump_threshold)
        self.candidate_periods_ = tuple(np.compress(candidate, panel.grid.periods[1:]).tolist())
        data = {
            "improvement": improvement,
            "decay": self.decay,
            "random_step": (np.arange(n_periods - 1) >= self.anchor_drift) * 1.0,
            "possible": possible,
            "candidate": candidate,
            "concentration": concentration(self.jump_concentration, panel.grid),
            "size_unit": n_ages / 10,
        }
        return Problem("jump_lee_carter", data)

    def _fit(self, frame: pd.DataFrame) -> None:
        super()._fit(frame)
        for name, draws in self.posterior_.items():
            dims = self._dims.get(name, ())
            if "period" in dims:  # the first period has no improvement
                draws = np.insert(draws, 0, 0, axis=-1)
            if "region" in dims:
                draws = draws.reshape(self.n_draws_, *self.grid_.shape[:2], *draws.shape[2:])
            self.posterior_[name] = draws

    @property
    def jump_probability_(self) -> pd.DataFrame:
        """The posterior ``probability`` that a jump began in each ``period``."""
        check_is_fitted(self)
        probability = self.posterior_["jump"].mean(axis=0)
        return pd.DataFrame({"period": self.grid_.periods, "probability": probability})

    def _process(self, regions: slice = slice(None)) -> ShockProcess:
        grid, draws = self.grid_, self.posterior_
        own = (draws[name][:, regions] for name in ("size_mean", "size_scale", "decay"))
        labels = self.decay_, grid.sexes, grid.ages or (), grid.step
        mean, scale, decay = own
        response = draws["jump_response"][:, regions]
        return ShockProcess(*labels, draws["jump_rate"], mean, scale, decay, response)

    def shock_process(self, region: str | None = None) -> ShockProcess:
        """The shocks of one region, for `WithShocks`; it need not be named if there is only one."""
        check_is_fitted(self)
        regions = self.grid_.regions
        if region not in regions and (region is not None or len(regions) > 1):
            raise ValueError(
                f"region={region!r} is not one of {list(regions)}. Name the one whose shocks to "
                f"take, as in shock_process({regions[0]!r})."
            )
        index = regions.index(region or regions[0])
        return self._process(slice(index, index + 1))

    def _shocks(self, until: int) -> Iterator[tuple[int, FloatArray]]:
        """Each period from the first, with the shock's rise of the log rates."""
        periods = range(self.grid_.periods[0], until + 1, self.grid_.step)
        shocks = self._process()._shocks(periods, self._rng, self.posterior_["jump_size"])
        for period, shock in zip(periods, shocks, strict=True):
            yield period, shock[..., None] * self.posterior_["jump_response"]

    def excess_mortality(self, until: int | None = None) -> Forecast:
        """The share by which shocks raise each death rate: 0.1 is 10% above the trend.

        Parameters
        ----------
        until : int, optional
            The last year of a forecast, whose draws match those of ``forecast(until)``. By default,
            the periods of the data.

        Returns
        -------
        Forecast
        """
        check_is_fitted(self)
        periods = self.grid_.periods if until is None else self.grid_.periods_until(until)
        self._check_size(periods, *self.grid_.shape[:3])
        rises = (np.expm1(rise) for period, rise in self._shocks(periods[-1]) if period in periods)
        return Forecast.from_periods(rises, self.grid_, periods, "excess_mortality_share")

    def _step(self, period: int) -> FloatArray:
        """The step of the period index into ``period``."""
        draws = self.posterior_
        if period in self.grid_.periods:
            return draws["period_step"][..., self.grid_.periods.index(period)]
        loading, rng = draws.get("loading", 0), self._rng("period", period)
        noise = loading * rng.standard_normal((self.n_draws_, 1, 1))
        noise = noise + np.sqrt(1 - loading**2) * rng.standard_normal(draws["drift"].shape)
        return draws["drift"] + draws["period_scale"] * noise

    def _log_rates(self, periods: Sequence[int]) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Each period's expected log rates given those of the period before, and their noise."""
        draws, observed = self.posterior_, self.log_rates_
        # A series that starts late is carried back from its first rate.
        first = np.isfinite(observed).argmax(axis=3)
        level = np.take_along_axis(observed, first[..., None], 3)[..., 0]
        level = np.broadcast_to(level, draws["period_response"].shape)
        index = np.zeros_like(draws["drift"])
        for position, (period, shock) in enumerate(self._shocks(self.grid_.periods[first.max()])):
            index = index + self._step(period)
            change = draws["period_response"] * index[..., None] + shock
            level = level - (first == position) * change

        for position, (period, shock) in enumerate(self._shocks(periods[-1])):
            mean = level + draws["period_response"] * self._step(period)[..., None] + shock
            noise = self._rng("noise", period).standard_normal(mean.shape)
            noise *= draws["noise_scale"][..., None]
            if period in periods:
                yield mean, noise
            level = mean + noise
            if position < observed.shape[3]:
                level = np.where(np.isnan(observed[..., position]), level, observed[..., position])
            level = level - shock

    def _simulate(self, periods: Sequence[int]) -> Iterator[FloatArray]:
        return (np.exp(mean + noise) for mean, noise in self._log_rates(periods))

    def predict_log_likelihood(self, X: pd.DataFrame, y: ArrayLike | None = None) -> FloatArray:
        """The log density of each row's target under each draw, given the period before.

        Adding the log of the target gives the density of the mortality improvement. The model
        takes the rates of its first period as given, so those rows are zero.

        Returns
        -------
        ndarray of shape (n_rows, n_draws)
        """
        rows = self._rows(X)
        target = np.asarray(X[self.target_] if y is None else y, dtype=float).reshape(-1, 1)
        exposure = rows.exposure(self.target_)[:, None] if self._counts_events else 1
        mean = rows.collect(lambda periods: (m for m, _ in self._log_rates(periods)), self.n_draws_)
        scale = self.posterior_["noise_scale"][:, rows.cells.region, rows.cells.sex].T
        density = stats.lognorm.logpdf(target, scale, scale=exposure * np.exp(mean))
        density[(rows.cells.period == self.grid_.periods[0]) & np.isfinite(density[:, 0])] = 0
        return density
