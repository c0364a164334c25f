"""The configurations that are waiting to pass their weight on.

They are found by a 64-bit hash, Σ count × key of the haplotype, and by nothing else: two of a
million that wait together are confused with chance 3e-8.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from coalframe.compiling.jit import inline
from coalframe.core.arrays import Array, Floats, Ints

ENTRY = np.dtype(
    [
        ("key", "u8"),
        ("log_weight", "f8"),
        ("priority", "f8"),
        ("lookahead", "f8"),
        ("chain", "i4"),  # the next in its slot of the hash table
        ("next", "i4"),  # the next in its queue, or in the free list
        ("size", "i4"),  # its number of nodes
        ("rank", "i4"),  # its number of segregating alleles
    ],
    align=True,
)
# The fields of Table.state.
FRESH, FREE, HIGHEST, LOWEST = range(4)


class Table(NamedTuple):
    entries: Array
    nodes: Ints  # [entry, node, field]
    slots: Ints
    by_level: Ints  # the heads of the queues of the levels to come
    by_rank: Ints  # the heads of the queues of the level at hand
    priorities: Floats  # [level]: the total that waits there
    state: Ints  # the first unused entry, the free list, the top rank and lowest level queued

    @inline
    def _slot(self, key: Any) -> int:
        return (key >> np.uint64(24)) & np.uint64(len(self.slots) - 1)

    @inline
    def find(self, key: Any) -> int:
        index = self.slots[self._slot(key)]
        while index >= 0 and self.entries[index].key != key:
            index = self.entries[index].chain
        return index

    @inline
    def claim(self) -> int:
        """An unused entry, or -1."""
        index = self.state[FREE]
        if index >= 0:
            self.state[FREE] = self.entries[index].next
        elif self.state[FRESH] < len(self.entries):
            index = self.state[FRESH]
            self.state[FRESH] += 1
        return index

    @inline
    def release(self, index: int) -> None:
        self.entries[index].next = self.state[FREE]
        self.state[FREE] = index

    @inline
    def publish(self, index: int) -> None:
        """Let `find` find an entry."""
        slot = self._slot(self.entries[index].key)
        self.entries[index].chain = self.slots[slot]
        self.slots[slot] = index

    @inline
    def withdraw(self, index: int) -> None:
        """Hide an entry from `find`, so that nothing more is added to it."""
        slot = self._slot(self.entries[index].key)
        other = self.slots[slot]
        if other == index:
            self.slots[slot] = self.entries[index].chain
        elif other >= 0:
            while other >= 0 and self.entries[other].chain != index:
                other = self.entries[other].chain
            if other >= 0:
                self.entries[other].chain = self.entries[index].chain

    @inline
    def queue_later(self, index: int, level: int) -> None:
        self.entries[index].next = self.by_level[level]
        self.by_level[level] = index
        self.state[LOWEST] = min(self.state[LOWEST], level)

    @inline
    def queue_now(self, index: int) -> None:
        rank = min(self.entries[index].rank, len(self.by_rank) - 1)
        self.entries[index].next = self.by_rank[rank]
        self.by_rank[rank] = index
        self.state[HIGHEST] = max(self.state[HIGHEST], rank)

    @inline
    def recount(self, level: int) -> None:
        """Sum the priorities of the level at hand afresh, free of rounding errors from the past."""
        total = 0.0
        for index in self.by_rank:
            while index >= 0:
                total, index = total + self.entries[index].priority, self.entries[index].next
        self.priorities[level] = total


@inline
def log_add(a: float, b: float) -> float:
    return max(a, b) + math.log(1.0 + math.exp(-abs(a - b)))
