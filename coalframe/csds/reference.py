"""CSDs for small problems, to measure the others by. They run in plain Python."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

from coalframe.coalescents.rates import log_binomial
from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.csds.base import CSD, log_trunk
from coalframe.csds.trunks import require_single_mergers
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages, shifted
from coalframe.histories.solution import solve

_MAX_SUBSAMPLES = 20_000


@attrs.frozen
class TrueCSD(CSD):
    """The true conditional: a ratio of exact probabilities."""

    name: ClassVar[str] = "exact"

    def log_probability(
        self, haplotype: Haplotype, given: Configuration, problem: Problem
    ) -> float:
        solution = problem.remember("solution", lambda: solve(problem))
        return solution.log_ordered(shifted(given, [(haplotype, 1)])) - solution.log_ordered(given)


@attrs.frozen
class Recursive(CSD):
    """The solution of the paper's Theorem 2 and Corollary 1, scaled to sum to 1. Λ only.

    It is K's trunk with other chances of joining each class, which depend on this same
    distribution given fewer lineages.
    """

    name: ClassVar[str] = "recursive"

    def log_probability(
        self, haplotype: Haplotype, given: Configuration, problem: Problem
    ) -> float:
        require_single_mergers(self, problem)
        if math.prod(count for _, count in given) > _MAX_SUBSAMPLES:
            raise CoalframeError(
                "the CSD recursive is for small samples: the product of the haplotype counts "
                f"must be at most {_MAX_SUBSAMPLES:,}"
            )

        def compute() -> float:
            n = lineages(given)
            shares = problem.remember((self, given), lambda: self._sources(given, problem))
            rate = problem.rates.totals[n + 1] / (n + 1)
            return log_trunk(haplotype, given, shares, rate, problem)

        return problem.remember((self, haplotype, given), compute)

    def _sources(self, given: Configuration, problem: Problem) -> Floats:
        """In proportion to Σ_k C(n_h + 1, k) λ_{n+1,k} / (n_h + 1) / π((k-2) e_h | the rest)."""
        n = lineages(given)
        log_rates, sources = problem.rates.log_rates(n + 1)[0], []
        for haplotype, count in given:
            # The smallest subsample comes first, which keeps the recursion shallow.
            conditionals = [
                self.log_probability(haplotype, shifted(given, [(haplotype, -fewer)]), problem)
                for fewer in range(count - 1, 0, -1)
            ]
            k = np.arange(2, count + 2)
            terms = log_binomial(count + 1, k) + log_rates[k] - np.cumsum([0, *conditionals[::-1]])
            sources.append(np.logaddexp.reduce(terms) - math.log(count + 1))
        if max(sources) == -math.inf:  # a star cannot merge within one class
            return np.array([count for _, count in given], dtype=float)
        return np.exp(np.array(sources) - max(sources))
