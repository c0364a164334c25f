"""What a check sees of one sample. Data and simulations go through the same steps."""

from __future__ import annotations

import functools
from collections.abc import Collection

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.data.differences import differences, symbols
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample


class Polymorphism:
    """The varying sites of a sample, in a form that is the same for data and simulations.

    A site is judged by the sequences known there, and a pair by the sites known in both. It has
    ``n`` sequences, and read-only arrays: ``known``, the sequences known at each varying site;
    ``spectrum``, the derived or else the minor alleles with 1, 2, … carriers; ``mismatch``, the
    share of pairs with 0, 1, … differences; and ``haplotype_counts``. ``diversity`` is the mean
    number of differences in a pair.

    Parameters
    ----------
    sample
        The `Sample`.
    rooted
        Whether the sample's ancestor, or else 0, tells which allele is derived.
    repeats
        Whether the alleles are numbers, as of microsatellites.
    unknown
        The symbols that are no alleles.
    sites
        The number of sites in the data, those that do not vary included; by default the sample's.
    """

    def __init__(
        self,
        sample: Sample,
        *,
        rooted: bool = True,
        repeats: bool = False,
        unknown: Collection[str] = UNKNOWN,
        sites: int | None = None,
    ) -> None:
        counts, n = np.array(list(sample.counts.values())), sample.n
        self.n, self.rooted, self.repeats, self.sites = n, rooted, repeats, sites or sample.sites
        _, places, table = differences([sample.alleles(h.upper()) for h in sample.counts])
        alphabet = np.array(sorted(_distinct(table) - set(unknown)), dtype=table.dtype)
        carrying = table == alphabet[:, None, None]  # [allele, haplotype, site]
        varying = carrying.any(axis=1).sum(axis=0) > 1
        carrying = carrying[:, :, varying]
        tallies = np.einsum("h,ahs->as", counts, carrying)
        self.known = known = tallies.sum(axis=0)
        squares = (tallies**2).sum(axis=0)
        self.diversity = float(((known**2 - squares) / (known * (known - 1))).sum())

        if rooted:
            ancestor = sample.ancestor and symbols(sample.alleles(sample.ancestor.upper()))
            derived = alphabet[:, None] != ("0" if ancestor is None else ancestor[places[varying]])
            others = tallies * derived
        else:
            derived, others = np.True_, np.sort(tallies, axis=0)[:-1]
        most = n - 1 if rooted else n // 2
        carriers = np.clip(np.rint(others * n / known)[others > 0], 1, most).astype(int)
        self.spectrum = np.bincount(carriers, minlength=most + 1)[1:].astype(float)

        present = carrying.any(axis=0).astype(np.float32)
        agreeing = carrying.transpose(1, 0, 2)[:, tallies > 0].astype(np.float32)
        apart = (present @ present.T - agreeing @ agreeing.T).astype(int)
        pairs = (np.outer(counts, counts) - np.diag(counts)) / (n * (n - 1))
        self.mismatch = np.bincount(apart.ravel(), pairs.ravel()).astype(float)
        self.haplotype_counts = _haplotype_counts(counts, apart, present)
        for shared in (self.known, self.spectrum, self.mismatch, self.haplotype_counts):
            shared.flags.writeable = False  # so that one check cannot mislead the next
        self._sample, self._alphabet, self._carrying = sample, alphabet, carrying
        self._precedence = np.where(derived, -tallies, -n - 1)  # [allele, site]: the least is 0

    @property
    def genotypes(self) -> Floats:
        """An array [sequence, varying site], with NaN where the allele is missing.

        It holds repeat numbers if ``repeats``. Otherwise 0 is the ancestral allele, or the
        commonest unless ``rooted``, and the others are 1, 2, … from the commonest down.
        """
        if self.repeats:
            numbers = self._alphabet.astype(float)[:, None]
        else:
            numbers = self._precedence.argsort(axis=0, kind="stable").argsort(axis=0)
            numbers += self.rooted & (self._precedence >= -self.n).all(axis=0)  # an unseen root
        table = (self._carrying * numbers[:, None, :]).sum(axis=0)
        return np.where(self._carrying.any(axis=0), table, np.nan)[self._sequences[0]]

    @property
    def dates(self) -> Floats:
        """The decimal year of each row of ``genotypes``: the middle of a range, or 0 if undated."""
        return self._sequences[1].copy()

    @functools.cached_property
    def _sequences(self) -> tuple[Ints, Floats]:
        """The haplotype and the date of each sequence."""
        row = {haplotype: i for i, haplotype in enumerate(self._sample.counts)}
        cohorts = (self._sample.dates or {0.0: self._sample.counts}).items()
        groups = [(row[h], np.mean(date), k) for date, own in cohorts for h, k in own.items()]
        rows, dates, copies = zip(*groups, strict=True)
        return np.repeat(rows, copies), np.repeat(dates, copies)


def _distinct(table: Array) -> set[str]:
    if table.itemsize == 4:  # single characters sort far faster as numbers
        return set(map(chr, np.flatnonzero(np.bincount(table.view(np.uint32).ravel()))))
    return set(table.ravel().tolist())


def _haplotype_counts(counts: Ints, apart: Ints, present: Array) -> Ints:
    """A sequence with missing alleles joins the first fuller one that it fits."""
    order = np.lexsort((-counts, -present.sum(axis=1)))
    first = (apart[np.ix_(order, order)] == 0).argmax(axis=1)
    while (first[first] != first).any():
        first = first[first]
    totals = np.bincount(first, counts[order]).astype(int)
    return totals[totals > 0]
