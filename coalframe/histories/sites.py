"""Which of a problem's sites are interchangeable, and which conflict."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Ints, column_counts
from coalframe.histories.problem import Problem

_NEAREST = 100  # haplotypes, from which a missing allele may be taken
_BLOCK = 1024  # alleles that are compared with all the others at once


def invariant_groups(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """The kind, allele and size of each group of interchangeable invariant sites."""
    sites, _, sizes = grouped_sites(problem)
    return problem.loci.kind[sites].astype(np.int64), _fitting_alleles(problem, sites), sizes


def grouped_sites(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """One site of each group; each site's group, or -1 if it varies; and the groups' sizes.

    A group's sites are of one kind and allele, and are missing in the same haplotypes.
    """
    return problem.remember(grouped_sites, lambda: _group(problem))


def pattern_sites(problem: Problem) -> Ints:
    """The varying sites, and then one site of each group of the others."""
    return np.r_[problem.segregating, grouped_sites(problem)[0]]


def _group(problem: Problem) -> tuple[Ints, Ints, Ints]:
    groups = np.zeros(len(problem.loci), np.int32)
    groups[problem.segregating] = -1
    sites = np.flatnonzero(groups == 0)
    keys = problem.loci.kind[sites].astype(np.int64) * 256 + _fitting_alleles(problem, sites)
    # Each haplotype gives new numbers to the sites that it lacks, in the order of their old ones.
    numbers, used = np.zeros(len(groups), np.int64), 1
    for row in problem.haplotypes[::-1] if problem.missing else ():
        holes = np.flatnonzero(row >= problem.ends.shape[1])
        pairs = row[holes].astype(np.int64) * used + numbers[holes]
        classes, ranks = np.unique(pairs, return_inverse=True)
        numbers[holes], used = used + ranks, used + len(classes)
    keys = keys * used + numbers[sites]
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
    """The work follows the alleles that are not the commonest, which in genomes are few."""
    table, ends = problem.haplotypes.take(problem.segregating, axis=1), problem.ends
    if not problem.missing or not table.size:
        return table
    from scipy.sparse import csr_array  # slow to load

    known, filled = table < ends.shape[1], table.copy()
    tallies = [column_counts(table == allele) for allele in range(ends.shape[1])]
    usual, by_site = np.argmax(tallies, axis=0), np.ascontiguousarray(table.T)
    unusual = csr_array(known & (table != usual.astype(np.uint8)), dtype=np.int32)
    seen, allowed = known.sum(axis=1), np.c_[ends, np.zeros((len(ends), len(ends)), np.uint8)]
    for row in np.flatnonzero(seen < table.shape[1]):
        own = np.flatnonzero(known[row] & (table[row] != usual))
        theirs, common = by_site[own], known[row] & (table[row] == usual)
        differing = column_counts((theirs != table[row, own, None]) & (theirs < ends.shape[1]))
        holes = np.flatnonzero(~known[row])
        shared = seen - column_counts(by_site[holes] < ends.shape[1])
        distances = (differing + unusual @ common.astype(np.int32) + 0.5) / (shared + 1)
        nearest = np.argpartition(distances, min(_NEAREST, len(table) - 1))[: _NEAREST + 1]
        nearest = nearest[np.lexsort((nearest, distances[nearest]))]
        codes = table[row, holes]
        offered = np.vstack([table[np.ix_(nearest, holes)], usual[holes], ends[codes].argmax(1)])
        filled[row, holes] = offered[allowed[codes, offered].argmax(axis=0), np.arange(len(holes))]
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
