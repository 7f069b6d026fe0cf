"""The scenarios and derived forecasts of a report, checked against each other."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from skdemog.frames import TOTAL
from skdemog.plotting import _draws
from skdemog.results import Forecast, PopulationForecast, listed

Derived: TypeAlias = Mapping[str, Forecast | Mapping[str, Forecast]] | None


def read_scenarios(result: Any) -> dict[str, PopulationForecast]:
    """The scenarios by name, with the baseline first. A lone result has no name."""
    scenarios = (
        {str(k): v for k, v in result.items()} if isinstance(result, Mapping) else {"": result}
    )
    odd = [value for value in scenarios.values() if not isinstance(value, PopulationForecast)]
    if odd or not scenarios:
        found = f"a {type(odd[0]).__name__}" if odd else "none"
        raise TypeError(
            "write_report needs a PopulationForecast, or several by name as in "
            f"{{'Baseline': base, 'High': high}}, not {found}. Pass the forecast(until=...) of a "
            "CohortComponentForecaster, or use plot_fan."
        )
    (first, base), *others = scenarios.items()
    for name, other in others:
        for (what, wanted), held in zip(
            _labels(base).items(), _labels(other).values(), strict=True
        ):
            if held != wanted:
                raise ValueError(
                    f"Scenarios must have the same {what}, but {first!r} has {listed(wanted)} and "
                    f"{name!r} has {listed(held)}. Forecast all from one fitted model, with the "
                    "same until, and aggregate them alike."
                )
    return scenarios


def _labels(result: PopulationForecast) -> dict[str, list[Any]]:
    draws = result.population.draws
    keys = {"regions": "region", "sexes": "sex", "ages": "age", "periods": "period"}
    labels = {what: draws[key].values.tolist() for what, key in keys.items()}
    return {"jump-off year": [result.jump_off["period"].item()]} | labels


def read_derived(
    derived: Derived, scenarios: list[str], codes: list[str]
) -> dict[str, dict[str, Forecast]]:
    """By title and scenario, forecasts over region and period. A lone one is the baseline's."""
    if not isinstance(derived, Mapping | None):
        raise TypeError(
            f"derived is a {type(derived).__name__}. Name it, as in derived={{'Pupils': pupils}}."
        )
    read = {}
    for title, given in (derived or {}).items():
        forecasts = (
            {str(k): v for k, v in given.items()}
            if isinstance(given, Mapping)
            else {scenarios[0]: given}
        )
        if not forecasts or not forecasts.keys() <= set(scenarios):
            raise ValueError(
                f"derived[{title!r}] is for the scenarios {listed(forecasts) or 'none'}, but the "
                f"report has {listed(filter(None, scenarios)) or 'no named ones'}. "
                "Use the same names in both."
            )
        shown = {name: _by_region(f, f"derived[{title!r}]", codes) for name, f in forecasts.items()}
        read[str(title)] = shown
    return read


def _by_region(forecast: Any, what: str, codes: list[str]) -> Forecast:
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"{what} is a {type(forecast).__name__}. Pass a Forecast, such as "
            "result.population.apply_rates(rates), or one for each scenario by its name."
        )
    shown = _draws.with_keys(_draws.as_forecast(forecast, what))
    _draws.require(shown, "period", what)
    for key in ("sex", "age"):
        shown = _draws.without(shown, key, f"Choose one for {what} with select({key}=...).")
    regions = shown.draws["region"].values.tolist()
    if regions != [TOTAL] and (unknown := sorted(set(regions) - set(codes))):
        raise ValueError(
            f"{what} has the regions {listed(unknown, 4)}, which the report lacks: it has "
            f"{listed(codes, 4)}. Aggregate both alike."
        )
    return shown
