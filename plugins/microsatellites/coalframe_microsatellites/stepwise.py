"""The stepwise mutation model."""

from __future__ import annotations

import math
import re
from typing import ClassVar

import attrs
import numpy as np

import coalframe as cf
from coalframe.plugin import Encoded, Ints, Loci
from coalframe_microsatellites import ring

_REPEATS = re.compile(r"[+-]?[0-9]{1,9}")
_WIDEST = ring.SIZES[-1]


@attrs.frozen
class Stepwise(cf.MutationModel):
    """Linked microsatellites. A mutation adds or removes one repeat at a locus chosen uniformly.

    θ is the rate of one lineage over all loci. A haplotype is its repeat numbers, separated by
    spaces. The likelihood is that of the sample up to a common shift at each locus.
    """

    name: ClassVar[str] = "stepwise"
    theta: float = cf.parameter(0, search=(1e-3, 100), start=1.0, log=True)

    def loci(self, sites: int) -> Loci:
        """The widest ring, as there is no sample yet to choose one by."""
        rate = self.theta / sites
        if ring.log_escape(_WIDEST, rate) > math.log(ring.TOLERANCE):
            raise cf.CoalframeError(
                f"stepwise: at theta = {rate:g} a locus, repeat numbers spread too far for the "
                f"{_WIDEST} alleles that a locus can have; use a smaller theta"
            )
        return ring.Ring.of(_WIDEST, rate, sites)

    def encode(self, sample: cf.Sample) -> Encoded:
        return self.encode_varying(sample, 1.0)

    def encode_varying(self, sample: cf.Sample, fastest: float) -> Encoded:
        """The ring must be wide enough for the fastest locus."""
        repeats = np.array([_parse(haplotype) for haplotype in sample.counts])
        origins = repeats.min(axis=0)
        positions = repeats - origins
        ranges, rate = positions.max(axis=0), self.theta / len(origins)
        size = ring.choose_size(rate * fastest, positions, np.array(list(sample.counts.values())))
        if size is None:
            raise cf.CoalframeError(
                f"stepwise: with theta = {rate * fastest:g} a locus and a range of {ranges.max()} "
                f"repeats at locus {ranges.argmax() + 1}, the {_WIDEST} alleles that a locus can "
                "have are too few; use a smaller theta, and check for codes that stand for "
                "missing data"
            )
        loci = ring.Ring.of(size, rate, len(origins), origins, ranges)
        return Encoded(loci, positions.astype(np.uint8), notes=_doubts(sample, positions))

    def decode(self, loci: Loci, haplotypes: np.ndarray) -> list[tuple[int, ...]]:
        """Repeat numbers. Where no sample fixes the shift, each locus's shortest allele is 1."""
        positions = np.asarray(haplotypes, dtype=np.int64)
        size = len(loci[0].alleles)
        if isinstance(loci, ring.Ring) and loci.origins is not None and loci.tops is not None:
            below = 2 * positions > size + loci.tops
            return list(map(tuple, (positions - size * below + loci.origins).tolist()))
        positions = np.stack([ring.unwrap(column, size) for column in positions.T], axis=1)
        if 2 * positions.max() >= size:
            raise cf.CoalframeError(
                f"stepwise: the alleles spread over half the {size} that a locus can have, so "
                "their order is lost; use a smaller theta"
            )
        return list(map(tuple, (positions + 1).tolist()))

    @classmethod
    def known_rates(cls) -> list[tuple[Stepwise, tuple[str, str], float]]:
        rates = {"13 9": 0.75, "12 8": 0.75, "14 9": 0.0, "13 10": 0.0}
        return [(cls(3.0), ("12 9", child), rate) for child, rate in rates.items()]


def _parse(haplotype: str) -> list[int]:
    """Only spaces separate loci, even where `Sample` took each digit for a site."""
    alleles = haplotype.split()
    for locus, allele in enumerate(alleles, 1):
        if not _REPEATS.fullmatch(allele):
            raise cf.CoalframeError(
                f"stepwise: locus {locus} has the allele {allele[:30]!r}, "
                "which is not a whole number of repeats"
            )
    return [int(allele) for allele in alleles]


def _doubts(sample: cf.Sample, positions: Ints) -> tuple[str, ...]:
    notes = []
    if any(re.fullmatch("0[0-9]+", haplotype) for haplotype in sample.counts):
        notes.append(
            "stepwise takes a haplotype without spaces for one repeat number, leading zeros and "
            "all. If its digits are loci, separate them by spaces."
        )
    for locus, column in enumerate(positions.T, 1):
        if (step := np.gcd.reduce(column)) > 1 and len(set(column)) > 3:
            notes.append(
                f"The alleles of locus {locus} differ only by multiples of {step}. If they are "
                "lengths in bases, divide them by the length of the repeat."
            )
    return tuple(notes)
