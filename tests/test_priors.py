import dataclasses

import numpy as np
import pytest
import stanli
from scipy import integrate

from skdemog import priors
from skdemog.datasets import make_population
from skdemog.fertility import DirectFertility
from skdemog.inference._programs import source

ALL = [
    priors.Normal(0.3, 2),
    priors.HalfNormal(0.7),
    priors.StudentT(4, 0.2, 1.5),
    priors.HalfStudentT(5, 0.5),
    priors.Beta(2, 3),
    priors.Gamma(3, 2),
    priors.Exponential(2),
    priors.LogNormal(-0.5, 0.8),
    priors.Uniform(0, 2),
]


@pytest.mark.parametrize("prior", ALL, ids=repr)
def test_density_integrates_to_one(prior):
    area, _ = integrate.quad(lambda x: np.exp(prior.logpdf(x)), *prior.support)
    assert area == pytest.approx(1)


@pytest.mark.parametrize("prior", ALL, ids=repr)
def test_stan_reads_the_same_density(prior):
    code = f"""functions {{ {source("include/priors")} }}
        data {{ vector[4] p; }} parameters {{ real x; }}
        model {{ target += prior_lpdf(x | p) + 0 * x; }}"""
    model = stanli.Model(stan_code=code, data={"p": prior._encode()})
    difference = model.log_prob_grad([0.8])[0] - model.log_prob_grad([0.1])[0]
    assert difference == pytest.approx(prior.logpdf(0.8) - prior.logpdf(0.1))


def test_priors_are_frozen_values():
    assert {priors.Normal(0, 1), priors.Normal(0.0, 1.0)} == {priors.Normal()}
    with pytest.raises(dataclasses.FrozenInstanceError):
        priors.Normal().scale = 2


@pytest.mark.parametrize(
    ("family", "values"),
    [(priors.Normal, (0, -1)), (priors.Beta, (np.nan, 1)), (priors.Uniform, (1, 1))],
)
def test_impossible_parameters_are_refused(family, values):
    with pytest.raises(ValueError, match=family.__name__):
        family(*values)


@pytest.mark.parametrize(
    ("prior", "error"), [(0.5, TypeError), (priors.HalfNormal(1), ValueError)], ids=repr
)
def test_an_unsuitable_prior_is_refused_with_an_example(prior, error):
    frame = make_population(n_regions=2, random_state=0).frame
    with pytest.raises(error, match=r"drift_prior=.*Normal\(loc=0.0, scale=2.0\)"):
        DirectFertility(dynamics="lee_carter", drift_prior=prior).fit(frame)
