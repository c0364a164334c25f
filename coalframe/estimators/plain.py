"""The samplers in plain Python: the readable statement of what the kernels do.

They serve every proposal and CSD, those with no array form too.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from coalframe.arrays import Floats, Ints
from coalframe.csds.base import CSD, sample_reach
from coalframe.csds.multivariate import log_conditional
from coalframe.estimators.engine import Exhausted
from coalframe.estimators.run import Run
from coalframe.kernels.particles import SURVIVAL
from coalframe.problem import Configuration, Problem, lineages, log_orderings, shifted
from coalframe.proposals.base import Proposal

_MAX_MUTATIONS = 1_000_000  # of one history, in a row


class Step(NamedTuple):
    """The ways back from one configuration."""

    parents: list[Configuration]
    log_coefficients: Floats
    log_chances: Floats
    ends: Floats  # the running sum of the chances


def step(state: Configuration, proposal: Proposal, problem: Problem) -> Step:
    def compute() -> Step:
        events, log_chances = proposal.distribution(state, problem)
        coefficients = np.array([event.log_coefficient for event in events])
        ends = np.exp(log_chances).cumsum()
        return Step([event.parent for event in events], coefficients, log_chances, ends)

    return problem.remember((proposal, state), compute)


def log_root(state: Configuration, problem: Problem) -> float:
    return float(problem.loci.log_root(np.array(state[0][0])))


def slack(problem: Problem) -> float:
    """A loss of log weight, between two mergers, that a history has no real hope of making up.

    It is that of crossing the sample by the rarest mutation, twice over and more.
    """
    loci = problem.loci
    rates = loci.changes[loci.changes > 0]
    if loci.once or not rates.size:
        return math.inf
    fastest = problem.rates.totals[problem.n] + problem.n * loci.theta
    return 30 + sample_reach(problem) * (math.log(fastest) - math.log(rates.min()))


class PlainParticles:
    """Independent histories. Each step multiplies a weight by coefficient / chance.

    A poor proposal lets a history wander for millions of steps at no weight. So one that loses its
    `slack` plays Russian roulette: it ends, or its weight grows to keep the mean unbiased. The
    first never plays, so that there is always an estimate.
    """

    def __init__(
        self, size: int, proposal: Proposal, problem: Problem, rng: np.random.Generator, run: Run
    ) -> None:
        self._proposal, self._problem, self._rng, self._run = proposal, problem, rng, run
        self._states = [problem.start] * size
        self.log_weights, self._slack = np.zeros(size), slack(problem)

    def advance(self, until: int) -> None:
        for p, state in enumerate(self._states):
            steps, level, floor = 0, 0, 0.0
            while lineages(state) > until and self.log_weights[p] > -np.inf:
                self._run.check()
                if lineages(state) != level:
                    level, floor = lineages(state), self.log_weights[p] - self._slack
                if p > 0 and self.log_weights[p] < floor:
                    survives = self._rng.random() < SURVIVAL
                    self.log_weights[p] += -math.log(SURVIVAL) if survives else -math.inf
                    floor = self.log_weights[p] - self._slack
                    continue
                ways = step(state, self._proposal, self._problem)
                if not ways.parents:  # the configuration has probability 0
                    self.log_weights[p] = -np.inf
                    break
                i = ways.ends.searchsorted(self._rng.random() * ways.ends[-1], side="right")
                self.log_weights[p] += ways.log_coefficients[i] - ways.log_chances[i]
                state, steps = ways.parents[i], steps + 1
                if steps > _MAX_MUTATIONS + self._problem.n:
                    raise Exhausted
            self._states[p] = state

    def log_roots(self) -> Floats:
        return np.array([log_root(state, self._problem) for state in self._states])

    def look_ahead(self, csd: CSD) -> Floats:
        known = {state: log_product(csd, state, self._problem) for state in set(self._states)}
        return np.array([known[state] for state in self._states])

    def select(self, ancestors: Ints) -> None:
        self._states = [self._states[i] for i in ancestors]


def log_product(csd: CSD, state: Configuration, problem: Problem) -> float:
    """PAC in one fixed order, which keeps the classes in proportion, and without the root."""
    start, total = dict(state), log_orderings(count for _, count in state)
    while lineages(state) > 1:
        haplotype = max(state, key=lambda item: (item[1] - 0.5) / start[item[0]])[0]
        state = shifted(state, [(haplotype, -1)])
        total += log_conditional(csd, haplotype, state, problem)
    return total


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


def plain_product(csd: CSD, problem: Problem, rng: np.random.Generator, run: Run) -> float:
    """The log product of conditionals, root included, in one uniformly random order."""
    state, total = problem.start, 0.0
    labels = np.repeat(np.arange(len(state)), [count for _, count in state])
    for label in rng.permutation(labels)[1:]:
        run.check()
        haplotype = problem.start[label][0]
        state = shifted(state, [(haplotype, -1)])
        total += log_conditional(csd, haplotype, state, problem)
    return total + log_root(state, problem)
