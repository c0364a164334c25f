"""The array form of a CSD, in which the next haplotype is an imperfect copy of an earlier one."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.histories.problem import Problem
from coalframe.histories.sites import invariant_groups

LOG_ZERO = -1e5  # stands for log 0, which would turn sums of products into NaN
_MAX_CELLS = 150_000_000


def _floored(logs: Floats) -> Floats:
    return np.maximum(logs, LOG_ZERO)


def _indices(values: Ints) -> Ints:
    return np.asarray(values, dtype=np.int64)


@attrs.frozen(eq=False)
class Copying:
    """π(h | n lineages) = Σ_g (n_g / n) Σ_i w[n, i] ∏_l M[first[n] + i, kind of l][g_l, h_l].

    ``log_matrices`` is log M, with axes [matrix, kind of site, allele of g, allele of h], padded
    like ``problem.loci.changes``. ``first`` and ``log_weights`` (log w) have a row for each n from
    0 to ``problem.n - 1``; row 0 is never used.
    """

    log_matrices: Floats = attrs.field(converter=_floored)
    first: Ints = attrs.field(converter=_indices)
    log_weights: Floats = attrs.field(converter=_floored)

    def check(self, problem: Problem, owner: object) -> Copying:
        """Refuse arrays that would send a kernel out of bounds, or that hold a NaN."""
        fits = (
            self.log_matrices.shape[1:] == problem.loci.changes.shape
            and self.log_weights.ndim == 2
            and self.first.shape == self.log_weights.shape[:1]
            and len(self.first) >= problem.n
            and self.first.min() >= 0
            and self.first.max() + self.log_weights.shape[1] <= len(self.log_matrices)
        )
        if not (fits and (self.log_matrices < np.inf).all() and (self.log_weights < np.inf).all()):
            raise CoalframeError(
                f"{owner}: its Copying arrays must be free of NaN, with matrices of shape "
                f"(any, {problem.loci.changes.shape}) and {problem.n} rows of first and weights"
            )
        return self

    def by_distance(self, problem: Problem, distances: Ints) -> Floats | None:
        """[matrix, i]: the log of ∏_l M for a pair that differs at ``distances[i]`` sites.

        None, unless the distance is all that matters.
        """
        _, kinds, alleles, _ = self.log_matrices.shape
        if kinds > 1 or alleles < 2:
            return None
        same, other = self.log_matrices[:, 0, 0, 0], self.log_matrices[:, 0, 0, 1]
        expected = np.where(np.eye(alleles), same[:, None, None], other[:, None, None])
        if not np.allclose(self.log_matrices[:, 0], expected, rtol=0, atol=1e-11):
            return None
        return np.outer(same, len(problem.loci) - distances) + np.outer(other, distances)

    def mix(self, log_products: Floats, low: int, high: int) -> Floats:
        """[n - low, pair]: log Σ_i w[n, i] × product[first[n] + i, pair], for n below ``high``."""
        first, width = self.first[low:high], self.log_weights.shape[1]
        window = log_products[first.min() : first.max() + width]
        weights = np.full((high - low, len(window)), -np.inf)
        places = (first - first.min())[:, None] + np.arange(width)
        np.put_along_axis(weights, places, self.log_weights[low:high], axis=1)
        heaviest = np.maximum(weights.max(axis=0), LOG_ZERO)
        terms = window + heaviest[:, None]
        scale = terms.max(axis=0)
        # einsum, not a matrix product: BLAS would start threads that the caller did not allow.
        sums = np.einsum("ni,ip->np", _exp(weights - heaviest), _exp(terms - scale))
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(sums) + scale, LOG_ZERO)


def _exp(logs: Floats) -> Floats:
    return np.exp(np.maximum(logs, -350)) * (logs > -350)  # so that no product is subnormal


def level_blocks(n: int, longest: int) -> list[tuple[int, int]]:
    """Ranges that cover the levels from 1 to n - 1. Within one, a CSD changes little."""
    edges = [1]
    while edges[-1] < n:
        edges.append(min(edges[-1] + max(1, min(edges[-1] // 8, longest)), n))
    return list(itertools.pairwise(edges))


class Pairs(NamedTuple):
    """``log_products[matrix, column[h, g]]`` is log ∏_l M[g_l, h_l] for the sample's haplotypes."""

    column: Array
    log_products: Floats


def sample_pairs(copying: Copying, problem: Problem) -> Pairs:
    logs, sites = copying.log_matrices, problem.segregating
    table, kind = problem.haplotypes[:, sites], problem.loci.kind[sites]
    size = len(table)
    if copying.by_distance(problem, np.zeros(1, dtype=int)) is not None:
        distances = np.array([np.count_nonzero(table != row, axis=1) for row in table])
        distinct, index = np.unique(distances, return_inverse=True)
        products = copying.by_distance(problem, distinct)
        assert products is not None
        return Pairs(index.reshape(size, size).astype(np.uint32), products)
    if size**2 * len(logs) > _MAX_CELLS:
        raise CoalframeError(
            f"{size:,} haplotypes are too many for pac under this mutation model; "
            "one with a single symmetric matrix, such as jc69, has no such limit"
        )
    kinds, alleles, copies = invariant_groups(problem)
    constant = logs[:, kinds, alleles, alleles] @ copies
    has = (table[:, :, None] == np.arange(logs.shape[2])).reshape(size, -1).astype(float)
    products = np.array([has @ matrix[kind, table].reshape(size, -1).T for matrix in logs])
    every = np.arange(size**2, dtype=np.uint32).reshape(size, size)
    return Pairs(every, products.reshape(len(logs), -1) + constant[:, None])
