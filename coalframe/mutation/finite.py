"""Mutation models on numbered alleles."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.components.component import numbers, shares
from coalframe.core.errors import CoalframeError
from coalframe.mutation.base import MutationModel, theta_parameter
from coalframe.mutation.loci import Loci, Locus


@attrs.frozen
class Flip(MutationModel):
    """Alleles 0 and 1. A mutation flips a site chosen uniformly.

    Parameters
    ----------
    theta
        The mutations on one lineage in a coalescent unit, over all sites: half of most programs' θ.
    """

    name: ClassVar[str] = "flip"
    theta: float = theta_parameter()

    def loci(self, sites: int) -> Loci:
        return Loci.repeat(Locus(self.theta / sites, [[0, 1], [1, 0]]), sites)


@attrs.frozen
class Matrix(MutationModel):
    """Alleles 0, 1, …, with a matrix of mutations for each site.

    Parameters
    ----------
    theta
        The mutations on one lineage in a coalescent unit, over all sites: half of most programs' θ.
    matrices
        ``matrices[l][a][b]`` is the chance that, at site l, parent a becomes child b. A single
        matrix serves every site.
    weights
        Each site's share of θ. They sum to 1, and are equal by default.
    """

    name: ClassVar[str] = "matrix"
    theta: float = theta_parameter()
    matrices: tuple[tuple[tuple[float, ...], ...], ...] = numbers(depth=3)
    weights: tuple[float, ...] | None = numbers(default=None)

    def __attrs_post_init__(self) -> None:
        if not self.matrices:
            raise CoalframeError("matrix: give at least one matrix")
        if self.weights is not None and len(self.matrices) not in (1, len(self.weights)):
            raise CoalframeError(
                f"matrix: there are {len(self.matrices)} matrices but {len(self.weights)} weights"
            )
        self.loci(self._sites or 1)

    @property
    def _sites(self) -> int | None:
        if self.weights is not None:
            return len(self.weights)
        return len(self.matrices) if len(self.matrices) > 1 else None

    def loci(self, sites: int) -> Loci:
        if self._sites not in (None, sites):
            raise CoalframeError(f"matrix describes {self._sites} sites, not {sites}")
        if self._sites is None:
            return Loci.repeat(Locus(self.theta / sites, self.matrices[0]), sites)
        given = np.full(sites, 1 / sites) if self.weights is None else self.weights
        weights = shares(given, "matrix: the weights")
        matrices = self.matrices * (sites // len(self.matrices))
        index: dict[tuple, int] = {}
        kind = [index.setdefault(key, len(index)) for key in zip(weights, matrices, strict=True)]
        return Loci([Locus(self.theta * weight, matrix) for weight, matrix in index], kind)
