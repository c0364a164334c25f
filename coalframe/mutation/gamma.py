"""Models of DNA in which each site has a rate of its own, unobserved, from a gamma distribution."""

from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np
from scipy.special import gammainc, gammaincinv

from coalframe.core.arrays import Floats
from coalframe.core.component import integer, parameter
from coalframe.mutation.loci import Loci
from coalframe.mutation.nucleotide import GTR, HKY, JC69


def gamma_factors(shape: float, categories: int) -> Floats:
    """The means of equally likely slices of a gamma distribution with mean 1 (Yang 1994)."""
    edges = gammaincinv(shape, np.arange(categories + 1) / categories)
    return categories * np.diff(gammainc(shape + 1, edges))


@attrs.frozen(slots=False, kw_only=True)
class _Gamma:
    """Goes before a mutation model among the bases of a class."""

    shape: float = parameter(0, 1e6, search=(0.05, 50), start=0.5, log=True)
    categories: int = integer(4, 2, 32)

    def loci(self, sites: int) -> Loci:
        factors = gamma_factors(self.shape, self.categories)
        return attrs.evolve(super().loci(sites), factors=factors)  # type: ignore[misc]


@attrs.frozen
class JC69Gamma(_Gamma, JC69):
    """jc69 with gamma-distributed rates: the smaller ``shape``, the more the sites differ."""

    name: ClassVar[str] = "jc69-gamma"


@attrs.frozen
class HKYGamma(_Gamma, HKY):
    """hky with gamma-distributed rates: the smaller ``shape``, the more the sites differ."""

    name: ClassVar[str] = "hky-gamma"


@attrs.frozen
class GTRGamma(_Gamma, GTR):
    """gtr with gamma-distributed rates: the smaller ``shape``, the more the sites differ."""

    name: ClassVar[str] = "gtr-gamma"
