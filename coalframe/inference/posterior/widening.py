"""Starts chains with enough alleles, where a mutation model allows for more as it speeds up.

Microsatellites do: their ring of repeat numbers grows with θ. A chain must keep one set, so it
begins with that of the model as given, and starts again with more if its draws call for them.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

from coalframe.core.errors import CoalframeError
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.inference.posterior.chains import CHAINS, Chains
from coalframe.inference.running.runner import Runner
from coalframe.model.model import model_slots

_HEADROOM = 3.0  # on the highest θ drawn so far


def run_chains(
    problem: Problem,
    ranges: Mapping[str, Range],
    size: float,
    budget: float,
    runner: Runner,
    name: str,
    count: int = CHAINS,
    trees: int = 0,
) -> Chains:
    """Warm chains, with draws of this effective size if the budget allows."""
    middles = {  # which leave no rate at 0, so the tables have room for all the values
        name: float(own.value((own.scaled(own.low) + own.scaled(own.high)) / 2))
        for name, own in ranges.items()
        if model_slots(problem.model)[name].path[0] != "mutation"
    }
    current: Problem | None = problem.under(problem.model.replace(**middles))
    while current:
        family = Continuum(Target(current), current.model, ranges)
        run = Chains([family] * count, runner, budget, name, trees)
        run.start()
        if (current := _wider(problem, run)) is None:
            run.warm_up()
            run.draw(size)
            current = _wider(problem, run)
        budget, name = max(budget - run.spent, 1e-3), f"{name}, wider"
    return run


def _wider(problem: Problem, run: Chains) -> Problem | None:
    """The problem with more alleles, if the highest θ that was drawn needs them."""
    family = run.families[0]
    if family.theta_name is None or family.target.fixed_alleles:
        return None
    name, own = family.theta_name, family.ranges[family.theta_name]
    highest = float(own.value(run.series()[name].max()))
    needed = Problem(problem.sample, family.model.replace(**{name: highest}))
    if needed.loci.changes.shape[1] <= family.target.table_shape[1]:
        return None
    with contextlib.suppress(CoalframeError):
        roomy = family.model.replace(**{name: min(_HEADROOM * highest, own.high)})
        return Problem(problem.sample, roomy)
    return needed
