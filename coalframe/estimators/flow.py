"""The default estimator: a particle filter on configurations."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from coalframe.arrays import Floats
from coalframe.component import number
from coalframe.csds.base import CSD
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.choices import choose_proposal, with_csd
from coalframe.estimators.copying_guides import copying_guide
from coalframe.estimators.engine import Engine, Guide
from coalframe.estimators.flow_runs import FINE, largest_size, run_flow
from coalframe.estimators.plain import plain_flow
from coalframe.estimators.rounds import Rounds, Sampler
from coalframe.estimators.run import Run
from coalframe.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised
from coalframe.registry import component_field


@attrs.frozen
class Flow(Estimator):
    """Passes weight back through configurations, so that histories that meet are added up.

    It works until its standard error is at most ``target_se``, or until it has used ``budget``:
    core-seconds, counted in operations so that the result does not depend on the machine's load.
    """

    name: ClassVar[str] = "flow"
    target_se: float = number(0.01, 1e-7)
    budget: float = number(600.0, 1e-3)
    csd: CSD | None = component_field(CSD, None)
    proposal: Proposal | None = component_field(Proposal, None)

    def __attrs_post_init__(self) -> None:
        with_csd(self.proposal or Factorised(), self.csd)

    def guide(self, problem: Problem, run: Run) -> Guide | None:
        """What the compiled flow steers by, or None if it must run in plain Python."""
        steering = choose_proposal(self.proposal, self.csd, problem)[1]
        return None if steering is None else copying_guide(steering, problem)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        guide = self.guide(problem, run)
        sampler: Sampler
        if guide is None:
            sampler = _Plain(choose_proposal(self.proposal, self.csd, problem)[0], problem, run)
        else:
            sampler = _Compiled(Engine(problem, guide, FINE, run))
        rounds = Rounds(run, self.target_se, self.budget)
        (estimate,) = rounds.converge(sampler, rounds.begin(sampler))
        figures = {**estimate.diagnostics, "guide": guide.name if guide else "proposal"}
        return attrs.evolve(estimate, compiled=guide is not None, diagnostics=figures)


class _Compiled:
    def __init__(self, engine: Engine) -> None:
        self._engine, self.largest = engine, largest_size(engine)

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        log_weights, effort = run_flow(self._engine, size, key, budget)
        return np.array([w.log_sum(log_weights)]), effort


class _Plain:
    largest = 1e6

    def __init__(self, proposal: Proposal, problem: Problem, run: Run) -> None:
        self._proposal, self._problem, self._run = proposal, problem, run

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        rng = self._run.rng(*key)
        estimate, effort = plain_flow(size, self._proposal, self._problem, rng, self._run, budget)
        return np.array([estimate]), effort
