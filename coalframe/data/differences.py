"""A sample as one haplotype and the sites at which the others differ from it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample, cohorts_of, from_cohorts


class Differences(NamedTuple):
    first: Array  # the symbols of the first haplotype
    sites: Ints  # from 0
    table: Array  # [haplotype, one of those sites]: symbols


def symbols(alleles: Sequence[str] | Array) -> Array:
    if isinstance(alleles, str):
        return np.frombuffer(alleles.encode("utf-32-le", "surrogatepass"), dtype="<U1")
    return np.asarray(alleles)


def unlike(row: Array, other: Array) -> Array:
    """Where two rows of symbols differ."""
    single = row.dtype == other.dtype == "<U1"  # as numbers, those compare many times faster
    return row.view("<u4") != other.view("<u4") if single else row != other


def differences(haplotypes: Sequence[Sequence[str] | Array]) -> Differences:
    """It works a row at a time, so that whole genomes are never held as a table."""
    first, differing = symbols(haplotypes[0]), np.zeros(len(haplotypes[0]), dtype=bool)
    for haplotype in haplotypes:
        differing |= unlike(symbols(haplotype), first)
    sites = np.flatnonzero(differing)
    return Differences(first, sites, np.array([symbols(h)[sites] for h in haplotypes]))


@attrs.frozen
class StoredSample:
    """A sample as plain values, whose size grows with its differences alone."""

    separator: str  # between alleles
    first: str  # the first haplotype, with its gaps filled from the others
    ancestor: str | None
    counts: Sequence[Sequence[Any]]  # a date, a range or None; a haplotype's number, and its count
    # For each haplotype, its runs of one symbol that differ from the first: "start end symbol …".
    runs: Sequence[str] = attrs.Factory(list)
    # In their place, format 2 has the sites that differ, and each haplotype at those.
    sites: Sequence[int] = attrs.Factory(list)
    rows: Sequence[str] = attrs.Factory(list)

    @classmethod
    def of(cls, sample: Sample) -> StoredSample:
        rows = list(map(sample.alleles, sample.counts))
        separator, first = "" if isinstance(rows[0], str) else " ", symbols(rows[0])
        for row in rows if UNKNOWN in rows[0] else ():
            first = np.where(first == UNKNOWN, symbols(row), first)
        number = {text: i for i, text in enumerate(sample.counts)}
        cohorts = cohorts_of(sample)
        return cls(
            separator,
            separator.join(first.tolist()),
            sample.ancestor,
            [[date, number[text], k] for date, own in cohorts.items() for text, k in own.items()],
            [_runs(symbols(row), first) for row in rows],
        )

    def sample(self, kept: Ints | None = None) -> Sample:
        """With only so many sequences of each of the ``counts``, if those are given."""
        cohorts: dict[Any, dict[Any, int]] = {}
        haplotype = functools.cache(self._haplotype)
        for i, (date, row, count) in enumerate(self.counts):
            if count := count if kept is None else int(kept[i]):
                when = tuple(date) if isinstance(date, list) else date
                cohorts.setdefault(when, {})[haplotype(row)] = count
        return from_cohorts(cohorts, ancestor=self.ancestor)

    def _haplotype(self, row: int) -> Any:
        split: Any = str.split if self.separator else list
        alleles, words = split(self.first), self.runs[row].split() if self.runs else []
        for start, end, symbol in zip(words[::3], words[1::3], words[2::3], strict=True):
            alleles[int(start) : int(end)] = [symbol] * (int(end) - int(start))
        for site, allele in zip(
            self.sites, split(self.rows[row] if self.rows else ""), strict=True
        ):
            alleles[site] = allele
        return tuple(alleles) if self.separator else "".join(alleles)


def _runs(row: Array, first: Array) -> str:
    sites = np.flatnonzero(unlike(row, first))
    begins = np.diff(sites, prepend=-2) > 1
    begins[1:] |= row[sites[1:]] != row[sites[:-1]]
    pairs = zip(sites[begins].tolist(), sites[np.roll(begins, -1)].tolist(), strict=True)
    return " ".join(f"{start} {last + 1} {row[start]}" for start, last in pairs)
