"""A sample as one haplotype and the sites at which the others differ from it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.data.sample import Sample, cohorts_of, from_cohorts


class Differences(NamedTuple):
    first: Array  # the symbols of the first haplotype
    sites: Ints  # from 0
    table: Array  # [haplotype, one of those sites]: symbols


def symbols(alleles: Sequence[str] | Array) -> Array:
    if isinstance(alleles, str):
        return np.frombuffer(alleles.encode("utf-32-le", "surrogatepass"), dtype="<U1")
    return np.asarray(alleles)


def differences(haplotypes: Sequence[Sequence[str] | Array]) -> Differences:
    """It works a row at a time, so that whole genomes are never held as a table."""
    first, differing = symbols(haplotypes[0]), np.zeros(len(haplotypes[0]), dtype=bool)
    for haplotype in haplotypes:
        differing |= symbols(haplotype) != first
    sites = np.flatnonzero(differing)
    return Differences(first, sites, np.array([symbols(h)[sites] for h in haplotypes]))


@attrs.frozen
class StoredSample:
    """A sample as plain values, whose size grows with its differences alone."""

    separator: str  # between alleles
    first: str
    sites: Sequence[int]
    rows: Sequence[str]  # each haplotype at those sites
    ancestor: str | None
    counts: Sequence[Sequence[Any]]  # a date, a range or None; a row, and its count

    @classmethod
    def of(cls, sample: Sample) -> StoredSample:
        rows = list(map(sample.alleles, sample.counts))
        separator, found = "" if isinstance(rows[0], str) else " ", differences(rows)
        number = {text: i for i, text in enumerate(sample.counts)}
        cohorts = cohorts_of(sample)
        return cls(
            separator,
            next(iter(sample.counts)),
            found.sites.tolist(),
            [separator.join(row) for row in found.table.tolist()],
            sample.ancestor,
            [[date, number[text], k] for date, own in cohorts.items() for text, k in own.items()],
        )

    def sample(self) -> Sample:
        split: Any = str.split if self.separator else list
        alleles, haplotypes = split(self.first), []
        for row in self.rows:
            for site, allele in zip(self.sites, split(row), strict=True):
                alleles[site] = allele
            haplotypes.append((tuple if self.separator else "".join)(alleles))
        cohorts: dict[Any, dict[Any, int]] = {}
        for date, row, count in self.counts:
            cohorts.setdefault(tuple(date) if isinstance(date, list) else date, {})[
                haplotypes[row]
            ] = count
        return from_cohorts(cohorts, ancestor=self.ancestor)
