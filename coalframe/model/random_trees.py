"""Random genealogies under any coalescent.

A coalescent is consistent: m lineages behave as any m among N. So events are drawn for N slots,
some of them empty, and N is halved whenever half are. That takes the rates of log n levels only,
and time linear in n.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates

Uniform = Callable[[], float]
_EMPTY = -1


class Genealogy(NamedTuple):
    """Nodes 0 … n - 1 are the leaves. A parent comes after its children, so the root is last."""

    parents: list[int]  # the root is its own
    times: list[float]


class _Level(NamedTuple):
    slots: int
    cumulative: list[float]  # rates, of the kinds of event in ``events``
    events: list[tuple[int, int]]  # (shape, participants)


def uniforms(rng: np.random.Generator) -> Uniform:
    """Uniform numbers one at a time, at a tenth of the cost of asking the generator for each."""

    def stream() -> Iterator[float]:
        size = 64
        while True:
            yield from rng.random(size).tolist()
            size = min(4 * size, 65_536)

    return stream().__next__


def pick(cumulative: list[float], uniform: float) -> int:
    """An index, with chance in proportion to its step in a cumulative sum."""
    return bisect.bisect_right(cumulative, uniform * cumulative[-1], hi=len(cumulative) - 1)


class Genealogies:
    """Draws genealogies of ``n`` leaves. Time is in mean pair coalescence times."""

    def __init__(self, coalescent: Coalescent, n: int) -> None:
        rates = Rates(coalescent, n)
        self._n, self._levels = n, []
        self._boxes = [list(itertools.accumulate(boxes)) for boxes in rates.shapes]
        while n > 1:
            rows = rates.rows(n)[0]
            shapes, sizes = np.nonzero(rows)
            events = list(zip(shapes.tolist(), sizes.tolist(), strict=True))
            self._levels.append(_Level(n, rows[shapes, sizes].cumsum().tolist(), events))
            n //= 2

    def draw(self, uniform: Uniform) -> Genealogy:
        tree = Genealogy(list(range(self._n)), [0.0] * self._n)
        lineages, time = list(range(self._n)), 0.0
        for size, cumulative, events in self._levels:
            alive = len(lineages)
            slots = lineages + [_EMPTY] * (size - alive)
            while alive > size // 2:
                time -= math.log1p(-uniform()) / cumulative[-1]
                shape, participants = events[pick(cumulative, uniform())]
                for group in _groups(slots, participants, self._boxes[shape], uniform):
                    if len(group) > 1:
                        _merge(tree, slots, group, time)
                        alive -= len(group) - 1
            lineages = [node for node in slots if node != _EMPTY]
        return tree


def _groups(slots: list[int], count: int, boxes: list[float], uniform: Uniform) -> list[list[int]]:
    """Shuffle ``count`` random slots to the front, and throw those in use into boxes."""
    groups: list[list[int]] = [[] for _ in boxes]
    for i in range(count):
        j = i + int(uniform() * (len(slots) - i))
        slots[i], slots[j] = slots[j], slots[i]
        if slots[i] != _EMPTY:
            groups[pick(boxes, uniform()) if len(boxes) > 1 else 0].append(i)
    return groups


def _merge(tree: Genealogy, slots: list[int], group: list[int], time: float) -> None:
    parent = len(tree.parents)
    tree.parents.append(parent)
    tree.times.append(time)
    for slot in group:
        tree.parents[slots[slot]], slots[slot] = parent, _EMPTY
    slots[group[0]] = parent
