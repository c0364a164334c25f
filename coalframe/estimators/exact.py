"""The exact likelihood, for problems small enough."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.run import Run
from coalframe.problem import Problem
from coalframe.solvers.finite import solve, solve_averaged
from coalframe.solvers.infinite import solve_infinite


@attrs.frozen
class Exact(Estimator):
    """Solves the sampling recursion. Refuses at once what would take more than a minute or so."""

    name: ClassVar[str] = "exact"
    averages_rates: ClassVar[bool] = True

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        if problem.loci.once:
            return Estimate(solve_infinite(problem))
        if problem.loci.random_rates:
            return Estimate(solve_averaged(problem))
        return Estimate(solve(problem).log_unordered(problem.start))
