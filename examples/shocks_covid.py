"""Tables 2.2, 2.4 and B.1-B.6 of Goes, Barigou and Leucht (2025), as numbered in Goes's thesis.

Vanishing jumps in the mortality of the United States, Spain and Poland, 1991-2023.
"""

import time

import numpy as np
import pandas as pd

from skdemog.checks import loo, waic
from skdemog.datasets import fetch_mortality_shocks
from skdemog.mortality import JumpLeeCarter

VARIABLES = ["period_response", "jump_response", "drift", "period_scale", "noise_scale"]
VARIABLES += ["jump_rate", "decay", "size_mean", "size_scale"]
# The posterior mean, 10% and 90% quantile of each variable above; the responses have ten ages.
POSTERIORS = {
    ("B.1", "United States", "ar"): (
        ".11 .16 .14 .19 .16 .08 .07 .05 .02 .01 .01 .02 .13 .16 .15 .14 .12 .10 .09 .09 "
        "-.09 .20 .02 .06 .39 1.31 1.07",
        ".08 .13 .11 .16 .13 .05 .05 .02 .00 .00 .00 .00 .11 .14 .14 .13 .11 .09 .08 .07 "
        "-.14 .16 .02 .02 .30 .42 .19",
        ".13 .19 .17 .22 .19 .11 .10 .08 .04 .03 .01 .03 .14 .17 .17 .16 .13 .12 .10 .10 "
        "-.05 .25 .02 .11 .48 2.07 2.28",
    ),
    ("B.2", "Spain", "ar"): (
        ".12 .16 .18 .15 .11 .04 .04 .06 .07 .06 .02 .01 .06 .15 .12 .07 .09 .13 .18 .17 "
        "-.28 .32 .03 .05 .29 1.19 1.32",
        ".09 .14 .16 .13 .09 .02 .02 .04 .05 .04 .00 .00 .03 .12 .09 .04 .06 .10 .15 .13 "
        "-.34 .26 .03 .01 .15 .21 .26",
        ".14 .19 .21 .18 .13 .06 .07 .08 .09 .08 .04 .02 .10 .19 .15 .10 .12 .16 .22 .20 "
        "-.21 .39 .04 .09 .43 2.52 2.71",
    ),
    ("B.3", "Poland", "ar"): (
        ".19 .19 .11 .09 .09 .08 .08 .05 .06 .06 .04 .01 .07 .08 .11 .12 .14 .15 .16 .13 "
        "-.26 .25 .03 .06 .33 1.29 .95",
        ".17 .16 .08 .07 .06 .05 .05 .03 .04 .03 .02 .00 .05 .05 .09 .10 .11 .12 .14 .10 "
        "-.32 .20 .03 .02 .23 .45 .12",
        ".22 .22 .13 .12 .11 .10 .10 .08 .09 .08 .07 .02 .09 .10 .13 .14 .16 .17 .19 .15 "
        "-.20 .31 .04 .11 .43 1.93 2.21",
    ),
    ("B.4", "United States", "ma"): (
        ".10 .15 .14 .19 .17 .08 .08 .05 .02 .01 .01 .02 .13 .16 .15 .14 .12 .10 .09 .09 "
        "-.09 .22 .02 .09 .50 1.15 1.27",
        ".07 .12 .11 .17 .14 .06 .05 .03 .00 .00 .00 .00 .11 .14 .14 .13 .11 .09 .08 .07 "
        "-.14 .17 .02 .03 .33 .24 .37",
        ".13 .18 .16 .22 .19 .11 .10 .08 .05 .03 .01 .03 .14 .17 .17 .16 .13 .12 .11 .10 "
        "-.05 .26 .02 .15 .68 2.02 2.47",
    ),
    ("B.5", "Spain", "ma"): (
        ".11 .16 .18 .15 .11 .04 .05 .06 .07 .06 .02 .01 .06 .16 .12 .07 .09 .13 .18 .17 "
        "-.28 .33 .03 .05 .21 1.19 1.34",
        ".09 .14 .16 .13 .09 .02 .03 .04 .05 .04 .00 .00 .03 .12 .09 .03 .05 .10 .15 .13 "
        "-.34 .27 .03 .01 .10 .17 .33",
        ".13 .18 .20 .18 .13 .06 .07 .08 .09 .08 .04 .02 .10 .19 .15 .10 .12 .16 .22 .20 "
        "-.21 .40 .04 .09 .32 2.52 2.84",
    ),
    ("B.6", "Poland", "ma"): (
        ".20 .20 .11 .09 .09 .08 .07 .05 .06 .05 .05 .01 .07 .08 .11 .12 .14 .14 .16 .13 "
        "-.26 .25 .03 .06 .50 1.22 .72",
        ".17 .17 .08 .07 .06 .05 .05 .02 .04 .03 .02 .00 .05 .05 .09 .10 .11 .12 .14 .10 "
        "-.31 .20 .03 .02 .37 .50 .06",
        ".23 .23 .13 .12 .11 .10 .10 .07 .09 .08 .07 .02 .10 .10 .13 .14 .16 .17 .19 .15 "
        "-.20 .31 .04 .11 .64 1.71 1.80",
    ),
}
# WAIC and LOO. "jointly" is the multi-population model.
CRITERIA = {
    ("United States", "ar"): (-1463.47, -1455.42),
    ("United States", "ma"): (-1465.79, -1458.00),
    ("United States", "none"): (-1462.45, -1453.39),
    ("Spain", "ar"): (-1193.73, -1188.21),
    ("Spain", "ma"): (-1194.63, -1188.66),
    ("Spain", "none"): (-1187.28, -1180.85),
    ("Poland", "ar"): (-1174.92, -1166.10),
    ("Poland", "ma"): (-1181.99, -1176.04),
    ("Poland", "none"): (-1178.66, -1170.29),
    ("jointly", "ar"): (-3850.42, -3830.30),
    ("jointly", "ma"): (-3859.42, -3839.80),
}
APART = {"ar": (-3832.12, -3809.73), "ma": (-3841.02, -3819.76)}


def criteria(model, frame):
    """WAIC and LOO of the mortality improvements, rather than of the deaths."""
    rows = frame[frame["period"] > frame["period"].min()]
    jacobian = 2 * np.log(rows["deaths"]).sum()
    return [criterion(model, rows).deviance - jacobian for criterion in (waic, loo)]


def posterior_table(model, published):
    means = {name: model.posterior_[name].mean(axis=0).ravel() for name in VARIABLES}
    table = pd.DataFrame(
        np.array([row.split() for row in published], dtype=float).T,
        index=[name for name, values in means.items() for _ in values],
        columns=["published", "lower_80", "upper_80"],
    )
    table.insert(0, "ours", np.concatenate(list(means.values())))
    # The published bounds have two decimals.
    table["inside"] = table["ours"].round(2).between(table["lower_80"], table["upper_80"])
    return table


def main():
    data = fetch_mortality_shocks().frame
    models, rows = {}, {}
    for (region, decay), published in CRITERIA.items():
        frame = data if region == "jointly" else data[data["region"] == region]
        start = time.process_time()
        models[region, decay] = model = JumpLeeCarter(decay, random_state=0).fit(frame)
        seconds = time.process_time() - start
        jumps = model.jump_probability_.query("probability > 0.5")
        print(
            f"{region}, {decay}: {seconds:.0f} CPU s, smallest ESS "
            f"{model.diagnostics_.min_ess_bulk:.0f}, jumps {dict(jumps.round(2).itertuples(False))}"
        )
        rows[region, decay] = [*criteria(model, frame), *published]

    for (number, region, decay), published in POSTERIORS.items():
        table = posterior_table(models[region, decay], published)
        print(
            f"\nTable {number}: {region}, {decay}; {table['inside'].sum()} of {len(table)} inside"
        )
        print(table.round(3).to_string())

    for decay, published in APART.items():
        single = [row[:2] for key, row in rows.items() if key[1] == decay and key[0] != "jointly"]
        rows["apart", decay] = [*np.sum(single, axis=0), *published]
    columns = ["WAIC", "LOO", "published WAIC", "published LOO"]
    print("\nTables 2.2 and 2.4")
    print(pd.DataFrame(rows, index=columns).T.round(1).to_string())


if __name__ == "__main__":
    main()
