"""A forecast as one HTML file that needs nothing else."""

import base64
import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from skdemog._files import check_target, replacing
from skdemog._utils import import_extra
from skdemog._version import __version__
from skdemog.plotting import _draws
from skdemog.plotting._names import Names, panel_titles
from skdemog.plotting._report_data import Numbers
from skdemog.plotting._report_inputs import Derived, read_derived, read_scenarios
from skdemog.plotting._report_map import svg_map
from skdemog.plotting._report_notes import notes_of
from skdemog.plotting._shapes import Shapes
from skdemog.results import LEVELS, PopulationForecast, region_code

_SCRIPTS = ("charts.js", "numbers.js", "views.js", "page.js")


def write_report(
    result: PopulationForecast | Mapping[str, PopulationForecast],
    path: str | os.PathLike[str],
    *,
    derived: Derived = None,
    names: Names = None,
    geometry: Any = None,
    geometry_key: str | None = None,
    title: str = "Population forecast",
    notes: str = "",
    levels: float | Sequence[float] = LEVELS,
) -> None:
    """Write a report that opens in any browser, with no network.

    For each region and for their total it shows the population over time and by age, the
    components of change, life expectancy, total fertility and any derived forecasts, and compares
    the scenarios. A map, a table of all regions, the sources, the assumptions and the convergence
    status follow. The file appears complete or not at all.

    Parameters
    ----------
    result : PopulationForecast or mapping
        One forecast, or scenarios by name with the same regions and years. The first is the
        baseline.
    path : str or path
    derived : mapping, optional
        Further charts by title, such as ``{"Pupils": pupils}``. Each is a ``Forecast`` by period,
        which belongs to the baseline, or a mapping from the names of scenarios to such forecasts.
        Counts are added over sexes and ages.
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
    >>> write_report({"Baseline": base, "More births": more}, "variants.html")  # doctest: +SKIP
    """
    target = check_target(path, "write_report(result, 'report.html')")
    scenarios = read_scenarios(result)
    base = next(iter(scenarios.values()))
    template = _template()
    codes = list(map(region_code, base.population.draws["region"].values))
    labels = [name or "Total" for name in panel_titles(codes, names)]
    shapes = None if geometry is None else Shapes.read(geometry, geometry_key, codes)
    n_draws = max(scenario.population.n_draws for scenario in scenarios.values())
    levels = _draws.check_levels(levels) if n_draws > 1 else []

    numbers = Numbers(scenarios, read_derived(derived, list(scenarios), codes), levels)
    regions = numbers.rows(labels)
    script = "".join(map(_asset, _SCRIPTS))
    page = template.render(
        title=title,
        notes=[text for text in notes.split("\n\n") if text.strip()],
        data=numbers.data,
        regions=regions,
        n_draws=n_draws,
        map=None if shapes is None else svg_map(shapes, regions[-len(codes) :]),
        **notes_of(scenarios),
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
