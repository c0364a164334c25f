"""Random genealogies under any coalescent.

A coalescent is consistent: m lineages behave as any m among N. So events are drawn for N slots,
some of them empty, and N is halved whenever half are. That takes the rates of log n levels only,
and time linear in n.

Events are drawn on the *clock*, the integral of the demography's speed, where rates are constant.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates
from coalframe.demography.base import Demography

Uniform = Callable[[], float]
_EMPTY = -1
_ENDLESS = 1e200  # a clock past this may have been capped, and leaves no two lineages apart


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
    """Draws genealogies with ``sizes[i]`` leaves at the time ``ages[i]``, which rise from 0."""

    def __init__(
        self,
        coalescent: Coalescent,
        demography: Demography,
        ages: Sequence[float],
        sizes: Sequence[int],
    ) -> None:
        n, self._ages, self._sizes = sum(sizes), list(ages), sizes
        self._pieces = demography.pieces()
        clocks = self._pieces.integral(np.array(ages))
        self._clocks = clocks.tolist()
        self._spans = [*np.where(clocks[1:] > _ENDLESS, np.inf, np.diff(clocks)).tolist(), math.inf]
        rates = Rates(coalescent, n)
        self._n, self._levels = n, []
        self._boxes = [list(itertools.accumulate(boxes)) for boxes in rates.shapes]
        while n > 1:
            rows = rates.rows(n)[0]
            shapes, taking = np.nonzero(rows)
            events = list(zip(shapes.tolist(), taking.tolist(), strict=True))
            self._levels.append(_Level(n, rows[shapes, taking].cumsum().tolist(), events))
            n //= 2

    def draw(self, uniform: Uniform) -> Genealogy:
        tree = Genealogy(list(range(self._n)), np.repeat(self._ages, self._sizes).tolist())
        lineages: list[int] = []
        entered, ends = 0, [*self._ages[1:], math.inf]
        for i, size in enumerate(self._sizes):
            lineages += range(entered, entered + size)
            entered, first = entered + size, len(tree.times)
            lineages = self._coalesce(tree, lineages, self._spans[i], uniform)
            if self._ages[i] or not self._pieces.constant:
                times = self._pieces.inverse(self._clocks[i] + np.array(tree.times[first:]))
                tree.times[first:] = np.maximum.accumulate(
                    times.clip(self._ages[i], ends[i])
                ).tolist()
        return tree

    def _coalesce(
        self, tree: Genealogy, lineages: list[int], span: float, uniform: Uniform
    ) -> list[int]:
        """Add the mergers of this much of the clock, from 0. Returns the lineages that are left."""
        clock = 0.0
        for size, cumulative, events in self._levels:
            alive = len(lineages)
            if alive <= size // 2:
                continue
            slots = lineages + [_EMPTY] * (size - alive)
            while alive > size // 2:
                clock -= math.log1p(-uniform()) / cumulative[-1]
                if clock >= span:
                    return [node for node in slots if node != _EMPTY]
                shape, participants = events[pick(cumulative, uniform())]
                for group in _groups(slots, participants, self._boxes[shape], uniform):
                    if len(group) > 1:
                        _merge(tree, slots, group, clock)
                        alive -= len(group) - 1
            lineages = [node for node in slots if node != _EMPTY]
        return lineages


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
