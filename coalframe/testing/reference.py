"""Plain statements, for small problems, of what the contracts compare components with."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.csds.copying import Copying
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages, shifted
from coalframe.testing.strategies import Case

_MAX_STATES = 5000


@functools.lru_cache(maxsize=512)
def probabilities(case: Case) -> dict[Configuration, float]:
    """The probability of the sample and of all its ancestors, from dense linear solves.

    It shares no algebra with the estimator ``exact``, which is held to it like any other.
    """
    problems = list(case.problem().with_known_rates())
    mean: defaultdict[Configuration, float] = defaultdict(float)
    for problem in problems:
        for state, chance in _solved(problem).items():
            mean[state] += chance / len(problems)
    return dict(mean)


def _solved(problem: Problem) -> dict[Configuration, float]:
    states, index, terms = [problem.start], {problem.start: 0}, []
    for row, state in enumerate(states):  # grows as ancestors are found
        for event in problem.events(state) if lineages(state) > 1 else ():
            if index.setdefault(event.parent, len(states)) == len(states):
                states.append(event.parent)
            terms.append((row, index[event.parent], math.exp(event.log_coefficient)))
        if len(states) > _MAX_STATES:
            raise CoalframeError(
                f"the sample has over {_MAX_STATES:,} ancestors; take a smaller one"
            )
    system = np.eye(len(states))
    for row, column, coefficient in terms:
        system[row, column] -= coefficient
    roots = [
        math.exp(problem.loci.log_root(np.array(state[0][0]))) if lineages(state) == 1 else 0.0
        for state in states
    ]
    return dict(zip(states, np.linalg.solve(system, roots).tolist(), strict=True))


def haplotypes(problem: Problem) -> list[Haplotype]:
    return list(itertools.product(*map(range, problem.loci.sizes)))


def subsamples(problem: Problem) -> list[Configuration]:
    """One configuration of each size from 1 to n, each within the next; the last is the sample."""

    def shrinking(state: Configuration) -> Iterator[Configuration]:
        while state:
            yield state
            state = shifted(state, [(state[lineages(state) % len(state)][0], -1)])

    return list(shrinking(problem.start))[::-1]


def log_copy(
    copying: Copying,
    row: int,
    haplotype: Haplotype,
    shares: dict[Haplotype, float],
    problem: Problem,
) -> float:
    """The formula of `Copying`, with one row of its weights and templates in these proportions."""
    weights = copying.log_weights[row]
    matrices = copying.log_matrices[copying.first[row] + np.arange(len(weights))]
    templates, child = np.array(list(shares), dtype=int), np.array(haplotype, dtype=int)
    sites = matrices[:, problem.loci.kind, templates, child]
    chances = np.exp(sites.sum(axis=2) + weights[:, None]).sum(axis=0)
    chance = chances @ list(shares.values()) / sum(shares.values())
    return math.log(chance) if chance > 0 else -math.inf
