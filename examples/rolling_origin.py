"""Choose a fertility model by how well it forecast later years, on simulated data.

Prints the scores by model and horizon, and writes rolling_origin.png.
"""

from skdemog.baselines import FrozenRates
from skdemog.compose import Stacking
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.model_selection import RollingOrigin, backtest
from skdemog.plotting import plot_backtest


def main():
    frame = make_population(n_regions=6, random_state=0).frame
    models = {
        "direct": DirectFertility(random_state=0),
        "frozen": FrozenRates("births", window=3, random_state=0),
    }
    models["stacked"] = Stacking(dict(models), random_state=0)

    table = backtest(models, frame, cv=RollingOrigin(n_splits=3, horizon=5, spacing=2))
    scores = table.groupby(["model", "horizon"])[["mae", "crps", "log_score", "coverage"]].mean()
    print(f"Births by region and age, from the origins {table['origin'].unique().tolist()}")
    print(scores.round(2))
    print("Lowest CRPS:", table.groupby("model")["crps"].mean().idxmin())
    plot_backtest(table, metric="crps").savefig("rolling_origin.png")


if __name__ == "__main__":
    main()
