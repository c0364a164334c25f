"""How the participants of a simultaneous merger fall into boxes."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Floats, Ints


class BoxSets(NamedTuple):
    """The sets of boxes, with those that differ only by swapping equal boxes counted as one.

    Set 0 is empty. ``moves`` has a row (before, taken, after) for each way to extend a set by
    boxes that it does not hold, and ``ways`` the number of such choices of actual boxes.
    """

    size: Ints
    copies: Floats  # the number of actual sets that each stands for
    cover: Floats  # [set, m]: the chance that m lineages fill exactly one actual such set
    moves: Ints
    ways: Floats


@functools.lru_cache(maxsize=32)
def box_sets(boxes: tuple[float, ...], n: int) -> BoxSets:
    """The sets of these boxes, for up to n lineages."""
    tally = Counter(boxes)
    widths, available = np.array(list(tally)), tuple(tally.values())
    sets = list(itertools.product(*(range(count + 1) for count in available)))
    index = {held: i for i, held in enumerate(sets)}

    # A further lineage lands in a box that is already filled, or fills the last empty one.
    step = np.diag([widths @ held for held in sets])
    for held in sets:
        for group in np.flatnonzero(held):
            fewer = tuple(count - (g == group) for g, count in enumerate(held))
            step[index[held], index[fewer]] = held[group] * widths[group]
    cover = np.zeros((len(sets), n + 1))
    cover[0, 0] = 1
    for m in range(n):
        cover[:, m + 1] = step @ cover[:, m]
    cover[cover < 1e-300] = 0

    moves, ways = [], []
    for before in sets:
        free = [total - used for total, used in zip(available, before, strict=True)]
        for taken in itertools.islice(itertools.product(*(range(f + 1) for f in free)), 1, None):
            after = tuple(a + b for a, b in zip(before, taken, strict=True))
            moves.append((index[before], index[taken], index[after]))
            ways.append(math.prod(map(math.comb, free, taken)))
    copies = [math.prod(map(math.comb, available, held)) for held in sets]
    return BoxSets(
        np.array([sum(held) for held in sets]),
        np.array(copies, dtype=float),
        cover,
        np.array(moves),
        np.array(ways, dtype=float),
    )


def occupancy(boxes: tuple[float, ...], n: int) -> Floats:
    """[m, j]: the chance that m lineages fill exactly j + 1 of the boxes."""
    if len(boxes) == 1:
        return np.ones((n + 1, 1))
    sets = box_sets(boxes, n)
    filled = sets.size[:, None] == np.arange(1, len(boxes) + 1)
    return (sets.cover.T * sets.copies) @ filled
