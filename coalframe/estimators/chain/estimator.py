"""The estimator `chain`."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.core.component import integer, number
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.flow.estimator import Flow
from coalframe.histories.problem import Problem


@attrs.frozen
class MarkovChain(Estimator):
    """Has `fit`, `surface` and `compare` take their likelihood ratios from chains over genealogies.

    A fit draws at least ``effective_size`` for each parameter. The ratios of a surface or a test
    are taken to a standard error of ``target_se``, or more far below the peak. Each stops at
    ``budget`` core-seconds. A chain gives no likelihood by itself: that comes from a run of `flow`
    of ``absolute_budget``.
    """

    name: ClassVar[str] = "chain"
    averages_rates: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    gives_ratios: ClassVar[bool] = True
    effective_size: int = integer(800, 1, 10_000_000)
    target_se: float = number(0.1, 1e-3)
    budget: float = number(600.0, 1e-3)
    absolute_budget: float = number(4.0, 0)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        return Flow(self.target_se / 2, max(self.absolute_budget, 1e-3)).estimate(problem, run)
