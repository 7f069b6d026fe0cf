"""What a quantity may be added over: a flow over every key, a stock not over time, a rate never."""

import re

import xarray as xr

FLOW, STOCK, RATE = "flow", "stock", "rate"

_RATES = re.compile(r"mx|asfr|tfr|e\d+|median_age|(.*_)?(rate|ratio|share)(_.*)?")


def kind_of(draws: xr.DataArray) -> str:
    """The kind that a derived forecast carries, or else the one that its name implies."""
    name = str(draws.name)
    implied = RATE if _RATES.fullmatch(name) else STOCK if name == "population" else FLOW
    return draws.attrs.get("kind", implied)


def check_additive(draws: xr.DataArray, key: str) -> None:
    """Refuse a sum over several labels that has no meaning."""
    kind, name = kind_of(draws), str(draws.name)
    if kind == RATE:
        hint = {"mx": "life_expectancy()", "asfr": "total_fertility()"}.get(name)
        raise ValueError(
            f"{name} is not a count, so its sum over {key} has no meaning. "
            + (
                f"Use {hint}."
                if hint and key == "age"
                else "Use select(), or aggregate the PopulationForecast and derive it again."
            )
        )
    if key == "period" and kind == STOCK:
        raise ValueError(
            f"{name} is a stock, so its sum over period counts people many times. "
            "Use select(period=...)."
        )
