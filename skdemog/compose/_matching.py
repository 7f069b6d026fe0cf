"""Putting the paths of an ensemble's members on the same ages."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from skdemog._utils import FloatArray, IntArray
from skdemog.base import MIGRATION, BaseForecaster, Flow, Needs, as_flow
from skdemog.demography import graduate, graduate_fertility, graduate_mortality, group_widths


def joint_needs(members: Sequence[Needs]) -> Needs:
    """What an ensemble declares, but for the arrays, which depend on how it joins its members."""
    ages = max((member.ages or () for member in members), key=len)
    stated = {member.migration_age for member in members}
    patterns = [member.cohort_pattern for member in members if member.cohort_pattern is not None]
    return Needs(
        ages=ages or None,
        migration_age="end" if "end" in stated else "move" if "move" in stated else None,
        single_years=any(member.single_years for member in members),
        # A cohort correction is added to every draw, so it would spoil a member that needs none.
        calibrate=all(member.calibrate for member in members)
        or any(member.calibrate and member.learns_cohorts for member in members),
        learns_cohorts=any(member.learns_cohorts for member in members),
        cohort_pattern=patterns[0] if patterns else None,
        given=all(member.given for member in members),
    )


def matched_paths(
    member: BaseForecaster, joint: Needs, periods: Sequence[int], draws: IntArray
) -> Iterator[Any]:
    """A member's paths on the ensemble's ages; for migration, as functions of the population."""
    needs, groups = member.needs, member.grid_.ages or (0,)
    own, ages, paths = needs.ages or groups, joint.ages or groups, member.paths(periods, draws)
    if member.simulates in MIGRATION:
        older = joint.migration_age == "end" != needs.migration_age
        flows = (as_flow(path, member.simulates) for path in paths)
        return (partial(_matched_flow, flow, own, ages, older) for flow in flows)
    if own == ages:
        return paths
    if member.simulates == "asfr":
        return (graduate_fertility(rates, own, ages) for rates in paths)
    return (graduate_mortality(rates, own, ages, sex=member.grid_.sexes) for rates in paths)


def _matched_flow(
    flow: Flow, own: Sequence[int], ages: Sequence[int], older: bool, population: FloatArray
) -> FloatArray:
    """With `older`, ages at the move become those at the end of the year, half a year later."""
    if own == ages:
        net = flow(population)
    else:
        net = flow(graduate(population, ages, own))
        net = np.broadcast_to(net, (*population.shape[:-1], len(own)))
        net = graduate(net, own, ages, signed=True, weights=population)
    if older:
        passing_on = net[..., :-1] / (2 * group_widths(ages)[:-1])
        net = net.astype(float)
        net[..., :-1] -= passing_on
        net[..., 1:] += passing_on
    return np.broadcast_to(net, population.shape)
