"""Models whose parameters are drawn from the posterior of a Stan program."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray
from skdemog.base._forecaster import BaseForecaster
from skdemog.frames import Panel, to_panel
from skdemog.inference import (
    NUTS,
    ConvergenceWarning,
    Diagnostics,
    Posterior,
    Problem,
    Sampler,
    Tuning,
)
from skdemog.priors import Prior, Uniform

REAL, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


@dataclass(frozen=True)
class PriorSpec:
    """A prior argument's default and its parameter's range.

    A default of ``None`` comes from the data, through ``_data_priors``. If ``bounded``, the program
    declares the parameter with the bounds in ``<name>_bounds``, so a narrower prior is allowed.
    """

    default: Prior | None
    support: tuple[float, float] = REAL
    bounded: bool = False


class SampledForecaster(BaseForecaster):
    """A model that states its priors, its data for Stan and its simulation.

    The argument ``x_prior`` is the prior of the Stan variable ``x``. Several problems are sampled
    apart: the draws of a list (one program, once for each sex) are stacked along axis 1, and those
    of a tuple (independent programs with variables of their own) are merged.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (n_draws, ...)
        Parameter draws, chain after chain.
    priors_ : dict of Prior
        The prior in force for each prior argument.
    diagnostics_ : Diagnostics
    engine_ : str
    """

    _priors: ClassVar[Mapping[str, PriorSpec]] = {}
    _also: ClassVar[tuple[str, ...]] = ()  # columns read beside the target
    _dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # names of the variables' axes, for ArviZ
    _min_periods: ClassVar[int] = 3

    sampler: Sampler | None
    posterior_: dict[str, FloatArray]
    priors_: dict[str, Prior]
    tuning_: list[Tuning | None]

    def _problem(self, panel: Panel) -> Problem | Sequence[Problem]:
        """The program and its data; the priors are added here."""
        raise NotImplementedError

    def _default_value(self, name: str) -> Any:
        return self._priors[name].default if name in self._priors else super()._default_value(name)

    def _data_priors(self, panel: Panel) -> Mapping[str, Prior]:
        """Default priors that scale with the data."""
        return {}

    def _panel(self, frame: pd.DataFrame) -> Panel:
        return to_panel(frame, self.target_, also=self._also, by_age=self._by_age)

    def _fit(self, frame: pd.DataFrame) -> None:
        panel = self._panel(frame)
        observed = np.isfinite(panel[self.target_]).any(axis=(0, 1, 2))
        if observed.sum() < self._min_periods:
            raise ValueError(
                f"{type(self).__name__} needs {self.target_} in at least {self._min_periods} "
                f"periods, but has it in {np.compress(observed, panel.grid.periods).tolist()}. "
                "Add earlier years, or give the rates as a scenario with compose.Fixed."
            )
        self.grid_ = panel.grid
        self._resolve_priors(self._data_priors(panel))
        self._sample(self._problem(panel))

    def _resolve_priors(self, scaled: Mapping[str, Prior]) -> None:
        self.priors_ = {}
        for name, spec in self._priors.items():
            prior = getattr(self, name)
            if prior is None:
                prior = scaled[name] if spec.default is None else spec.default
            if not isinstance(prior, Prior):
                raise TypeError(
                    f"{name}={prior!r} is not a prior. Pass one from skdemog.priors, such as "
                    f"{name}={spec.default or scaled[name]!r}, or None for the default."
                )
            (lower, upper), (low, high) = prior.support, spec.support
            overlaps, covers = lower < high and upper > low, lower <= low and upper >= high
            if not (overlaps if spec.bounded else covers):
                hint = "a wider prior" if isinstance(prior, Uniform) else "another family"
                raise ValueError(
                    f"{name}={prior!r} allows values in {prior.support}, but the parameter ranges "
                    f"over {spec.support}. Pass {hint}, such as {spec.default or scaled[name]!r}."
                )
            self.priors_[name] = prior

    def _prior_data(self) -> dict[str, FloatArray]:
        """As arrays: cmdstanpy would write a tuple as one of Stan's tuples, not as a vector."""
        data: dict[str, FloatArray] = {}
        for name, prior in self.priors_.items():
            data[name] = np.array(prior._encode(), dtype=float)
            if (spec := self._priors[name]).bounded:
                bounds = np.clip(prior.support, *spec.support).clip(-1e300, 1e300)
                data[name.removesuffix("prior") + "bounds"] = bounds
        return data

    def _sample(self, problem: Problem | Sequence[Problem]) -> None:
        """Set ``posterior_`` and what goes with it, and warn if the sampler did not converge."""
        sampler = NUTS() if self.sampler is None else self.sampler
        if not isinstance(sampler, Sampler):
            raise TypeError(
                f"sampler={sampler!r} is not a sampler. Pass NUTS(...), Laplace(...) or None."
            )
        problems = [problem] if isinstance(problem, Problem) else problem
        earlier = getattr(self, "tuning_", []) if getattr(self, "warm_start", False) else []
        results = [
            self._run(
                sampler,
                replace(part, data={**part.data, **self._prior_data()}),
                int(self._rng("sampler", index).integers(2**63)),
                start=earlier[index] if len(earlier) == len(problems) else None,
                label=f"{type(self).__name__} {index + 1}/{len(problems)}",
            )
            for index, part in enumerate(problems)
        ]

        def join(arrays: list[FloatArray]) -> FloatArray:
            return np.stack(arrays, axis=2) if isinstance(problem, list) else arrays[0]

        first = results[0]
        self.n_chains_, per_chain = next(iter(first.draws.values())).shape[:2]
        self.n_draws_ = self.n_chains_ * per_chain
        self.posterior_ = {}
        for name in dict.fromkeys(name for result in results for name in result.draws):
            draws = join([result.draws[name] for result in results if name in result.draws])
            self.posterior_[name] = draws.reshape(self.n_draws_, *draws.shape[2:])
        self.sample_stats_ = {
            name: np.stack([result.stats[name] for result in results], axis=2)
            for name in first.stats
        }
        self.tuning_ = [result.tuning for result in results]
        self.engine_ = first.engine
        self.diagnostics_ = Diagnostics.combine(result.diagnostics for result in results)
        if not self.diagnostics_.converged:
            warnings.warn(
                f"{type(self).__name__} has not converged: "
                f"{'; '.join(self.diagnostics_.faults())}. {self._advice(sampler)}",
                ConvergenceWarning,
                stacklevel=4,
            )

    def _advice(self, sampler: Sampler) -> str:
        """What to change after a fit that has not converged."""
        return sampler.advice(self.diagnostics_)

    def _run(
        self, sampler: Sampler, problem: Problem, seed: int, start: Tuning | None, label: str
    ) -> Posterior:
        """Sample one problem; a model with a sampler of its own overrides this."""
        return sampler.sample(problem, seed, start=start, label=label)

    def _walk(self, periods: Sequence[int], damping: float = 1.0) -> Iterator[FloatArray]:
        """``period_index`` at each period, continued as a random walk with a (damped) drift."""
        grid, index = self.grid_, self.posterior_["period_index"]
        drift, scale = self.posterior_["drift"], self.posterior_["period_scale"]
        value, reached = index[..., -1], grid.periods[-1]
        for period in periods:
            if period <= grid.periods[-1]:
                yield index[..., grid.periods.index(period)]
                continue
            while reached < period:
                reached += grid.step
                shock = self._rng("period", reached).standard_normal(scale.shape)
                value = value + drift * damping ** (reached - grid.periods[-1]) + scale * shock
            yield value

    def to_arviz(self) -> xr.DataTree:
        """The draws in ArviZ's layout, with the groups ``posterior`` and ``sample_stats``."""
        check_is_fitted(self)
        grid = self.grid_
        labels = {
            "region": grid.regions,
            "sex": grid.sexes,
            "age": grid.ages,
            "period": grid.periods,
        }

        def labelled(name: str, values: FloatArray) -> xr.DataArray:
            dims = list(self._dims.get(name, ()))
            dims += [f"{name}_dim_{axis}" for axis in range(len(dims), values.ndim - 2)]
            array = xr.DataArray(values, dims=("chain", "draw", *dims))
            for dim in dims:
                if len(labels.get(dim) or ()) == array.sizes[dim]:
                    array = array.assign_coords({dim: list(labels[dim] or ())})
                elif array.sizes[dim] == 1:
                    array = array.squeeze(dim)
            return array

        posterior = {
            name: labelled(name, draws.reshape(self.n_chains_, -1, *draws.shape[1:]))
            for name, draws in self.posterior_.items()
        }
        stats = {
            name: xr.DataArray(
                values.astype(bool) if name == "diverging" else values,
                dims=("chain", "draw", "fit"),
            )
            for name, values in self.sample_stats_.items()
        }
        groups = {
            "posterior": xr.Dataset(posterior),
            "sample_stats": xr.Dataset(stats).squeeze("fit")
            if len(self.tuning_) == 1
            else xr.Dataset(stats),
        }
        return xr.DataTree.from_dict(groups)
