"""The number of carriers of one mutation in a Moran population of n, as a Markov chain.

Such a population has the genealogy of a sample of n. At an event, the participants in each box take
the type of one of them. Every sum here has positive terms only, so nothing cancels.
"""

from __future__ import annotations

import functools
from collections import defaultdict

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.boxes import box_sets
from coalframe.coalescents.rates import Rates, log_binomial
from coalframe.core.arrays import Floats, Ints


def generator(coalescent: Coalescent, n: int) -> Floats:
    """[i, j]: the rate of going from i + 1 carriers to j + 1. Loss and fixation leave the chain."""
    rates = Rates(coalescent, n)
    jumps = np.zeros((n + 1, n + 1))
    for boxes, events in zip(rates.shapes, rates.rows(n)[0][:, : n + 1], strict=True):
        jumps += _one_box(events) if len(boxes) == 1 else _several_boxes(events, boxes)
    np.fill_diagonal(jumps, 0)
    np.fill_diagonal(jumps, -jumps.sum(axis=1))
    return jumps[1:n, 1:n].copy()


def _one_box(events: Floats) -> Floats:
    """The jumps of a Λ-coalescent, whose events with k participants come at rate ``events[k]``.

    Which of the other carriers take part makes no difference to a gain. They are summed out one at
    a time, as lineages are from the merger rates. Losses are the gains of the other allele.
    """
    n = len(events) - 1
    sizes = np.arange(n + 1.0)
    gains, by_parent = np.zeros((n + 1, n + 1)), events / np.maximum(sizes, 1)
    for carriers in range(1, n):
        left = n - carriers + 1  # the parent, and those who lack the mutation
        gains[carriers, carriers + 1 :] = (carriers / left) * (sizes[2 : left + 1] * by_parent[2:])
        by_parent = (by_parent[:-1] * sizes[left:0:-1] + by_parent[1:] * sizes[1 : left + 1]) / left
    return gains + gains[::-1, ::-1]


def _several_boxes(events: Floats, boxes: tuple[float, ...]) -> Floats:
    """The jumps of a Ξ-coalescent, in time of order n³.

    An event removes some individuals at random, and the survivors' offspring replace them. Removing
    them one at a time lets the events of all sizes share the work, as in Horner's rule.
    """
    n = len(events) - 1
    carrying, lacking, offspring = _offspring(boxes, n)
    falling = np.cumprod(np.maximum(np.arange(n + 1.0)[:, None] - np.arange(len(boxes)), 0), axis=1)
    falling = np.c_[np.ones(n + 1), falling]  # [m, p]: the ways to draw p of m in order
    padded, parents = np.r_[events, np.zeros(len(boxes))], carrying + lacking
    carrier_draws, other_draws = falling[:, carrying], falling[:, lacking]

    # Row c is for c carriers among the survivors. The band is a view that starts it at column c.
    store = np.zeros((n + 1) * (n + 2))
    jumps, band = store[: (n + 1) ** 2].reshape(n + 1, n + 1), store.reshape(n + 1, n + 2)
    most_removed = int(np.flatnonzero(events).max(initial=1)) - 1
    for survivors in range(n - most_removed, n):
        removed = n - survivors
        draws = carrier_draws[: survivors + 1] * other_draws[survivors::-1]
        rates = padded[removed + parents] / np.maximum(falling[survivors, parents], 1)
        band[: survivors + 1, : removed + 1] += (draws * rates) @ offspring[removed]
        was_carrier = np.arange(1, survivors + 2)[:, None] / (survivors + 1)
        moved = was_carrier * jumps[: survivors + 1]
        jumps[1 : survivors + 2] *= 1 - was_carrier
        jumps[1 : survivors + 2] += moved
    return jumps


@functools.lru_cache(maxsize=4)
def _offspring(boxes: tuple[float, ...], n: int) -> tuple[Ints, Ints, list[Floats]]:
    """The numbers of parents with and without the mutation in each kind of event, and a table.

    ``table[removed][kind, gained]`` is the chance that the participants fill just so many boxes,
    and that ``gained`` of the new individuals are carriers. It is summed over which boxes the
    carriers have.
    """
    sets = box_sets(boxes, n)
    pairs = [
        (first, second, sets.copies[first] * ways)
        for (first, second, _), ways in zip(sets.moves.tolist(), sets.ways, strict=True)
    ]
    pairs += [(first, 0, sets.copies[first]) for first in range(1, len(sets.size))]
    kinds = defaultdict(list)
    for pair in pairs:
        kinds[sets.size[pair[0]], sets.size[pair[1]]].append(pair)

    removed, gained = np.tril_indices(n)
    table = np.zeros((len(kinds), len(removed)))
    for row, ((carrying, lacking), members) in zip(table, kinds.items(), strict=True):
        firsts, seconds, copies = map(list, zip(*members, strict=True))
        filled = (sets.cover[firsts].T * copies) @ sets.cover[seconds]
        fits = removed + carrying + lacking <= n
        carriers, others = gained[fits] + carrying, (removed - gained)[fits] + lacking
        row[fits] = filled[carriers, others] * np.exp(log_binomial(carriers + others, carriers))
    table[table < 1e-150] = 0
    carrying, lacking = np.array(list(kinds)).T
    return carrying, lacking, np.split(table, np.cumsum(np.arange(1, n)), axis=1)
