"""Products of approximate conditionals, over random orders.

An order is drawn backwards: a uniformly chosen lineage leaves, and is scored given the rest. All
orders move down together through a block of levels, so that they share its tables.

``pair[h, g]`` is the column of a table that holds the chance of h as a copy of g.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, kernel, vectorised
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints

STENCIL = 6  # rates of absorption between which a chance is interpolated
_TINY = 1e-280  # a sum below this is done again in logarithms


class Orders(NamedTuple):
    counts: Floats  # [order, haplotype]: the lineages that are left
    streams: Array  # [order, 1]
    log_products: Floats  # [order]


class Grid(NamedTuple):
    """The chance of a copy at total rates of absorption exp(low + step × i)."""

    low: float
    step: float
    chances: Floats  # [pair, i], over exp(scales[i])
    logs: Floats  # [i, pair]: the logarithms of those
    scales: Floats


@inline
def _remove(counts: Floats, n: int, stream: Array) -> int:
    place, h = math.floor(uniform(stream) * n), 0
    below = counts[0]
    while below <= place:
        h += 1
        below += counts[h]
    counts[h] -= 1
    return h


@inner
def _log_sum(shares: Floats, pairs: Ints, logs: Floats) -> float:
    largest, total = -math.inf, 0.0
    for g in range(len(shares)):
        if shares[g] > 0.0:
            largest = max(largest, logs[pairs[g]])
    for g in range(len(shares)):
        if shares[g] > 0.0:
            total += shares[g] * math.exp(logs[pairs[g]] - largest)
    return largest + math.log(total)


@vectorised
def _dot(shares: Floats, pairs: Ints, chances: Floats) -> float:
    total = 0.0
    for g in range(len(shares)):
        total += shares[g] * chances[pairs[g]]
    return total


@kernel
def copy_uniformly(orders: Orders, pair: Ints, low: int, chances: Floats, logs: Floats) -> None:
    """Score the lineages that leave low + len(logs) - 1, …, low behind; a table row for each."""
    for o in range(len(orders.counts)):
        counts = orders.counts[o]
        for row in range(len(logs) - 1, -1, -1):
            h = _remove(counts, low + row + 1, orders.streams[o])
            total = _dot(counts, pair[h], chances[row])
            if total > _TINY:
                orders.log_products[o] += math.log(total / (low + row))
            else:
                orders.log_products[o] += _log_sum(counts, pair[h], logs[row]) - math.log(low + row)


@kernel
def copy_by_class(
    orders: Orders, pair: Ints, low: int, rates: Floats, grid: Grid, shares: Floats
) -> None:
    """The same, when a class of m lineages absorbs at ``rates[row, m]``. ``shares`` is scratch."""
    for row in range(len(rates) - 1, -1, -1):
        for o in range(len(orders.counts)):
            counts = orders.counts[o]
            h = _remove(counts, low + row + 1, orders.streams[o])
            total = _fill_shares(shares, counts, rates[row])
            orders.log_products[o] += _interpolate(grid, shares, pair[h], math.log(total))


@vectorised
def _fill_shares(shares: Floats, counts: Floats, rates: Floats) -> float:
    total = 0.0
    for g in range(len(counts)):
        shares[g] = rates[int(counts[g])]
        total += shares[g]
    scale = 1.0 / total
    for g in range(len(counts)):
        shares[g] *= scale
    return total


@inner
def _interpolate(grid: Grid, shares: Floats, pairs: Ints, log_rate: float) -> float:
    """log π, by Lagrange's formula in the logarithms of chance and rate."""
    place = max((log_rate - grid.low) / grid.step, 0.0)
    first = min(max(int(place) - 2, 0), len(grid.scales) - STENCIL)
    a = b = c = d = e = f = 0.0
    for g in range(len(shares)):
        share, chances = shares[g], grid.chances[pairs[g], first:]
        a, b, c = a + share * chances[0], b + share * chances[1], c + share * chances[2]
        d, e, f = d + share * chances[3], e + share * chances[4], f + share * chances[5]
    result = 0.0
    for i, total in enumerate((a, b, c, d, e, f)):
        value = math.log(total) if total > _TINY else _log_sum(shares, pairs, grid.logs[first + i])
        above = below = 1.0
        for other in range(STENCIL):
            if other != i:
                above, below = above * (place - first - other), below * (i - other)
        result += (value + grid.scales[first + i]) * above / below
    return result
