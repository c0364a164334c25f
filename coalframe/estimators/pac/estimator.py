"""The product of approximate conditionals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import integer
from coalframe.core.components.registry import component_field
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.run import Run
from coalframe.csds.base import CSD, absorption
from coalframe.csds.copying import Copying, level_blocks, sample_pairs
from coalframe.csds.trunks import Calibrated
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate, Estimator
from coalframe.estimators.pac import kernel as kernels
from coalframe.estimators.pac.plain import plain_product
from coalframe.histories.problem import Problem

_GRID_STEP = 0.1  # in the log of the rate of absorption; interpolation is then good to 1e-8
_APPROXIMATE = Notice(
    "approximate",
    "PAC is an approximation: it can miss the likelihood by several log units or more, and its "
    "standard error covers only the choice of permutations.",
)

Scorer = Callable[[kernels.Orders], None]  # moves some orders through one block of levels


@attrs.frozen
class PAC(Estimator):
    """The product of each haplotype's CSD given those before it, averaged over random orders.

    It is quick at any size, but it does not converge to the likelihood.
    """

    name: ClassVar[str] = "pac"
    csd: CSD = component_field(CSD, Calibrated())
    permutations: int = integer(1000, 2, 10_000_000)

    def estimate(self, problem: Problem, run: Run) -> Estimate:
        if problem.loci.once:
            raise CoalframeError("pac has no meaning under infinite sites; use flow, is or exact")
        copying = self.csd.copying(problem)
        compiled = copying is not None or self.csd.class_absorption(1, problem) is not None
        if copying is not None:
            logs = self._walk(_uniform(copying.check(problem, self.csd), problem), problem, run)
        elif compiled:
            logs = self._walk(_by_class(self.csd, problem), problem, run)
        else:
            orders = range(self.permutations)
            logs = np.array(
                run.map(lambda i: plain_product(self.csd, problem, run.rng(i), run), orders, "pac")
            )
        estimate = w.estimate_from_weights(
            logs + problem.log_orderings,
            fewest=min(30, len(logs) / 2),
            advice="Use more permutations.",
        )
        return attrs.evolve(
            estimate,
            warnings=[_APPROXIMATE, *estimate.warnings],
            approximate=True,
            compiled=compiled,
            diagnostics={"permutations": len(logs), **estimate.diagnostics},
        )

    def _walk(self, scorers: Callable[[int, int], Scorer], problem: Problem, run: Run) -> Floats:
        size, types = self.permutations, len(problem.counts)
        if size * types > 2e8:
            raise CoalframeError(f"pac: {size:,} permutations of {types:,} haplotypes are too many")
        counts = np.tile(problem.counts.astype(float), (size, 1))
        streams = run.rng().integers(2**64, size=(size, 1), dtype=np.uint64)
        logs = np.zeros(size)
        longest = int(np.clip(2e6 // max(problem.n, types**2), 1, 256))
        for low, high in reversed(level_blocks(problem.n, longest)):
            run.progress("pac", problem.n - high, problem.n - 1)
            cost = size * types * (high - low)
            pieces = min(size, max(cost // 20_000_000, run.workers if cost > 200_000 else 1))
            split = [np.array_split(array, pieces) for array in (counts, streams, logs)]
            run.map(scorers(low, high), list(map(kernels.Orders, *split)))
        return logs + problem.loci.log_root(problem.haplotypes)[counts.argmax(axis=1)]


def _exp(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs, -690))


def _uniform(copying: Copying, problem: Problem) -> Callable[[int, int], Scorer]:
    pairs = sample_pairs(copying, problem)

    def scorer(low: int, high: int) -> Scorer:
        logs = copying.mix(pairs.log_products, low, high)
        chances = _exp(logs)
        return lambda orders: kernels.copy_uniformly(orders, pairs.column, low, chances, logs)

    return scorer


def _by_class(csd: CSD, problem: Problem) -> Callable[[int, int], Scorer]:
    """The total rate of absorption differs between orders, so tabulate over a range of it."""
    types, largest = len(problem.counts), int(problem.counts.max())
    slowest, fastest = math.inf, 0.0
    for n in range(1, problem.n):
        rates = absorption(csd, n, problem)[1 : largest + 1]
        each = rates / np.arange(1, len(rates) + 1)
        slowest, fastest = min(slowest, n * each.min()), max(fastest, n * each.max())
    low = math.log(slowest) - 2 * _GRID_STEP
    points = math.ceil((math.log(fastest) - low) / _GRID_STEP) + kernels.STENCIL
    copying = csd.trunk(np.exp(low + _GRID_STEP * np.arange(points)), problem)
    pairs = sample_pairs(copying, problem)
    logs = np.concatenate([copying.mix(pairs.log_products, i, i + 1) for i in range(points)])
    scales = logs.max(axis=1)
    logs -= scales[:, None]
    grid = kernels.Grid(low, _GRID_STEP, np.ascontiguousarray(_exp(logs).T), logs, scales)

    def scorer(low: int, high: int) -> Scorer:
        rates = np.zeros((high - low, min(high, largest + 1)))
        for n, row in zip(range(low, high), rates, strict=True):
            row[: n + 1] = absorption(csd, n, problem)[: len(row)]
        return lambda orders: kernels.copy_by_class(
            orders, pairs.column, low, rates, grid, np.zeros(types)
        )

    return scorer
