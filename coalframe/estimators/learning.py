"""Fits the tree guide's correction to one problem, by temporal differences.

The true probabilities satisfy the recursion at every configuration. The correction is chosen so
that the outlook satisfies it on average, along every feature, over the configurations that
histories visit (least-squares temporal differences). The proposal is then tilted, by Poisson
regression, towards the one that this outlook implies. Both only steer the flow, which stays
unbiased however the fit turns out.
"""

from __future__ import annotations

import functools

import numpy as np

from coalframe.algebra import one_thread
from coalframe.arrays import Floats
from coalframe.estimators.engine import Engine, Workspace, allocate, raise_on
from coalframe.estimators.flow_runs import flow_engine
from coalframe.estimators.rounds import Round
from coalframe.estimators.run import Run
from coalframe.estimators.tree_guide import TreeTables
from coalframe.kernels.correction import COVARIATES, FEATURES, TILTS
from coalframe.kernels.lessons import Lessons, take_lessons
from coalframe.kernels.particles import Particles
from coalframe.kernels.pool import EFFORT
from coalframe.problem import Problem

_PASSES, _BATCHES, _HISTORIES, _DRAWS = 3, 2, 60, 8
_PLENTY = 30  # lineages, above which only some steps are recorded
_RIDGE, _TILT_RIDGE = 0.03, 3.0
_ALGEBRA = 4e4  # nominal nanoseconds a lesson


def cost(problem: Problem, pilot: Round) -> float:
    """About the effort that `learn` takes, judged from a round of the flow."""
    histories, steps = _extent(problem)
    each = 0.7 * _DRAWS * pilot.effort / pilot.size + _ALGEBRA * steps / 2
    return _PASSES * _BATCHES * histories * each


def _extent(problem: Problem) -> tuple[int, float]:
    """The histories of a batch, and a generous bound on the lessons of each."""
    merging = min(problem.n, _PLENTY * (1 + np.log(max(problem.n / _PLENTY, 1))))
    steps = merging + 2 * len(problem.segregating) + 20
    return int(np.clip(2e4 // steps, 4, _HISTORIES)), steps


@one_thread()
def learn(problem: Problem, guide: TreeTables, run: Run) -> tuple[TreeTables, float]:
    """The guide with fitted corrections, and the effort that it took."""
    hats = _level_hats(problem.n)
    weights = np.zeros((hats.shape[1], FEATURES))
    gammas, effort = np.zeros((hats.shape[1], TILTS * COVARIATES)), 0.0
    for done in range(_PASSES):
        engine = flow_engine(problem, guide.corrected(hats @ weights, hats @ gammas), run)
        study = functools.partial(_study, engine, done)
        books, efforts = zip(
            *run.map(study, range(_BATCHES), "flow: fitting its guide"), strict=True
        )
        book = Lessons(*map(np.concatenate, zip(*books, strict=True)))
        change = _outlook_change(book, hats, weights)
        # Rounded, so that the last digits of the linear algebra cannot change a result.
        weights = (weights + change).round(4)
        gammas = (
            gammas + _tilt_change(book, hats, _log_ratios(book, hats @ change), gammas)
        ).round(4)
        effort += sum(efforts) + _ALGEBRA * len(book.levels)
    return guide.corrected(hats @ weights, hats @ gammas), effort


def _level_hats(n: int) -> Floats:
    """[level, knot]: coefficients are linear in log n between knots, and 0 for one lineage."""
    knots = np.linspace(np.log(2), np.log(max(n, 3)), int(np.clip(np.log2(n), 2, 8)))
    logs = np.log(np.maximum(np.arange(n + 1), 1))
    hats = np.array([np.interp(logs, knots, unit) for unit in np.eye(len(knots))]).T
    hats[:2] = 0
    return hats


def _study(engine: Engine, *key: int) -> tuple[Lessons, float]:
    n, (histories, steps) = engine.problem.n, _extent(engine.problem)
    shape = (int(histories * steps), _DRAWS + 1)

    def work(space: Workspace, rng: np.random.Generator) -> tuple[Lessons, float]:
        nodes = allocate((histories, space.nodes, space.start.shape[1]), np.int32)
        nodes[0, : len(space.start)] = space.start
        sizes, levels = np.full(histories, len(space.start)), np.full(histories, n)
        book = Lessons(
            features=allocate((*shape, FEATURES), np.float32),
            levels=np.zeros(shape, np.int64),
            log_ratios=np.zeros(shape),
            exposures=allocate((*shape, TILTS, COVARIATES), np.float32),
            log_totals=np.zeros(shape[0]),
            spare=np.zeros((2, *nodes.shape[1:]), np.int32),
        )
        particles = Particles(nodes, sizes, levels, np.zeros(histories))
        taken = take_lessons(space.stepper, particles, book, space.loaded, n, _PLENTY)
        raise_on(space.stepper.pool)
        sound = np.flatnonzero(np.isfinite(book.log_ratios[:taken]).all(axis=1))
        kept = Lessons._make([*(array[sound] for array in book[:-1]), book.spare[:0, :0]])
        return kept, float(space.stepper.pool.tally[EFFORT])

    return engine.attempt(work, 0, *key)


def _log_ratios(book: Lessons, change: Floats) -> Floats:
    """[lesson, draw], after a change to the coefficients of each level."""
    values = np.einsum("lpf,lpf->lp", book.features, change.astype(np.float32)[book.levels])
    return book.log_ratios[:, 1:] + values[:, 1:] - values[:, :1]


def _outlook_change(book: Lessons, hats: Floats, weights: Floats) -> Floats:
    """Gauss-Newton steps that shrink the part of the residual that the features can explain.

    The gradient of the residual itself would chase the noise in the draws.
    """
    at = hats[book.levels].astype(np.float32)
    own = (at[:, 0, :, None] * book.features[:, 0, None, :]).reshape(len(at), -1).astype(float)
    change = np.zeros_like(weights)
    whitened = np.linalg.solve(np.linalg.cholesky(own.T @ own + np.eye(own.shape[1])), own.T)
    for _ in range(2):
        logs = _log_ratios(book, hats @ change)
        gaps = np.logaddexp.reduce(logs, axis=1)
        shares = np.exp(logs - gaps[:, None]).astype(np.float32)
        ahead = (at[:, 1:] * shares[:, :, None]).transpose(0, 2, 1) @ book.features[:, 1:]
        # The residual is exp(gap) - 1, continued by straight lines so that outliers do not rule.
        near = np.clip(gaps, -1, 1)
        residuals = np.exp(near) * (1 + np.clip(gaps - near, -5, 5)) - 1
        slopes = (own - ahead.reshape(own.shape)) * np.exp(near)[:, None]
        projected = whitened @ slopes
        system = projected.T @ projected + _RIDGE * np.eye(own.shape[1])
        target = projected.T @ (whitened @ residuals) - _RIDGE * (weights + change).ravel()
        change += np.linalg.solve(system, target).reshape(weights.shape)
    return change


def _tilt_change(book: Lessons, hats: Floats, log_ratios: Floats, gammas: Floats) -> Floats:
    """Regress the factor by which each drawn event's mass fell short on its exposure to γ."""
    wanted = np.exp(np.minimum(log_ratios - book.log_totals[:, None] + np.log(_DRAWS), 4))
    exposures = book.exposures[:, 1:].reshape(len(wanted), _DRAWS, -1)
    knots, size = gammas.shape
    # A lesson touches only the two knots around its level.
    at = hats[book.levels[:, 0]]
    lower = np.minimum((at > 0).argmax(axis=1), knots - 2)
    groups = []
    for knot in range(knots - 1):
        own = lower == knot
        design = at[own, None, knot : knot + 2, None] * exposures[own, :, None, :]
        groups.append(
            (
                slice(knot * size, (knot + 2) * size),
                design.reshape(-1, 2 * size),
                wanted[own].ravel(),
            )
        )
    change = np.zeros(gammas.size)
    for _ in range(3):
        system, target = _TILT_RIDGE * np.eye(gammas.size), -_TILT_RIDGE * (gammas.ravel() + change)
        for place, design, factors in groups:
            fitted = np.exp(np.clip(design @ change[place], -20, 4))
            # Damped where the fit is low, since a Newton step would overshoot there.
            system[place, place] += design.T @ (
                design * (fitted + np.maximum(factors - fitted, 0) / 2)[:, None]
            )
            target[place] += design.T @ (factors - fitted)
        change += np.linalg.solve(system, target)
    return change.reshape(gammas.shape)
