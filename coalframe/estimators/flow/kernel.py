"""The flow: weight moves down through configurations, and adds up where histories meet.

An entry of priority Q gets Q / ε points, evenly spaced along its line of events. An event at
least as wide as the spacing is sure to be hit: it passes on its exact weight, and the points
resume after it as if it had not been there. A narrower one stands for the whole spacing if it is
hit. ε is the total priority, that of finished entries too, over the size of the run.

An entry with only a few points has their number rounded, and shares its weight equally among
them, as importance sampling would. That conserves weight exactly, where the rule above would add
a little noise at each of thousands of levels.

A merger passes on the share of priority that the proposal gives it. A mutation passes on its mass
over the exit rate, without normalising: where lineages mutate many times between two mergers,
priority must fade just as slowly as weight does, or the long histories are lost.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from coalframe.coalescents.rows import step_all_down
from coalframe.compiling.jit import inline, inner, kernel, unsigned
from coalframe.compiling.random import uniform
from coalframe.compiling.reference import by_reference
from coalframe.core.arrays import Ints
from coalframe.estimators.flow.table import HIGHEST, LOWEST, Table, log_add
from coalframe.estimators.stepping.events import Event, Stepper
from coalframe.estimators.stepping.pool import (
    COUNT,
    EFFORT,
    EXHAUSTED,
    HAPLOTYPE,
    MORE_ENTRIES,
    STATUS,
)

_FEW = 3.5
# Priority is normalised after all if it lasts this many times too long, or leaves this range.
_PATIENCE, _RANGE = 30.0, 1e100


@kernel
def run_flow(run: Flow, loaded: int, level: int, ends: Ints) -> int:
    """Pass the weight of entry 0, the sample, down to entries of one lineage, and list those."""
    flow = by_reference(run)
    stepper, table = flow.stepper, flow.table
    stepper.pool.load(loaded)
    origin = flow.begin(level)
    for n in range(level, 1, -1):
        if table.by_level[n] >= 0:
            stepper.mergers.prepare(stepper.pool, n)
            flow.empty_level(n, origin)
            if not stepper.running():
                return 0
        step_all_down(stepper.mergers.rows, stepper.mergers.tops, n)
        flow.targets.descend(n)
    index, found = table.by_level[1], 0
    while index >= 0:
        ends[found], index = index, table.entries[index].next
        found += 1
    return found


class Flow(NamedTuple):
    stepper: Stepper
    table: Table
    targets: Any
    size: float
    budget: int  # of effort
    # Whether priority is weight × the guide's look-ahead, rather than the chance of being proposed.
    twisted: bool
    merging: bool  # if not, every entry is the end of one history

    @inline
    def begin(self, level: int) -> float:
        """Queue the sample, and return its look-ahead."""
        pool, first = self.stepper.pool, self.table.entries[0]
        room = self.table.nodes[0]
        first.size = self.stepper.guide.plant(pool, room, first.size, level, self.stepper.stream)
        if not self.stepper.running():
            return 0.0
        nodes = room[: first.size]
        for h in range(len(nodes)):
            first.key += np.uint64(nodes[h, COUNT]) * pool.keys[nodes[h, HAPLOTYPE]]
        first.lookahead = self.stepper.guide.lookahead(pool, nodes, level)
        self.table.priorities[level] = first.priority = 1.0
        self.table.queue_later(0, level)
        return first.lookahead

    @inner
    def empty_level(self, n: int, origin: float) -> None:
        """Mutations mostly lower the rank, so from the top, little arrives after its turn."""
        table, tally = self.table, self.stepper.pool.tally
        index, rank, sweeps, peak = table.by_level[n], -1, 0, 0.0
        while index >= 0:
            index, current = table.entries[index].next, index
            table.queue_now(current)
        while rank >= 0 or table.state[HIGHEST] >= 0:
            if rank < 0:
                rank, table.state[HIGHEST] = table.state[HIGHEST], -1
                sweeps += 1
            if table.priorities[n] < 1e-9 * peak:
                table.recount(n)
                peak = 0.0
            peak = max(peak, table.priorities[n])
            index, table.by_rank[rank] = table.by_rank[rank], -1
            rank -= 1
            if index < 0:
                continue
            # ε and the batch's priorities are fixed before its one random offset is drawn.
            epsilon, offset = self._close_batch(index, n), uniform(self.stepper.stream)
            while index >= 0:
                offset = self._expand(index, n, epsilon, offset, origin, sweeps)
                index, done = table.entries[index].next, index
                table.release(done)
                if tally[EFFORT] > self.budget:
                    tally[STATUS] = EXHAUSTED
                if not self.stepper.running():
                    return

    @inline
    def _close_batch(self, index: int, n: int) -> float:
        """Withdraw a queue's entries, and return their ε."""
        table, batch = self.table, 0.0
        while index >= 0:
            table.withdraw(index)
            batch += table.entries[index].priority
            index = table.entries[index].next
        total = table.priorities[n] = max(table.priorities[n] - batch, 0.0)
        for m in range(table.state[LOWEST], n):
            total += table.priorities[m]
        self.stepper.pool.tally[EFFORT] += n - table.state[LOWEST]
        return (total + batch) / self.size

    @inline
    def _expand(
        self, index: int, n: int, epsilon: float, offset: float, origin: float, sweeps: int
    ) -> float:
        """Pass on an entry's weight, from its first point at ``offset``. Returns the next one's."""
        stepper, entry = self.stepper, self.table.entries[index]
        points = entry.priority / epsilon
        whole = 0.5 <= points < _FEW
        if whole:
            points, point = float(math.floor(points + 0.5)), uniform(stepper.stream)
        elif offset >= points:
            return offset - points
        else:
            point = offset
        nodes = self.table.nodes[index][: entry.size]
        total, leaving = stepper.weigh(nodes, n), stepper.exit_rate(nodes, n)
        if self.twisted:
            total = stepper.temper(nodes, leaving)
        self.targets.leave(stepper.pool, index, nodes, n, leaving)
        spacing, last = total / points, -1.0
        patient = sweeps * stepper.mergers.totals[n] < _PATIENCE * leaving
        scale = leaving if patient and 1 / _RANGE < entry.priority < _RANGE else total
        while point < points and total > 0.0 and stepper.running():
            event = stepper.locate(nodes, n, min(point * spacing, total * (1 - 2e-16)), spacing)
            mass = spacing if whole else max(event.width, spacing)
            if event.gain > 0.0 and event.start != last:  # rounding must not count one twice
                log_weight = entry.log_weight + math.log(event.gain * mass / leaving)
                share = mass / (scale if event.owner >= 0 else total)
                self._send(index, n, event, log_weight, entry.priority * share, origin)
            if mass > spacing:
                last = event.start
            point += mass / spacing
            stepper.pool.tally[EFFORT] += 80
        return offset if whole else point - points - math.floor(point - points)

    @inner
    def _send(
        self, source: int, n: int, event: Event, log_weight: float, priority: float, origin: float
    ) -> None:
        """Add weight to the configuration before an event."""
        table, keys = self.table, self.stepper.pool.keys
        nodes = table.nodes[source][: table.entries[source].size]
        key, level = table.entries[source].key, n
        if event.owner >= 0:
            key += keys[event.parent] - keys[nodes[event.owner, HAPLOTYPE]]
        else:
            lost = self.stepper.mergers.lost
            for h in range(len(nodes)):
                key -= np.uint64(lost[h]) * keys[unsigned(nodes[h, HAPLOTYPE])]
                level -= lost[h]
        index = table.find(key)
        if index >= 0:
            entry = table.entries[index]
            entry.log_weight = log_add(entry.log_weight, log_weight)
        else:
            index = self._create(source, n, event, key)
            if index < 0:
                return
            entry = table.entries[index]
            entry.log_weight = log_weight
        if self.twisted:
            priority = math.exp(min(max(log_weight + entry.lookahead - origin, -600.0), 600.0))
        entry.priority += priority
        table.priorities[level] += priority
        self.targets.arrive(self.stepper, nodes, event, index, log_weight - entry.log_weight)

    @inline
    def _create(self, source: int, n: int, event: Event, key: Any) -> int:
        stepper, pool, table = self.stepper, self.stepper.pool, self.table
        index = table.claim()
        if index < 0:
            pool.tally[STATUS] = MORE_ENTRIES
            return -1
        entry, room = table.entries[index], table.nodes[index]
        nodes = table.nodes[source][: table.entries[source].size]
        for field in range(nodes.shape[1]):
            for h in range(len(nodes)):
                room[h, field] = nodes[h, field]
        entry.size, level = stepper.undo(room, len(nodes), n, event)
        if not stepper.running():
            return -1
        entry.key, entry.priority, entry.rank = key, 0.0, table.entries[source].rank
        entry.lookahead = stepper.guide.lookahead(pool, room[: entry.size], level)
        if self.merging:
            table.publish(index)
        if event.owner < 0:
            table.queue_later(index, level)
        else:
            child = pool.alleles[nodes[event.owner, HAPLOTYPE], event.where]
            entry.rank += pool.carriers(nodes, event.where, event.what) == 0
            entry.rank -= pool.carriers(nodes, event.where, child) == 1
            table.queue_now(index)
        return index
