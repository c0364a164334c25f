"""A coalescent's rates, as the kernels for single or simultaneous mergers take them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from coalframe.coalescents.boxes import box_sets
from coalframe.coalescents.rates import Rates
from coalframe.core.errors import CoalframeError
from coalframe.estimators.stepping import simultaneous as xi
from coalframe.estimators.stepping.single import LUMP, SingleMergers


class Bands(NamedTuple):
    """A Λ's mergers are weighed one by one up to size ``fine``, then in bands of k / ``parts``."""

    fine: int
    parts: int


def merger_builder(rates: Rates, bands: Bands) -> Callable[[int], Any]:
    """A function from the most nodes of a configuration to a kernel's tuple, at the top level."""
    return _simultaneous(rates) if rates.simultaneous else _single(rates, bands)


def _single(rates: Rates, bands: Bands) -> Callable[[int], SingleMergers]:
    rows, tops = rates.rows(rates.n)
    totals, edges = rates.totals, [2]
    while edges[-1] <= rates.n:
        edges.append(edges[-1] + (1 if edges[-1] <= bands.fine else edges[-1] // bands.parts))

    def build(nodes: int) -> SingleMergers:
        return SingleMergers(
            rows.copy(),
            tops.copy(),
            totals,
            lost=np.zeros(nodes, np.int64),
            edges=np.array(edges),
            partial=np.zeros(rates.n + 1),
            lumps=np.zeros(nodes * len(edges), LUMP),
            ends=np.zeros(nodes * len(edges)),
            used=np.zeros(16, np.int64),
        )

    return build


def _simultaneous(rates: Rates) -> Callable[[int], xi.SimultaneousMergers]:
    n = rates.n
    if n > xi.MAX_LINEAGES:
        raise CoalframeError(
            f"is and flow take at most {xi.MAX_LINEAGES:,} lineages under simultaneous mergers, "
            f"and the sample has {n:,}; smc and chain take more"
        )
    sets: list[tuple] = []
    moves: list[tuple] = []
    covers = []
    for shape, boxes in enumerate(rates.shapes):
        own, offset = box_sets(boxes, n), len(sets)
        covers.append(own.cover)
        for after, size in enumerate(own.size):
            first, arriving = len(moves), own.moves[:, 2] == after
            for (before, taken, _), ways in zip(
                own.moves[arriving], own.ways[arriving], strict=True
            ):
                moves.append((ways, offset + before, offset + taken))
            sets.append((shape, size, first, len(moves)))
    m = np.arange(n + 1)
    factorials = np.exp(gammaln(m + 1) - m * math.log(max(n / math.e, 1)))
    scaled = np.concatenate(covers) / factorials
    rows, tops = rates.rows(n)
    totals = rates.totals

    def build(nodes: int) -> xi.SimultaneousMergers:
        if nodes * len(sets) * n > 1e8:
            raise CoalframeError(
                "this Ξ has too many unequal boxes for a sample with so many haplotypes; try pac"
            )
        return xi.SimultaneousMergers(
            rows.copy(),
            tops.copy(),
            totals,
            lost=np.zeros(nodes, np.int64),
            sets=np.array(sets, xi.BOX_SET),
            moves=np.array(moves, xi.MOVE),
            covers=scaled,
            factorials=factorials,
            taus=np.zeros((nodes + 1, n + 1)),
            terms=np.zeros((nodes, len(sets), n + 1)),
            sums=np.zeros((nodes + 1, len(sets), n + 1)),
            outcomes=np.zeros(len(sets) * n, xi.OUTCOME),
            ends=np.zeros(len(sets) * n),
            used=np.zeros(16, np.int64),
        )

    return build
