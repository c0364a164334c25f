"""The `MutationModel` interface."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.components.component import Component, parameter
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.sample import Sample
from coalframe.mutation.loci import Loci


class Encoded(NamedTuple):
    """A sample as numbers: row i of ``haplotypes`` holds the alleles of its i-th haplotype.

    ``log_factor`` is added to the log-likelihood, and ``notes`` to the result's warnings.
    """

    loci: Loci
    haplotypes: Array
    log_factor: float = 0.0
    notes: tuple[str, ...] = ()


def theta_parameter() -> Any:
    """The field ``theta``: the total mutation rate of one lineage, half of most programs' θ.

    It must be the sum of `Locus.mutation_rate` over the sites.
    """
    return parameter(0, search=(1e-4, 1e3), start=1.0, log=True)


class MutationModel(Component):
    """Independent sites, each a Markov chain on a finite set of alleles."""

    kind: ClassVar[str] = "mutation"

    @abstractmethod
    def loci(self, sites: int) -> Loci:
        """Describe how each site mutates.

        Parameters
        ----------
        sites
            The number of sites in a haplotype.

        Returns
        -------
        The `Loci`, with each site's matrix and its rate on one lineage, per coalescent unit.
        """

    def encode(self, sample: Sample) -> Encoded:
        """Number the sample's alleles, by the names that `loci` gives them.

        Parameters
        ----------
        sample
            The `Sample`. ``?``, and in DNA an IUPAC code, gets a number past those of the alleles.

        Returns
        -------
        An `Encoded`, with a row of numbers for each haplotype, in the order of the counts.
        """
        loci = self.loci(sample.sites)
        if len(loci) != sample.sites:
            raise CoalframeError(
                f"{self.name} describes {len(loci)} sites, but the sample has {sample.sites}"
            )
        rows = [sample.alleles(haplotype) for haplotype in sample.counts]
        haplotypes = _number(rows, loci, self.name)
        if sample.sites > 3 and loci.varying(haplotypes).all():
            note = (
                f"The alignment has no invariant site, and {self.name} takes it for the whole "
                "sequence. If it holds SNPs only, give its true length or use infinite-sites."
            )
            return Encoded(loci, haplotypes, notes=(Notice("no-invariant-sites", note),))
        return Encoded(loci, haplotypes)

    def encode_varying(self, sample: Sample, fastest: float) -> Encoded:
        """Override this only if `encode` limits the alleles by how far mutation can reach.

        Parameters
        ----------
        sample
            The `Sample`.
        fastest
            The largest factor by which the caller will multiply a site's rate.

        Returns
        -------
        An `Encoded` as from `encode`, with enough alleles for the faster rates.
        """
        return self.encode(sample)

    def decode(self, loci: Loci, haplotypes: Array) -> list[Any]:
        """Undo `encode`.

        Parameters
        ----------
        loci
            The `Loci` whose alleles were numbered.
        haplotypes
            An array [haplotype, site] of those numbers.

        Returns
        -------
        Each row as a haplotype that `Sample` takes.
        """
        names = np.zeros((len(loci.kinds), len(loci.ends)), dtype=object)
        for symbol, code in reversed(loci.codes.items()):
            names[:, code] = symbol
        for row, locus in zip(names, loci.kinds, strict=True):
            row[: len(locus.alleles)] = list(locus.alleles)
        short = all(len(name) == 1 for locus in loci.kinds for name in locus.alleles)
        return [("".join if short else tuple)(names[loci.kind, row]) for row in haplotypes]


def _number(rows: Sequence[Sequence[str]], loci: Loci, model: str) -> Array:
    names = sorted({name for locus in loci.kinds for name in locus.alleles} | {*loci.codes})
    # Lower case stands for upper case, unless the model tells them apart.
    index = {name.lower(): i for i, name in enumerate(names)}
    index |= {name: i for i, name in enumerate(names)}
    numbers = np.full((len(loci.kinds), len(names) + 1), -1, dtype=np.int16)
    for row, locus in zip(numbers, loci.kinds, strict=True):
        row[[index[symbol] for symbol in loci.codes]] = list(loci.codes.values())
        row[[index[name] for name in locus.alleles]] = np.arange(len(locus.alleles))
    by_byte = np.array([index.get(chr(byte), -1) for byte in range(128)], np.int16)

    haplotypes = np.empty((len(rows), len(loci)), dtype=np.uint8)
    last, numbered = np.full((2, len(loci)), -1, np.int16)  # genomes differ at few sites
    for target, alleles in zip(haplotypes, rows, strict=True):
        if isinstance(alleles, str) and alleles.isascii():
            found = by_byte.take(np.frombuffer(alleles.encode(), dtype=np.uint8))
        else:
            found = np.array([index.get(allele, -1) for allele in alleles])
        changed, last = np.flatnonzero(found != last), found
        numbered[changed] = numbers[loci.kind[changed], found[changed]]
        if (numbered < 0).any():
            site = int(numbered.argmin())
            raise CoalframeError(
                f"site {site + 1} has the allele {alleles[site]!r}, but {model} "
                f"knows only {', '.join(loci[site].alleles)} there"
            )
        target[:] = numbered
    return haplotypes
