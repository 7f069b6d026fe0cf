"""A forecast as one HTML file that needs nothing else."""

import base64
import hashlib
import math
import os
from collections.abc import Sequence
from importlib import resources
from numbers import Integral, Real
from typing import Any

from skdemog._files import check_target, replacing
from skdemog._utils import import_extra
from skdemog._version import __version__
from skdemog.plotting import _draws
from skdemog.plotting._names import Names, panel_titles, quantity_label
from skdemog.plotting._report_data import describe_axes, describe_regions
from skdemog.plotting._report_map import svg_map
from skdemog.plotting._shapes import Shapes
from skdemog.results import LEVELS, PopulationForecast

_SETTINGS = {
    "benchmarked": "Scaled to an outside total",
    "graduated": "Projected in single ages",
    "group_quarters": "Persons in group quarters",
    "jump_off": "Jump-off year",
    "n_draws": "Trajectories",
    "seed": "Random seed",
    "step": "Years between reported periods",
    "timing": "Timing of migration",
}


def write_report(
    result: PopulationForecast,
    path: str | os.PathLike[str],
    *,
    names: Names = None,
    geometry: Any = None,
    geometry_key: str | None = None,
    title: str = "Population forecast",
    notes: str = "",
    levels: float | Sequence[float] = LEVELS,
) -> None:
    """Write a report that opens in any browser, with no network.

    For each region and for their total it shows the population over time and by age, the
    components of change and life expectancy. A map, a table of all regions, the assumptions and
    the convergence status follow. The file appears complete or not at all.

    Parameters
    ----------
    result : PopulationForecast
    path : str or path
    names : DataFrame or mapping, optional
        As for :func:`plot_fan`.
    geometry, geometry_key : optional
        As for :func:`plot_map`. Without a geometry the report has no map.
    title : str, default="Population forecast"
    notes : str, optional
        Plain text below the title, such as the sources. A blank line starts a paragraph.
    levels : float or sequence of float, default=(0.8, 0.95)
        The central intervals.

    Examples
    --------
    >>> write_report(result, "report.html", names=data.regions)  # doctest: +SKIP
    """
    target = check_target(path, "write_report(result, 'report.html')")
    if not isinstance(result, PopulationForecast):
        raise TypeError(
            f"write_report needs a PopulationForecast, not a {type(result).__name__}. Pass the "
            "forecast(until=...) of a CohortComponentForecaster, or use plot_fan."
        )
    template = _template()
    codes = [str(code) for code in result.population.draws["region"].values]
    labels = [name or "Total" for name in panel_titles(codes, names)]
    shapes = None if geometry is None else Shapes.read(geometry, geometry_key, codes)
    levels = _draws.check_levels(levels) if result.population.n_draws > 1 else []

    regions = describe_regions(result, labels, levels)
    total = describe_regions(result.aggregate(), ["All regions"], levels) if codes[1:] else []
    for entry in total:
        entry["code"] = ""
    data = describe_axes(result) | {
        "levels": [f"{100 * level:g}%" for level in levels],
        "regions": total + regions,
    }
    script = _asset("charts.js") + _asset("page.js")
    page = template.render(
        title=title,
        notes=[text for text in notes.split("\n\n") if text.strip()],
        data=data,
        n_draws=result.population.n_draws,
        map=None if shapes is None else svg_map(shapes, regions),
        assumptions=[_setting(*item) for item in result.assumptions.items()],
        convergence={quantity_label(part): status for part, status in result.convergence.items()},
        version=__version__,
        style=_asset("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(target) as file:
        file.write(page.encode("utf-8", "replace"))


def _asset(name: str) -> str:
    return (resources.files(__package__) / "report" / name).read_text("utf-8")


def _template() -> Any:
    jinja2 = import_extra("jinja2", "plot")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["number"] = _number
    return environment.from_string(_asset("page.html.jinja"))


def _number(value: float | None, spec: str = "z,.0f") -> str:
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    return format(value, spec).replace("-", "\N{MINUS SIGN}")


def _setting(name: str, value: Any) -> tuple[str, str]:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, Real) and not isinstance(value, Integral):
        value = f"{float(value):,.3f}".rstrip("0").rstrip(".")
    return _SETTINGS.get(name, quantity_label(name)), str(value)
