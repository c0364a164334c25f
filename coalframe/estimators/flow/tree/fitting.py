"""Fits the tree guide's correction to one problem, by temporal differences.

The true probabilities satisfy the recursion at every configuration. The correction is chosen so
that the look-ahead satisfies it on average, along every feature, over the configurations that
histories visit (least-squares temporal differences). The proposal is then tilted, by Poisson
regression, towards the one that this look-ahead implies. Both only steer the flow, which stays
unbiased however the fit turns out.
"""

from __future__ import annotations

import functools

import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.arrays import Floats, Ints
from coalframe.core.run import Run
from coalframe.estimators.flow.runs import flow_engine
from coalframe.estimators.flow.tree.correction import COVARIATES, FEATURES, TILTS
from coalframe.estimators.flow.tree.tables import TreeTables
from coalframe.estimators.flow.tree.transitions import Transitions, record_transitions
from coalframe.estimators.importance.kernel import Particles
from coalframe.estimators.rounds import Round
from coalframe.estimators.stepping.engine import Engine, Workspace, allocate, raise_on
from coalframe.estimators.stepping.pool import EFFORT
from coalframe.histories.problem import Problem

_PASSES, _BATCHES, _HISTORIES, _DRAWS = 3, 2, 60, 8
_PLENTY = 30  # lineages, above which only some steps are recorded
_RIDGE, _TILT_RIDGE = 0.03, 3.0
_ALGEBRA = 3e4  # nominal nanoseconds a transition


def cost(problem: Problem, pilot: Round) -> float:
    """About the effort that `fit_guide` takes, judged from a round of the flow."""
    histories, steps = _extent(problem)
    each = 0.7 * _DRAWS * pilot.effort / pilot.size + _ALGEBRA * steps / 2
    return _PASSES * _BATCHES * histories * each


def _extent(problem: Problem) -> tuple[int, float]:
    """The histories of a batch, and a generous bound on the transitions of each."""
    merging = min(problem.n, _PLENTY * (1 + np.log(max(problem.n / _PLENTY, 1))))
    steps = merging + 2 * len(problem.segregating) + 20
    return int(np.clip(2e4 // steps, 4, _HISTORIES)), steps


@one_thread()
def fit_guide(problem: Problem, guide: TreeTables, run: Run) -> tuple[TreeTables, float]:
    """The guide with fitted corrections, and the effort that it took."""
    hats = _level_hats(problem.n)
    weights = np.zeros((hats.shape[1], FEATURES))
    gammas, effort = np.zeros((hats.shape[1], TILTS * COVARIATES)), 0.0
    for done in range(_PASSES):
        engine = flow_engine(problem, guide.corrected(hats @ weights, hats @ gammas), run)
        study = functools.partial(_record, engine, done)
        batches, efforts = zip(
            *run.map(study, range(_BATCHES), "flow: fitting its guide"), strict=True
        )
        batch = Transitions(*map(np.concatenate, zip(*batches, strict=True)))
        if not len(batch.levels):  # no history got anywhere, so there is nothing to learn from
            break
        change = _lookahead_change(batch, hats, weights)
        # Rounded, so that the last digits of the linear algebra cannot change a result.
        weights = (weights + change).round(4)
        gammas = (
            gammas + _tilt_change(batch, hats, _log_ratios(batch, hats @ change), gammas)
        ).round(4)
        effort += sum(efforts) + _ALGEBRA * len(batch.levels)
    return guide.corrected(hats @ weights, hats @ gammas), effort


def _level_hats(n: int) -> Floats:
    """[level, knot]: coefficients are linear in log n between knots, and 0 for one lineage."""
    knots = np.linspace(np.log(2), np.log(max(n, 3)), int(np.clip(np.log2(n), 2, 8)))
    logs = np.log(np.maximum(np.arange(n + 1), 1))
    hats = np.array([np.interp(logs, knots, unit) for unit in np.eye(len(knots))]).T
    hats[:2] = 0
    return hats


def _record(engine: Engine, *key: int) -> tuple[Transitions, float]:
    n, (histories, steps) = engine.problem.n, _extent(engine.problem)
    shape = (int(histories * steps), _DRAWS + 1)

    def work(space: Workspace, rng: np.random.Generator) -> tuple[Transitions, float]:
        nodes = allocate((histories, space.nodes, space.start.shape[1]), np.int32)
        nodes[0, : len(space.start)] = space.start
        sizes, levels = np.full(histories, len(space.start)), np.full(histories, n)
        batch = Transitions(
            features=allocate((*shape, FEATURES), np.float32),
            levels=np.zeros(shape, np.int64),
            log_ratios=np.zeros(shape),
            exposures=allocate((*shape, TILTS, COVARIATES), np.float32),
            log_totals=np.zeros(shape[0]),
            spare=np.zeros((2, *nodes.shape[1:]), np.int32),
        )
        particles = Particles(nodes, sizes, levels, np.zeros(histories))
        taken = record_transitions(space.stepper, particles, batch, space.loaded, n, _PLENTY)
        raise_on(space.stepper.pool)
        sound = np.flatnonzero(np.isfinite(batch.log_ratios[:taken]).all(axis=1))
        kept = Transitions._make([*(array[sound] for array in batch[:-1]), batch.spare[:0, :0]])
        return kept, float(space.stepper.pool.tally[EFFORT])

    return engine.attempt(work, 0, *key)


def _log_ratios(batch: Transitions, change: Floats) -> Floats:
    """[transition, draw], after a change to the coefficients of each level."""
    values = np.einsum("lpf,lpf->lp", batch.features, change.astype(np.float32)[batch.levels])
    return batch.log_ratios[:, 1:] + values[:, 1:] - values[:, :1]


def _between_knots(batch: Transitions, hats: Floats) -> list[tuple[int, Ints]]:
    """For each knot but the last, the transitions that touch only it and the next."""
    lower = np.minimum((hats[batch.levels[:, 0]] > 0).argmax(axis=1), hats.shape[1] - 2)
    return [(knot, np.flatnonzero(lower == knot)) for knot in range(hats.shape[1] - 1)]


def _lookahead_change(batch: Transitions, hats: Floats, weights: Floats) -> Floats:
    """Gauss-Newton steps that shrink the part of the residual that the features can explain.

    The gradient of the residual itself would chase the noise in the draws.
    """
    at, size = hats[batch.levels].astype(np.float32), weights.size
    blocks, gram = [], np.eye(size)
    for knot, rows in _between_knots(batch, hats):
        own = at[rows, 0, knot : knot + 2, None] * batch.features[rows, 0, None, :]
        own = own.reshape(len(rows), 2 * FEATURES).astype(float)
        place = slice(knot * FEATURES, (knot + 2) * FEATURES)
        gram[place, place] += own.T @ own
        blocks.append((place, rows, own))
    whiten, change = np.linalg.inv(np.linalg.cholesky(gram)), np.zeros_like(weights)
    for _ in range(2):
        logs = _log_ratios(batch, hats @ change)
        gaps = np.logaddexp.reduce(logs, axis=1)
        shares = np.c_[np.ones(len(logs)), -np.exp(logs - gaps[:, None])]
        # The residual is exp(gap) - 1, continued by straight lines so that outliers do not rule.
        near = np.clip(gaps, -1, 1)
        residuals = np.exp(near) * (1 + np.clip(gaps - near, -5, 5)) - 1
        shares = (shares * np.exp(near)[:, None]).astype(np.float32)
        slopes = ((at * shares[:, :, None]).transpose(0, 2, 1) @ batch.features).reshape(-1, size)
        sums = np.zeros((size, size + 1))
        for place, rows, own in blocks:  # a parent is at the same level or below
            sums[place, : place.stop] += own.T @ slopes[rows, : place.stop]
            sums[place, -1] += own.T @ residuals[rows]
        whitened = whiten @ sums
        projected = whitened[:, :-1]
        system = projected.T @ projected + _RIDGE * np.eye(size)
        target = projected.T @ whitened[:, -1] - _RIDGE * (weights + change).ravel()
        change += np.linalg.solve(system, target).reshape(weights.shape)
    return change


def _tilt_change(batch: Transitions, hats: Floats, log_ratios: Floats, gammas: Floats) -> Floats:
    """Regress the factor by which each drawn event's mass fell short on its exposure to γ."""
    wanted = np.exp(np.minimum(log_ratios - batch.log_totals[:, None] + np.log(_DRAWS), 4))
    exposures = batch.exposures[:, 1:].reshape(len(wanted), _DRAWS, -1)
    at, size, groups = hats[batch.levels[:, 0]].astype(np.float32), gammas.shape[1], []
    for knot, rows in _between_knots(batch, hats):
        design = at[rows, None, knot : knot + 2, None] * exposures[rows, :, None, :]
        place = slice(knot * size, (knot + 2) * size)
        groups.append((place, design.reshape(-1, 2 * size), wanted[rows].ravel()))
    change = np.zeros(gammas.size)
    for _ in range(3):
        system, target = _TILT_RIDGE * np.eye(gammas.size), -_TILT_RIDGE * (gammas.ravel() + change)
        for place, design, factors in groups:
            fitted = np.exp(np.clip(design @ change[place].astype(np.float32), -20, 4))
            # Damped where the fit is low, since a Newton step would overshoot there.
            damped = design * np.sqrt(np.maximum(fitted, (fitted + factors) / 2))[:, None]
            system[place, place] += damped.T @ damped
            target[place] += (factors - fitted).astype(np.float32) @ design
        change += np.linalg.solve(system, target)
    return change.reshape(gammas.shape)
