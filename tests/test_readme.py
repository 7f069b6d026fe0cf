"""The README's way from files to a report."""

import re
from pathlib import Path

import pandas as pd

from skdemog import load
from skdemog.datasets import make_population


def test_from_files_to_a_report(tmp_path, monkeypatch):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    code = re.search(r"## From your files.*?```python\n(.*?)```", readme, re.DOTALL)[1]
    frame = make_population(n_regions=2, first_period=2012, random_state=0).frame
    tables = {
        "population": frame[["region", "sex", "age", "period", "population"]].rename(
            columns={"region": "District", "period": "Year"}
        ),
        **{
            name: frame.groupby(["region", "period"], as_index=False)[name].sum()
            for name in ("deaths", "births")
        },
    }
    monkeypatch.chdir(tmp_path)
    for name, table in tables.items():
        table.dropna().convert_dtypes().to_csv(f"{name}.csv", index=False)

    exec(code.replace("2045", "2027"), {})

    assert "R02" in Path("report.html").read_text("utf-8")
    assert pd.read_excel("forecast.xlsx")["period"].max() == 2027
    assert load("model.skdemog").diagnostics_.converged
