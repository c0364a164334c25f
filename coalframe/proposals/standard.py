"""The built-in proposals."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import integer
from coalframe.core.components.registry import component_field
from coalframe.csds.base import CSD
from coalframe.csds.copying import LOG_ZERO, Copying, level_blocks
from coalframe.csds.multivariate import Multivariate, log_conditional
from coalframe.csds.trunks import Calibrated
from coalframe.histories.problem import Configuration, Event, Problem, lineages, shifted
from coalframe.histories.sites import invariant_groups
from coalframe.proposals.base import Proposal, Steering


@attrs.frozen
class GriffithsTavare(Proposal):
    """Each event in proportion to its coefficient in the recursion for unordered samples."""

    name: ClassVar[str] = "gt"

    def log_weights(
        self, state: Configuration, events: Sequence[Event], problem: Problem
    ) -> Floats:
        return np.array([event.log_coefficient for event in events])

    def steering(self, problem: Problem) -> Steering:
        # This is the conditional proposal for π(h | x) = (n_h + 1) / (n + 1).
        logs = np.zeros((2, *problem.loci.changes.shape))
        logs[0] = np.where(np.eye(logs.shape[2]), 0, LOG_ZERO)
        n = np.maximum(np.arange(problem.n), 1)
        weights = np.stack([n / (n + 1), 1 / (n + 1)], axis=1)
        return Steering(Copying(logs, np.zeros_like(n), np.log(weights)), (n + 1) / n)


@attrs.frozen
class Conditional(Proposal):
    """The paper's Theorems 1 and 4, with ``csd`` in place of the true conditional.

    Simultaneous mergers are listed in plain Python, which suits small samples. Their CSD is
    averaged over all orders, or over ``permutations`` random ones.
    """

    name: ClassVar[str] = "conditional"
    csd: CSD = component_field(CSD, Calibrated())
    permutations: int | None = integer(None, 1, 1_000_000)

    def log_weights(
        self, state: Configuration, events: Sequence[Event], problem: Problem
    ) -> Floats:
        joint = Multivariate(self.csd, state, problem)
        # The orders belong to the state, so that the proposal is one fixed distribution.
        rng = np.random.default_rng(zlib.crc32(repr(state).encode()))
        weights = []
        for event in events:
            if self.permutations is None:
                lost = joint.over_all_orders(event.lost)
            else:
                lost = joint.over_random_orders(event.lost, self.permutations, rng)
            weights.append(event.log_rate + _log_gained(self.csd, event, problem) - lost)
        return np.array(weights)

    def steering(self, problem: Problem) -> Steering | None:
        return None if problem.rates.simultaneous else Factorised(self.csd).steering(problem)


@attrs.frozen
class Factorised(Proposal):
    """`Conditional`, with the CSD of a simultaneous merger taken as a product over haplotypes.

    Each haplotype's factor is its Λ one, corrected for the lineages that the others lose. The
    two proposals are the same under a Λ-coalescent; under a Ξ, this one costs polynomial time.
    """

    name: ClassVar[str] = "factorised"
    csd: CSD = component_field(CSD, Calibrated())

    def log_weights(
        self, state: Configuration, events: Sequence[Event], problem: Problem
    ) -> Floats:
        joint, n = Multivariate(self.csd, state, problem), lineages(state)
        common = np.zeros(n)  # [R]: the log of ∏_{j ≤ R} (n - j) κ_{n-j}
        if problem.rates.simultaneous:
            first = tuple(problem.haplotypes[0].tolist())
            for m in range(n - 1, 0, -1):
                staying = log_conditional(self.csd, first, ((first, m),), problem)
                common[n - m] = common[n - m - 1] + math.log(m) - staying
        return np.array(
            [
                event.log_rate
                + _log_gained(self.csd, event, problem)
                + common[lineages(event.lost)]
                - sum(joint.over_all_orders((own,)) + common[own[1]] for own in event.lost)
                for event in events
            ]
        )

    def steering(self, problem: Problem) -> Steering | None:
        copying = self.csd.copying(problem)
        if copying is None:
            return None
        copying.check(problem, self.csd)
        kappas = np.ones(problem.n)
        if problem.rates.simultaneous:
            itself = log_self_copy(copying, problem)[:, None]
            for low, high in level_blocks(problem.n, 1024):
                kappas[low:high] = np.exp(-np.maximum(copying.mix(itself, low, high)[:, 0], -200))
        return Steering(copying, kappas)


def log_self_copy(copying: Copying, problem: Problem) -> Floats:
    """[matrix]: the log chance that the commonest haplotype is copied without change."""
    kinds, alleles, copies = invariant_groups(problem)
    own, kind = problem.haplotypes[0, problem.segregating], problem.loci.kind[problem.segregating]
    logs = copying.log_matrices
    return (logs[:, kinds, alleles, alleles] * copies).sum(axis=1) + logs[:, kind, own, own].sum(1)


def _log_gained(csd: CSD, event: Event, problem: Problem) -> float:
    if event.gained is None:
        return 0.0
    return log_conditional(csd, event.gained, shifted(event.parent, [(event.gained, -1)]), problem)
