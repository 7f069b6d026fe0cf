"""Reweighting is exact only if ``x_prior`` enters a program as the density of ``x`` alone."""

from dataclasses import replace

import numpy as np
import pytest

from skdemog import fertility, migration, mortality
from skdemog.datasets import make_population
from skdemog.inference import Problem
from skdemog.inference._embedded import Embedded
from skdemog.priors import StudentT

DATA = make_population(n_regions=4, first_period=2014, random_state=0)


class Captured(Exception):
    pass


def programs(model, monkeypatch):
    """The programs that a fit would sample, bound to its data and priors."""

    def capture(self, problem):
        problems = [problem] if isinstance(problem, Problem) else problem
        raise Captured([Embedded(replace(p, data=p.data | self._prior_data())) for p in problems])

    monkeypatch.setattr(type(model), "_sample", capture)
    with pytest.raises(Captured) as caught:
        model.fit(DATA.frame)
    return caught.value.args[0]


def density_at(program, point, values):
    """The log density with the drift of `values`, as its place in the sampler's space may vary."""
    if "drift" not in values:
        return program.gradient(point)[0]
    step = np.zeros(program.size)
    step[program.coordinates["drift_raw"]] = 1
    here, there = (program.constrain(at)["drift"].item() for at in (point, point + step))
    moved = point + step * (values["drift"].item() - here) / (there - here)
    return program.gradient(moved)[0] - np.log(abs(there - here))


@pytest.mark.parametrize(
    "model",
    [
        mortality.RenshawHaberman(DATA.adjacency),
        mortality.RenshawHaberman(sexes="shared"),
        mortality.AgePeriodCohort(),
        fertility.DirectFertility(),
        fertility.DirichletPattern(),
        fertility.TotalFertilityAR1(),
        migration.NetMigrationAR1(),
        migration.SharedShockMigration(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_priors_change_the_posterior_by_their_density_ratio(model, monkeypatch):
    rng = np.random.default_rng(0)
    before = programs(model, monkeypatch)
    old = model.priors_
    new = {name: StudentT(3 + i, 0.3, 0.7) for i, name in enumerate(old)}
    after = programs(model.set_params(**new), monkeypatch)
    for first, second in zip(before, after, strict=True):
        gaps = []
        for point in rng.normal(0, 0.2, (3, first.size)):
            values = first.constrain(point)
            ratio = sum(
                np.sum(new[f"{name}_prior"].logpdf(x) - old[f"{name}_prior"].logpdf(x))
                for name, x in values.items()
                if f"{name}_prior" in old
            )
            gaps.append(
                density_at(second, point, values) - density_at(first, point, values) - ratio
            )
        assert np.ptp(gaps) < 1e-5
