"""SNPs across a genome: the mutation model of a frequency spectrum."""

from __future__ import annotations

from typing import ClassVar

import attrs

from coalframe.core.components.component import parameter
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample
from coalframe.mutation.base import Encoded, MutationModel
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.loci import Loci

FOR_SPECTRA = (
    "snps is the mutation model of a frequency spectrum, which read_spectrum gives; for a sample "
    "of haplotypes, use infinite-sites"
)


@attrs.frozen
class SNPs(MutationModel):
    """Infinite sites for a frequency spectrum, in which the ancestral allele may be mistaken.

    Parameters
    ----------
    theta
        The mutations on one lineage in a coalescent unit, over all sites: half of most programs' θ.
    misorientation
        The chance that a site's derived allele is taken for the ancestral one.
    """

    name: ClassVar[str] = "snps"
    theta: float = parameter(0, search=(1e-6, 1e15), start=1.0, log=True)
    misorientation: float = parameter(0, 0.5, closed=(True, True), start=0.01, default=0.0)

    def loci(self, sites: int) -> Loci:
        return InfiniteSites(self.theta).loci(sites)

    def encode(self, sample: Sample) -> Encoded:
        if self.misorientation:
            raise CoalframeError(FOR_SPECTRA)
        return InfiniteSites(self.theta).encode(sample)
