"""The kernel that draws the edges of unlinked loci, event by event."""

from __future__ import annotations

from coalframe.compiling.jit import inline, kernel
from coalframe.compiling.random import below, exponential, uniform
from coalframe.core.arrays import Array, Floats, Ints

LOCUS, LEAVES, START, END = range(4)  # of a lineage, and of an edge; times are on the clock


@inline
def _pick(cumulative: Floats, stream: Array) -> int:
    low, high, drawn = 0, len(cumulative) - 1, uniform(stream) * cumulative[-1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if cumulative[middle] > drawn else (middle + 1, high)
    return low


@inline
def _swap(lineages: Floats, i: int, j: int) -> None:
    for field in range(END):
        lineages[i, field], lineages[j, field] = lineages[j, field], lineages[i, field]


@inline
def _end(lineage: Floats, clock: float, edges: Floats, count: int) -> int:
    """Write down the lineage's edge, unless it began in this event. Returns the edges so far."""
    if lineage[START] == clock:
        return count
    for field in range(END):
        edges[count, field] = lineage[field]
    edges[count, END] = lineage[START] = clock
    return count + 1


@kernel
def draw_edges(
    n: int,
    levels: Ints,
    cumulative: Floats,
    boxes: Floats,
    lineages: Floats,
    firsts: Ints,
    stream: Array,
    edges: Floats,
) -> None:
    """``firsts[locus, box]`` holds the latest event that filled that box, and who came first."""
    event = 0
    for own in edges:
        for i in range(len(lineages)):
            lineages[i, LOCUS], lineages[i, LEAVES], lineages[i, START] = i // n, 1, 0.0
        alive, count, clock, level = len(lineages), 0, 0.0, 0
        while alive:
            slots, event = levels[level], event + 1
            clock += exponential(stream) / cumulative[level, -1]
            shape, taking = divmod(_pick(cumulative[level], stream), len(lineages) + 2)
            for i in range(taking):
                _swap(lineages, i, i + below(stream, slots - i))
                if lineages[i, LEAVES]:
                    first = firsts[int(lineages[i, LOCUS]), _pick(boxes[shape], stream)]
                    if first[0] != event:
                        first[0], first[1] = event, i
                        continue
                    parent = lineages[first[1]]
                    count = _end(lineages[i], clock, own, _end(parent, clock, own, count))
                    parent[LEAVES] = (parent[LEAVES] + lineages[i, LEAVES]) % n  # a root goes
                    lineages[i, LEAVES], alive = 0, alive - 1 - (parent[LEAVES] == 0)
            if level + 1 < len(levels) and alive <= levels[level + 1]:
                level, filled = level + 1, 0
                for i in range(slots):
                    if lineages[i, LEAVES]:
                        _swap(lineages, i, filled)
                        filled += 1
