"""The chance of several next haplotypes, from a CSD for one.

An approximate CSD is not exchangeable, so its products are averaged over the order of adding.
"""

from __future__ import annotations

import math

import numpy as np

from coalframe.csds.base import CSD
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages, shifted


def log_conditional(
    csd: CSD, haplotype: Haplotype, given: Configuration, problem: Problem
) -> float:
    """`CSD.log_probability`, remembered."""
    return problem.remember(
        (csd, "conditional", haplotype, given),
        lambda: float(csd.log_probability(haplotype, given, problem)),
    )


class Multivariate:
    """log π(m | whole - m) for parts m of one configuration: the chance of m in a given order."""

    def __init__(self, csd: CSD, whole: Configuration, problem: Problem) -> None:
        self._csd, self._whole, self._problem = csd, whole, problem
        self._known: dict[Configuration, float] = {(): 0.0}

    def _next(self, haplotype: Haplotype, missing: Configuration) -> float:
        given = shifted(self._whole, [(other, -count) for other, count in missing])
        return log_conditional(self._csd, haplotype, given, self._problem)

    def over_all_orders(self, part: Configuration) -> float:
        """Split on the lineage that is added first; the rest is the same problem, smaller."""
        stack = [part]
        while stack:
            m = stack[-1]
            smaller = [shifted(m, [(haplotype, -1)]) for haplotype, _ in m]
            if waiting := [other for other in smaller if other not in self._known]:
                stack += waiting
                continue
            stack.pop()
            if m not in self._known:
                terms = [
                    math.log(count / lineages(m)) + self._next(haplotype, m) + self._known[rest]
                    for (haplotype, count), rest in zip(m, smaller, strict=True)
                ]
                self._known[m] = float(np.logaddexp.reduce(terms))
        return self._known[part]

    def over_random_orders(
        self, part: Configuration, orders: int, rng: np.random.Generator
    ) -> float:
        if len(part) == 1:
            return self.over_all_orders(part)
        labels = np.repeat(np.arange(len(part)), [count for _, count in part])
        products = []
        for _ in range(orders):
            missing, total = part, 0.0
            for label in rng.permutation(labels):
                total += self._next(part[label][0], missing)
                missing = shifted(missing, [(part[label][0], -1)])
            products.append(total)
        return float(np.logaddexp.reduce(products) - math.log(orders))
