"""PAC in plain Python: the readable twin of its kernels, which serves every CSD."""

from __future__ import annotations

import numpy as np

from coalframe.core.run import Run
from coalframe.csds.base import CSD
from coalframe.csds.multivariate import log_conditional
from coalframe.estimators.stepping.plain import log_root
from coalframe.histories.problem import Problem, shifted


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
