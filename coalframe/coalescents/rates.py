"""The rates of one coalescent up to a sample size, in the forms that algorithms need."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import gammaln

from coalframe.coalescents import rows as kernels
from coalframe.coalescents.base import Coalescent, Part
from coalframe.coalescents.boxes import box_sets, occupancy
from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import shares
from coalframe.core.errors import CoalframeError

_BLOCK = 64  # levels whose rates are held at once
_NO_LOSSES = np.zeros((0, 0))


def log_binomial(n: int | Ints, k: int | Ints) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


class Rates:
    """Merger rates for up to ``n`` lineages, in memory linear in ``n``.

    Parts with the same boxes are added up into one *shape*; a Λ-coalescent has the one shape
    ``(1.0,)``. A shape's row holds, for each k, the rate of its events with k participants.
    """

    def __init__(self, coalescent: Coalescent, n: int) -> None:
        self.coalescent = coalescent
        self.n = max(n, 2)
        parts = coalescent.parts()
        shares([part.weight for part in parts], f"{coalescent}: the weights of its parts")
        self._parts: dict[tuple[float, ...], list[Part]] = {}
        for part in parts:
            if part.weight > 0:
                self._parts.setdefault(part.boxes, []).append(part)
        self.shapes = tuple(self._parts)
        self.simultaneous = self.shapes != ((1.0,),)
        self.log_rates = functools.lru_cache(maxsize=256)(self._log_rates)

    def _log_rates(self, n: int) -> Floats:
        """[shape, k]: the log rate of the events in which a given k of n take part."""
        table = np.full((len(self.shapes), n + 1), -np.inf)
        for row, parts in zip(table, self._parts.values(), strict=True):
            for part in parts:
                row[2:] = np.logaddexp(row[2:], math.log(part.speed) + _checked_rates(part, n))
        return table

    def rows(self, n: int) -> tuple[Floats, Ints]:
        """New rows for level n, and the last non-zero index of each, for a kernel to walk down."""
        rows = np.zeros((len(self.shapes), n + 2))
        rows[:, :-1] = np.exp(self.log_rates(n) + log_binomial(n, np.arange(n + 1)))
        rows[rows < 1e-300] = 0
        return rows, np.array([np.flatnonzero(row).max(initial=2) for row in rows])

    def some(self, n: int, k: Ints) -> Floats:
        """[shape, k]: a part of the `rows` for level n, at a cost that does not grow with n."""
        ways = log_binomial(n, k)
        return np.array(
            [
                sum(part.speed * np.exp(part.measure.log_rates(n, k) + ways) for part in parts)
                for parts in self._parts.values()
            ]
        )

    @functools.cached_property
    def joins(self) -> Floats:
        """[shape, k, j]: the chance that k participants end as j + 1 lineages."""
        joins = np.zeros((len(self.shapes), self.n + 1, max(map(len, self.shapes))))
        for table, boxes in zip(joins, self.shapes, strict=True):
            table[:, : len(boxes)] = occupancy(boxes, self.n)
        return joins

    @functools.cached_property
    def _sweep(self) -> tuple[Floats, Floats]:
        fewer = np.arange(self.joins.shape[2]) + 1 < np.arange(self.n + 1)[:, None]
        totals, pairs = np.zeros(self.n + 1), np.zeros(self.n + 1)
        merging = (self.joins * fewer).sum(axis=2)
        rows, tops = self.rows(self.n)
        for top in range(self.n, 1, -1024):  # in stretches, so that Ctrl-C is heard
            kernels.total_rates(rows, tops, top, max(top - 1024, 1), merging, totals, pairs)
        return totals, pairs

    @property
    def totals(self) -> Floats:
        """g_m, the total rate of mergers among m lineages, for m = 0 … n."""
        return self._sweep[0]

    @property
    def pair_rates(self) -> Floats:
        """λ_{m,2} of a Λ-coalescent, for m = 0 … n."""
        return self._sweep[1]

    def losses(self) -> Iterator[tuple[int, Floats]]:
        """The block-counting rates, from the lowest level up, a block of levels at a time.

        In each pair (low, block), ``block[i, r]`` is the rate of losing r of low + 1 + i lineages.
        """
        return self._ascend(*self.rows(self.n), self.n, 1)

    def _ascend(self, rows: Floats, tops: Ints, n: int, low: int) -> Iterator[tuple[int, Floats]]:
        """Rows only walk down, so keep a few on the way and walk each stretch again."""
        if n - low <= _BLOCK:
            block = np.zeros((n - low, tops.max()))
            kernels.walk_down(rows, tops, n, low, self.joins, block)
            yield low, block
            return
        stretch = max(_BLOCK, math.ceil((n - low) / 32))
        kept = []
        for top in range(n, low, -stretch):
            bottom = max(top - stretch, low)
            kept.append((rows[:, : tops.max() + 2].copy(), tops.copy(), top, bottom))
            kernels.walk_down(rows, tops, top, bottom, self.joins, _NO_LOSSES)
        while kept:
            yield from self._ascend(*kept.pop())

    def mergers(self, counts: Sequence[int]) -> tuple[Ints, Floats]:
        """Every merger within classes of these sizes: how many each class loses, and the log rate.

        The rate is that of all the set partitions with this outcome together.
        """
        n = sum(counts)
        if self.simultaneous:
            rates = self._simultaneous(counts)
            rates.flat[0] = 0
            lost = np.zeros((np.count_nonzero(rates), len(counts)), dtype=np.int64)
            lost[:, np.array(counts) > 1] = np.argwhere(rates > 0)
            return lost, np.log(rates[rates > 0])
        sizes = np.concatenate([np.arange(2, count + 1) for count in counts])
        owners = np.repeat(np.arange(len(counts)), np.array(counts) - 1)
        log_rates = self.log_rates(n)[0, sizes] + log_binomial(np.array(counts)[owners], sizes)
        lost = np.zeros((len(sizes), len(counts)), dtype=np.int64)
        lost[np.arange(len(sizes)), owners] = sizes - 1
        return lost[log_rates > -np.inf], log_rates[log_rates > -np.inf]

    def _simultaneous(self, counts: Sequence[int]) -> Floats:
        """Each class fills boxes of its own, so the sum is a convolution over sets of boxes."""
        n = sum(counts)
        active = [count for count in counts if count > 1]  # axes; singletons lose nothing
        lost = sum(np.ix_(*map(np.arange, active)), np.zeros(active, dtype=np.int64))
        total = np.zeros(active)
        for boxes, log_rates in zip(self.shapes, self.log_rates(n), strict=True):
            sets = box_sets(boxes, self.n)
            ways = np.zeros(len(sets.size))
            ways[0] = 1
            for count in counts:
                taking = np.arange(count) + sets.size[:, None]  # [set, lost]
                possible = taking <= count
                taking = np.minimum(taking, count)
                chosen = np.exp(log_binomial(count, taking)) * possible
                chosen *= np.take_along_axis(sets.cover, taking, axis=1)
                grown = np.zeros((*ways.shape, count))
                grown[..., 0] = ways
                for (before, taken, after), copies in zip(sets.moves, sets.ways, strict=True):
                    grown[after] += np.multiply.outer(ways[before], copies * chosen[taken])
                ways = grown if count > 1 else grown[..., 0]
            padded = np.r_[log_rates, np.full(len(boxes), -np.inf)]
            with np.errstate(divide="ignore"):
                for size, table in zip(sets.size, ways, strict=True):
                    total += np.exp(np.log(table) + padded[lost + size])
        return total


def _checked_rates(part: Part, n: int) -> Floats:
    """A measure's log rates at level n, unless they cannot be those of a probability measure."""
    k = np.arange(2, n + 1)
    rates = np.asarray(part.measure.log_rates(n, k), dtype=float)
    if rates.shape != k.shape or not (rates < np.inf).all():
        raise CoalframeError(
            f"{part.measure}: log_rates({n}, k) must give a number or -inf for each k"
        )
    pair = np.exp(np.minimum(rates + log_binomial(n - 2, k - 2), 600)).sum() if n > 1 else 1.0
    if abs(pair - 1) > 1e-6:
        raise CoalframeError(
            f"{part.measure}: by its rates at n = {n}, a pair merges at rate {pair:.8g}, not 1"
        )
    return rates
