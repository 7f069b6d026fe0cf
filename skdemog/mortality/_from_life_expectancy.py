"""Death rates by age from a model of life expectancy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from skdemog._utils import FloatArray, IntArray, RandomState, check_integer, check_option
from skdemog.base import BaseForecaster, combine_diagnostics, hand_down, parts_to_arviz
from skdemog.families import observed_mean, up_to
from skdemog.frames import Grid, Panel, column_ages, positions
from skdemog.inference import Sampler
from skdemog.mortality import _rotation
from skdemog.mortality._observed import death_rates, rate_source
from skdemog.mortality._shifted import ShiftedLifeExpectancy

__all__ = ["FromLifeExpectancy"]

_ABRIDGED = (0, 1, *range(5, 101, 5))
_POOLED_DEATHS = 20  # the weight of all regions' age pattern in a region's own, at each age


def _log(rates: FloatArray) -> FloatArray:
    return np.log(np.where(rates > 0, rates, np.nan))


def _patterns(rates: Panel, counted: bool) -> tuple[FloatArray, FloatArray]:
    """Mean log rates ``(region, sex, age)`` and responses; the last region is all together."""
    ages = np.array(rates.grid.ages, dtype=float)
    modelled = _rotation.modelled_ages(ages)
    mx = np.moveaxis(rates["mx"], 3, 1)
    exposure = np.nan_to_num(np.moveaxis(rates["exposure"], 3, 1)) if counted else np.ones(mx.shape)
    exposure = np.where(np.isnan(mx), 0, exposure)
    pooled = _log(observed_mean(mx, 0, exposure))
    # The mean of the logs of those years that have deaths would be too high.
    gappy = (np.isnan(pooled) & exposure.any(axis=0)).any(axis=0)
    overall = observed_mean(observed_mean(mx, 0, exposure), 0, exposure.sum(axis=0))
    level = np.where(gappy, _log(overall), observed_mean(pooled, 0))
    excess = level - _rotation.standard_log_rates(ages)
    if not np.isfinite(excess).any(axis=1).all():
        raise ValueError("The death rates of a sex are all zero, so they give no age pattern.")
    for row, own in zip(level, excess, strict=True):  # an age at which nobody ever died
        seen = np.isfinite(own)
        row[:] = _rotation.standard_log_rates(ages) + np.interp(ages, ages[seen], own[seen])
    pooled = np.where(np.isnan(pooled), level, pooled)
    response, explained = _rotation.lee_carter(_rotation.extend(pooled, ages), modelled)
    trust = explained if counted or explained < 1e-6 else 1.0
    response = trust * response + (1 - trust) * _rotation.standard_response(modelled)

    levels, responses = np.tile(level, (len(mx) + 1, 1, 1)), np.tile(response, (len(mx) + 1, 1))
    if counted:
        deaths, expected = np.nansum(mx * exposure, 1), np.sum(np.exp(pooled) * exposure, 1)
        expected *= (deaths.sum(2, keepdims=True) + 1) / (expected.sum(2, keepdims=True) + 1)
        levels[:-1] += np.log((deaths + _POOLED_DEATHS) / (expected + _POOLED_DEATHS))
    else:
        for region, series in enumerate(mx):
            series = series[np.isfinite(series).all(axis=(1, 2))]
            if len(series) and (series > 0).all():
                levels[region] = np.log(series).mean(axis=0)
                own, share = _rotation.lee_carter(_rotation.extend(np.log(series), ages), modelled)
                responses[region] = own if share > 1e-6 else response
    return _rotation.extend(levels, ages), responses[:, None]


class FromLifeExpectancy(BaseForecaster):
    r"""Death rates that reproduce each trajectory of life expectancy to within 0.01 years.

    .. math:: \log m_{xtr} = a_{xr} + B_{xtr} k_{tr}

    The method is that of Ševčíková et al. (2016): Lee-Carter with a response :math:`B` that the
    sexes share and that rotates towards old ages as life expectancy passes 80. Tables that reach
    age 100 are first extended to 130 by a Kannisto curve with one slope for both sexes.

    The age pattern comes from ``reference``, else from the frame's deaths or ``mx``, else from a
    smooth standard schedule. Counts, and regions with zero or no rates, lean on the pattern of all
    regions. It predicts deaths if the frame has them and else ``mx``, and forecasts ``mx``.

    Parameters
    ----------
    life_expectancy : estimator, default=ShiftedLifeExpectancy()
        A model of ``e0``. Its regions, sexes and periods are those of the forecast.
    reference : DataFrame, optional
        A frame with ``mx``, or deaths and exposure, such as the nation's. Periods after the data
        are dropped.
    window : int, optional
        Take the pattern from this many last periods; by default from all.
    rotate : bool, default=True
    floor_age : int, default=100
        From this age on, men who live less long than women have at least women's rates. 0 is
        MortCast's ``constrain.all.ages``.
    extended : bool, default=False
        Forecast the ages of the extension too. A projection carries them if the population has
        them, as bayesPop's does.
    n_draws, sampler, warm_start, random_state
        Handed to the part if it has none of its own.

    Attributes
    ----------
    life_expectancy_ : estimator
    pattern_ : RotatedLeeCarter
        With :math:`a` as ``level``, and the ``response`` before and the ``ultimate`` one after
        the rotation.

    Examples
    --------
    >>> from skdemog.demography import life_expectancy
    >>> regions = pd.DataFrame({"region": ["a", "b"], "period": 2020, "e0": [79.0, 83.0]})
    >>> nation = pd.DataFrame({"period": [2020, 2021], "e0": [81.0, 82.0]})
    >>> model = FromLifeExpectancy(ShiftedLifeExpectancy(nation), random_state=0).fit(regions)
    >>> mx = model.forecast(until=2021).select(sex="total", period=2021).draws
    >>> life_expectancy(mx, mx["age"]).mean(axis=0).round(1).tolist()
    [80.0, 84.0]
    """

    _quantity = "mx"

    life_expectancy_: BaseForecaster

    def __init__(
        self,
        life_expectancy: BaseForecaster | None = None,
        *,
        reference: pd.DataFrame | None = None,
        window: int | None = None,
        rotate: bool = True,
        floor_age: int = 100,
        extended: bool = False,
        n_draws: int | None = None,
        sampler: Sampler | None = None,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.life_expectancy = life_expectancy
        self.reference = reference
        self.window = window
        self.rotate = rotate
        self.floor_age = floor_age
        self.extended = extended
        self.n_draws = n_draws
        self.sampler = sampler
        self.warm_start = warm_start
        self.random_state = random_state

    def _choose_target(self, frame: pd.DataFrame) -> str:
        return rate_source(frame) or "mx"

    def _default_parts(self) -> dict[str, BaseForecaster]:
        return {"life_expectancy": ShiftedLifeExpectancy()}

    def _fit(self, frame: pd.DataFrame) -> None:
        check_option("rotate", self.rotate, (True, False))
        check_option("extended", self.extended, (True, False))
        floor_age = check_integer("floor_age", self.floor_age, minimum=0)
        window = None if self.window is None else check_integer("window", self.window)
        part = hand_down(
            self, self._part("life_expectancy"), getattr(self, "life_expectancy_", None)
        )
        if getattr(part, "target", "") is None:
            part.set_params(target="e0")
        self.life_expectancy_ = part.fit(frame)
        if part._quantity != "e0":
            raise TypeError(
                f"life_expectancy={type(part).__name__} models {part._quantity}, but must model "
                "e0. Pass one such as FromLifeExpectancy(ShiftedLifeExpectancy())."
            )
        combine_diagnostics(self, [part])
        self.grid_, level, response = self._read_pattern(frame, part.grid_, window)
        ages = np.array(self.grid_.ages, dtype=float)
        if self.extended:
            ages = _rotation.modelled_ages(ages)
            self.grid_ = replace(self.grid_, ages=tuple(ages.astype(int).tolist()))
        self.pattern_ = _rotation.RotatedLeeCarter.of(
            ages, self.grid_.sexes, level, response, self.rotate, floor_age
        )
        self.n_draws_ = part.n_draws_

    def _read_pattern(
        self, frame: pd.DataFrame, grid: Grid, window: int | None
    ) -> tuple[Grid, FloatArray, FloatArray]:
        table = frame if self.reference is None else up_to(self.reference, grid)
        source = rate_source(table)
        if source is None and self.reference is not None:
            raise ValueError(f"reference needs mx or deaths by age, but has {list(table)}.")
        if source is None:
            ages = tuple(column_ages(frame, "population")) if "population" in frame else ()
            grid = replace(grid, ages=ages if len(ages) > 1 else _ABRIDGED)
            modelled = _rotation.modelled_ages(np.array(grid.ages, dtype=float))
            level = np.tile(_rotation.standard_log_rates(modelled), (*grid.shape[:2], 1))
            return grid, level, np.tile(_rotation.standard_response(modelled), (len(level), 1, 1))
        rates = death_rates(table, source)
        if len(rates.grid.ages or ()) < 2:
            raise ValueError(f"An age pattern needs {source} in two or more age groups.")
        recent = {name: values[..., -(window or 0) :] for name, values in rates.values.items()}
        level, response = _patterns(Panel(rates.grid, recent), counted=source == "deaths")
        # Position -1 holds the pattern of all regions, and the mean of the sexes.
        level = np.concatenate([level, level.mean(axis=1, keepdims=True)], axis=1)
        regions = positions(rates.grid.regions, pd.Series(grid.regions))
        sexes = positions(rates.grid.sexes, pd.Series(grid.sexes))
        return replace(grid, ages=rates.grid.ages), level[regions][:, sexes], response[regions]

    def _shares_little(self) -> bool:
        return self.life_expectancy_._shares_little()

    def paths(self, periods: Sequence[int], draws: IntArray) -> Iterator[FloatArray]:
        """The rates of the chosen draws alone, each period's in the place of the last one's."""
        rates = None
        for e0 in self.life_expectancy_.paths(periods, draws):
            yield (rates := self.pattern_.rates(e0[..., 0], rates))

    def to_arviz(self) -> xr.DataTree:
        """The draws of a sampled part, under ``life_expectancy``."""
        check_is_fitted(self)
        return parts_to_arviz({"life_expectancy": self.life_expectancy_})
