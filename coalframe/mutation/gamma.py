"""Models in which each site has a rate of its own, unobserved, from a gamma distribution."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.special import gammainc, gammaincinv

from coalframe.core.arrays import Array, Floats
from coalframe.core.components.component import integer, parameter
from coalframe.core.components.nesting import wrapped_field
from coalframe.data.sample import Sample
from coalframe.mutation.base import Encoded, MutationModel
from coalframe.mutation.loci import Loci
from coalframe.mutation.nucleotide import GTR, HKY, JC69


def gamma_factors(shape: float, categories: int) -> Floats:
    """The means of equally likely slices of a gamma distribution with mean 1 (Yang 1994)."""
    edges = gammaincinv(shape, np.arange(categories + 1) / categories)
    return categories * np.diff(gammainc(shape + 1, edges))


def _shape() -> Any:
    return parameter(0, 1e6, search=(0.05, 50), start=0.5, log=True)


def _categories() -> Any:
    return integer(4, 2, 32)


def _varied(loci: Loci, factors: Floats) -> Loci:
    return attrs.evolve(loci, factors=np.outer(loci.factors, factors).ravel())


@attrs.frozen
class GammaRates(MutationModel):
    """Any finite-sites ``model``, with a gamma-distributed factor of mean 1 on each site's rate.

    Parameters
    ----------
    model
        The mutation model, or its spec string. Its parameters keep their names, such as ``theta``.
    shape
        The shape of the gamma distribution. The smaller it is, the more the sites differ.
    categories
        The number of equally likely slices, whose means are the factors.
    """

    name: ClassVar[str] = "gamma"
    model: MutationModel = wrapped_field(MutationModel)
    shape: float = _shape()
    categories: int = _categories()

    def loci(self, sites: int) -> Loci:
        return _varied(self.model.loci(sites), gamma_factors(self.shape, self.categories))

    def encode(self, sample: Sample) -> Encoded:
        return self.encode_varying(sample, 1.0)

    def encode_varying(self, sample: Sample, fastest: float) -> Encoded:
        factors = gamma_factors(self.shape, self.categories)
        encoded = self.model.encode_varying(sample, fastest * factors.max())
        return encoded._replace(loci=_varied(encoded.loci, factors))

    def decode(self, loci: Loci, haplotypes: Array) -> list[Any]:
        return self.model.decode(loci, haplotypes)


@attrs.frozen(slots=False, kw_only=True)
class _Gamma:
    """Goes before a model of DNA among the bases of a class, for a short spec of the same thing."""

    shape: float = _shape()
    categories: int = _categories()

    def loci(self, sites: int) -> Loci:
        factors = gamma_factors(self.shape, self.categories)
        return _varied(super().loci(sites), factors)  # type: ignore[misc]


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
