"""What a coalescent's genealogies look like, for the tree guide's tables."""

from __future__ import annotations

from typing import NamedTuple

from coalframe.coalescents.rows import step_all_down
from coalframe.compiling.jit import inner, kernel
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints


@kernel
def extend_moments(
    losses: Floats, low: int, discount: float, scale: float, tagged: bool, table: Floats
) -> None:
    """Extend table[n, m] = E[exp(-discount × L) (scale × L)^m] / m! over a block of levels.

    L is the length of the whole genealogy of n, or with ``tagged`` of one external branch.
    """
    for i in range(len(losses)):
        n = low + 1 + i
        row, growth = table[n], 1.0 if tagged else float(n)
        leaving = discount * growth
        for r in range(1, min(n, losses.shape[1])):
            rate, lower = losses[i, r], table[n - r]
            leaving += rate
            if tagged:  # the branch ends if it is one of the r + 1 that merge
                row[0] += rate * (r + 1) / n
                rate *= (n - r - 1) / n
            for m in range(len(row) if rate > 1e-100 else 0):
                row[m] += rate * lower[m]
        previous = 0.0
        for m in range(len(row)):
            row[m] = previous = max((row[m] + scale * growth * previous) / leaving, 1e-200)


class Forest(NamedTuple):
    """Genealogies being simulated. Time moves by its expected steps."""

    sizes: Ints  # [tree, block]: the lineages that it subtends
    births: Floats  # [tree, block]
    blocks: Ints  # [tree]
    clocks: Floats  # [tree]


@kernel
def simulate_spectrum(
    rows: Floats, tops: Ints, boxes: Floats, forest: Forest, stream: Array, lengths: Floats
) -> None:
    """Add to ``lengths[i]`` all branches that subtend i. ``boxes[shape]`` are running sums."""
    for n in range(forest.sizes.shape[1], 1, -1):
        total = 0.0
        for shape in range(len(tops)):
            for k in range(2, tops[shape] + 1):
                total += rows[shape, k]
        for t in range(len(forest.blocks)):
            while forest.blocks[t] == n:
                forest.clocks[t] += 1 / total
                shape, k, rest = 0, 2, uniform(stream) * total - rows[0, 2]
                while rest >= 0.0 and (k < tops[shape] or shape + 1 < len(tops)):
                    shape, k = (shape, k + 1) if k < tops[shape] else (shape + 1, 2)
                    rest -= rows[shape, k]
                forest.blocks[t] = _merge(
                    forest.sizes[t],
                    forest.births[t],
                    n,
                    k,
                    forest.clocks[t],
                    boxes[shape],
                    stream,
                    lengths,
                )
        step_all_down(rows, tops, n)


@inner
def _merge(
    sizes: Ints,
    births: Floats,
    n: int,
    k: int,
    now: float,
    boxes: Floats,
    stream: Array,
    lengths: Floats,
) -> int:
    """Throw k of n blocks into boxes, one box after another. Returns the number left."""
    free, below = n, 0.0  # blocks from `free` on have had their turn
    for box in range(len(boxes)):
        chance, below = (boxes[box] - below) / (1.0 - below), boxes[box]
        size = 0
        for _ in range(k):
            if below >= 1.0 or uniform(stream) < chance:
                i, k, free = int(uniform(stream) * free), k - 1, free - 1
                size += sizes[i]
                lengths[sizes[i]] += now - births[i]
                n -= 1
                sizes[i], births[i] = sizes[free], births[free]
                sizes[free], births[free] = sizes[n], births[n]
        if size:
            sizes[n], births[n] = size, now
            n += 1
        if k == 0:
            break
    return n
