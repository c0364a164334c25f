"""The default estimator: a particle filter on configurations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from coalframe.arrays import Floats
from coalframe.component import choice, number
from coalframe.csds.base import CSD
from coalframe.errors import CoalframeError
from coalframe.estimators import tree_guide
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.choices import choose_proposal, with_csd
from coalframe.estimators.copying_guides import copying_guide
from coalframe.estimators.engine import Engine, Guide
from coalframe.estimators.flow_runs import flow_engine, largest_size, run_flow
from coalframe.estimators.plain import plain_flow
from coalframe.estimators.rounds import Round, Rounds
from coalframe.estimators.run import Run
from coalframe.estimators.tree_guide import TreeTables, conflicts
from coalframe.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised
from coalframe.registry import component_field


@attrs.frozen
class Flow(Estimator):
    """Passes weight back through configurations, so that histories that meet are added up.

    It works until its standard error is at most ``target_se``, or until it has used ``budget``:
    core-seconds, counted in operations so that the result does not depend on the machine's load.

    ``guide`` decides which configurations are followed: ``proposal`` (with ``csd``), or ``tree``,
    which suits diverse samples. By default, short trials choose.
    """

    name: ClassVar[str] = "flow"
    target_se: float = number(0.01, 1e-7)
    budget: float = number(600.0, 1e-3)
    csd: CSD | None = component_field(CSD, None)
    proposal: Proposal | None = component_field(Proposal, None)
    guide: str = choice("auto", "tree", "proposal")

    def __attrs_post_init__(self) -> None:
        if self.guide == "tree" and (self.csd is not None or self.proposal is not None):
            raise CoalframeError("flow: guide=tree uses no csd or proposal")
        with_csd(self.proposal or Factorised(), self.csd)

    def guides(self, problem: Problem) -> Iterator[Guide]:
        """What the compiled flow may steer by, the likeliest to do well first."""
        asked = self.csd is not None or self.proposal is not None
        if self.guide != "auto" or asked:
            order = ["proposal" if asked else self.guide]
        else:
            order = _promising(problem)
        for name in order:
            if name == "tree":
                yield TreeTables(problem)
            elif steering := choose_proposal(self.proposal, self.csd, problem)[1]:
                yield copying_guide(steering, problem)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        rounds = Rounds(run, self.target_se, self.budget)
        best: tuple[_Compiled, Round] | None = None
        for guide in self.guides(problem):
            sampler = _Compiled(flow_engine(problem, guide, run))
            pilot = rounds.begin(sampler)
            if best is None or _beats(pilot, best[1]):
                best = sampler, pilot
            if rounds.nearly_done(best[1]):
                break
        if best is None:
            plain = _Plain(choose_proposal(self.proposal, self.csd, problem)[0], problem, run)
            return rounds.converge(plain, rounds.begin(plain))[0]
        (estimate,) = rounds.converge(*best)
        figures = {**estimate.diagnostics, "guide": best[0].engine.guide.name}
        return attrs.evolve(estimate, compiled=True, diagnostics=figures)


def _promising(problem: Problem) -> list[str]:
    loci, varying = problem.loci, len(problem.segregating)
    if problem.n > tree_guide.MAX_LINEAGES or (loci.steps.max() > 1 and not loci.once):
        return ["proposal"]
    if loci.once:
        return ["tree"]
    if len(problem.counts) + varying <= 12:
        return ["proposal", "tree"]
    sparse = max(loci.theta, 0.2 * varying) < 0.02 * len(loci)
    if sparse and conflicts(problem) == 0:
        return ["tree"]
    return ["tree", "proposal"] if len(problem.counts) > 12 else ["proposal", "tree"]


def _beats(challenger: Round, holder: Round) -> bool:
    """A guide that misses part of the likelihood comes out low, so the higher pilot wins."""
    (new,), (old,) = challenger.means(), holder.means()
    lead = new.log_mean - old.log_mean
    if abs(lead) > 3 * math.hypot(new.standard_error, old.standard_error):
        return lead > 0
    if max(new.spread, old.spread) > 1.5:  # a variance this large cannot be estimated
        return bool(np.median(challenger.logs) > np.median(holder.logs))
    return 1.5 * new.spread**2 * challenger.effort < old.spread**2 * holder.effort


class _Compiled:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.largest = engine, largest_size(engine)

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        log_weights, effort = run_flow(self.engine, size, key, budget)
        return np.array([w.log_sum(log_weights)]), effort


class _Plain:
    largest = 1e6

    def __init__(self, proposal: Proposal, problem: Problem, run: Run) -> None:
        self._proposal, self._problem, self._run = proposal, problem, run

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        rng = self._run.rng(*key)
        estimate, effort = plain_flow(size, self._proposal, self._problem, rng, self._run, budget)
        return np.array([estimate]), effort
