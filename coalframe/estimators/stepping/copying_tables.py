"""A proposal's arrays, as the kernels' guides take them."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.csds.base import distance_bound
from coalframe.csds.copying import level_blocks
from coalframe.estimators.stepping.copying import FLOOR, PAIR, HammingGuide, MatrixGuide
from coalframe.estimators.stepping.engine import Guide, possible_changes
from coalframe.histories.problem import Problem
from coalframe.histories.sites import invariant_groups
from coalframe.proposals.base import Steering
from coalframe.proposals.standard import log_self_copy


def copying_guide(steering: Steering, problem: Problem) -> Guide:
    """The guide that needs only distances, if the model and the proposal allow it."""
    changes = problem.loci.changes[0]
    others = changes[~np.eye(len(changes), dtype=bool)]
    alike = problem.loci.once or (len(others) > 0 and np.ptp(others) <= 1e-14 * others.max())
    distances = np.arange(min(distance_bound(problem) + 8, len(problem.loci)) + 2)
    products = steering.copying.by_distance(problem, distances) if alike else None
    return (
        _Matrices(steering, problem) if products is None else _Hamming(steering, problem, products)
    )


class _Copying:
    name = "proposal"
    twisted = False

    def __init__(self, steering: Steering, problem: Problem) -> None:
        self._kappas = np.array(steering.kappas, dtype=float)
        nodes = np.c_[np.arange(len(problem.counts)), problem.counts].astype(np.int32)
        self._start = problem.haplotypes[:, problem.segregating], nodes

    def start(self) -> tuple[Array, Ints]:
        return self._start


class _Hamming(_Copying):
    def __init__(self, steering: Steering, problem: Problem, products: Floats) -> None:
        super().__init__(steering, problem)
        chances = np.ones((problem.n, products.shape[1]))
        for low, high in level_blocks(problem.n, 1024):
            logs = steering.copying.mix(products, low, high)
            chances[low:high] = np.exp(np.clip(logs, np.log(FLOOR), 600))
        sites, alleles = len(problem.loci), problem.loci.changes.shape[1]
        d = np.arange(chances.shape[1])
        nearer, farther = np.roll(chances, 1, axis=1), np.roll(chances, -1, axis=1)
        inflows = d * nearer + d * (alleles - 2) * chances + (sites - d) * (alleles - 1) * farther
        self._table = np.stack([chances, problem.loci.changes[0, 0, 1] * inflows], axis=2)

    def arrays(self, nodes: int, columns: int) -> HammingGuide:
        known = np.zeros((192, 192), np.uint32)
        return HammingGuide(self._kappas, self._table, known, np.zeros((nodes, nodes), np.uint32))


class _Matrices(_Copying):
    def __init__(self, steering: Steering, problem: Problem) -> None:
        super().__init__(steering, problem)
        copying, self._first = steering.copying, np.array(steering.copying.first)
        matrices = np.exp(np.maximum(copying.log_matrices, -200)).transpose(1, 2, 3, 0)
        self._matrices = np.ascontiguousarray(matrices)
        self._inverses = 1 / self._matrices
        arriving = np.einsum("kapi,kpb->kabi", matrices, possible_changes(problem.loci), order="C")
        self._inflows = np.ascontiguousarray(arriving * self._inverses)

        kinds, alleles, copies = invariant_groups(problem)
        own = problem.haplotypes[0, problem.segregating]
        self._reference_inflow = (self._inflows[kinds, alleles, alleles] * copies[:, None]).sum(0)
        self._reference_inflow += self._inflows[
            problem.loci.kind[problem.segregating], own, own
        ].sum(0)
        places = copying.first[:, None] + np.arange(copying.log_weights.shape[1])
        logs = copying.log_weights + log_self_copy(copying, problem)[places]
        self._weights = np.exp(np.maximum(logs, -300))

    def arrays(self, nodes: int, columns: int) -> MatrixGuide:
        return MatrixGuide(
            self._kappas,
            self._first,
            self._weights,
            self._matrices,
            self._inverses,
            self._inflows,
            self._reference_inflow,
            pairs=np.zeros(2**15, PAIR),
            terms=np.zeros((2, self._weights.shape[1])),
        )
