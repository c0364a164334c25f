"""A population of whole genealogies, which grow by one sequence at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.core.run import Exhausted, Run
from coalframe.estimators import weights as w
from coalframe.estimators.smc.kernel import Stage, run_stage
from coalframe.genealogies.particle.grafting import EFFORT
from coalframe.genealogies.particle.tables import Tables
from coalframe.resamplers.base import Resampler, ever_resamples, resample

_MOST_CROWDED = 10.0
_BYTES = 3e8
_OVERHEAD = 100_000  # nominal nanoseconds a stage


def crowding(leaves: int, n: int) -> float:
    """Small genealogies are cheap, so a population has this many times its size of them."""
    leaves = max(leaves, 3)
    return min(max(math.sqrt(n * (n + 20) / (leaves * (leaves + 20))), 1.0), _MOST_CROWDED)


def largest_size(tables: Tables) -> float:
    return _BYTES / (2 * tables.genealogy().whole.nbytes * crowding(1, tables.n))


class Population:
    """Weighted genealogies. The mean weight is an unbiased estimate of their target's total."""

    def __init__(
        self,
        tables: Tables,
        size: float,
        resampler: Resampler,
        run: Run,
        key: Sequence[int],
        budget: float,
    ) -> None:
        self._rng, self._run, self._budget = run.rng(*key), run, budget
        self._chain = tables.chain(self._rng.integers(2**64, size=1, dtype=np.uint64), run.stop)
        self._resampler = resampler if ever_resamples(resampler) else None
        self._size, self._n = size, tables.n
        self._rows = np.tile(self._chain.grafter.tree.whole, (self._count(1), 1))
        self._spare = np.empty_like(self._rows)
        self._ancestors: Ints = np.arange(len(self._rows))
        self._logs = np.zeros(len(self._rows))

    def _count(self, leaves: int) -> int:
        return max(int(self._size * crowding(leaves, self._n)), 2)

    @property
    def effort(self) -> float:
        return float(self._chain.grafter.tally[EFFORT])

    @property
    def log_mean(self) -> float:
        return w.log_sum(self._logs) - math.log(len(self._logs))

    def attempt(self, stage: Stage) -> Floats:
        """What each log weight would gain by a stage. Nothing changes until `accept`."""
        gains = np.zeros(len(self._ancestors))
        run_stage(self._chain, stage, self._rows, self._ancestors, self._spare[: len(gains)], gains)
        self._run.check()
        self._chain.grafter.tally[EFFORT] += _OVERHEAD
        if self.effort > self._budget:
            raise Exhausted
        return gains

    def accept(self, stage: Stage, gains: Floats) -> bool:
        """Keep the last attempt, and resample if need be. Returns whether any weight is left."""
        self._rows, self._spare = self._spare, self._rows
        logs = self._logs = self._logs + gains
        self._ancestors, count = np.arange(len(logs)), self._count(stage.leaves)
        if not logs.max() > -np.inf:
            return False
        if self._resampler is None:  # a genealogy of weight 0 may be broken, so it follows another
            self._ancestors[logs == -np.inf] = logs.argmax()
            return True
        weights = w.normalised(logs)
        uneven = w.effective_size(weights) < self._resampler.threshold * len(logs)
        if uneven or logs.min() == -np.inf or count < 0.7 * len(logs):
            self._ancestors = resample(self._resampler, weights, count, self._rng)
            self._logs = np.full(count, self.log_mean)
        return True
