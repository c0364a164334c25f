"""Chooses the alleles for a chain, where a mutation model allows for more as mutation speeds up.

Microsatellites do: their ring of repeat numbers grows with θ. A chain must keep one set, so it
takes that of the model as given, and starts again with more if its draws call for them.
"""

from __future__ import annotations

from collections.abc import Mapping

from coalframe.core.arrays import Floats
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.model.model import model_slots


def family_for(problem: Problem, ranges: Mapping[str, Range]) -> Continuum:
    """The free parameters start from the middle of their ranges, which leaves no rate at 0."""
    middles = {
        name: float(own.value((own.scaled(own.low) + own.scaled(own.high)) / 2))
        for name, own in ranges.items()
        if model_slots(problem.model)[name].path[0] != "mutation"
    }
    return _family(problem.under(problem.model.replace(**middles)), ranges)


def _family(problem: Problem, ranges: Mapping[str, Range]) -> Continuum:
    return Continuum(Target(problem), problem.model, ranges)


def outgrown(problem: Problem, family: Continuum, draws: Mapping[str, Floats]) -> Continuum | None:
    """A family with more alleles, if the highest θ that was drawn needs them."""
    name = family.theta_name
    if name is None or family.target.fixed_alleles:
        return None
    highest = float(family.ranges[name].value(draws[name].max()))
    needed = Problem(problem.sample, family.model.replace(**{name: highest}))
    if needed.loci.changes.shape[1] <= family.target.table_shape[1]:
        return None
    return _family(needed, family.ranges)
