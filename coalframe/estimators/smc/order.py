"""The order in which the sequences are added."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Ints
from coalframe.genealogies.chain.target import Target


def adding_order(target: Target, years_a_mutation: float) -> Ints:
    """The leaves, each as far as can be from all those before it, and then their copies.

    A sequence on a long branch changes the genealogy most, so it comes while that is small and
    quick to move. Distance counts mutations, and the time between dates in expected mutations.
    """
    kinds, first, kind_of, counts = np.unique(
        np.c_[target.leaves, target.dates],
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    alleles, ages = target.guessed[kinds[:, 0]], target.ages[kinds[:, 1]] / years_a_mutation
    distances, order = np.full(len(kinds), np.inf), [0]
    while len(order) < len(kinds):
        apart = (alleles != alleles[order[-1]]).sum(axis=1) + np.abs(ages - ages[order[-1]])
        distances = np.minimum(distances, apart)
        distances[order[-1]] = -np.inf
        across = np.ones(len(kinds), bool)
        if target.rooted and len(order) == 1:  # with this, no later leaf must join above the root
            across = ~(alleles & alleles[0]).any(axis=1)
        order.append(int(np.where(across, distances, -np.inf).argmax()))
    # Each kind's copies are spread evenly over the rest.
    by_kind = np.argsort(kind_of.ravel(), kind="stable")
    shares = (np.arange(target.n) - np.repeat(counts.cumsum() - counts, counts)) / counts.repeat(
        counts
    )
    return np.r_[first[order], by_kind[np.argsort(shares, kind="stable")][len(kinds) :]]
