"""The records of a search in the layout of scikit-learn's ``cv_results_``."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from skdemog.model_selection._prior_fold import Record


def tabulate(
    candidates: list[dict[str, Any]], records: list[Record], error_score: float | str
) -> dict[str, Any]:
    """From one record for each candidate and fold, the folds of a candidate together."""
    example = next((r["test_scores"] for r in records if r["test_scores"] is not None), None)
    if example is None:
        raise ValueError(
            f"All {len(records)} candidates and folds failed; the warnings say why. "
            "Pass error_score='raise' to stop at the first error."
        )
    results: dict[str, Any] = {}

    def table(values: list[Any]) -> np.ndarray:
        return np.reshape(values, (len(candidates), -1))

    def add_folds(name: str, values: np.ndarray) -> None:
        results.update({f"split{fold}_{name}": column for fold, column in enumerate(values.T)})

    def add_moments(name: str, values: np.ndarray) -> None:
        results.update({f"mean_{name}": values.mean(axis=1), f"std_{name}": values.std(axis=1)})

    for name in ("fit_time", "score_time"):
        add_moments(name, table([record[name] for record in records]))
    for name in dict.fromkeys(name for candidate in candidates for name in candidate):
        results[f"param_{name}"] = _parameter(name, candidates)
    results["params"] = candidates
    for metric in example if isinstance(example, dict) else ["score"]:
        for part in ("test", "train") if "train_scores" in records[0] else ("test",):
            given = [record[f"{part}_scores"] for record in records]
            picked = [score[metric] if isinstance(score, dict) else score for score in given]
            scores = table([error_score if s is None else s for s in picked]).astype(float)
            add_folds(f"{part}_{metric}", scores)
            add_moments(f"{part}_{metric}", scores)
        means = results[f"mean_test_{metric}"]
        ranks = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
        results[f"rank_test_{metric}"] = ranks.astype(np.int32)
    refitted, pareto_k, ess = (
        table([record[name] for record in records]) for name in ("refitted", "pareto_k", "ess")
    )
    results["refitted"] = refitted.any(axis=1)
    add_folds("refitted", refitted)
    results.update(
        max_pareto_k=np.fmax.reduce(pareto_k, axis=1), min_ess=np.fmin.reduce(ess, axis=1)
    )
    return results


def _parameter(name: str, candidates: list[dict[str, Any]]) -> np.ma.MaskedArray:
    """A parameter's values, masked for the candidates that do not set it."""
    given = {i: candidate[name] for i, candidate in enumerate(candidates) if name in candidate}
    numeric = all(isinstance(value, int | float | np.number) for value in given.values())
    dtype = np.array(list(given.values())).dtype if numeric else object
    column = np.ma.MaskedArray(np.zeros(len(candidates), dtype), mask=True)
    for i, value in given.items():
        column[i] = value
    return column
