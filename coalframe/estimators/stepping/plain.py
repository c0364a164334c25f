"""One step back in plain Python. It serves every proposal and CSD, with an array form or not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.histories.problem import Configuration, Problem
from coalframe.proposals.base import Proposal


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
