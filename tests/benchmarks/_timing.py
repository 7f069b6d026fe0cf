"""What the timing scripts share. Times are CPU seconds of all threads, compared within one run."""

import time
import warnings

from sklearn.base import clone

from skdemog import NUTS
from skdemog.inference import ConvergenceWarning


def cpu_seconds(function, *args, **options):
    """The function's result, and what it cost."""
    started = time.process_time()
    return function(*args, **options), time.process_time() - started


def prepare(model, frame):
    """Import and compile what a fit needs, so that neither is charged to the first one timed."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        clone(model).set_params(sampler=NUTS(chains=1, warmup=5, draws=8)).fit(frame)


def select(frame, sex, until):
    """One sex, up to a year."""
    return frame[(frame["sex"] == sex) & (frame["period"] <= until)]
