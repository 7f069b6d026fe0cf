"""The national models on five-year data for all countries: against the UN, and out of sample.

    python examples/united_nations.py [FOLDER]

FOLDER holds the UN's own projections (World Population Prospects 2024) as
tfr_5year_projection_reference.csv and e0_5year_projection_reference.csv, with the columns region,
sex, period, the median under the name tfr or e0, lower_80 and upper_80. Without it, only the
backtest runs.
"""

import sys
import time
from pathlib import Path

import pandas as pd

from skdemog.datasets import fetch_wpp
from skdemog.fertility import TransitionTFR
from skdemog.metrics import evaluate
from skdemog.mortality import LifeExpectancyGains

ORIGIN, YEAR = 2000, 2050


def fit(model, frame):
    """Fit a model, and say what that took."""
    start = time.process_time()
    model.fit(frame)
    print(f"{type(model).__name__}: {time.process_time() - start:.0f} CPU s, {model.diagnostics_}")
    return model


def against_the_un(model, folder):
    """Medians over countries of the distance from the UN's median and of the ratio of widths."""
    name = model.target_
    path = Path(folder) / f"{name}_5year_projection_reference.csv"
    theirs = pd.read_csv(path, dtype={"region": str})
    ours = model.forecast(until=YEAR).select(period=YEAR).summary()
    both = ours.merge(theirs, on=["region", "sex", "period"], suffixes=("", "_un"))
    both["difference"] = both["median"] - both[name]
    both["absolute_difference"] = both["difference"].abs()
    both["width_ratio"] = both.eval("(upper_80 - lower_80) / (upper_80_un - lower_80_un)")
    return both.groupby("sex")[["difference", "absolute_difference", "width_ratio"]].median()


def out_of_sample(model, frame):
    """The error and the coverage of 80% intervals in the periods after the origin."""
    later = frame[frame["period"] > ORIGIN]
    return evaluate(model, later, by="sex", metrics=["mae", "coverage"], level=0.8)


if __name__ == "__main__":
    frame = fetch_wpp(step=5).frame
    for national in (TransitionTFR(random_state=0), LifeExpectancyGains(random_state=0)):
        if len(sys.argv) > 1:
            print(against_the_un(fit(national, frame), sys.argv[1]).round(3))
        print(out_of_sample(fit(national, frame[frame["period"] <= ORIGIN]), frame).round(3))
