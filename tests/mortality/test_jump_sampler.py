"""Sweeps that alternate with fresh data from the model must leave the prior as it is."""

import numpy as np
import pytest
from scipy import stats

from skdemog.mortality.shocks._chains import JumpChains
from skdemog.mortality.shocks._lone import move_lone_jump
from skdemog.mortality.shocks._moves import Jumps
from skdemog.priors import Beta, Gamma, Normal

PRIORS = {
    "jump_rate": Beta(3, 6),
    "decay": Beta(2, 3),
    "size_mean": Gamma(4, 4),
    "size_scale": Gamma(4, 6),
    "drift": Normal(-0.3, 0.4),
    "period_scale": Gamma(4, 8),
    "loading": Beta(2, 2),
    "noise_scale": Gamma(20, 80),
}


@pytest.mark.parametrize(("decay", "n_populations"), [("ar", 2), ("ma", 1)])
def test_the_sampler_keeps_the_joint_distribution(decay, n_populations):
    rng = np.random.default_rng(0)
    improvement = rng.normal(0, 0.25, (n_populations, 5, 3))
    improvement[0, 2, 1] = np.nan
    data = {
        **{f"{name}_prior": prior._encode() for name, prior in PRIORS.items()},
        "jump_rate_bounds": (0, 1),
        "decay_bounds": (0, 1),
        "improvement": improvement,
        "decay": decay,
        "random_step": np.array([0.0, 1, 1, 1, 1]),
        "possible": np.array([True, True, False, True, True]),
        "candidate": np.array([True, True, False, True, True]),
        "concentration": np.array([1.0, 2, 4]),
        "size_unit": 1,
    }
    chains, visited = JumpChains(data, 150, rng), []
    for _ in range(400):
        chains.sweep()
        visited.append(chains.draw())
        mean = chains.steps[..., None] * chains.response[:, :, None]
        mean += chains.jumps.changes()[..., None] * chains.jump_response[:, :, None]
        chains.values = chains.seen * rng.normal(mean, chains.noise_scale[..., None, None])
    draws = {name: np.array([one[name] for one in visited[80:]]) for name in visited[0]}

    uniforms = {
        name: prior._distribution().cdf(draws[name])
        for name, prior in PRIORS.items()
        if name in draws
    }
    uniforms["period_response"] = stats.beta(1, 2).cdf(draws["period_response"][..., 0])
    uniforms["jump_response"] = stats.beta(4, 3).cdf(draws["jump_response"][..., 2])
    for name, uniform in uniforms.items():
        assert uniform.mean() == pytest.approx(1 / 2, abs=0.02), name
        assert uniform.var() == pytest.approx(1 / 12, abs=0.005), name
    np.testing.assert_allclose(draws["jump"].mean(axis=(0, 1)), data["possible"] / 3, atol=0.02)


@pytest.mark.parametrize("concentration", [None, np.array([1.0, 2, 4])])
def test_the_move_of_a_lone_jump_keeps_the_prior_by_itself(concentration):
    rng, n_chains = np.random.default_rng(0), 2000
    data = {
        "jump_rate_bounds": (0, 1),
        "decay_bounds": (0, 1),
        "decay": "ar",
        "candidate": np.array([False, True, False]),
        "concentration": concentration,
        "size_unit": 1,
    }
    jumps, pattern = Jumps(data, (n_chains, 2, 3), rng), np.full((n_chains, 2, 3), 1 / 3)
    jumps.rate[:], jumps.mean[:], jumps.scale[:] = 0.3, 0.5, 0.6
    weight = np.full((n_chains, 2, 3, 3), 4.0)
    weight[:, 0, :, 1] = 0  # an age with no data
    for _ in range(80):
        rest = rng.normal(jumps.changes()[..., None] * pattern[:, :, None], 0.5)
        pattern = move_lone_jump(jumps, pattern, rest, weight)

    present = jumps.jump[:, 1]
    assert present.mean() == pytest.approx(0.3, abs=0.03)
    size = stats.truncnorm(-0.5 / 0.6, np.inf, 0.5, 0.6)
    assert stats.kstest(jumps.size[present, :, 1].ravel(), size.cdf).pvalue > 0.001
    share = stats.beta(1, 2) if concentration is None else stats.beta(4, 3)
    assert stats.kstest(pattern[present, :, 2].ravel(), share.cdf).pvalue > 0.001
