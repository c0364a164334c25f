"""Likelihoods under many models from the histories of a few: driving values and bridge sampling.

With one driver, the flow carries every model's weight through the same configurations. With
several, histories are kept apart, and each driver answers for the share of a history that the
optimal bridge of Meng and Wong (1996) gives it: its posterior chance there, over all the drivers'.
The drivers' likelihoods in those shares come from a pilot run, so the estimates stay unbiased.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import logsumexp

from coalframe.arrays import Floats
from coalframe.errors import CoalframeError
from coalframe.estimators.base import Estimate
from coalframe.estimators.engine import Engine
from coalframe.estimators.flow import Flow
from coalframe.estimators.flow_runs import flow_engine, largest_size, run_flow
from coalframe.estimators.rounds import Rounds
from coalframe.estimators.run import Run
from coalframe.problem import Problem

_INSTEAD = "use independent runs"


def reweight(
    drivers: Sequence[Problem], targets: Sequence[Problem], flow: Flow, run: Run
) -> list[Estimate]:
    """An estimate for each target. All the problems are of one sample, of two lineages or more.

    ``flow`` sets the target for the largest error, and the budget of the whole. The estimates
    share their histories, so their errors are correlated.
    """
    for other in (*drivers, *targets):
        _check_comparable(drivers[0], other)
    for target in targets:
        if not any(_covers(driver, target) for driver in drivers):
            raise CoalframeError(
                f"{target.model} has events that no driving value allows, so reweighting would "
                f"miss part of its likelihood; move the driving value, or {_INSTEAD}"
            )
    engines = []
    for driver in drivers:
        guide = next(flow.guides(driver), None)
        if guide is None:
            raise CoalframeError(f"reweighting needs a proposal that runs compiled; {_INSTEAD}")
        engines.append(flow_engine(driver, guide, run))
    rounds = Rounds(run, flow.target_se, flow.budget)
    bridge = _Bridge(engines, targets)
    if len(engines) > 1:
        bridge.constants = np.array([mean.log_mean for mean in rounds.begin(bridge).means()])
    estimates = rounds.converge(bridge, rounds.begin(bridge))
    return [attrs.evolve(estimate, compiled=True) for estimate in estimates]


class _Bridge:
    """Until it is given their ``constants``, each of several drivers estimates its own alone."""

    def __init__(self, engines: list[Engine], targets: Sequence[Problem]) -> None:
        self._engines = engines
        self._drivers = [engine.problem for engine in engines] if len(engines) > 1 else []
        self._models = [*self._drivers, *targets]
        self.constants: Floats | None = None
        self.largest = min(largest_size(engine, 4 * len(self._models)) for engine in engines)

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        parts, effort, drivers = [], 0.0, len(self._drivers)
        scouting = drivers > 0 and self.constants is None
        models, merging = () if scouting else self._models, scouting or not drivers
        for j, engine in enumerate(self._engines):
            logs, used = run_flow(engine, size, (*key, j), budget - effort, models, merging)
            effort += used + 20 * logs.size
            if self.constants is not None:
                logs = logs[np.isfinite(logs[:, j])]
                posteriors = logs[:, :drivers] - self.constants
                logs = logs[:, drivers:] + (posteriors[:, j] - logsumexp(posteriors, 1))[:, None]
            parts.append(np.logaddexp.reduce(logs, axis=0, initial=-np.inf))
        if scouting:
            return np.concatenate(parts), effort
        return np.logaddexp.reduce(parts, axis=0), effort


def _check_comparable(first: Problem, other: Problem) -> None:
    same = (
        first.loci.changes.shape == other.loci.changes.shape
        and np.array_equal(first.loci.kind, other.loci.kind)
        and np.array_equal(first.haplotypes, other.haplotypes)
        and set(first.rates.shapes) == set(other.rates.shapes)
    )
    if not same:
        raise CoalframeError(
            f"{first.model} and {other.model} differ in their alleles or their boxes, so one's "
            f"histories cannot be reweighted for the other; {_INSTEAD}"
        )


def _covers(driver: Problem, target: Problem) -> bool:
    """By consistency, what holds for the top level's rates holds for all."""
    order = [target.rates.shapes.index(shape) for shape in driver.rates.shapes]
    wanted, offered = target.rates.rows(target.n)[0][order], driver.rates.rows(driver.n)[0]
    return bool(
        (wanted[offered == 0] < 1e-100).all()
        and not target.loci.changes[driver.loci.changes == 0].any()
        and (target.loci.log_roots[driver.loci.log_roots == -np.inf] == -np.inf).all()
    )
