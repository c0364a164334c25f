"""The genealogies of unlinked loci in one population, which share its large events.

All the loci's lineages take part in the events of one coalescent, but only those of the same locus
can merge. Events are drawn as in `random_trees`, for a number of slots that halves as they empty.
"""

from __future__ import annotations

import numpy as np

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Floats
from coalframe.demography.base import Demography
from coalframe.model.unlinked_edges import LEAVES, LOCUS, START, draw_edges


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
    draw_edges(n, *tables, *scratch, stream, edges)
    lengths = np.diff(demography.pieces().inverse(edges[:, :, START:].ravel()).reshape(-1, 2))
    places = (np.arange(sets)[:, None] * loci + edges[:, :, LOCUS]) * n + edges[:, :, LEAVES]
    sums = np.bincount(places.astype(int).ravel(), lengths.ravel(), sets * loci * n)
    return sums.astype(float).reshape(sets, loci, n)
