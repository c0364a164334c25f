"""Weighs and draws the mergers of a Λ-coalescent.

The proposal's mass for merging k lineages of node h is row[k] × ρ, with ρ = (n_h / n) ∏_{j<k} σ_j.
ρ is smooth in k, so large sizes are weighed a *band* at a time, with ρ at its middle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.estimators.stepping.guides import Guide
from coalframe.estimators.stepping.pool import COUNT, EFFORT, Pool

LUMP = np.dtype([("rho", "f8"), ("owner", "i4"), ("low", "u4"), ("high", "u4")], align=True)
_LARGEST = 1e200


@inline
def search(ends: Floats, size: int, position: float) -> int:
    """The first of these spans that ends after ``position``, or else the last."""
    low, high = 0, size - 1
    while low < high:
        middle = (low + high) >> 1
        if ends[unsigned(middle)] > position:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def _half_power(base: float, exponent: int) -> float:
    """base ** (exponent / 2), by squaring."""
    result = math.sqrt(base) if exponent & 1 else 1.0
    while exponent > 1:
        exponent >>= 1
        result *= base if exponent & 1 else 1.0
        base *= base
    return result


class SingleMergers(NamedTuple):
    rows: Floats  # [1, k]
    tops: Ints  # [1]: the row's last non-zero index
    totals: Floats  # [n]: g_n
    lost: Ints  # [node]: the lineages that it loses in the merger last located
    edges: Ints  # band b holds the sizes from edges[b] to edges[b + 1] - 1
    partial: Floats  # [k]: the sum of the row from the start of k's band to k
    lumps: Array  # one for each node and band
    ends: Floats  # where each ends, when they are laid end to end
    used: Ints  # [0]: the number of lumps

    @inner
    def prepare(self, pool: Pool, n: int) -> None:
        """Get ready for a level, whose rows are in place."""
        row, band, total = self.rows[0], 0, 0.0
        for k in range(2, self.tops[0] + 1):
            if k == self.edges[band]:
                band, total = band + 1, 0.0
            total += row[k]
            self.partial[k] = total
        pool.tally[EFFORT] += 2 * self.tops[0]

    @inline
    def weigh(self, guide: Guide, pool: Pool, nodes: Ints, n: int, sigmas: Floats) -> float:
        """The mass of all mergers. ``sigmas`` holds each node's σ_1."""
        edges, top, total, used = self.edges, self.tops[0], 0.0, 0
        for h in range(len(nodes)):
            largest = nodes[h, COUNT] if nodes[h, COUNT] < top else top
            rho, sigma, band, low = nodes[h, COUNT] / n, sigmas[h], 0, 2
            while low <= largest:
                band += 1
                high = edges[band] - 1 if edges[band] <= largest else largest
                if low > 2:
                    sigma = guide.odds(pool, nodes, n, h, ((low + high) >> 1) - 1)[0]
                half = 1.0
                if high > low:
                    half = min(_half_power(sigma, high - low), 1e50)
                    pool.tally[EFFORT] += 20
                middle = min(rho * sigma * half, _LARGEST)
                mass = self.partial[unsigned(high)] * middle
                if mass > 0.0:
                    total += mass
                    self.ends[unsigned(used)], lump = total, self.lumps[unsigned(used)]
                    lump.rho, lump.owner, lump.low, lump.high = middle, h, low, high
                    used += 1
                rho, low = middle * half, high + 1
        self.used[0] = used
        return total

    @inline
    def locate(
        self, nodes: Ints, n: int, position: float, spacing: float, stream: Array
    ) -> tuple[float, float, float, int, int]:
        """A merger's start, width, gain, shape and number of participants; see `events.Event`."""
        index = search(self.ends, self.used[0], position)
        lump, row = self.lumps[index], self.rows[0]
        start, k = self.ends[index - 1] if index else 0.0, signed(lump.low)
        if k < lump.high:
            inside = (position - start) / lump.rho
            while k < lump.high and self.partial[k] <= inside:
                k += 1
            while row[k] == 0.0:  # only by rounding, at the band's end
                k -= 1
            if k > lump.low:
                start += self.partial[k - 1] * lump.rho
        for h in range(len(nodes)):
            self.lost[h] = (k - 1) * (h == lump.owner)
        gain = (nodes[lump.owner, COUNT] - k + 1) / ((n - k + 1) * lump.rho)
        return start, row[k] * lump.rho, gain, 0, k
