"""Importance sampling in plain Python: the readable twin of its kernel."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.run import Exhausted, Run
from coalframe.csds.base import CSD, distance_bound
from coalframe.csds.multivariate import log_conditional
from coalframe.estimators.importance.kernel import SURVIVAL
from coalframe.estimators.stepping.plain import log_root, step
from coalframe.histories.problem import Configuration, Problem, lineages, log_orderings, shifted
from coalframe.proposals.base import Proposal

_MAX_MUTATIONS = 1_000_000  # of one history, in a row


def weight_window(problem: Problem) -> float:
    """A loss of log weight, between two mergers, that a history has no real hope of making up.

    It is that of crossing the sample by the rarest mutation, twice over and more.
    """
    loci = problem.loci
    rates = loci.changes[loci.changes > 0]
    if loci.once or not rates.size:
        return math.inf
    fastest = problem.rates.totals[problem.n] + problem.n * loci.theta
    return 30 + distance_bound(problem) * (math.log(fastest) - math.log(rates.min()))


class PlainParticles:
    """Independent histories. Each step multiplies a weight by coefficient / chance.

    A poor proposal lets a history wander for millions of steps at no weight. So one that loses its
    `weight_window` plays Russian roulette: it ends, or its weight grows to keep the mean unbiased.
    The first never plays, so that there is always an estimate.
    """

    def __init__(
        self, size: int, proposal: Proposal, problem: Problem, rng: np.random.Generator, run: Run
    ) -> None:
        self._proposal, self._problem, self._rng, self._run = proposal, problem, rng, run
        self._states = [problem.start] * size
        self.log_weights, self._window = np.zeros(size), weight_window(problem)

    def advance(self, until: int) -> None:
        for p, state in enumerate(self._states):
            steps, level, floor = 0, 0, 0.0
            while lineages(state) > until and self.log_weights[p] > -np.inf:
                self._run.check()
                if lineages(state) != level:
                    level, floor = lineages(state), self.log_weights[p] - self._window
                if p > 0 and self.log_weights[p] < floor:
                    survives = self._rng.random() < SURVIVAL
                    self.log_weights[p] += -math.log(SURVIVAL) if survives else -math.inf
                    floor = self.log_weights[p] - self._window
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
