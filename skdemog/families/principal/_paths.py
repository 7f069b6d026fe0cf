"""Joint trajectories of the leading components and the walks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from skdemog._utils import FloatArray
from skdemog.families.principal._drift import Drift
from skdemog.families.principal._series import Series
from skdemog.families.principal._svd import Components
from skdemog.families.principal._walks import Walks, unit_columns


@dataclass(frozen=True, eq=False)
class Paths:
    """A simulator, over time counted in periods from the first of the data.

    A future period weighs the past periods' shocks with one standard normal vector, shared by all
    components. Principal components are uncorrelated in their levels but not in their changes,
    and this keeps every such correlation without forming a matrix of cells by cells.
    """

    components: Components
    series: Sequence[Sequence[Series]]  # the likely models of each leading component
    walks: Walks
    n_draws: int
    rng: Callable[..., np.random.Generator]
    drift: Drift | None = None

    def cells(self, times: Sequence[int]) -> Iterator[FloatArray]:
        """One ``(draw, cell)`` array for each ascending time.

        In the past, the leading scores are as observed and the rest scatters as it did then.
        """
        n_past, walks = len(self.components.scores), self.walks
        loadings = self.components.loadings[: len(self.series)]
        start = self.components.centre + walks.level
        if times[-1] >= n_past:
            start = start + walks.level_scale * self._normal(len(start), "level")
        past, errors = self.components.scores[:, : len(self.series)], self._loading_errors()
        walked, reached = np.zeros((self.n_draws, n_past - 1)), n_past - 1
        for time, scores in zip(times, self.scores(times), strict=True):
            if time < n_past:
                weights = self._normal(n_past, "scatter", time)
                offset, basis = self.components.centre, walks.scatter
            else:
                while reached < time:
                    reached += 1
                    walked += self._weights(reached)
                weights = walked + np.einsum("dk,dkt->dt", scores - past[-1], errors)
                offset, basis = start, walks.steps
                if walks.passing is not None:
                    weights = np.hstack([weights, self._normal(n_past - 1, "passing", time)])
                    basis = np.vstack([basis, walks.passing])
            values = np.hstack([scores, weights]) @ np.vstack([loadings, basis])
            values += offset
            if self.drift is not None:
                values += self.drift.at(time, self._normal(1, "drift"))
            yield values

    def scores(self, times: Sequence[int]) -> Iterator[FloatArray]:
        """One ``(draw, leading component)`` array for each ascending time."""
        n_past, n_leading = len(self.components.scores), len(self.series)
        future = self._future()
        reached = n_past - 1
        for time in times:
            if time >= n_past:
                while reached < time:
                    reached, scores = next(future)
                yield scores
                continue
            past = np.tile(self.components.scores[time, :n_leading], (self.n_draws, 1))
            # With no data, or no minor components to scatter, the doubt is one period's shock.
            if not (self.components.observed[time] and self.walks.scatter.any()):
                scales = [models[0].scale for models in self.series]
                past += scales * self._normal(n_leading, "past", time)
            yield past

    def _future(self) -> Iterator[tuple[int, FloatArray]]:
        futures = [self._continue(k) for k in range(len(self.series))]
        for time in count(len(self.components.scores)):
            yield time, np.reshape([next(one) for one in futures], (-1, self.n_draws)).T

    def _continue(self, k: int) -> Iterator[FloatArray]:
        """A leading score's draws, period after period; each keeps to one of the models."""
        models, draws = self.series[k], np.arange(self.n_draws)
        chances = [one.probability for one in models]
        chosen = self.rng("model", k).choice(len(models), self.n_draws, p=chances)
        for scores in zip(*(self._follow(one, k) for one in models), strict=True):
            yield np.array(scores)[chosen, draws]

    def _follow(self, one: Series, k: int) -> Iterator[FloatArray]:
        """The draws of one model; each has its own shape of trend."""
        shape = self.rng("shape", k).choice(len(one.weights), self.n_draws, p=one.weights)
        errors = self._normal(one.doubt.shape[1], "start", k)
        drawn = one.estimates[shape] + np.einsum("de,dec->dc", errors, one.doubt[shape])
        coefficients, state = np.hsplit(drawn, [-len(one.design)])
        direction = unit_columns(one.shocks[:, None])
        for time in count(len(self.components.scores)):
            state = state @ one.transition.T + self._weights(time) @ direction * one.impact
            trend = np.sum(one.trend.regressors([time])[shape, 0] * coefficients, axis=1)
            yield trend + state @ one.design

    def _loading_errors(self) -> FloatArray:
        """The ``(draw, leading component, past period)`` errors of the loadings, in walk steps.

        A loading is a regression of its cell on the score, and takes up the chance drift of that
        cell's walk. Carried forward as if known, it would make long horizons far too certain.
        """
        changes = np.diff(self.components.scores[:, : len(self.series)], axis=0)
        errors = self._normal(changes.size, "loadings").reshape(self.n_draws, *changes.T.shape)
        return errors / np.linalg.norm(changes, axis=0)[:, None]

    def _weights(self, time: int) -> FloatArray:
        return self._normal(len(self.components.scores) - 1, "shock", time)

    def _normal(self, size: int, name: str, *keys: int) -> FloatArray:
        return self.rng(name, *keys).standard_normal((self.n_draws, size))
