"""A rough age of a sample's root, from the distances between its sequences."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Floats

_LEAST_MUTATIONS = 0.5
# Without a known clock, the root's age over the span of the dates: at least, if the dates say
# nothing, and at most.
_LEAST_SPANS, _USUAL_SPANS, _MOST_SPANS = 1.0, 5.0, 30.0


def rough_depth(
    table: Array, known: Array, rooted: bool, ages: Floats, cohorts: Array, rate: float | None
) -> float:
    """In mutations along one lineage, or in years if there are several ``ages``.

    ``table[haplotype, site]`` holds alleles, which count only where they are ``known``.
    ``cohorts[date, haplotype]`` counts the sequences, and ``rate`` is the clock's, if known.
    """

    def distances(row: int) -> Floats:
        return ((table != table[row]) & known & known[row]).sum(axis=1).astype(float)

    if rooted:
        heights = (table != 0).sum(axis=1).astype(float)
    else:  # the root is put halfway along the longest path
        first = distances(int(distances(0).argmax()))
        heights = np.maximum(first, distances(int(first.argmax()))) - first.max() / 2
    counts = cohorts.sum(axis=0)
    height = max(float(counts @ heights / counts.sum()), _LEAST_MUTATIONS)
    if len(ages) == 1:
        return height
    sizes, span = cohorts.sum(axis=1), float(ages[-1])
    mean_age = float(sizes @ ages / sizes.sum())
    if rate is not None:
        return max(height / rate + mean_age, span)
    slope = float((mean_age - ages) @ cohorts @ heights / (sizes @ (ages - mean_age) ** 2))
    spans = (height / slope + mean_age) / span if slope > 0 else _USUAL_SPANS
    return span * min(max(spans, _LEAST_SPANS), _MOST_SPANS)
