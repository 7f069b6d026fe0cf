"""Laplace against NUTS on Bavaria: fitted to 2001-2014, scored on 2015-2017.

Run with ``python tests/benchmarks/laplace.py``; it takes a few minutes.
"""

import pandas as pd
from _timing import cpu_seconds, prepare

from skdemog import NUTS, Laplace
from skdemog.datasets import fetch_bavaria
from skdemog.metrics import evaluate
from skdemog.mortality import RenshawHaberman

if __name__ == "__main__":
    data = fetch_bavaria()
    past, future = (data.frame.query(years) for years in ("period <= 2014", "period > 2014"))
    model = RenshawHaberman(data.adjacency, random_state=0)
    prepare(model, past)
    rows = {}
    for sampler in (Laplace(), NUTS()):
        _, seconds = cpu_seconds(model.set_params(sampler=sampler).fit, past)
        scores = evaluate(model, future, by="sex", metrics=["rps", "coverage"])
        rows[type(sampler).__name__] = scores.assign(seconds_for_both=seconds)
    print(pd.concat(rows).round(4).to_string())
    fast, exact = rows.values()
    speed = (exact / fast)["seconds_for_both"].mean()
    print(f"speed-up {speed:.1f} (target: at least 10)")
    print(f"RPS differs by {(fast / exact - 1)['rps'].abs().max():.2%} (target: at most 2%)")
    print(f"coverage differs by {(fast - exact)['coverage'].abs().max():.4f} (at most 0.02)")
