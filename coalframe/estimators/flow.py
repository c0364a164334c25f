"""The default estimator: a particle filter on configurations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from coalframe.arrays import Floats
from coalframe.component import choice, number
from coalframe.csds.base import CSD
from coalframe.errors import CoalframeError
from coalframe.estimators import smc
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.choices import choose_proposal, with_csd
from coalframe.estimators.copying_guides import copying_guide
from coalframe.estimators.engine import Engine, Exhausted, Guide
from coalframe.estimators.flow_runs import flow_engine, largest_size, run_flow
from coalframe.estimators.guide_choice import Plan, beats, outlasts, plan, witnessed
from coalframe.estimators.learning import cost, learn
from coalframe.estimators.plain import plain_flow
from coalframe.estimators.rounds import REPLICATES, Round, Rounds, TooCostly
from coalframe.estimators.run import Run
from coalframe.estimators.smc_tables import obstacle
from coalframe.estimators.tree_guide import TreeTables
from coalframe.problem import Problem
from coalframe.proposals.base import Proposal
from coalframe.proposals.standard import Factorised
from coalframe.registry import component_field

_WIDE = 0.4  # a spread of replicates that genealogies seldom beat in their first round
_MOMENT = 2e8  # nominal nanoseconds: less than it takes to try anything else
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
        risky = self._steered or (self.guide == "tree" and "proposal" in plan(problem).guides)
        if risky and estimate.reliable:
            own = Run(int(run.rng(_WITNESS_KEY).integers(2**48)), run.workers, run.progress)
            brief = Flow(self.target_se, min(self.budget, _WITNESS_BUDGET), guide="proposal")
            with contextlib.suppress(CoalframeError):
                return witnessed(estimate, brief.estimate(problem, own))
        return estimate

    def _converge(self, problem: Problem, run: Run) -> Estimate:
        rounds, chosen = Rounds(run, self.target_se, self.budget), self._plan(problem)
        if chosen.guides == ("genealogy",):
            best = _try_genealogies(problem, rounds, run)
        elif (found := self._try_guides(problem, rounds, run)) is None:
            plain = _Plain(choose_proposal(self.proposal, self.csd, problem)[0], problem, run)
            return rounds.converge(plain, rounds.begin(plain))[0]
        elif self.guide == "auto" and not self._steered:
            best = _challenge(found, problem, rounds, run)
        else:
            best = found
        (estimate,) = rounds.converge(*best)
        figures = {**estimate.diagnostics, "guide": best.sampler.name}
        error = max(estimate.standard_error, chosen.wary * _WARY_FLOOR * self.target_se)
        return attrs.evolve(estimate, standard_error=error, compiled=True, diagnostics=figures)

    def _try_guides(self, problem: Problem, rounds: Rounds, run: Run) -> _Trial | None:
        """The best of the guides that run compiled, if any does."""
        best: _Trial | None = None
        (_, compare, wary), settled = self._plan(problem), False
        for guide in self.guides(problem):
            try:
                trial = _try(guide, problem, rounds, run, wary)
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


class _Trial(NamedTuple):
    sampler: _Compiled | smc.GenealogySampler
    round: Round


def _try(guide: Guide, problem: Problem, rounds: Rounds, run: Run, wary: bool) -> _Trial:
    """A first round with a guide; or with its fitted version, if that is worth the fitting."""
    sampler = _Compiled(flow_engine(problem, guide, run))
    trial = _Trial(sampler, rounds.begin(sampler))
    if wary or not rounds.nearly_done(trial.round):  # the error may fall faster than 1 / √N
        trial = trial._replace(round=rounds.enlarge(*trial, _MOMENT))
    if not (
        isinstance(guide, TreeTables) and rounds.worth(trial.round, cost(problem, trial.round))
    ):
        return trial
    with contextlib.suppress(Exhausted):
        fitted, effort = learn(problem, guide, run)
        rounds.charge(effort)
        sampler = _Compiled(flow_engine(problem, fitted, run))
        better = _Trial(sampler, rounds.play(sampler, trial.round.size, REPLICATES))
        return trial if beats(trial.round, better.round) else better
    return trial


def _try_genealogies(problem: Problem, rounds: Rounds, run: Run) -> _Trial:
    with rounds.affording():
        sampler = smc.GenealogySampler(problem, run, rounds.left)
        rounds.charge(sampler.effort)
        size = min(smc.FIRST_SIZE, rounds.left / (4 * REPLICATES * smc.cost(problem)))
        return _Trial(sampler, rounds.play(sampler, max(size, 2), REPLICATES))


def _challenge(best: _Trial, problem: Problem, rounds: Rounds, run: Run) -> _Trial:
    """Try whole genealogies, if the flow is still far from done after as much effort."""
    each = REPLICATES * smc.cost(problem)
    effort = min(smc.FIRST_SIZE * each, rounds.left / 4)
    if effort < 3 * each or rounds.needed(best.round) < 4 * effort or obstacle(problem):
        return best
    with contextlib.suppress(TooCostly), rounds.affording():
        best = best._replace(round=rounds.enlarge(*best, effort / 2))
        if rounds.needed(best.round) >= 4 * effort and best.round.means()[0].spread > _WIDE:
            trial = _try_genealogies(problem, rounds, run)
            best = trial if outlasts(trial.round, best.round) else best
    return best


class _Compiled:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.name, self.largest = engine, engine.guide.name, largest_size(engine)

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
