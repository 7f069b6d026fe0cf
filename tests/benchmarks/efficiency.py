"""Effective draws per CPU second on Upper Franconia, against plain programs of the same models.

Run with ``python tests/benchmarks/efficiency.py``; the plain programs take several minutes. Each
runs one chain on the embedded engine with Stan's defaults: 1,000 warm-up iterations, 1,000 draws.
Both sides count their warm-up, and leave the noise of single cells out of the smallest sample size.
"""

from pathlib import Path

import numpy as np
import stanli
from _timing import cpu_seconds, prepare, select

from skdemog import NUTS
from skdemog.datasets import fetch_upper_franconia
from skdemog.fertility import DirectFertility
from skdemog.frames import check_frame, to_panel
from skdemog.inference._diagnostics import diagnose
from skdemog.mortality import RenshawHaberman
from skdemog.spatial import adjacency_matrix, bym2_scaling_factor


def plain_data(frame, target, adjacency):
    """The data of both plain programs."""
    panel = to_panel(check_frame(frame), target, also=("exposure",))
    events = panel[target][:, 0].astype(int)
    edge = np.argwhere(np.triu(adjacency_matrix(adjacency, panel.grid.regions).toarray())) + 1
    return {
        **dict(zip("RXT", events.shape, strict=True)),
        "M": 5,
        "events": events,
        "exposure": panel["exposure"][:, 0],
        "n_edges": len(edge),
        "edge": edge,
        "scaling_factor": bym2_scaling_factor(adjacency),
    }


def compare(name, model, frame, adjacency):
    """Print both rates and their ratio."""
    prepare(model, frame)
    model, seconds = cpu_seconds(model.fit, frame)
    ours = model.diagnostics_.min_ess_bulk / seconds
    print(f"{name}: ESS {model.diagnostics_.min_ess_bulk:.0f} in {seconds:.1f} s", flush=True)

    program = Path(__file__).with_name(f"plain_{name}.stan")
    plain = stanli.Model(stan_file=program, data=plain_data(frame, model.target_, adjacency))
    fit, seconds = cpu_seconds(plain.sample, chains=1, seed=1, refresh=0)
    found = diagnose({v: fit.draws(v) for v in model.posterior_ if v in fit.variables}, 0)
    print(
        f"  plain: ESS {found.min_ess_bulk:.1f} ({found.slowest}) in {seconds:.1f} s, "
        f"{fit['n_leapfrog__'].mean():.0f} steps an iteration, {fit.divergences.sum()} divergences"
    )
    print(f"  ratio {ours * seconds / found.min_ess_bulk:.0f} (target: at least 50)", flush=True)


if __name__ == "__main__":
    data = fetch_upper_franconia()
    frame = data.frame.assign(exposure=data.frame["population"])
    options = {"sampler": NUTS(engine="embedded"), "random_state": 0}
    fertility = DirectFertility(dynamics="lee_carter", **options)
    compare("fertility", fertility, select(frame, "female", 2015), data.adjacency)
    mortality = RenshawHaberman(data.adjacency, period_start="zero", **options)
    compare("mortality", mortality, select(frame, "male", 2014), data.adjacency)
