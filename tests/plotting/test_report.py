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
from skdemog.plotting import write_report

ODD = "</script><b id='made'>\"A & B\" <!-- {{ 7*7 }} $x_1$ Łódź"
FAILED = {"converged": False, "max_rhat": np.nan, "min_ess_bulk": 31.0, "min_ess_tail": 52.0}

# Runs after the page's own script, acts as a reader would, and leaves what it saw in the page.
READER = """
const look = () => ({
  name: byId("name").textContent, picked: byId("picker").value, hash: location.hash,
  figures: byId("figures").innerText, outline: byId("outline")?.getAttribute("d"),
  charts: [...document.querySelectorAll("figure svg")].map((chart) => chart.innerHTML),
  made: document.querySelectorAll("b").length, title: document.title,
  requests: performance.getEntriesByType("resource").length,
});
const seen = [look()];
byId("picker").selectedIndex = byId("picker").length - 1;
byId("picker").dispatchEvent(new Event("change"));
seen.push(look());
document.querySelector("path[data-region]")?.dispatchEvent(new Event("click", { bubbles: true }));
seen.push(look());
document.body.replaceChildren(html("pre", {}, JSON.stringify(seen)));
"""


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


def read_through(path, browse):
    """Without the page's security policy, so that the escaping has to hold by itself."""
    page = re.sub(r"<meta http-equiv.*\n", "", path.read_text("utf-8"))
    path.write_text(page.replace("</body>", f"<script>{READER}</script></body>"), "utf-8")
    return json.loads(html.unescape(re.search(r"<pre>(.*)</pre>", browse(), re.S)[1]))


def numbers(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_numbers_are_those_of_the_result(result, path):
    write_report(result, path, levels=0.9)
    total, _, second, _ = numbers(path)["regions"]
    columns = ["median", "lower_90", "upper_90"]
    everyone = result.population.sum(over=["region", "sex", "age"]).summary(0.9)
    np.testing.assert_allclose(total["population"], everyone[columns].T, atol=0.5)
    births = result.births.select(region="R02").sum(over=["sex", "age"]).summary(0.9)
    np.testing.assert_allclose(second["births"], births[columns].T / [5, 5, 2], atol=0.5)
    men = result.population.select(region="R02", sex="male", period=2036).summary(0.9)
    np.testing.assert_allclose(second["pyramid"][1], men[columns].T, atol=0.5)
    e0 = result.life_expectancy().select(region="R02", sex="female").summary(0.9)
    np.testing.assert_allclose(second["e0"][0], e0[columns].T, atol=0.005)
    last = result.population.select(region="R02", period=2036).sum(over=["sex", "age"])
    decline = last.probability(below=second["start"])["probability"].item()
    assert second["decline"] == pytest.approx(100 * decline, abs=0.05)


def test_the_page_runs_as_written_and_a_link_leads_to_a_region(result, data, path, browse):
    write_report(result, path, names=data.regions, geometry=data.geometry)
    assert not re.search(r'src=|href="[^#]|url\(|@import', path.read_text("utf-8"))
    page = browse("#region=R02")
    assert re.search(r'id="name"[^>]*>Region 02<', page)
    assert page.count('viewBox="0 0 520 330"') == 4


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
    assert len({chart for view in seen for chart in view["charts"]}) == 12
    assert {(view["made"], view["requests"], view["title"]) for view in seen} == {(0, 0, ODD)}


def test_a_scenario_with_no_sexes_no_history_and_nobody_left_is_drawn(path, browse):
    stock = {"region": list("aaabbb"), "age": [0, 5, 10] * 2, "population": [5, 2, 3, 0, 0, 0]}
    model = CohortComponentForecaster(Fixed(0.01), Fixed(0), Fixed(0))
    write_report(model.fit(pd.DataFrame(stock).assign(period=2020)).forecast(2025), path)
    assert "One scenario" in path.read_text("utf-8")
    seen = read_through(path, browse)
    assert [len(view["charts"]) for view in seen] == [4, 4, 4]
    assert not re.search("NaN|undefined|Infinity|Probability|interval", json.dumps(seen))


def test_one_region_has_no_total_and_no_geometry_no_map(result, path):
    write_report(result.aggregate(), path)
    assert [region["name"] for region in numbers(path)["regions"]] == ["Total"]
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
