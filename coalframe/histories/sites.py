"""Which of a problem's sites are interchangeable, and which conflict."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.histories.problem import Problem

_BLOCK = 1024  # alleles that are compared with all the others at once


def invariant_groups(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """The kind, allele and size of each group of interchangeable invariant sites."""
    sites, _, sizes = grouped_sites(problem)
    return problem.loci.kind[sites].astype(np.int64), _fitting_alleles(problem, sites), sizes


def grouped_sites(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """One site of each group; each site's group, or -1 if it varies; and the groups' sizes.

    A group's sites are of one kind and allele, and are missing in the same haplotypes.
    """
    groups = np.zeros(len(problem.loci), np.int32)
    groups[problem.segregating] = -1
    sites = np.flatnonzero(groups == 0)
    keys = problem.loci.kind[sites].astype(np.int64) * 256 + _fitting_alleles(problem, sites)
    keys *= len(sites) + 1
    if problem.missing:
        holed = problem.haplotypes.max(axis=0)[sites] >= problem.ends.shape[1]
        columns = np.ascontiguousarray(problem.haplotypes[:, sites[holed]].T)
        columns = columns.view(f"V{columns.shape[1]}").ravel()
        keys[holed] += 1 + np.unique(columns, return_inverse=True)[1]
    distinct, sizes = np.unique(keys, return_counts=True)
    groups[sites], examples = distinct.searchsorted(keys), np.zeros(len(sizes), np.int64)
    examples[groups[sites]] = sites
    return examples, groups, sizes


def _fitting_alleles(problem: Problem, sites: Ints) -> Ints:
    """For each invariant site, the allele that fits every haplotype; of several, the likeliest."""
    table, ends = problem.haplotypes, problem.ends
    alleles = (table.min(axis=0) if problem.missing else table[0])[sites].astype(np.int64)
    for i in np.flatnonzero(alleles >= ends.shape[1]):
        fits = ends[table[:, sites[i]]].all(axis=0)
        alleles[i] = (
            fits * (1 + np.exp(problem.loci.log_roots[problem.loci.kind[sites[i]]]))
        ).argmax()
    return alleles


def guessed(problem: Problem) -> Array:
    """The segregating sites, with each missing allele taken from the nearest haplotype."""
    return problem.remember(guessed, lambda: _guess(problem))


def _guess(problem: Problem) -> Array:
    table, ends = problem.haplotypes[:, problem.segregating], problem.ends
    known, filled = table < ends.shape[1], table.copy()
    for row in np.flatnonzero(~known.all(axis=1)):
        shared = known & known[row]
        distances = (((table != table[row]) & shared).sum(axis=1) + 0.5) / (shared.sum(axis=1) + 1)
        holes = np.flatnonzero(~known[row])
        codes, offered = table[row, holes], table[distances.argsort(kind="stable")][:, holes]
        fits = np.c_[ends, np.zeros((len(ends), len(ends)), np.uint8)][codes, offered] > 0
        nearest = offered[fits.argmax(axis=0), np.arange(len(holes))]
        filled[row, holes] = np.where(fits.any(axis=0), nearest, ends[codes].argmax(axis=1))
    return filled


def contested(problem: Problem) -> Array:
    """For each segregating site, whether it and some other need a recurrent mutation.

    Each allele is taken against all the others at its site.
    """
    from scipy.sparse import csr_array  # slow to load

    table = guessed(problem)
    rows, sites = np.nonzero(table != table[0])
    splits, column = np.unique(sites * 256 + table[rows, sites], return_inverse=True)
    carriers = csr_array((np.ones(len(rows), np.int32), (column, rows)), (len(splits), len(table)))
    sizes, clashing = np.bincount(column), np.zeros(len(splits), bool)
    for first in range(0, len(splits), _BLOCK):
        both = (carriers[first : first + _BLOCK] @ carriers.T).tocoo()
        apart = (both.data < sizes[first + both.row]) & (both.data < sizes[both.col])
        clashing[both.col[apart]] = True
    return np.isin(np.arange(table.shape[1]), splits[clashing] // 256)
