"""The flow in plain Python: the readable twin of its kernel, which serves every proposal."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from coalframe.core.run import Exhausted, Run
from coalframe.estimators.stepping.plain import log_root, step
from coalframe.histories.problem import Configuration, Problem, lineages
from coalframe.proposals.base import Proposal


def plain_flow(
    size: float,
    proposal: Proposal,
    problem: Problem,
    rng: np.random.Generator,
    run: Run,
    budget: float,
) -> tuple[float, float]:
    """One run of the flow: its log estimate, and its effort in nominal nanoseconds."""
    # (lineages, alleles) → configuration → (log weight, priority)
    waiting: defaultdict[tuple[int, int], dict[Configuration, tuple[float, float]]]
    waiting = defaultdict(dict, {_turn(problem.start): {problem.start: (0.0, 1.0)}})
    estimate, effort = -math.inf, 0.0
    while waiting:
        offset = rng.random()
        for state, (log_weight, priority) in waiting.pop(max(waiting)).items():
            run.check()
            if lineages(state) == 1:
                estimate = np.logaddexp(estimate, log_weight + log_root(state, problem))
                continue
            ways = step(state, proposal, problem)
            effort += 1e5 + 2e4 * len(ways.parents)
            if effort > budget:
                raise Exhausted
            # Keep a parent whose priority is below ε = 1 / size with chance priority / ε.
            priorities = priority * np.exp(ways.log_chances)
            kept = np.minimum(priorities * size, 1)
            marks = np.floor(np.r_[0, kept.cumsum()] + offset)
            offset = (offset + kept.sum()) % 1
            for i in np.flatnonzero((np.diff(marks) > 0) | (kept == 1)):
                parent = ways.parents[i]
                old_weight, old_priority = waiting[_turn(parent)].get(parent, (-math.inf, 0.0))
                new_weight = log_weight + ways.log_coefficients[i] - math.log(kept[i])
                waiting[_turn(parent)][parent] = (
                    np.logaddexp(old_weight, new_weight),
                    old_priority + priorities[i] / kept[i],
                )
    return float(estimate), effort


def _turn(state: Configuration) -> tuple[int, int]:
    """The most lineages go first, and among them the most alleles."""
    sites = zip(*(haplotype for haplotype, _ in state), strict=True)
    return lineages(state), sum(len(set(alleles)) for alleles in sites)
