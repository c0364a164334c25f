"""The built-in trunk CSDs. They differ only in their rates of absorption."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from coalframe.coalescents.rows import no_mutation
from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.csds.base import Trunk, UniformTrunk
from coalframe.histories.problem import Problem


@attrs.frozen
class StephensDonnelly(UniformTrunk):
    """Absorption at rate n / 2, as under Kingman's coalescent, whatever the model's."""

    name: ClassVar[str] = "sd"

    def total_absorption(self, problem: Problem) -> Floats:
        return np.arange(1, problem.n) / 2


@attrs.frozen
class K(UniformTrunk):
    """The paper's K: absorption at rate g_{n+1} / (n + 1), for Λ and Ξ."""

    name: ClassVar[str] = "k"

    def total_absorption(self, problem: Problem) -> Floats:
        return problem.rates.totals[2:] / np.arange(2, problem.rates.n + 1)


@attrs.frozen
class K2(Trunk):
    """The paper's K2: a class of m absorbs at rate Σ_k C(m + 1, k) λ_{n+1,k} / (m + 1). Λ only."""

    name: ClassVar[str] = "k2"

    def class_absorption(self, n: int, problem: Problem) -> Floats:
        require_single_mergers(self, problem)
        # The sum's second difference in m is λ_{n+2-m,2}.
        pairs = problem.rates.pair_rates[n + 1 : 1 : -1]
        return np.r_[0, pairs.cumsum().cumsum() / np.arange(2, n + 2)]


@attrs.frozen
class Calibrated(UniformTrunk):
    """Absorption at the rate that gives the exact chance of no mutation, for Λ and Ξ.

    With q_n that chance for n lineages, the rate is θ q_{n+1} / (q_n - q_{n+1}).
    """

    name: ClassVar[str] = "calibrated"

    def total_absorption(self, problem: Problem) -> Floats:
        theta, size = problem.loci.theta, problem.rates.n + 1
        q, log_q, u = np.ones(size), np.zeros(size), np.zeros(size)
        for low, block in problem.rates.losses():
            no_mutation(block, low, theta, q, log_q, u)
        # q_n - q_{n+1} = θ (u_{n+1} - u_n) keeps its digits where q is near 1.
        near_one = q[2:] > 0.5
        rates = q[2:] / np.where(near_one, np.diff(u[1:]), 1.0)
        rates[~near_one] = theta / np.expm1(-np.diff(log_q[1:])[~near_one])
        return rates


def require_single_mergers(csd: object, problem: Problem) -> None:
    if problem.rates.simultaneous:
        raise CoalframeError(
            f"the CSD {csd} has no meaning for the simultaneous mergers of "
            f"{problem.model.coalescent}; use calibrated or k"
        )
