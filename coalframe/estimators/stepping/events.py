"""One step back in time, for every sampler.

`Stepper.weigh` lays the proposal's mass for all events end to end on a line: the mergers, then
each node's mutations. `locate` finds the event at a position, and only then works out the detail
within a lump. `undo` carries it out.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from coalframe.compiling.jit import inline, inner, signed
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.stepping.guides import Guide
from coalframe.estimators.stepping.pool import COUNT, HAPLOTYPE, STATUS, STOPPED, Pool

_OPENED, _LISTED = 0, 1
_OVERRATED = 1.0  # times the exit rate


class Event(NamedTuple):
    start: float
    width: float
    gain: float  # its term in the recursion (before dividing by the exit rate), over its width
    owner: int  # the node that mutates, or -1 for a merger, whose losses are in mergers.lost
    parent: int  # the haplotype before the mutation
    where: int  # the column of a mutation, or the shape of a merger
    what: int  # the allele before a mutation, or the number of participants in a merger


class Stepper(NamedTuple):
    mergers: Any  # SingleMergers or SimultaneousMergers
    guide: Guide
    pool: Pool
    sigmas: Floats  # [node]: σ_1
    starts: Floats  # [node]: where its mutations start; the entry after the last is the total
    options: Array  # those of one node
    opened: Ints  # that node, and their number
    stream: Array  # random numbers
    stop: Ints  # [0]: set from outside, to end the run

    @inline
    def running(self) -> bool:
        if self.stop[0]:
            self.pool.tally[STATUS] = STOPPED
        return self.pool.tally[STATUS] == 0

    @inner
    def weigh(self, nodes: Ints, n: int) -> float:
        """The total mass of the events that can have come last."""
        guide, pool, starts = self.guide, self.pool, self.starts
        guide.survey(pool, nodes, n)
        for h in range(len(nodes)):
            inflow = 0.0
            if nodes[h, COUNT] > 0:
                self.sigmas[h], inflow = guide.odds(pool, nodes, n, h, 1)
            starts[h + 1] = nodes[h, COUNT] * inflow
        total = starts[0] = self.mergers.weigh(guide, pool, nodes, n, self.sigmas)
        for h in range(len(nodes)):
            total += starts[h + 1]
            starts[h + 1] = total
        self.opened[_OPENED] = -1
        return total

    @inline
    def temper(self, nodes: Ints, leaving: float) -> float:
        """Rein in what `weigh` has overrated, and return the new total.

        The true masses sum to the exit rate, so a part above that is wrong, and would crowd out
        the others. The mergers keep their place on the line, and the rest is stretched instead.
        """
        starts, most = self.starts, _OVERRATED * leaving
        stretch, before = max(starts[0] / most, 1.0), starts[0]
        for h in range(len(nodes)):
            mass, before = starts[h + 1] - before, starts[h + 1]
            starts[h + 1] = starts[h] + stretch * min(mass, most)
        return starts[len(nodes)]

    @inline
    def exit_rate(self, nodes: Ints, n: int) -> float:
        return self.mergers.totals[n] + self.pool.exit_rate(nodes)

    @inline
    def locate(self, nodes: Ints, n: int, position: float, spacing: float) -> Event:
        """The event at a position below the total. ``spacing`` is the mass that it stands for."""
        if position >= self.starts[0]:
            return self._locate_mutation(nodes, n, position)
        start, width, gain, shape, size = self.mergers.locate(
            nodes, n, position, spacing, self.stream
        )
        return Event(start, width, gain, -1, -1, shape, size)

    @inner
    def _locate_mutation(self, nodes: Ints, n: int, position: float) -> Event:
        h = 0
        while h + 1 < len(nodes) and self.starts[h + 1] <= position:
            h += 1
        start, mass = self.starts[h], self.starts[h + 1] - self.starts[h]
        options, listed = self.options, self._open(nodes, n, h)
        if listed == 0:  # nothing mutates to this haplotype
            return Event(start, mass, 0.0, h, -1, 0, 0)
        whole = options[listed - 1].end
        inside, index, below = min((position - start) / mass, 1 - 4e-16) * whole, 0, 0.0
        while index + 1 < listed and options[index].end <= inside:
            index, below = index + 1, options[index].end
        column, allele = signed(options[index].column), signed(options[index].allele)
        parent, present = self.pool.mutate(nodes[h, HAPLOTYPE], column, allele), 0
        for g in range(len(nodes)):
            present += nodes[g, COUNT] * (nodes[g, HAPLOTYPE] == parent)
        width = (options[index].end - below) / whole * mass
        gain = (present + 1) * options[index].rate / width
        return Event(start + below / whole * mass, width, gain, h, parent, column, allele)

    @inline
    def _open(self, nodes: Ints, n: int, h: int) -> int:
        """Lay node h's options end to end, and return their number."""
        if self.opened[_OPENED] != h:
            options = self.options
            listed = self.pool.list_options(nodes, n, h, options)
            options[0].end = 1.0
            if listed > 1:
                self.guide.rate_options(self.pool, nodes, n, h, options[:listed])
            for i in range(1, listed):
                options[i].end += options[i - 1].end
            self.opened[_OPENED], self.opened[_LISTED] = h, listed
        return self.opened[_LISTED]

    @inline
    def undo(self, room: Ints, size: int, n: int, event: Event) -> tuple[int, int]:
        """Undo an event in the configuration ``room[:size]``. Returns its new size and level."""
        if event.owner >= 0:
            return self.guide.move(self.pool, room, size, event.owner, event.parent), n
        lost = self.mergers.lost
        for h in range(size):
            room[h, COUNT] -= lost[h]
            n -= lost[h]
        return size, n
