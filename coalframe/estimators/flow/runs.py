"""One run of the compiled flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.run import Run
from coalframe.estimators.flow import kernel as kernels
from coalframe.estimators.flow import table as tb
from coalframe.estimators.flow.targets import NoTargets, Targets
from coalframe.estimators.stepping.engine import (
    Engine,
    Guide,
    Workspace,
    allocate,
    leaving_rates,
    raise_on,
)
from coalframe.estimators.stepping.mergers import Bands
from coalframe.estimators.stepping.pool import EFFORT
from coalframe.estimators.weights import log_sum
from coalframe.histories.problem import Problem

_BYTES = 3e8


class Outcome(NamedTuple):
    """``log_weights[i, t]`` is the weight that ends at the i-th root, under the t-th model."""

    log_weights: Floats
    effort: float  # nominal nanoseconds


def flow_engine(problem: Problem, guide: Guide, run: Run) -> Engine:
    """A twisted guide corrects its proposal afterwards, so it weighs mergers more coarsely."""
    return Engine(problem, guide, Bands(4, 2) if guide.twisted else Bands(12, 4), run)


def largest_size(engine: Engine, targets: int = 0) -> float:
    """The size at which a run takes about `_BYTES`."""
    nodes = (len(engine.problem.counts) + 8) * (24 if engine.guide.twisted else 8)
    return _BYTES / (2 * (tb.ENTRY.itemsize + 16 + 8 * targets + nodes))


class FlowSampler:
    """Replicates of the flow under one guide."""

    def __init__(self, problem: Problem, guide: Guide, run: Run) -> None:
        self._engine = flow_engine(problem, guide, run)
        self.name, self.largest = guide.name, largest_size(self._engine)

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        log_weights, effort = run_flow(self._engine, size, key, budget)
        return np.array([log_sum(log_weights)]), effort


def run_flow(
    engine: Engine,
    size: float,
    key: tuple[int, ...],
    budget: float,
    targets: Sequence[Problem] = (),
    merging: bool = True,
) -> Outcome:
    """Run the flow for the engine's problem, or for ``targets`` with that as the driver."""
    problem = engine.problem

    def work(space: Workspace, rng: np.random.Generator) -> Outcome:
        table = _table(space, problem, int(1.5 * size + 256) * space.entries)
        riders = _targets(space, problem, targets, len(table.entries)) if targets else NoTargets()
        limits = float(size), int(min(budget, 2**62))
        flow = kernels.Flow(space.stepper, table, riders, *limits, engine.guide.twisted, merging)
        ends, pool = np.empty(len(table.entries), np.int64), space.stepper.pool
        ends = ends[: kernels.run_flow(flow, space.loaded, problem.n, ends)]
        raise_on(pool)
        logs, nodes = table.entries["log_weight"][ends, None], table.nodes[ends]
        roots = [engine.log_roots(pool, nodes, p.loci) for p in targets or [problem]]
        if isinstance(riders, Targets):
            with np.errstate(divide="ignore"):
                logs = logs + np.log(riders.ratios[ends])
        return Outcome(logs + np.transpose(roots), float(pool.tally[EFFORT]))

    return engine.attempt(work, *key)


def _table(space: Workspace, problem: Problem, capacity: int) -> tb.Table:
    alleles = np.sort(problem.haplotypes[:, problem.segregating], axis=0)
    rank = np.count_nonzero(np.diff(alleles, axis=0))
    table = tb.Table(
        entries=allocate((capacity,), tb.ENTRY),
        nodes=allocate((capacity, space.nodes, space.start.shape[1]), np.int32),
        slots=np.full(1 << capacity.bit_length(), -1, np.int32),
        by_level=np.full(problem.n + 1, -1, np.int32),
        by_rank=np.full(rank + 32, -1, np.int32),
        priorities=np.zeros(problem.n + 1),
        state=np.zeros(16, np.int64),
    )
    table.state[[tb.FRESH, tb.FREE, tb.HIGHEST, tb.LOWEST]] = 1, -1, -1, problem.n
    table.nodes[0, : len(space.start)] = space.start
    table.entries["size"][0], table.entries["rank"][0] = len(space.start), rank
    return table


def _targets(
    space: Workspace, driver: Problem, targets: Sequence[Problem], capacity: int
) -> Targets:
    rows = np.zeros((len(targets), len(driver.rates.shapes), driver.n + 2))
    tops = np.full(rows.shape[:2], 2)
    for t, target in enumerate(targets):
        shapes = [driver.rates.shapes.index(shape) for shape in target.rates.shapes]
        rows[t, shapes], tops[t, shapes] = target.rates.rows(driver.n)
    changes = np.stack([target.loci.changes for target in targets], axis=-1)
    ratios = allocate((capacity, len(targets)), float)
    ratios[0] = 1
    exits = allocate((len(space.stepper.pool.keys), len(targets)), float)
    exits[:, 0] = -1
    return Targets(
        rows,
        tops,
        totals=np.stack([target.rates.totals for target in targets], axis=-1),
        changes=changes / np.where(driver.loci.changes > 0, driver.loci.changes, 1)[..., None],
        leaving=np.stack([leaving_rates(target.loci) for target in targets], axis=-1),
        reference_exit=np.array([t.loci.exit_rates(driver.haplotypes[0]) for t in targets]),
        exits=exits,
        ratios=ratios,
        passing=np.zeros(len(targets)),
    )
