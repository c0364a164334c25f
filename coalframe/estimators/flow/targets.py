"""Further models whose likelihoods ride on a run for another, the *driver*.

Each entry carries, for every target, the ratio of its weight under that model to the driver's.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.coalescents.rows import step_all_down
from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Floats, Ints
from coalframe.estimators.stepping.events import Event, Stepper
from coalframe.estimators.stepping.pool import COUNT, EFFORT, HAPLOTYPE, Pool

_LARGEST = 1e300


class Targets(NamedTuple):
    rows: Floats  # [target, shape, k]
    tops: Ints  # [target, shape]
    totals: Floats  # [n, target]
    changes: Floats  # [kind, a, b, target]: relative to the driver's
    leaving: Floats  # [kind, allele, target]
    reference_exit: Floats  # [target]
    exits: Floats  # [haplotype, target]; negative until worked out
    ratios: Floats  # [entry, target]
    passing: Floats  # [target]: the ratios of the entry being expanded, after its exit rate

    @inner
    def leave(self, pool: Pool, index: int, nodes: Ints, n: int, driver_exit: float) -> None:
        """Start to pass an entry's ratios on."""
        passing, totals, ratios = self.passing, self.totals[n], self.ratios[index]
        for t in range(len(passing)):
            passing[t] = totals[t]
        for h in range(len(nodes)):
            count, exits = nodes[h, COUNT], self.exits[nodes[h, HAPLOTYPE]]
            if exits[0] < 0.0:
                self._work_out_exits(pool, nodes[h, HAPLOTYPE])
            for t in range(len(passing)):
                passing[t] += count * exits[t]
        for t in range(len(passing)):
            passing[t] = ratios[t] * (driver_exit / passing[t])
        pool.tally[EFFORT] += len(passing) * (2 + len(nodes) // 2)

    @inner
    def _work_out_exits(self, pool: Pool, haplotype: int) -> None:
        for t in range(len(self.passing)):
            rate = self.reference_exit[t]
            for c in range(len(pool.columns)):
                leaving = self.leaving[pool.columns[c].kind]
                rate += (
                    leaving[pool.alleles[haplotype, c], t] - leaving[pool.columns[c].reference, t]
                )
            self.exits[haplotype, t] = max(rate, 0.0)

    @inner
    def arrive(self, stepper: Stepper, nodes: Ints, event: Event, index: int, gap: float) -> None:
        """An event has brought exp(gap) of the driver's weight at an entry."""
        pool, ratios, share = stepper.pool, self.ratios[index], math.exp(gap)
        for t in range(len(ratios)):
            if event.owner < 0:
                change = self.rows[t, event.where, event.what]
                change /= stepper.mergers.rows[event.where, event.what]
            else:
                child = pool.alleles[nodes[event.owner, HAPLOTYPE], event.where]
                change = self.changes[pool.columns[event.where].kind, event.what, child, t]
            kept = ratios[t] * (1.0 - share) if share < 1.0 else 0.0
            ratios[t] = min(kept + share * self.passing[t] * change, _LARGEST)
        pool.tally[EFFORT] += 3 * len(ratios)

    @inner
    def descend(self, n: int) -> None:
        """Move the rows below level n."""
        for t in range(len(self.tops)):
            step_all_down(self.rows[t], self.tops[t], n)


class NoTargets(NamedTuple):
    unused: int = 0

    @inline
    def leave(self, pool: Pool, index: int, nodes: Ints, n: int, driver_exit: float) -> None:
        return

    @inline
    def arrive(self, stepper: Stepper, nodes: Ints, event: Event, index: int, gap: float) -> None:
        return

    @inline
    def descend(self, n: int) -> None:
        return
