import hashlib

import pytest

from skdemog.inference import _programs

NORMAL = """
data { int n; vector[n] centre; matrix[n, n] precision; }
parameters {
  vector[n] x_raw;
}
transformed parameters { vector[n] x = centre + x_raw; }
model { target += -dot_product(x_raw, precision * x_raw) / 2; }
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Give Stan code a name that a `Problem` can use; by default a multivariate normal."""

    def register(code=NORMAL):
        name = hashlib.sha256(code.encode()).hexdigest()[:12]
        (tmp_path / f"{name}.stan").write_text(code)
        monkeypatch.setattr(_programs, "STAN_DIRECTORY", tmp_path)
        return name

    return register
