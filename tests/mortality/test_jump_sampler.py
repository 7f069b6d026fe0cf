"""Sweeps that alternate with fresh data from the model must leave the prior as it is."""

import numpy as np
import pytest
from scipy import stats

from skdemog.mortality._jump_chains import JumpChains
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
