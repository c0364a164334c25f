"""The estimator `smc`."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.core.components.component import number
from coalframe.core.components.registry import component_field
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.rounds import Rounds
from coalframe.estimators.smc.sampler import RESAMPLER, begin
from coalframe.histories.problem import Problem
from coalframe.resamplers.base import Resampler


@attrs.frozen
class SMC(Estimator):
    """Sequential Monte Carlo over whole genealogies, which grow by a sequence at a time.

    It uses the state and the moves of `chain`, and takes every sample and model that that does.

    Parameters
    ----------
    target_se
        It stops at this standard error of the log-likelihood.
    budget
        Or it stops within this many core-seconds, which are counted as in `flow`.
    resampler
        It may act after any sequence, so its ``threshold`` counts and its ``every`` does not.
    """

    name: ClassVar[str] = "smc"
    averages_rates: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    handles_errors: ClassVar[bool] = True
    target_se: float = number(0.01, 1e-7)
    budget: float = number(600.0, 1e-3)
    resampler: Resampler = component_field(Resampler, RESAMPLER)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        rounds = Rounds(run, self.target_se, self.budget, self.name)
        (estimate,) = rounds.converge(*begin(problem, rounds, run, self.resampler))
        return attrs.evolve(estimate, compiled=True)
