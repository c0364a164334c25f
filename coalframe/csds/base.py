"""The `CSD` interface, and the trunk family."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.component import Component, integer
from coalframe.core.errors import CoalframeError
from coalframe.csds.copying import Copying
from coalframe.csds.quadrature import slowest_rate, trunk_copying
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages


class CSD(Component):
    """A conditional sampling distribution π(haplotype | earlier haplotypes)."""

    kind: ClassVar[str] = "csd"

    @abstractmethod
    def log_probability(
        self, haplotype: Haplotype, given: Configuration, problem: Problem
    ) -> float:
        """log π(haplotype | given), for from 1 to ``problem.n - 1`` given lineages."""

    def copying(self, problem: Problem) -> Copying | None:
        """The same distribution as arrays, if it has that form. Then it runs compiled."""
        return None

    def class_absorption(self, n: int, problem: Problem) -> Floats | None:
        """For a trunk: its rate of absorption into a class of m among n lineages, for m = 0 … n."""
        return None

    def trunk(self, rates: Floats, problem: Problem) -> Copying:
        """For a trunk: how it copies at each of these total rates of absorption."""
        return trunk_copying(problem.loci, rates, distance_bound(problem), None)


def distance_bound(problem: Problem) -> int:
    """A bound on the mutations between two of the sample's haplotypes, with room to wander."""
    loci, sites = problem.loci, problem.segregating
    table, kind = problem.haplotypes[:, sites], loci.kind[sites]
    steps = np.maximum(loci.steps, loci.steps.transpose(0, 2, 1))
    return 2 * int(steps[kind, table[0], table].sum(axis=1).max()) + 2


@attrs.frozen
class Trunk(CSD):
    """The new lineage mutates until it is absorbed by one of the given ones, which stand still.

    ``quadrature`` is the order of a Gauss-Laguerre rule for the time of absorption: the paper
    has 4 in proposals and 10 in PAC. By default the integral is accurate to 1e-7.
    """

    quadrature: int | None = integer(None, 1, 100)

    @abstractmethod
    def class_absorption(self, n: int, problem: Problem) -> Floats:
        """The rate of absorption into a class of m among n lineages, for m = 0 … n."""

    def trunk(self, rates: Floats, problem: Problem) -> Copying:
        return trunk_copying(problem.loci, rates, distance_bound(problem), self.quadrature)

    def log_probability(
        self, haplotype: Haplotype, given: Configuration, problem: Problem
    ) -> float:
        counts = [count for _, count in given]
        rates = absorption(self, lineages(given), problem)[counts]
        return log_trunk(haplotype, given, rates, rates.sum(), problem, self.quadrature)


def absorption(csd: CSD, n: int, problem: Problem) -> Floats:
    """A trunk's `class_absorption`, checked, and never quite 0."""
    rates = np.asarray(csd.class_absorption(n, problem), dtype=float)
    if rates.shape != (n + 1,) or not ((rates >= 0) & (rates < np.inf)).all():
        raise CoalframeError(f"{csd}: its rates of absorption must be finite and not negative")
    return np.maximum(rates, slowest_rate(problem.loci) * np.arange(n + 1) / n)


class UniformTrunk(Trunk):
    """A trunk in which all lineages absorb alike, at a total rate that depends on n alone."""

    @abstractmethod
    def total_absorption(self, problem: Problem) -> Floats:
        """The total rate of absorption by n lineages, for n = 1 … ``problem.n - 1``."""

    def _rates(self, problem: Problem) -> Floats:
        def checked() -> Floats:
            rates = np.asarray(self.total_absorption(problem), dtype=float)
            if len(rates) < problem.n - 1 or not ((rates >= 0) & (rates < np.inf)).all():
                raise CoalframeError(
                    f"{self}: it must give {problem.n - 1} finite, non-negative rates of absorption"
                )
            return np.r_[rates[:1], rates] if len(rates) else np.ones(1)

        return problem.remember((self, "rates"), checked)

    def class_absorption(self, n: int, problem: Problem) -> Floats:
        return np.arange(n + 1) * (self._rates(problem)[n] / n)

    def copying(self, problem: Problem) -> Copying:
        return self.trunk(self._rates(problem), problem)


def log_trunk(
    haplotype: Haplotype,
    given: Configuration,
    shares: Floats,
    rate: float,
    problem: Problem,
    order: int | None = None,
) -> float:
    """log π for a lineage absorbed at total ``rate``, into classes in proportion to ``shares``."""
    loci = problem.loci
    child, parents = np.array(haplotype, dtype=int), np.array([g for g, _ in given], dtype=int)
    distance = 8 * math.ceil((loci.steps[loci.kind, parents, child].sum(axis=1).max() + 1) / 8)
    rate = float(f"{rate:.13g}")  # sums of the same rates differ in the last digit
    copying = problem.remember(
        ("trunk", rate, distance, order),
        lambda: trunk_copying(loci, np.array([rate]), distance, order),
    )
    terms = copying.log_matrices[:, loci.kind, parents, child].sum(axis=2)
    terms += copying.log_weights[0][:, None]
    with np.errstate(divide="ignore"):
        terms += np.log(shares / shares.sum())
    return float(terms.max() + math.log(np.exp(terms - terms.max()).sum()))
