"""Which of a problem's sites are interchangeable, and which conflict."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.histories.problem import Problem


def invariant_groups(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """The kind, allele and size of each group of interchangeable invariant sites."""
    codes = problem.loci.kind.astype(np.int64) * 256 + problem.haplotypes[0]
    distinct, sizes = np.unique(np.delete(codes, problem.segregating), return_counts=True)
    return distinct // 256, distinct % 256, sizes


def contested(problem: Problem) -> Array:
    """For each segregating site, whether it and some other need a recurrent mutation.

    Each allele is taken against all the others at its site.
    """
    table = problem.haplotypes[:, problem.segregating]
    rows, sites = np.nonzero(table != table[0])
    splits, column = np.unique(sites * 256 + table[rows, sites], return_inverse=True)
    carriers = np.zeros((len(table), len(splits)), np.float32)
    carriers[rows, column] = 1
    sizes, clashing = carriers.sum(axis=0), np.zeros(len(splits), dtype=bool)
    for start in range(0, len(splits), 512):
        block = slice(start, start + 512)
        shared = carriers[:, block].T @ carriers
        clashing[block] = ((shared > 0) & (shared < sizes) & (shared < sizes[block, None])).any(1)
    return np.isin(np.arange(table.shape[1]), splits[clashing] // 256)
