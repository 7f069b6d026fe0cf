"""Estimate hyperparameters of the default forecaster from the forecasts of past years.

    python examples/tune_default.py FOLDER [--parameters NAME ...] [--hold-out PANEL ...]

FOLDER is a panel, or holds panels at any depth. A panel is a folder with tidy CSV files:
population, and any of deaths, births and migration. Each is forecast from origins a few years
apart, whether or not a census intervenes. The score is the CRPS at 1, 5 and 10 years divided by
that of the defaults, averaged over horizons and panels. All candidates share their random numbers.

A round tries each parameter one step up and one step down, and keeps the best combination of the
steps that helped. The result is printed as a call to paste.
"""

import argparse
import inspect
import re
import sys
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from panels import find_panels, known_at, read_panel, scores

from skdemog import CohortComponentForecaster
from skdemog.fertility import SmoothFertility
from skdemog.frames import combine
from skdemog.migration import CohortMigration, MigrationHyperparameters
from skdemog.model_selection import PriorSearchCV
from skdemog.mortality import SmoothMortality

HORIZONS = (1, 5, 10)
SHORTEST_HISTORY = 5  # years of stocks before the first origin
FIRST_STEP = 1.5  # a factor; its square root is taken after each round that gains too little
LEAST_GAIN = 1e-3
PARTS = {
    "mortality": SmoothMortality(),
    "fertility": SmoothFertility(),
    "migration": CohortMigration(),
}
DEFAULTS = {
    f"{role}__{name}": value
    for role, part in PARTS.items()
    for name, value in part.get_params().items()
    if isinstance(value, Real) and not isinstance(value, bool)
}


class Case(NamedTuple):
    """What was known of a panel at an origin, and the later stocks that are scored."""

    panel: str
    origin: int
    past: pd.DataFrame
    future: pd.DataFrame


def pooled():
    """The hyperparameters that the documentation of MigrationHyperparameters marks as pooled."""
    text = inspect.getdoc(MigrationHyperparameters)
    return ", ".join(re.findall(r"^(.+) : .+\n +Pooled\.", text, re.MULTILINE)).split(", ")


def full_names(names):
    """The parameters that the names stand for. A group stands for all its positive numbers."""
    found = []
    for name in names:
        starts = (f"{name}__", f"migration__{name}__", f"migration__hyperparameters__{name}__")
        own = [key for key, value in DEFAULTS.items() if f"{key}__".startswith(starts) and value]
        if not own:
            raise ValueError(
                f"{name!r} is no hyperparameter with a positive default. Give names such as "
                "excess_outflow, regional_total or fertility__volatility."
            )
        found += own
    return list(dict.fromkeys(found))


def origins(years, every):
    """Years with stocks, at least `every` apart, that have a history and a year to score."""
    chosen = []
    # The last origin is scored five years ahead too, unless the series is too short for that.
    last = max(years) - 5 if max(years) - 5 - min(years) >= SHORTEST_HISTORY else max(years)
    for year in sorted((year for year in years if year <= last), reverse=True):
        usable = year - min(years) >= SHORTEST_HISTORY and any(year + h in years for h in HORIZONS)
        if usable and (not chosen or chosen[-1] - year >= every):
            chosen.append(year)
    return chosen[::-1]


def cases_of(panel, tables, every, since=-np.inf):
    """The panel's cases with origins from the year `since`."""
    stocks = combine(tables[0]).dropna(subset=["age", "population"])
    for origin in origins(set(stocks["period"]), every):
        if origin >= since:
            existing = stocks["region"].isin(stocks["region"][stocks["period"] == origin])
            future = stocks[existing & (stocks["period"] - origin).isin(HORIZONS)]
            yield Case(panel, origin, combine(*known_at(tables, origin)), future)


def case_scores(model, case, candidates, **options):
    """The CRPS by horizon (rows) and candidate. The search fits only the parts that differ."""

    def by_horizon(fitted, test):
        rows = fitted.scored_rows(test)
        draws = fitted.predict_draws(rows)
        return {
            f"{period - case.origin}": scores(rows.iloc[at], draws[at])["crps"]
            for period, at in rows.groupby("period").indices.items()
        }

    frame = pd.concat([case.past, case.future], ignore_index=True)
    fold = np.split(np.arange(len(frame)), [len(case.past)])
    grid = [{name: [value] for name, value in candidate.items()} for candidate in candidates]
    search = PriorSearchCV(model, grid, cv=[fold], scoring=by_horizon, refit=False, **options)
    results = search.fit(frame).cv_results_
    own = {h: results[key] for h in HORIZONS if (key := f"mean_test_{h}") in results}
    return pd.DataFrame(own).T.fillna(np.inf)  # a value outside its range cannot be fitted


def relative_scores(model, cases, candidates, n_jobs=None):
    """By panel and horizon (rows), each candidate's mean CRPS over that of the defaults."""
    tables = {
        (case.panel, case.origin): case_scores(model, case, [{}, *candidates], n_jobs=n_jobs)
        for case in cases
    }
    means = pd.concat(tables, names=["panel", "origin", "horizon"])
    means = means.groupby(["panel", "horizon"]).mean()
    return means.iloc[:, 1:].div(means[0], axis=0)


def usable(model, cases):
    """The cases that the defaults can forecast. The others are reported."""
    for case in cases:
        try:
            case_scores(model, case, [{}], error_score="raise")
        except ValueError as error:
            print(f"{case.panel} from {case.origin} is left out: {error}", file=sys.stderr)
        else:
            yield case


def moved(name, value, factor):
    """The value times the factor; for a yearly coefficient, its half-life times the factor."""
    if name.endswith(("_persistence", "discount")):
        return round(value ** (1 / factor), 4)
    return round(value * factor) if name.endswith("_years") else float(f"{value * factor:.3g}")


def coordinate_search(score, names, rounds):
    """The values that differ from the defaults. `score` rates a list of such candidates."""
    best, lowest, step = {}, 1.0, FIRST_STEP
    for number in range(1, rounds + 1):
        moves = [
            {name: moved(name, best.get(name, DEFAULTS[name]), factor)}
            for name in names
            for factor in (step, 1 / step)
        ]
        pairs = np.reshape(score([best | move for move in moves]), (-1, 2))
        order = [i for i in np.argsort(pairs.min(axis=1)) if pairs[i].min() < lowest]
        helpful = [item for i in order for item in moves[2 * i + pairs[i].argmin()].items()]
        # Steps that help singly may overshoot together, so try the best 1, 2, 4, ... of them.
        counts = sorted({min(2**power, len(helpful)) for power in range(len(helpful))})
        joint, before = [best | dict(helpful[:count]) for count in counts], lowest
        if joint:
            values = [pairs.min(), *(score(joint[1:]) if joint[1:] else ())]
            best, lowest = joint[np.argmin(values)], min(values)
        print(f"Round {number}, with steps of {step:.2f}: {lowest:.4f}", flush=True)
        step = step if before - lowest > LEAST_GAIN else step**0.5
    return {name: value for name, value in best.items() if value != DEFAULTS[name]}


def as_call(values):
    lines = "".join(f"    {name}={value!r},\n" for name, value in sorted(values.items()))
    return "CohortComponentForecaster()" + f".set_params(\n{lines})" * bool(values)


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} must be at least 1")
    return int(text)


def parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder")
    add("--panels", nargs="+", help="the panels to tune on; by default all that are not held out")
    add("--hold-out", nargs="+", default=[], metavar="PANEL", help="panels that are only scored")
    add("--until", type=int, metavar="YEAR", help="tune up to this year, and score later origins")
    add("--parameters", nargs="+", default=pooled(), help="by default migration's pooled ones")
    add("--rounds", type=positive, default=5)
    add("--every", type=positive, default=3, help="the years between origins; by default 3")
    add("--draws", type=positive, default=200)
    add("--seed", type=int, default=0)
    add("--jobs", type=int, help="the processes among which candidates are divided")
    return parser.parse_args(arguments)


def read_cases(options):
    """The cases to tune on, and those that are held out."""
    folders, tuning, held_out = find_panels(options.folder), [], []
    panels = list(dict.fromkeys([*(options.panels or folders), *options.hold_out]))
    if unknown := [panel for panel in panels if panel not in folders]:
        raise ValueError(f"There is no panel {unknown[0]!r}. The panels are {list(folders)}.")
    for panel in panels:
        tables, every, until = read_panel(folders[panel]), options.every, options.until
        if panel in options.hold_out:
            own, later = [], list(cases_of(panel, tables, every))
        elif until is None:
            own, later = list(cases_of(panel, tables, every)), []
        else:
            begun = tables[0]["period"].min() <= until
            own = list(cases_of(panel, known_at(tables, until), every)) if begun else []
            later = list(cases_of(panel, tables, every, since=until))
        print(f"{panel}: origins {[int(c.origin) for c in own]}", end="")
        print(f", held out {[int(c.origin) for c in later]}" * bool(later))
        tuning, held_out = tuning + own, held_out + later
    return tuning, held_out


def main(arguments=None):
    options = parse(arguments)
    names = full_names(options.parameters)
    model = CohortComponentForecaster(**PARTS, n_draws=options.draws, random_state=options.seed)
    tuning, held_out = (list(usable(model, cases)) for cases in read_cases(options))
    if not tuning:
        raise ValueError(
            f"There is no origin to tune on. One needs {SHORTEST_HISTORY} years of stocks before "
            "it, and a stock 1, 5 or 10 years after it, in a panel that is not held out."
        )

    def score(candidates):
        return relative_scores(model, tuning, candidates, options.jobs).mean().to_numpy()

    best = coordinate_search(score, names, options.rounds)
    for title, cases in {"tuned on": tuning, "held out": held_out}.items():
        if best and cases:
            ratios = relative_scores(model, cases, [best]).iloc[:, 0]
            print(f"\nCRPS over that of the defaults, {title}: {ratios.mean():.3f}")
            print(ratios.unstack().round(3).to_string())
    print(f"\n{as_call(best)}")


if __name__ == "__main__":
    main()
