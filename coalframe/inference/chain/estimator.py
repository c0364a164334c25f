"""The estimator `chain`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.components.component import integer, number
from coalframe.core.run import Run
from coalframe.data.sample import Sample
from coalframe.estimators.base import Estimate
from coalframe.estimators.flow.estimator import Flow
from coalframe.estimators.smc.estimator import SMC
from coalframe.estimators.smc.sampler import usual_cost
from coalframe.genealogies.chain.families import Range
from coalframe.histories.problem import Problem
from coalframe.inference.chain.climbing import climb
from coalframe.inference.composite import Evaluation, spec_without_values, total
from coalframe.inference.maximum.search import Objective
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.posterior.chains import MAX_R_HAT, Chains
from coalframe.inference.posterior.sampling import Sampler
from coalframe.inference.posterior.widening import run_chains
from coalframe.inference.ratios.ladder import RatioTask
from coalframe.inference.relative import from_columns
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.model.model import SIDES, Model

_ROUGH = 2  # the errors of a rough maximum, as in a bootstrap, over the usual ones


@attrs.frozen
class MarkovChain(Sampler):
    """Has `fit`, `surface` and `compare` take their likelihood ratios from chains over genealogies.

    A fit draws at least ``effective_size`` for each parameter. The ratios of a surface or a test
    are taken to a standard error of ``target_se``, or more far below the peak. Each stops at
    ``budget`` core-seconds. A chain gives no likelihood by itself: that comes from a run of `flow`
    of ``absolute_budget``.
    """

    name: ClassVar[str] = "chain"
    surface_method: ClassVar[str] = "chain"
    averages_rates: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    handles_errors: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    handles_ranges: ClassVar[bool] = True
    _stopping_r_hat: ClassVar[float] = MAX_R_HAT
    effective_size: int = integer(800, 1, 10_000_000)
    target_se: float = number(0.1, 1e-3)
    budget: float = number(600.0, 1e-3)
    absolute_budget: float = number(4.0, 0)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        problem.need_exact_dates("the likelihood itself, unlike its ratios,")
        return Flow(self.target_se / 2, max(self.absolute_budget, 1e-3)).estimate(problem, run)

    def ratios(
        self, sample: Sample | Sequence[Sample], models: Sequence[Model], run: Run
    ) -> list[Estimate | None]:
        """From a ladder of chains. If that does not settle, each model may get a run of `smc`."""
        if not isinstance(sample, Sample):  # they share a skyline, which `smc` cannot integrate out
            ladder = RatioTask(sample, models, _corners(models), self.target_se, self.budget)
            return from_columns(ladder(run.seed, run.workers, run.progress))
        apart = len(models) * usual_cost(Problem(sample, models[0]))
        ladder = RatioTask([sample], models, _corners(models), self.target_se, self.budget, apart)
        estimates = from_columns(ladder(run.seed, run.workers, run.progress))
        if _settled(estimates) == len(models) or apart > self.budget / 2:
            return estimates
        smc, alone = SMC(self.target_se / 2, self.budget / (2 * len(models))), []
        for i, model in enumerate(models):
            seed = derive_seed(run.seed, "smc", str(i))
            result = Evaluation(sample, model, smc)(seed, run.workers, run.progress)
            alone.append(None if "error" in result else total([result]))
        return max(estimates, alone, key=_settled)

    def find_summit(self, objective: Objective, runner: Runner, drop: float) -> Summit:
        """Read the maximum off one set of draws, which is far quicker than many ratios."""
        rough_size = math.ceil(self.effective_size / _ROUGH**2)
        rough = attrs.evolve(self, effective_size=rough_size, target_se=_ROUGH * self.target_se)
        chain = self if drop else rough
        objective = attrs.evolve(objective, estimator=chain)
        return climb(objective, runner, drop, chain.effective_size, chain.budget)

    def draw_posterior(
        self,
        problems: Sequence[Problem],
        model: Model,
        ranges: Mapping[str, Range],
        runner: Runner,
        chains: int,
        trees: int,
    ) -> Chains:
        work = self.effective_size, self.budget, runner, "posterior"
        return run_chains(problems, model, ranges, *work, chains, trees, self._stopping_r_hat)


def _settled(estimates: Sequence[Estimate | None]) -> int:
    return sum(bool(estimate and estimate.reliable) for estimate in estimates)


def _corners(models: Sequence[Model]) -> list[int]:
    """The ladder's first rungs: the first model, and all others but those inside a family's box."""
    families = {
        (*model.parameters, *(spec_without_values(model, side, model.parameters) for side in SIDES))
        for model in models
    }
    if len(families) > 1 or len(models) == 1:
        return list(range(len(models)))
    values = np.array([list(model.parameters.values()) for model in models[1:]])
    lowest, highest = values == values.min(axis=0), values == values.max(axis=0)
    corners = np.flatnonzero((lowest | highest).all(axis=1))
    return [
        0,
        *(1 + np.unique(np.r_[corners, lowest.argmax(axis=0), highest.argmax(axis=0)])).tolist(),
    ]
