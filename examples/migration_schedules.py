"""Tables A-1 and A-2 of Goes and Engelhardt (2026): Rogers-Castro against Dirichlet schedules.

The in-sample error of each year's shares by age in Upper Franconia, 2011-2023, in percent.
"""

import time

import pandas as pd
from sklearn.base import clone

from skdemog import metrics
from skdemog.datasets import fetch_upper_franconia
from skdemog.migration import DirichletSchedule, RogersCastro

MODELS = {
    "Rogers-Castro": RogersCastro(),
    "Rogers-Castro, both peaks": RogersCastro(student=True, retirement=True),
    "Dirichlet": DirichletSchedule(),
}
PUBLISHED = {
    ("male", "out_migration", "Rogers-Castro"): (0.64, 0.86, 28.96),
    ("male", "out_migration", "Dirichlet"): (0.49, 0.71, 15.52),
    ("male", "in_migration", "Rogers-Castro"): (0.66, 0.91, 29.38),
    ("male", "in_migration", "Dirichlet"): (0.54, 0.82, 16.42),
    ("female", "out_migration", "Rogers-Castro"): (0.79, 1.02, 27.78),
    ("female", "out_migration", "Dirichlet"): (0.56, 0.83, 14.83),
    ("female", "in_migration", "Rogers-Castro"): (0.76, 1.04, 26.36),
    ("female", "in_migration", "Dirichlet"): (0.59, 0.92, 15.48),
}


def main():
    frame = fetch_upper_franconia().frame
    rows = {}
    for flow in ("out_migration", "in_migration"):
        for name, template in MODELS.items():
            start = time.process_time()
            model = clone(template).set_params(flow=flow, random_state=0).fit(frame)
            print(f"{name}, {flow}: {time.process_time() - start:.0f} CPU s")
            for sex, cells in model.scored_rows(frame).groupby("sex"):
                y, draws = cells[flow].to_numpy(), model.predict_draws(cells)
                rows[sex, flow, name, "ours"] = (
                    100 * metrics.mae(y, draws),
                    100 * metrics.rmse(y, draws),
                    metrics.mape(y[y > 0], draws[y > 0]),
                )
    rows.update({(*key, "published"): scores for key, scores in PUBLISHED.items()})
    print(pd.DataFrame(rows, index=["MAE", "RMSE", "MAPE"]).T.sort_index().round(2).to_string())


if __name__ == "__main__":
    main()
