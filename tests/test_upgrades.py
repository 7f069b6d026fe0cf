"""What must hold when this library or one of its dependencies changes version."""

import pytest

from skdemog import CohortComponentForecaster
from skdemog._utils import import_extra
from skdemog.baselines import FrozenRates
from skdemog.compose import _parts
from skdemog.datasets import make_population


def test_another_release_does_not_reuse_cached_fits(tmp_path, monkeypatch):
    frame = make_population(2, first_period=2018, random_state=0).frame
    parts = [FrozenRates() for _ in range(3)]
    model = CohortComponentForecaster(*parts, memory=str(tmp_path), n_draws=8, random_state=0)

    def fits_in_cache():
        model.fit(frame)
        return len(list(tmp_path.rglob("output.pkl")))

    first = fits_in_cache()
    assert fits_in_cache() == first > 0
    monkeypatch.setattr(_parts, "__version__", "99")
    assert fits_in_cache() == 2 * first


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "which is not installed"),
        ("raise ImportError('built for NumPy 1')", "installed but .* built for NumPy 1.*--upgrade"),
        ("import its_own_dependency", "installed but .*its_own_dependency"),
    ],
)
def test_a_broken_extra_is_told_from_a_missing_one(tmp_path, monkeypatch, code, message):
    if code:
        (tmp_path / "an_extra.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=message):
        import_extra("an_extra", "io")
