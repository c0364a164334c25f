"""The short runs by which `flow` chooses its sampler."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from coalframe.arrays import Floats
from coalframe.estimators import smc
from coalframe.estimators import weights as w
from coalframe.estimators.engine import Engine, Exhausted, Guide
from coalframe.estimators.flow_runs import flow_engine, largest_size, run_flow
from coalframe.estimators.guide_choice import beats, needs_second_opinion, outlasts
from coalframe.estimators.learning import cost, learn
from coalframe.estimators.rounds import REPLICATES, Round, Rounds, TooCostly
from coalframe.estimators.run import Run
from coalframe.estimators.smc_tables import obstacle
from coalframe.estimators.tree_guide import TreeTables
from coalframe.problem import Problem

_WIDE = 0.4  # a spread of replicates that genealogies seldom beat in their first round
_MOMENT = 2e8  # nominal nanoseconds: less than it takes to try anything else
_MOST_FOR_OPINION = 3e10


class Trial(NamedTuple):
    sampler: _Compiled | smc.GenealogySampler
    round: Round


def try_guide(guide: Guide, problem: Problem, rounds: Rounds, run: Run, wary: bool) -> Trial:
    """A first round with a guide; or with its fitted version, if that is worth the fitting."""
    sampler = _Compiled(flow_engine(problem, guide, run))
    trial = Trial(sampler, rounds.begin(sampler))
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
        better = Trial(sampler, rounds.play(sampler, trial.round.size, REPLICATES))
        return trial if beats(trial.round, better.round) else better
    return trial


def try_genealogies(problem: Problem, rounds: Rounds, run: Run) -> Trial:
    with rounds.affording():
        sampler = smc.GenealogySampler(problem, run, rounds.left)
        rounds.charge(sampler.effort)
        size = min(smc.FIRST_SIZE, rounds.left / (4 * REPLICATES * smc.cost(problem)))
        return Trial(sampler, rounds.play(sampler, max(size, 2), REPLICATES))


def challenge(best: Trial, problem: Problem, rounds: Rounds, run: Run) -> Trial:
    """Try whole genealogies, if the flow may be blind, or is far from done after as much effort."""
    each = REPLICATES * smc.cost(problem)
    effort = min(smc.FIRST_SIZE * each, rounds.left / 4)
    if effort < 3 * each or obstacle(problem):
        return best
    with contextlib.suppress(TooCostly, w.NoHistory), rounds.affording():
        if rounds.needed(best.round) >= 4 * effort:
            best = best._replace(round=rounds.enlarge(*best, effort / 2))
        if rounds.needed(best.round) >= 4 * effort and best.round.means()[0].spread > _WIDE:
            trial = try_genealogies(problem, rounds, run)
            return trial if outlasts(trial.round, best.round) else best
        if effort < _MOST_FOR_OPINION and needs_second_opinion(problem):
            return _second_opinion(best, problem, rounds, run)
    return best


def _second_opinion(best: Trial, problem: Problem, rounds: Rounds, run: Run) -> Trial:
    """Genealogies take over if they come out higher, or will finish soon anyway."""
    trial = try_genealogies(problem, rounds, run)
    trial = trial._replace(round=rounds.enlarge(*trial, 2 * _MOMENT))
    if trial.round.means()[0].spread > _WIDE / 2:
        trial = trial._replace(round=rounds.enlarge(*trial, _MOST_FOR_OPINION / 4))
    quick = rounds.nearly_done(trial.round) and rounds.needed(trial.round) < rounds.left / 2
    if quick or beats(trial.round, best.round, settled=True):
        return trial
    sound = trial.round.means()[0].spread < 1
    best.sampler.confirmed = sound and not beats(best.round, trial.round, settled=True)
    return best


class _Compiled:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.name, self.largest = engine, engine.guide.name, largest_size(engine)
        self.confirmed = False  # by a second opinion

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        log_weights, effort = run_flow(self.engine, size, key, budget)
        return np.array([w.log_sum(log_weights)]), effort
