"""The default estimator: a particle filter on configurations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from coalframe.arrays import Floats
from coalframe.component import choice, number
from coalframe.csds.base import CSD
from coalframe.errors import CoalframeError
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.choices import choose_proposal, with_csd
from coalframe.estimators.copying_guides import copying_guide
from coalframe.estimators.engine import Guide
from coalframe.estimators.guide_choice import (
    Plan,
    beats,
    needs_second_opinion,
    plan,
    strains_mergers,
    unconfirmed,
    witnessed,
)
from coalframe.estimators.plain import plain_flow
from coalframe.estimators.rounds import Rounds, TooCostly
from coalframe.estimators.run import Run
from coalframe.estimators.smc_tables import obstacle
from coalframe.estimators.tree_guide import TreeTables
from coalframe.estimators.trials import Trial, challenge, try_genealogies, try_guide
from coalframe.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised
from coalframe.registry import component_field

_WARY_FLOOR = 0.1  # of the target: where guides are poor, a smaller error is not to be believed
_WITNESS_BUDGET, _WITNESS_KEY = 1.0, 2**21  # core-seconds; a key that no round of replicates uses


@attrs.frozen
class Flow(Estimator):
    """Passes weight back through configurations, so that histories that meet are added up.

    It works until its standard error is at most ``target_se``, or until it has used ``budget``:
    core-seconds, counted in operations so that the result does not depend on the machine's load.

    ``guide`` decides which configurations are followed: ``proposal`` (with ``csd``), or ``tree``,
    which suits diverse samples. ``genealogy`` samples whole genealogies instead, which is slower
    but copes with much recurrent mutation, and with random rates. By default, short trials choose.
    """

    name: ClassVar[str] = "flow"
    averages_rates: ClassVar[bool] = True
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

    def _plan(self, problem: Problem) -> Plan:
        if self._steered or self.guide in ("tree", "proposal"):
            problem.need_known_rates(str(self), "leave out guide, csd and proposal")
        if self._steered:
            return Plan(("proposal",))
        return plan(problem) if self.guide == "auto" else Plan((self.guide,))

    def guides(self, problem: Problem) -> Iterator[Guide]:
        """What the compiled flow may steer by, the likeliest to do well first."""
        for name in self._plan(problem).guides:
            if name == "tree":
                yield TreeTables(problem)
            elif name == "genealogy":
                return
            elif steering := choose_proposal(self.proposal, self.csd, problem)[1]:
                yield copying_guide(steering, problem)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        estimate = self._converge(problem, run)
        if estimate.reliable and (guide := self._witness(problem)):
            own = Run(int(run.rng(_WITNESS_KEY).integers(2**48)), run.workers, run.progress)
            brief = Flow(self.target_se, min(self.budget, _WITNESS_BUDGET), guide=guide)
            with contextlib.suppress(CoalframeError):
                return witnessed(estimate, brief.estimate(problem, own))
        return estimate

    def _witness(self, problem: Problem) -> str | None:
        """The guide by which to check a choice of the user's, if it needs a check."""
        if self._free or self.guide == "genealogy":
            return None
        if needs_second_opinion(problem) and not obstacle(problem):
            return "genealogy"
        risky = self._steered or (self.guide == "tree" and "proposal" in plan(problem).guides)
        return "proposal" if risky else None

    def _converge(self, problem: Problem, run: Run) -> Estimate:
        rounds, chosen = Rounds(run, self.target_se, self.budget), self._plan(problem)
        if chosen.guides == ("genealogy",):
            best = try_genealogies(problem, rounds, run)
        elif (found := self._try_guides(problem, rounds, run)) is None:
            plain = _Plain(choose_proposal(self.proposal, self.csd, problem)[0], problem, run)
            return rounds.converge(plain, rounds.begin(plain))[0]
        elif self._free:
            best = challenge(found, problem, rounds, run)
        else:
            best = found
        (estimate,) = rounds.converge(*best)
        if self._free and not best.sampler.confirmed and strains_mergers(problem):
            estimate = unconfirmed(estimate)
        figures = {**estimate.diagnostics, "guide": best.sampler.name}
        error = max(estimate.standard_error, chosen.wary * _WARY_FLOOR * self.target_se)
        return attrs.evolve(estimate, standard_error=error, compiled=True, diagnostics=figures)

    def _try_guides(self, problem: Problem, rounds: Rounds, run: Run) -> Trial | None:
        """The best of the guides that run compiled, if any does."""
        best: Trial | None = None
        (_, compare, wary), settled = self._plan(problem), False
        for guide in self.guides(problem):
            try:
                trial = try_guide(guide, problem, rounds, run, wary)
            except TooCostly:
                if best is None:
                    raise
                break
            if cheap := rounds.nearly_done(trial.round):
                trial = trial._replace(round=rounds.finish(*trial))
            if best is None or beats(trial.round, best.round, settled):
                best, settled = trial, wary and cheap and guide.name == "proposal"
            if cheap and not compare:
                break
        return best


class _Plain:
    largest = 1e6

    def __init__(self, proposal: Proposal, problem: Problem, run: Run) -> None:
        self._proposal, self._problem, self._run = proposal, problem, run

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        rng = self._run.rng(*key)
        estimate, effort = plain_flow(size, self._proposal, self._problem, rng, self._run, budget)
        return np.array([estimate]), effort
