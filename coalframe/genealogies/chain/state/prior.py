"""The coalescent's density of a timed tree: ∏ λ(b; k…) s(t) × exp(-∫ g_b s dt).

A coalescent hands over its rates among n lineages and a few fewer, and consistency gives the
others. A demography hands over its speed s as pieces of exponentials.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, unsigned
from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.chain.state.tree import Tree

BOXES = 8
# No rate is 0, so a chain can start from any tree and climb out. One that stays is impossible.
FLOOR = 1e-200
_NEGLIGIBLE = 1e-290  # below this, arithmetic turns subnormal and slow
_STEEPEST = 500.0  # of an exponent
_SLIGHT = 0.1  # past this exponent, exp is accurate enough, and three times as fast as expm1
NARROWEST = 16
LEVELS = 256  # that follow from one row, at a cost of their number squared
START, LOG_SPEED, GROWTH, CLOCK = range(4)  # of a piece: s = exp(LOG_SPEED + GROWTH (t - START))


class Prior(NamedTuple):
    simultaneous: bool
    table: Floats  # [shape, b × stride + k]: the rate of events in which any k of b take part
    stride: Ints  # [0]
    totals: Floats  # [b]: g
    log_pairs: Floats  # [b]: the log rate at which a given pair merges, and no other
    joins: Floats  # [b]: for a Λ, the rate at which one more lineage merges with any of them
    boxes: Floats  # [shape, box], the widest first
    pieces: Floats  # [piece, field]; those not in use start at infinity
    levelled: Floats  # [0]: the time from which the speed is less than the demography's
    log_factorials: Floats
    counts: Floats  # 0, 1, 2, …
    row: Floats  # scratch: [k]
    sizes: Ints  # scratch: [group]
    sums: Floats  # scratch: [set of groups, lone lineages]

    @inner
    def set_rates(self, given: Floats, width: int, fresh: bool) -> None:
        """Make the mergers of fewer than ``width`` lineages, a power of two, ready to look up.

        ``given`` holds each shape's boxes, its column at k = width, from which the narrower ones
        follow, and the start of its top row. A ``fresh`` column has only what `_column` needs.
        """
        n, shapes = len(self.row) - 2, len(self.boxes)
        self.stride[0] = min(width, n) + 1
        for shape in range(shapes):
            own = given[shape * (BOXES + n + 2 + min(n, width + LEVELS)) :]
            column, top = own[BOXES:], own[BOXES + n + 1 :]
            for box in range(BOXES):
                self.boxes[shape, box] = own[box]
            if fresh:
                self._column(top, column, width)
            self._walk(self.table[shape], top, column, width)
        self.sizes[0] = 2
        for b in range(2, n + 1):  # one more lineage adds just the events that pair it with another
            pairs = math.exp(self._log_groups(b, 1, 2)) if self.simultaneous else self.any_k(b, 2)
            pair = 2.0 * pairs / (b * (b - 1))
            self.log_pairs[b], self.joins[b - 1] = math.log(pair), self.joins[b - 2] + pair
            self.totals[b] = self.totals[b - 1] + (b - 1) * pair

    @inline
    def _column(self, top: Floats, column: Floats, width: int) -> None:
        """Work out the rate at k = width for each b, in runs of levels that start from one row.

        Below the first run, ``column[b - j]`` comes with that row's rate at k = width + j.
        """
        n, row, counts = len(self.row) - 2, self.row, self.counts
        for first in range(n, width - 1, -LEVELS):
            size = min(LEVELS, first - width + 1)
            for j in range(size):
                row[width + j] = top[width + j] if first == n else column[first - j]
            for b in range(first, first - size, -1):
                column[b], scale = row[width], 1.0 / b
                for k in range(width, width + size - 1 - (first - b)):
                    here, next_one = unsigned(k), unsigned(k + 1)
                    rate = row[here] * (b - counts[here]) + row[next_one] * counts[next_one]
                    row[here] = rate * scale if rate > _NEGLIGIBLE else 0.0

    @inline
    def _walk(self, table: Floats, top: Floats, column: Floats, width: int) -> None:
        n, counts, stride = len(self.row) - 2, self.counts, self.stride[0]
        for k in range(min(n, width) + 1):
            table[n * stride + k] = top[k]
        for b in range(n, 2, -1):
            upper, lower = table[b * stride :], table[(b - 1) * stride :]
            scale = 1.0 / b
            for k in range(2, min(b, width)):
                here, next_one = unsigned(k), unsigned(k + 1)
                rate = upper[here] * (b - counts[here]) + upper[next_one] * counts[next_one]
                lower[here] = rate * scale if rate > _NEGLIGIBLE else 0.0
            if width < b:
                lower[width] = column[b - 1]

    @inline
    def any_k(self, b: int, k: int) -> float:
        """C(b, k) λ(b, k), for a Λ."""
        return self.table[0, unsigned(b * self.stride[0] + k)] + FLOOR

    @inline
    def log_choices(self, b: int, k: int) -> float:
        logs = self.log_factorials
        return logs[unsigned(b)] - logs[unsigned(k)] - logs[unsigned(b - k)]

    @inner
    def log_rate(self, tree: Tree, e: int, b: int, less: int, more: int) -> float:
        """The log rate of event e among b lineages, or 0 if nothing merges in it.

        Node ``less`` loses a child and ``more`` gains one; -1 for ``more`` adds a pair.
        """
        merged, groups = tree.events[e].merged + (more > 0) + 2 * (more < 0) - (less > 0), 0
        if merged == 2 and tree.events[e].groups == 1:  # by far the commonest event
            return self.log_pair(b)
        if not self.simultaneous:
            return (
                math.log(self.any_k(b, merged)) - self.log_choices(b, merged) if merged > 1 else 0.0
            )
        v = tree.events[e].node
        while v:
            size = self.sizes[groups] = tree.nodes[v].degree + (v == more) - (v == less)
            merged, groups, v = merged - (size == 1), groups + (size > 1), tree.nodes[v].mate
        self.sizes[groups] = 2
        groups += more < 0
        return self._log_groups(b, groups, merged) - self.log_choices(b, merged) if groups else 0.0

    @inner
    def _log_groups(self, b: int, groups: int, merged: int) -> float:
        """log of C(b, merged) × the rate at which given groups, of ``sizes``, merge at once.

        Further lineages may take part, each alone in a box.
        """
        found = -math.inf
        for shape in range(len(self.boxes)):
            boxes, count = self.boxes[shape], 0
            while count < BOXES and boxes[count] > 0.0:
                count += 1
            if groups > count:
                continue
            placings, total, ways = self.sums[self._placings(boxes, count, groups)], 0.0, 1.0
            for alone in range(min(count - groups, b - merged) + 1):
                rate = self.table[shape, b * self.stride[0] + merged + alone]
                total, ways = total + ways * placings[alone] * rate, ways * (merged + alone + 1)
            if total > 0.0:
                own = math.log(total) + (merged * math.log(boxes[0]) if count > 1 else 0.0)
                if found > -math.inf:
                    own = max(found, own) + math.log1p(math.exp(-abs(found - own)))
                found = own
        return found if found > -math.inf else math.log(FLOOR) - 3.0 * merged

    @inline
    def _placings(self, boxes: Floats, count: int, groups: int) -> int:
        """The row of ``sums`` with Σ ∏ (box / widest)^size × ∏ box, for each number of lone ones.

        The sum is over a box for each group, and a set of other boxes for the lone lineages.
        """
        sums, spare = self.sums, count - groups
        if boxes[count - 1] == boxes[0]:
            sums[0, 0] = 1.0
            for group in range(groups):
                sums[0, 0] *= count - group
            for alone in range(spare):
                sums[0, alone + 1] = sums[0, alone] * boxes[0] * (spare - alone) / (alone + 1)
            return 0
        for placed in range(1 << groups):
            for alone in range(spare + 1):
                sums[placed, alone] = 1.0 if placed + alone == 0 else 0.0
        for box in range(count):
            for placed in range((1 << groups) - 1, -1, -1):
                for alone in range(spare, 0, -1):
                    sums[placed, alone] += boxes[box] * sums[placed, alone - 1]
                for group in range(groups):
                    if placed >> group & 1:
                        chance = (boxes[box] / boxes[0]) ** float(self.sizes[group])
                        for alone in range(spare + 1):
                            sums[placed, alone] += chance * sums[placed ^ (1 << group), alone]
        return (1 << groups) - 1

    @inline
    def _piece(self, field: int, value: float) -> int:
        low, high = 0, len(self.pieces)
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if self.pieces[middle, field] <= value else (low, middle)
        return low

    @inline
    def log_speed(self, time: float) -> float:
        piece = self.pieces[unsigned(self._piece(START, time))]
        return piece[LOG_SPEED] + piece[GROWTH] * (time - piece[START])

    @inner
    def clock(self, time: float) -> float:
        """The integral of the speed."""
        return self.clock_within(self.pieces[unsigned(self._piece(START, time))], time)

    @inline
    def clock_within(self, piece: Floats, time: float) -> float:
        """Short of overflow it turns linear, since a clock that stood still would let mergers come
        ever later, at ever higher densities.
        """
        span, growth = time - piece[START], piece[GROWTH]
        if growth != 0.0:
            rise, excess = min(growth * span, _STEEPEST), max(growth * span - _STEEPEST, 0.0)
            gain = math.exp(rise) - 1.0 if rise > _SLIGHT else math.expm1(rise)
            span = gain * (1.0 + excess) / growth
        return piece[CLOCK] + (math.exp(piece[LOG_SPEED]) * span if piece[LOG_SPEED] else span)

    @inner
    def time_at(self, clock: float) -> float:
        piece = self.pieces[unsigned(self._piece(CLOCK, clock))]
        span, growth = clock - piece[CLOCK], piece[GROWTH]
        span = span * math.exp(-piece[LOG_SPEED]) if piece[LOG_SPEED] else span
        return piece[START] + (math.log1p(growth * span) / growth if growth != 0.0 else span)

    @inline
    def log_pair(self, b: int) -> float:
        return self.log_pairs[unsigned(b)]
