"""The exact likelihood, for problems small enough."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.exact.infinite import solve_infinite
from coalframe.estimators.exact.integration import solve_in_time
from coalframe.histories.problem import Problem
from coalframe.histories.solution import solve_averaged


@attrs.frozen
class Exact(Estimator):
    """Solves the sampling recursion. Refuses at once what would take more than a minute or so."""

    name: ClassVar[str] = "exact"
    averages_rates: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    handles_errors: ClassVar[bool] = True

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        if problem.timed or problem.missing or problem.model.errors:
            return Estimate(solve_in_time(problem))
        return Estimate((solve_infinite if problem.loci.once else solve_averaged)(problem))
