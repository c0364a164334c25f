"""The genealogies of unlinked loci in one population, which share its large events.

All the loci's lineages take part in the events of one coalescent, but only those of the same locus
can merge. Events are drawn as in `random_trees`, for a number of slots that halves as they empty.
"""

from __future__ import annotations

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates
from coalframe.compiling.jit import inline, kernel
from coalframe.compiling.random import below, exponential, uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.demography.base import Demography

_LOCUS, _LEAVES, _START, _END = range(4)  # of a lineage, and of an edge; times are on the clock


def branch_spectra(
    coalescent: Coalescent, demography: Demography, n: int, loci: int, sets: int, seed: int
) -> Floats:
    """[set, locus, i]: the length of the edges above i of the n leaves, in coalescent units."""
    rates, levels = Rates(coalescent, n * loci), [n * loci]
    while levels[-1] > 3:
        levels.append(levels[-1] // 2)
    cumulative = np.zeros((len(levels), len(rates.shapes), levels[0] + 2))
    for table, slots in zip(cumulative, levels, strict=True):
        table[:, : slots + 2] = rates.rows(slots)[0]
    boxes = np.ones((len(rates.shapes), max(map(len, rates.shapes))))
    for row, shape in zip(boxes, rates.shapes, strict=True):
        row[: len(shape)] = np.cumsum(shape) / sum(shape)
    edges, stream = np.zeros((sets, 2 * n * loci, 4)), np.array([seed], np.uint64)
    scratch = np.zeros((n * loci, 3)), np.zeros((loci, boxes.shape[1], 2), np.int64)
    tables = np.array(levels), cumulative.reshape(len(levels), -1).cumsum(axis=1), boxes
    _draw(n, *tables, *scratch, stream, edges)
    lengths = np.diff(demography.pieces().inverse(edges[:, :, _START:].ravel()).reshape(-1, 2))
    places = (np.arange(sets)[:, None] * loci + edges[:, :, _LOCUS]) * n + edges[:, :, _LEAVES]
    sums = np.bincount(places.astype(int).ravel(), lengths.ravel(), sets * loci * n)
    return sums.astype(float).reshape(sets, loci, n)


@inline
def _pick(cumulative: Floats, stream: Array) -> int:
    low, high, drawn = 0, len(cumulative) - 1, uniform(stream) * cumulative[-1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if cumulative[middle] > drawn else (middle + 1, high)
    return low


@inline
def _swap(lineages: Floats, i: int, j: int) -> None:
    for field in range(_END):
        lineages[i, field], lineages[j, field] = lineages[j, field], lineages[i, field]


@inline
def _end(lineage: Floats, clock: float, edges: Floats, count: int) -> int:
    """Write down the lineage's edge, unless it began in this event. Returns the edges so far."""
    if lineage[_START] == clock:
        return count
    for field in range(_END):
        edges[count, field] = lineage[field]
    edges[count, _END] = lineage[_START] = clock
    return count + 1


@kernel
def _draw(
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
            lineages[i, _LOCUS], lineages[i, _LEAVES], lineages[i, _START] = i // n, 1, 0.0
        alive, count, clock, level = len(lineages), 0, 0.0, 0
        while alive:
            slots, event = levels[level], event + 1
            clock += exponential(stream) / cumulative[level, -1]
            shape, taking = divmod(_pick(cumulative[level], stream), len(lineages) + 2)
            for i in range(taking):
                _swap(lineages, i, i + below(stream, slots - i))
                if lineages[i, _LEAVES]:
                    first = firsts[int(lineages[i, _LOCUS]), _pick(boxes[shape], stream)]
                    if first[0] != event:
                        first[0], first[1] = event, i
                        continue
                    parent = lineages[first[1]]
                    count = _end(lineages[i], clock, own, _end(parent, clock, own, count))
                    parent[_LEAVES] = (parent[_LEAVES] + lineages[i, _LEAVES]) % n  # a root goes
                    lineages[i, _LEAVES], alive = 0, alive - 1 - (parent[_LEAVES] == 0)
            if level + 1 < len(levels) and alive <= levels[level + 1]:
                level, filled = level + 1, 0
                for i in range(slots):
                    if lineages[i, _LEAVES]:
                        _swap(lineages, i, filled)
                        filled += 1
