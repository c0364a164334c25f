"""Finds how far from its driving values reweighting can be trusted.

A driver that never meets the histories that matter to a distant model gives that model a value
that is too low, and replicates that agree on it. Nothing within the run shows this. So the most
distant models also get short runs of their own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.run import Run
from coalframe.estimators.base import Estimate
from coalframe.estimators.flow.choice import without_second_opinion
from coalframe.estimators.flow.estimator import Flow
from coalframe.histories.problem import Problem

_CHECKED_POINTS = 4
_ALARM = 3.0  # standard errors
_STREAM = 2**20  # a key that no round of replicates uses
_TOO_FAR = Notice(
    "not-converged",
    "Too far from the driving value: at this distance, reweighting came out below an independent "
    "run by more than their errors allow.",
)


def within_trust_radius(
    drivers: Sequence[Problem],
    targets: Sequence[Problem],
    estimates: list[Estimate],
    flow: Flow,
    run: Run,
) -> list[Estimate]:
    """The estimates, with those beyond the trust radius of the drivers marked unreliable."""
    estimates = list(map(without_second_opinion, estimates, targets))
    homes, places = (np.array([_position(p) for p in group]) for group in (drivers, targets))
    gaps = np.linalg.norm(places[:, None] - homes, axis=2)
    distances, radius = gaps.min(axis=1), math.inf
    trusted = np.array([estimate.reliable for estimate in estimates])
    remoteness = distances * trusted
    for _ in range(_CHECKED_POINTS):
        i = int(remoteness.argmax())
        if remoteness[i] == 0:
            break
        remoteness = np.minimum(remoteness, np.linalg.norm(places - places[i], axis=1))
        while _falls_short(targets[i], estimates[i], flow, run, i):
            # Retreat to the model nearest the point halfway home, until one passes.
            nearer = np.flatnonzero(trusted & (distances < 0.75 * distances[i]))
            if not len(nearer):
                radius = 0
                break
            halfway = (places[i] + homes[gaps[i].argmin()]) / 2
            i = int(nearer[np.linalg.norm(places[nearer] - halfway, axis=1).argmin()])
            radius = min(radius, distances[i])
        remoteness *= distances <= radius
    return [
        attrs.evolve(e, reliable=False, warnings=[_TOO_FAR]) if far and e.reliable else e
        for e, far in zip(estimates, distances > radius, strict=True)
    ]


def _position(problem: Problem) -> Floats:
    """A model as the logs of its rates, so that distance needs no knowledge of its parameters."""
    mergers = np.log(problem.rates.totals[[problem.n, max(math.isqrt(problem.n), 2)]])
    changes = np.log(problem.loci.changes.ravel() + 1e-300)
    return np.r_[mergers, changes / math.sqrt(max(int(np.count_nonzero(changes > -690)), 1))]


def _falls_short(target: Problem, estimate: Estimate, flow: Flow, run: Run, index: int) -> bool:
    error = max(estimate.standard_error / 2, 1.5 * flow.target_se)
    short = Flow(target_se=error, budget=max(flow.budget / 10, 0.5))  # free to choose its guide
    seed = int(run.rng(_STREAM, index).integers(2**48))
    try:
        own = short.estimate(target, Run(seed, run.workers, run.progress))
    except CoalframeError:
        return False
    lead = own.log_likelihood - estimate.log_likelihood
    return lead > _ALARM * math.hypot(own.standard_error, estimate.standard_error)
