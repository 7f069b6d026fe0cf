"""Dividing a panel's migration by age into the series that are filtered."""

from collections.abc import Iterator

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.demography import membership, ratio
from skdemog.families import Record, balance
from skdemog.migration.cohorts import _settings as settings
from skdemog.migration.cohorts._ages import AgeSeries, Setting
from skdemog.migration.cohorts._history import History


def setting_of(record: Record, history: History, cohorts: bool) -> Setting:
    """What all series share. Without `cohorts`, no stock teaches anything of migration."""
    accounts, n_ages = record.derived(balance), history.closed.shape[-1]
    everyone = history.closed.sum(axis=(1, 2)) + 1e-6
    counts = record.jump_off[record.jump_off > 0]
    unit = max(
        (u for u in (3, 5, 10, 50, 100, 1000) if counts.size > 20 and not (counts % u).any()),
        default=0,
    )
    return Setting(
        everyone / everyone.sum(axis=1, keepdims=True),
        accounts.survival,
        membership(record.ages, range(n_ages)),
        np.zeros((n_ages, 0)) if history.flow_groups is None else history.flow_groups,
        history.counted,
        history.rebased | (not cohorts),
        1 - accounts.counted_births,
        len(record.grid.sexes) * unit**2 / 12,
    )


def female_share(closed: FloatArray) -> FloatArray:
    """``(..., age)`` shares of the first sex, from ``(..., region, sex, age)`` people."""
    everyone = closed.sum(axis=-3)
    return ratio(everyone[..., 0, :], everyone.sum(axis=-2), 1 / closed.shape[-2])


def all_series(history: History, setting: Setting) -> Iterator[tuple[IntArray, AgeSeries]]:
    """The whole, then the regions' departures from it by size; each with its regions.

    The sexes' sum comes first. Their contrast is what women have beyond their share of the sum.
    """
    size, women = history.size[..., None], female_share(history.closed)[:, None]
    n_sexes = history.closed.shape[2]
    flows = np.zeros((*size.shape[:2], n_sexes, 0)) if history.flows is None else history.flows
    present = (np.arange(len(size))[:, None] > history.first)[..., None] | (
        history.first == history.first.min()
    )[:, None]
    classes = np.column_stack([np.round(2 * np.log10(history.size[-1])), history.first])
    for between_sexes in (False, True)[:n_sexes]:
        moved, closed = (
            values[:, :, 0] - women * values.sum(axis=2) if between_sexes else values.sum(axis=2)
            for values in (history.moved, history.closed)
        )
        recorded = flows.sum(axis=2) * (np.nan if between_sexes else 1)
        weight = setting.share * (2 * women * (1 - women))[:, 0] if between_sexes else setting.share
        gap = settings.SEX_GAP if between_sexes else 1
        everyone = (size * present).sum(axis=1, keepdims=True)
        whole = [
            (v * present).sum(axis=1, keepdims=True) / everyone for v in (moved, closed, recorded)
        ]
        turnover = (
            float(history.turnover.mean()) if size.shape[1] == 1 else settings.NATIONAL_TURNOVER
        )
        yield (
            np.arange(0),
            AgeSeries(
                whole[0],
                0 * whole[1],
                whole[2],
                float(everyone[-1].item()),
                turnover,
                gap,
                weight,
                settings.NATIONAL_AGES,
                int(history.first.min()),
                True,
                between_sexes,
            ),
        )
        for key in np.unique(classes, axis=0) if size.shape[1] > 1 else ():
            own = np.flatnonzero((classes == key).all(axis=1))
            typical = float(np.exp(np.log(history.size[-1, own]).mean()))
            own_moved, excess, own_flows = (
                v[:, own] / size[:, own] - w
                for v, w in zip((moved, closed, recorded), whole, strict=True)
            )
            yield (
                own,
                AgeSeries(
                    own_moved,
                    excess,
                    own_flows,
                    typical,
                    float(history.turnover[own].mean()),
                    gap,
                    weight,
                    settings.REGIONAL_AGES,
                    int(key[1]),
                    False,
                    between_sexes,
                ),
            )
