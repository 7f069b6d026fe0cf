import os
import re

import pytest

from skdemog.results import check_draws


def test_draws_beyond_the_machines_memory_are_refused_with_a_number_that_fits(monkeypatch):
    memory = {"SC_PHYS_PAGES": 1000, "SC_PAGE_SIZE": 4000}
    monkeypatch.setattr(os, "sysconf", memory.get, raising=False)
    check_draws(1000, 500)
    with pytest.raises(ValueError, match="1,000 draws of 500 values"):
        check_draws(1000, 500, n_cells=1)
    check_draws(1000, 400, n_cells=100, block=125)
    with pytest.raises(ValueError, match="1,000 draws need"):
        check_draws(1000, 0, n_cells=100)
    with pytest.raises(ValueError, match=r"about 40\.0 GB") as refusal:
        check_draws(10**7, 500)
    assert 50 < int(re.search(r"n_draws=(\d+)", str(refusal.value))[1]) <= 1000


def test_what_the_system_would_not_allocate_is_refused(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(ValueError, match="more than this process can have"):
        check_draws(10**10, 10**8)
