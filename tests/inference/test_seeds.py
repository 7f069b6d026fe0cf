"""Data that lead into a model's narrowest region, under many seeds: one seed may stay away."""

import numpy as np
import pandas as pd
import pytest

from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility, DirichletPattern
from skdemog.migration import NetMigrationAR1, RogersCastro, SharedShockMigration


def steady_trends():
    """Walks that are nearly straight lines, whose drift is then known closely."""
    return make_population(4, random_state=1).frame


def one_region():
    return make_population(1, random_state=0).frame


def barren_region():
    """Regions so far apart that the prior fixes their mean as closely as the data do."""
    frame = make_population(4, first_period=2013, region_size=80_000, random_state=1).frame
    return frame.assign(births=frame["births"] * (frame["region"] != "R01"))


def lasting_levels():
    """Levels far apart, which a large and lasting noise explains nearly as well."""
    rng = np.random.default_rng(1)
    rate = np.linspace(-4, 4, 12)[:, None] + 3 * rng.normal(size=50) + rng.normal(size=(12, 50))
    cells = pd.MultiIndex.from_product([list("abcdefghijkl"), range(1970, 2020)])
    return cells.to_frame(index=False, name=["region", "period"]).assign(
        net_migration=100 * rate.ravel(), population=1e5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (DirichletPattern(), steady_trends),
        (DirectFertility(dynamics="lee_carter"), barren_region),
        (SharedShockMigration(), lasting_levels),
        (NetMigrationAR1(), one_region),
        (RogersCastro("in_migration", student=True), one_region),
    ],
    ids=lambda value: getattr(value, "__name__", repr(value)),
)
def test_every_seed_converges(model, data):
    frame = data()
    fits = [model.set_params(random_state=seed).fit(frame).diagnostics_ for seed in range(20)]
    assert [fit for fit in fits if not fit.converged] == []
    assert sum(fit.restarts for fit in fits) <= 1
