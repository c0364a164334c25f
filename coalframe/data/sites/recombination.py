"""A test of recombination: whether sites that lie close together conflict less than distant ones.

Repeated mutation makes conflicts too, but without regard to distance. The idea is that of the PHI
test (Bruen, Philippe and Bryant 2006). Here a site changes places only with others that have about
as many carriers and conflicts, so that a region of slow sites does not pass for a block.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.notices import Notice, notices
from coalframe.data.parsing.messages import USE_SPECTRUM
from coalframe.data.sites.variation import Patterns

LEVEL = 0.005  # the p-value up to which the data count as recombining
_MOST_SITES = 1000
_ALIKE = 6  # sites in a group that are permuted among themselves
_PERMUTATIONS, _ENOUGH = 999, 20  # it stops once so many orders are as extreme as the data


def recombination_p_value(found: Patterns) -> float | None:
    """By permuting the order of the sites. It is None if no two sites conflict."""
    # Neighbours with the very same carriers may be one event, so they count once.
    order = found.pattern[np.diff(found.pattern, prepend=-1) != 0]
    order = order[:: max(-(-len(order) // _MOST_SITES), 1)]
    sides = found.derived[order].astype(np.float32), found.ancestral[order].astype(np.float32)
    clashes = np.all([a @ b.T > 0 for a in sides for b in sides], axis=0)
    if not clashes.any():
        return None
    count, reach = len(order), math.isqrt(len(order))
    first, second = np.nonzero(np.tri(count, k=-1) - np.tri(count, k=-1 - reach))
    rarer, rng = np.minimum(*(side.sum(axis=1) for side in sides)), np.random.default_rng(0)
    bands = np.lexsort([rng.random(count), rarer]).argsort() * math.isqrt(reach) // count
    alike = np.lexsort([rng.random(count), clashes.sum(axis=1), bands])
    groups = np.arange(count) // _ALIKE

    def among_neighbours(places: Array) -> float:
        return float(clashes[places[first], places[second]].sum())

    places, extreme = np.arange(count), 0
    observed = among_neighbours(places)
    for tried in range(1, _PERMUTATIONS + 1):
        places[alike] = alike[np.argsort(groups + rng.random(count))]
        extreme += among_neighbours(places) <= observed
        if extreme == _ENOUGH:
            return extreme / tried
    return (1 + extreme) / (1 + _PERMUTATIONS)


def several_trees(notes: Iterable[str]) -> list[Notice]:
    """Those of the notes which say that the sites do not share one genealogy."""
    return [note for note in notices(notes) if note.code in ("recombination", "several-contigs")]


def recombination_notes(p_value: float | None) -> list[Notice]:
    """A warning if the test finds recombination."""
    if p_value is None or p_value > LEVEL:
        return []
    words = (
        f"The sequences seem to recombine: distant sites conflict more often than close ones (p = "
        f"{p_value:g}, by permutation). Every model here assumes one tree for all sites."
    )
    return [Notice("recombination", words, f"{USE_SPECTRUM}.")]
