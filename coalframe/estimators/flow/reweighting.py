"""Likelihoods under many models from the histories of a few: driving values and bridge sampling.

With one driver, the flow carries every model's weight through the same configurations. With
several, each driver answers for a share of every history, and the shares sum to 1. They are set in
one of two ways, whichever a pilot run finds more efficient:

- By the optimal bridge of Meng and Wong (1996): a driver's posterior chance of the history, over
  all the drivers'. This depends on the whole history, so histories must be kept apart.
- By the precision of each driver for each model. Histories that meet can then be added up, which
  wins by far where configurations recur.

All choices rest on pilot runs alone, so the estimates stay unbiased.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import logsumexp

from coalframe.core.arrays import Array, Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Exhausted, Run
from coalframe.estimators.base import Estimate
from coalframe.estimators.flow.estimator import Flow
from coalframe.estimators.flow.runs import flow_engine, largest_size, run_flow
from coalframe.estimators.flow.trust_radius import within_trust_radius
from coalframe.estimators.rounds import REPLICATES, Round, Rounds, Sampler
from coalframe.estimators.stepping.engine import Engine
from coalframe.estimators.weights import NoHistory
from coalframe.histories.problem import Problem

_INSTEAD = "use independent runs"
_LEAST_SHARE = 0.1  # of the best driver's; a pilot flatters a driver that is far off


def reweight(
    drivers: Sequence[Problem], targets: Sequence[Problem], flow: Flow, run: Run
) -> list[Estimate]:
    """An estimate for each target. All the problems are of one sample, of two lineages or more.

    ``flow`` sets the target for the largest error, and the budget of the whole. The estimates
    share their histories, so their errors are correlated.
    """
    for other in (*drivers, *targets):
        _check_comparable(drivers[0], other)
    covered = np.array([[_covers(driver, target) for target in targets] for driver in drivers])
    if not covered.any(axis=0).all():
        raise CoalframeError(
            f"{targets[int(covered.any(axis=0).argmin())].model} has events that no driving value "
            "allows, so reweighting would miss part of its likelihood; move the driving value, "
            f"or {_INSTEAD}"
        )
    engines = [_engine(driver, flow, run) for driver in drivers]
    rounds = Rounds(run, flow.target_se, flow.budget, flow.name)
    try:
        if len(engines) == 1:
            estimates = _converge(Pooled(engines, targets, np.ones(covered.shape)), rounds)
        else:
            estimates = _converge(_best_bridge(engines, targets, covered, rounds), rounds)
    except NoHistory:
        raise CoalframeError(
            "one of the models allows none of the histories that were sampled; narrow the grid, "
            f"move the driving value, or {_INSTEAD}"
        ) from None
    return within_trust_radius(drivers, targets, estimates, flow, run)


def reweight_nearby(
    driver: Problem, targets: Sequence[Problem], flow: Flow, run: Run
) -> dict[int, Estimate]:
    """Estimates, by index, for the targets that the driver serves better than their own runs."""
    for other in targets:
        _check_comparable(driver, other)
    indices = np.flatnonzero([_covers(driver, target) for target in targets])
    if not len(indices):
        return {}
    engines, rounds = (
        [_engine(driver, flow, run)],
        Rounds(run, flow.target_se, flow.budget, flow.name),
    )

    def sampler() -> Pooled:
        return Pooled(engines, [targets[int(i)] for i in indices], np.ones((1, len(indices))))

    # Serving the best k costs as the k-th's variance; a run of its own, as the least variance.
    variances = np.maximum(_variances(rounds.begin(sampler()).logs), REPLICATES * flow.target_se**2)
    order = np.argsort(variances, kind="stable")
    costs = variances[order] / variances.min() - np.arange(len(order))
    indices = np.sort(indices[order[: costs.argmin() + 1]])
    served = [targets[int(i)] for i in indices]
    estimates = within_trust_radius([driver], served, _converge(sampler(), rounds), flow, run)
    return dict(zip(indices.tolist(), estimates, strict=True))


def _engine(driver: Problem, flow: Flow, run: Run) -> Engine:
    guide = next(flow.guides(driver), None)
    if guide is None:
        raise CoalframeError(f"reweighting needs a proposal that runs compiled; {_INSTEAD}")
    return flow_engine(driver, guide, run)


def _converge(sampler: Sampler, rounds: Rounds) -> list[Estimate]:
    estimates = rounds.converge(sampler, rounds.begin(sampler))
    return [attrs.evolve(estimate, compiled=True) for estimate in estimates]


def _variances(logs: Floats) -> Floats:
    """Of one replicate, along the first axis. That of the logs also shows a missing upper tail."""
    return np.maximum(logs, -1e100).var(axis=0, ddof=1) + 1e-12


def _best_bridge(
    engines: list[Engine], targets: Sequence[Problem], covered: Array, rounds: Rounds
) -> Sampler:
    count = len(engines)
    pilot = rounds.begin(_Apart(engines, [*(engine.problem for engine in engines), *targets]))
    logs = pilot.logs.reshape(len(pilot.logs), count, -1)
    precisions = _sighted(logs[:, :, count:], covered) / _variances(logs[:, :, count:])
    precisions[precisions < _LEAST_SHARE * precisions.max(axis=0)] = 0
    pooled = Pooled(engines, targets, precisions / precisions.sum(axis=0))
    own = logs[:, np.arange(count), np.arange(count)]
    bridge = Bridge(engines, targets, logsumexp(own, axis=0))
    try:
        bridged = rounds.play(bridge, max(pilot.size / 8, 2), REPLICATES)
    except Exhausted:
        return pooled
    return bridge if _cost(bridged) < pilot.effort / precisions.sum(axis=0).min() else pooled


def _sighted(logs: Floats, covered: Array) -> Array:
    """[driver, target]: whether it is not clearly below another. A blind driver looks precise."""
    means = np.where(covered, np.maximum(_log_sums(logs), -1e100), -np.inf)
    errors = _variances(logs) / len(logs)
    return covered & (means[:, None] >= means - 3 * np.sqrt(errors[:, None] + errors)).all(axis=1)


def _cost(pilot: Round) -> float:
    return float(_variances(pilot.logs).max() * pilot.effort)


class _Apart:
    """Each driver's own estimate for each model."""

    def __init__(self, engines: list[Engine], models: Sequence[Problem]) -> None:
        self._engines, self._models = engines, models
        self.largest = min(largest_size(engine, 4 * len(models)) for engine in engines)

    def runs(
        self, size: float, key: tuple[int, ...], budget: float, merging: bool
    ) -> tuple[list[Floats], float]:
        """For each driver, the log weights [history or root, model]; and the effort."""
        found, effort = [], 0.0
        for j, engine in enumerate(self._engines):
            logs, used = run_flow(engine, size, (*key, j), budget - effort, self._models, merging)
            found.append(logs)
            effort += used + 60 * logs.size
        return found, effort

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        found, effort = self.runs(size, key, budget, merging=True)
        return np.concatenate([_log_sums(logs) for logs in found]), effort


class Pooled(_Apart):
    """The drivers' estimates, averaged with the weights ``shares[driver, target]``."""

    def __init__(self, engines: list[Engine], targets: Sequence[Problem], shares: Floats) -> None:
        used = shares.any(axis=1)
        super().__init__([engines[j] for j in np.flatnonzero(used)], targets)
        with np.errstate(divide="ignore"):
            self._log_shares = np.log(shares[used])

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        logs, effort = super().replicate(size, key, budget)
        return _log_sums(logs.reshape(self._log_shares.shape) + self._log_shares), effort


class Bridge(_Apart):
    """Meng and Wong's shares, given the drivers' log-likelihoods up to a common constant."""

    def __init__(self, engines: list[Engine], targets: Sequence[Problem], own: Floats) -> None:
        super().__init__(engines, [*(engine.problem for engine in engines), *targets])
        self._own = own

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        found, effort = self.runs(size, key, budget, merging=False)
        parts, count = [], len(self._own)
        for j, logs in enumerate(found):
            logs = logs[np.isfinite(logs[:, j])]
            posteriors = logs[:, :count] - self._own
            shares = posteriors[:, j] - _log_sums(posteriors.T)
            parts.append(_log_sums(logs[:, count:] + shares[:, None]))
        return _log_sums(np.array(parts)), effort


def _log_sums(logs: Floats) -> Floats:
    return np.logaddexp.reduce(logs, axis=0, initial=-np.inf)


def _check_comparable(first: Problem, other: Problem) -> None:
    other.need_known_rates("reweighting", _INSTEAD)
    other.need_plain("reweighting", _INSTEAD)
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
