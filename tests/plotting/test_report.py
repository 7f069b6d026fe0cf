import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skdemog import CohortComponentForecaster
from skdemog.compose import Fixed
from skdemog.plotting import _report_data, write_report

ODD = "</script><b id='made'>\"A & B\" <!-- {{ 7*7 }} $x_1$ Łódź"
FAILED = {"converged": False, "max_rhat": np.nan, "min_ess_bulk": 31.0, "min_ess_tail": 52.0}

# Runs after the page's own script, acts as a reader would, and leaves what it saw in the page.
LOOK = """
const look = () => ({
  name: byId("name").textContent, picked: byId("picker").value, hash: location.hash,
  figures: byId("figures").innerText, outline: byId("outline")?.getAttribute("d"),
  charts: [...document.querySelectorAll("figure svg")].map((chart) => chart.innerHTML),
  made: document.querySelectorAll("b").length, title: document.title,
  requests: performance.getEntriesByType("resource").length,
});
const seen = [];
"""
READER = """
seen.push(look());
byId("picker").selectedIndex = byId("picker").length - 1;
byId("picker").dispatchEvent(new Event("change"));
seen.push(look());
document.querySelector("path[data-region]")?.dispatchEvent(new Event("click", { bubbles: true }));
seen.push(look());
"""
LEAVE = 'document.body.replaceChildren(html("pre", {}, JSON.stringify(seen)));'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def browse(path, tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome on PATH to open the report in")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def document(fragment=""):
        command = [browser, *flags, f"--user-data-dir={tmp_path}/profile", path.as_uri() + fragment]
        run = subprocess.run(
            command, capture_output=True, encoding="utf-8", timeout=180, check=True
        )
        return run.stdout

    return document


def read_through(path, browse, reader=READER):
    """Without the page's security policy, so that the escaping has to hold by itself."""
    page = re.sub(r"<meta http-equiv.*\n", "", path.read_text("utf-8"))
    script = f"<script>{LOOK}{reader}{LEAVE}</script></body>"
    path.write_text(page.replace("</body>", script), "utf-8")
    return json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", browse(), re.S)[1]))


def assert_shows(shown, forecast, atol=0.5, per=1):
    bounds = forecast.summary(0.9)[["median", "lower_90", "upper_90"]]
    np.testing.assert_allclose(shown, bounds.T / per, atol=atol)


@pytest.fixture(scope="module")
def scenarios(result):
    corrected = replace(result, adjustment=result.deaths * 0.5, migration=None)
    more = replace(
        corrected, population=1.1 * result.population, assumptions=result.assumptions | {"tfr": 2.1}
    )
    other = replace(result, population=result.population + 10, assumptions={"seed": 1})
    return {"Base": corrected, ODD: more, "Other": other}


def test_the_page_holds_the_numbers_of_the_results(scenarios, path, browse):
    base, more = scenarios["Base"], scenarios[ODD]
    pupils = {name: scenarios[name].population.apply_rates(0.1) for name in ("Base", ODD)}
    support = base.support_ratio().select(region=["R02"], period=[2029, 2036])
    history = base.history.where(base.history["period"] != 2015)
    scenarios = scenarios | {"Base": replace(base, history=history)}
    write_report(scenarios, path, derived={"Pupils": pupils, "Support": support}, levels=0.9)
    total, second = read_through(path, browse, "seen.push(numbersOf(0), numbersOf(2));")

    def own(forecast):
        return forecast.select(region="R02").sum(over=["sex", "age"])

    shown = second[0]
    assert_shows(total[1]["population"], more.population.sum(over=["region", "sex", "age"]))
    assert_shows(total[0]["tfr"], base.aggregate().total_fertility(), 0.0005)
    assert_shows(total[1]["derived"][0]["bounds"], pupils[ODD].sum(over=["region", "sex", "age"]))
    assert_shows(shown["births"], own(base.births), per=[5, 5, 2])
    assert_shows(shown["migration"], own(base.net_migration - base.deaths / 2), per=[5, 5, 2])
    assert_shows(shown["adjustment"], own(base.deaths / 2))
    assert_shows(
        shown["pyramids"][1][1], base.population.select(region="R02", sex="male", period=2034)
    )
    assert_shows(shown["e0"][0], base.life_expectancy().select(region="R02", sex="female"), 0.005)
    assert_shows(shown["derived"][1]["bounds"], support, 0.0005)
    assert_shows(second[1]["difference"], own(base.population / 10))
    assert second[2]["difference"] == [[10 * base.jump_off[0].size] * 3]  # unpaired: no interval
    assert total[0]["derived"][1] is second[2]["derived"][0] is second[2]["adjustment"] is None
    observed = history.sel(region="R02").sum(["sex", "age"], skipna=False)
    np.testing.assert_allclose(np.array(shown["history"], float), observed, atol=0.5)
    last = own(base.population).select(period=2036)
    decline = last.probability(below=shown["start"])["probability"].item()
    assert shown["decline"] == pytest.approx(100 * decline, abs=0.05)


def test_a_reader_picks_a_scenario_and_a_year_and_searches(scenarios, path, browse):
    names = {"R01": "Łódź Süd", "R02": "Süd", "R03": "Nord"}
    write_report(scenarios, path, names=names, derived={ODD: scenarios["Base"].births})
    reader = """
    const set = (id, key, value, event = "change") => {
      byId(id)[key] = value;
      byId(id).dispatchEvent(new Event(event));
      const rows = [...document.querySelectorAll("#regions tbody tr:not([hidden]) th")];
      seen.push({ ...look(), rows: rows.map((row) => row.textContent),
        found: byId("found").textContent,
        pyramid: byId("pyramid").innerHTML, table: byId("comparison").innerText });
    };
    set("scenario", "selectedIndex", 1);
    set("year", "value", "2029");
    set("search", "value", "SUD", "input");
    set("search", "value", "nowhere", "input");
    set("search", "value", "r03", "input");
    """
    picked, earlier, south, nothing, north = seen = read_through(path, browse, reader)
    assert picked["name"] == f"All regions: {ODD}"
    everyone = scenarios[ODD].population.sum(over=["region", "sex", "age"]).summary()
    assert f"{everyone['median'].iloc[-1]:,.0f}" in picked["figures"]
    assert f"{everyone['median'].iloc[-1] / 11:,.0f}" in picked["table"]
    assert f"{ODD} per year" in picked["table"]
    assert "in 2036" in picked["pyramid"]
    assert earlier["pyramid"].replace("in 2029", "in 2036") != picked["pyramid"]
    assert (south["rows"], south["picked"]) == (["Łódź Süd", "Süd"], "R02")
    assert "in 2029" in south["pyramid"]
    assert (nothing["rows"], nothing["found"], nothing["name"]) == ([], "0 found", south["name"])
    assert north["hash"].startswith("#region=R03&scenario=")
    assert {view["made"] for view in seen} == {0}
    assert not re.search("NaN|undefined|Infinity", json.dumps(seen))


def test_many_regions_keep_fewer_pyramids(result, path, browse, monkeypatch):
    monkeypatch.setattr(_report_data, "_PYRAMID_NUMBERS", 2 * 3 * result.jump_off.size)
    write_report(result, path, levels=0.9)
    total, first = read_through(path, browse, "seen.push(...numbersOf(0), ...numbersOf(1));")
    assert (total["pyramidYears"], first["pyramidYears"]) == ([2029, 2034, 2036], [2029, 2036])
    women = result.population.select(region="R01", sex="female", period=2029)
    assert_shows(first["pyramids"][0][0], women)


def test_sources_and_what_a_scenario_changes_are_listed(scenarios, path):
    row = {"component": "net_migration", "data": "stocks <2020", "passed_over": ["flows", "visas"]}
    sources = pd.DataFrame([row | {"method": "residual", "assumed": None}])
    write_report({name: replace(r, sources=sources) for name, r in scenarios.items()}, path)
    page = path.read_text("utf-8")
    cells = "<td>stocks &lt;2020</td><td>residual</td><td>\N{EN DASH}</td><td>flows; visas</td>"
    assert page.count(f"Net migration</th>{cells}") == page.count(cells) == 1
    assert "Random seed (Other)</th><td>1<" in page
    assert page.count("Random seed") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda r: ({}, None), "not none"),
        (lambda r: ({"a": r, "b": r.aggregate()}, None), "same regions, but 'a' has 'R01'"),
        (lambda r: (r, r.births), "Name it"),
        (lambda r: (r, {"x": r}), r"derived\['x'\] is a PopulationForecast"),
        (lambda r: ({"a": r}, {"x": {"b": r.births}}), "scenarios 'b', but the report has 'a'"),
        (lambda r: (r, {"x": r.life_expectancy()}), r"select\(sex="),
        (lambda r: (r, {"x": r.births.sum(over="period")}), "by period"),
        (lambda r: (r.aggregate(), {"x": r.births}), "which the report lacks"),
    ],
)
def test_what_cannot_be_compared_is_refused(arguments, message, result, path):
    results, derived = arguments(result)
    with pytest.raises((TypeError, ValueError), match=message):
        write_report(results, path, derived=derived)


def test_the_page_runs_as_written_and_a_link_leads_to_a_region(result, data, path, browse):
    write_report(result, path, names=data.regions, geometry=data.geometry)
    assert not re.search(r'src=|href="[^#]|url\(|@import', path.read_text("utf-8"))
    page = browse("#region=R02")
    assert re.search(r'id="name"[^>]*>Region 02<', page)
    assert page.count('viewBox="0 0 520 330"') >= 5


def test_the_picker_and_the_map_choose_a_region_and_names_stay_text(result, data, path, browse):
    odd = result.aggregate({"R01": "R01", "R02": "R02", "R03": ODD})
    odd = replace(odd, assumptions={ODD: ODD}, convergence={ODD: FAILED | {"divergences": 1}})
    features = [
        {**f, "properties": {"code": f["id"].replace("R03", ODD)}}
        for f in data.geometry["features"]
    ]
    geometry = {"features": features, "attribution": ODD}
    options = {"names": {ODD: f"{ODD}!"}, "title": ODD, "notes": ODD, "geometry_key": "code"}
    write_report(odd, path, geometry=geometry, **options)
    first, picked, clicked = seen = read_through(path, browse)
    assert [view["name"] for view in seen] == ["All regions", f"{ODD}!", "R01"]
    assert [view["picked"] for view in seen] == ["", ODD, "R01"]
    assert first["outline"] is None
    assert None is not picked["outline"] != clicked["outline"]
    assert clicked["hash"] == "#region=R01"
    assert f"{result.jump_off.sel(region='R03').sum():,.0f}" in picked["figures"]
    assert len({chart for view in seen for chart in view["charts"]}) == 3 * len(first["charts"])
    assert {(view["made"], view["requests"], view["title"]) for view in seen} == {(0, 0, ODD)}


def test_a_scenario_with_no_sexes_no_history_and_nobody_left_is_drawn(path, browse):
    stock = {"region": list("aaabbb"), "age": [0, 5, 10] * 2, "population": [5, 2, 3, 0, 0, 0]}
    model = CohortComponentForecaster(Fixed(0.01), Fixed(0), Fixed(0))
    write_report(model.fit(pd.DataFrame(stock).assign(period=2020)).forecast(2025), path)
    assert "One scenario" in path.read_text("utf-8")
    seen = read_through(path, browse)
    assert [len(view["charts"]) for view in seen] == [5, 5, 5]
    assert not re.search("NaN|undefined|Infinity|Probability|interval", json.dumps(seen))


def test_one_region_has_no_total_and_no_geometry_no_map(result, path):
    write_report(result.aggregate(), path)
    assert re.findall("<option value=.*>(.*)</option>", path.read_text("utf-8")) == ["Total"]
    assert 'id="map"' not in path.read_text("utf-8")


def test_a_region_without_an_outline_is_named(result, data, path):
    write_report(result, path, geometry={"features": data.geometry["features"][:2]})
    assert "for lack of an outline: R03." in path.read_text("utf-8")


def test_a_part_that_has_not_converged_is_announced_at_the_top(result, path):
    failed = FAILED | {"divergences": 3}
    status = {"mortality": failed | {"converged": True}, "fertility": failed}
    write_report(replace(result, convergence=status), path)
    assert "Not converged: fertility." in path.read_text("utf-8").partition("</header>")[0]
    write_report(result, path)
    assert "Not converged" not in path.read_text("utf-8")


def test_a_failed_write_leaves_the_old_report(result, path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    path.write_text("old")
    with pytest.raises(TypeError, match="needs a PopulationForecast"):
        write_report(result.population, path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_report(result, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
