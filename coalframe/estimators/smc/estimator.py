"""The estimator `smc`."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.core.component import number
from coalframe.core.registry import component_field
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.rounds import Rounds
from coalframe.estimators.smc.sampler import RESAMPLER, begin
from coalframe.histories.problem import Problem
from coalframe.resamplers.base import Resampler


@attrs.frozen
class SMC(Estimator):
    """Sequential Monte Carlo over whole genealogies, which grow by a sequence at a time.

    It is slower than `flow`, but copes with much recurrent mutation, random rates,
    demographies, dates and missing alleles.
    ``target_se`` and ``budget`` are as in `flow`. The ``resampler`` may act after any stage, so
    its ``threshold`` counts and its ``every`` does not.
    """

    name: ClassVar[str] = "smc"
    averages_rates: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    target_se: float = number(0.01, 1e-7)
    budget: float = number(600.0, 1e-3)
    resampler: Resampler = component_field(Resampler, RESAMPLER)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        rounds = Rounds(run, self.target_se, self.budget, self.name)
        (estimate,) = rounds.converge(*begin(problem, rounds, run, self.resampler))
        return attrs.evolve(estimate, compiled=True)
