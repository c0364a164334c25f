"""The default estimator: a particle filter on configurations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import choice, number
from coalframe.core.components.registry import component_field
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Run
from coalframe.csds.base import CSD
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.flow import choice as choosing
from coalframe.estimators.flow.plain import plain_flow
from coalframe.estimators.flow.tree.tables import TreeTables
from coalframe.estimators.rounds import Rounds
from coalframe.estimators.stepping.copying_tables import copying_guide
from coalframe.estimators.stepping.engine import Guide
from coalframe.estimators.stepping.options import choose_proposal, with_csd
from coalframe.histories.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised

_CROSS_CHECK_KEY = 2**21  # no round of replicates uses it


@attrs.frozen
class Flow(Estimator):
    """Passes weight back through configurations, so that histories that meet are added up.

    It works until its standard error is at most ``target_se``, or until it has used ``budget``:
    core-seconds, counted in operations so that the result does not depend on the machine's load.

    ``guide`` decides which configurations are followed: ``proposal`` (with ``csd``), or ``tree``,
    which suits diverse samples. ``genealogy`` hands over to `smc`, which is slower
    but copes with much recurrent mutation, random rates, demographies, dates and missing
    alleles. By default, pilot runs choose.
    """

    name: ClassVar[str] = "flow"
    averages_rates: ClassVar[bool] = True
    handles_time: ClassVar[bool] = True
    handles_missing: ClassVar[bool] = True
    handles_errors: ClassVar[bool] = True
    target_se: float = number(0.01, 1e-7)
    budget: float = number(600.0, 1e-3)
    csd: CSD | None = component_field(CSD, None)
    proposal: Proposal | None = component_field(Proposal, None)
    guide: str = choice("auto", "tree", "proposal", "genealogy")

    def __attrs_post_init__(self) -> None:
        if self.guide in ("tree", "genealogy") and self._steered:
            raise CoalframeError(f"flow: guide={self.guide} uses no csd or proposal")
        with_csd(self.proposal or Factorised(), self.csd)

    @property
    def _steered(self) -> bool:
        return self.csd is not None or self.proposal is not None

    @property
    def _free(self) -> bool:
        return self.guide == "auto" and not self._steered

    def _plan(self, problem: Problem) -> choosing.Plan:
        if self._steered or self.guide in ("tree", "proposal"):
            problem.need_known_rates(str(self), "leave out guide, csd and proposal")
            problem.need_plain(str(self), "leave out guide, csd and proposal")
        if self._steered:
            return choosing.Plan(("proposal",), "a csd or a proposal was given")
        if self.guide == "auto":
            return choosing.plan(problem)
        return choosing.Plan((self.guide,), "it was asked for")

    def guides(self, problem: Problem) -> Iterator[Guide]:
        """What the compiled flow may steer by, the likeliest to do well first."""
        for name in self._plan(problem).guides:
            if name == "tree":
                yield TreeTables(problem)
            elif name == "proposal" and (
                steering := choose_proposal(self.proposal, self.csd, problem)[1]
            ):
                yield copying_guide(steering, problem)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        estimate = self._converge(problem, run)
        if self._free or not estimate.reliable:
            return estimate
        if guide := choosing.cross_check_guide(self.guide, self._steered, problem):
            own = Run(int(run.rng(_CROSS_CHECK_KEY).integers(2**48)), run.workers, run.progress)
            brief = Flow(self.target_se, min(self.budget, choosing.CROSS_CHECK_BUDGET), guide=guide)
            with contextlib.suppress(CoalframeError):
                return choosing.cross_checked(estimate, brief.estimate(problem, own))
        return estimate

    def _converge(self, problem: Problem, run: Run) -> Estimate:
        rounds, plan = Rounds(run, self.target_se, self.budget, self.name), self._plan(problem)
        best = choosing.choose(plan, self.guides(problem), self._free, problem, rounds, run)
        if best is None:
            plain = _Plain(choose_proposal(self.proposal, self.csd, problem)[0], problem, run)
            return rounds.converge(plain, rounds.begin(plain))[0]
        (estimate,) = rounds.converge(best.sampler, best.round)
        if self._free and not best.confirmed:
            estimate = choosing.without_second_opinion(estimate, problem)
        figures = {**estimate.diagnostics, "guide": best.sampler.name}
        error = max(estimate.standard_error, plan.least_error(self.target_se))
        return attrs.evolve(estimate, standard_error=error, compiled=True, diagnostics=figures)


class _Plain:
    largest = 1e6

    def __init__(self, proposal: Proposal, problem: Problem, run: Run) -> None:
        self._proposal, self._problem, self._run = proposal, problem, run

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        rng = self._run.rng(*key)
        estimate, effort = plain_flow(size, self._proposal, self._problem, rng, self._run, budget)
        return np.array([estimate]), effort
