"""Which sites vary, and who carries which allele there, as far as missing data let us know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing.alleles import AMBIGUOUS
from coalframe.data.parsing.records import UNKNOWN

# A set of alleles has a bit for each. A dash in a sample that was not read is an allele.
_BIT = {"A": 1, "C": 2, "G": 4, "T": 8, "-": 16}
_ANY = sum(_BIT.values())
_SETS = np.zeros(128, dtype=np.uint8)
for _symbol, _bases in ({base: base for base in _BIT} | AMBIGUOUS | {UNKNOWN: "ACGT-"}).items():
    _SETS[ord(_symbol)] = sum(_BIT[base] for base in _bases)
_BINARY = [ord(symbol) for symbol in "01" + UNKNOWN]
_BLOCK = 512
# Distinct site patterns squared, times haplotypes: several seconds of matrix products.
_MOST_WORK = 5e11


@attrs.frozen(eq=False)
class Variation:
    """The sites that vary however the missing alleles are filled in.

    The tables have a row for each haplotype and a column for each site. An allele is ``derived``
    if it cannot be the reference, which is the ancestor's if the data are ``rooted`` and else the
    first that is known. It is ``ancestral`` if two alleles at the site leave it no other choice.
    """

    sites: Array
    derived: Array
    ancestral: Array
    multiallelic: Array
    rooted: bool
    # The symbols that stand for more than one allele in these data.
    unknown: str


class _Coded:
    """Haplotypes as numbers, a row at a time, so that a whole genome is never held as a table."""

    def __init__(self, haplotypes: Sequence[Sequence[str]]) -> None:
        self._haplotypes = haplotypes
        self._numbers = {chr(code): code for code in _BINARY}
        first = self.encode(haplotypes[0])
        differing = np.zeros(len(first), dtype=bool)
        symbols = set(np.unique(first).tolist())
        for haplotype in haplotypes:
            row = self.encode(haplotype)
            other = row != first
            differing |= other
            symbols.update(np.flatnonzero(np.bincount(row[other])).tolist())
        self.sites, self.symbols = np.flatnonzero(differing), symbols

    def encode(self, alleles: Sequence[str]) -> Array:
        if not isinstance(alleles, str):
            numbers = self._numbers
            return np.array([numbers.setdefault(allele, 256 + len(numbers)) for allele in alleles])
        if alleles.isascii():
            return np.frombuffer(alleles.encode(), dtype=np.uint8)
        return np.array([ord(allele) for allele in alleles])

    def rows(self, sites: Array) -> Iterator[Array]:
        return (self.encode(haplotype)[sites] for haplotype in self._haplotypes)

    def segregating(self) -> Array:
        """The sites at which no one allele suits every haplotype."""
        if _is_dna(self.symbols):
            common = np.full(len(self.sites), _ANY, dtype=np.uint8)
            for row in self.rows(self.sites):
                common &= _SETS[row]
            return self.sites[common == 0]
        if ord(UNKNOWN) not in self.symbols:
            return self.sites
        seen = np.full(len(self.sites), ord(UNKNOWN))
        varying = np.zeros(len(self.sites), dtype=bool)
        for row in self.rows(self.sites):
            seen = np.where(seen == ord(UNKNOWN), row, seen)
            varying |= (row != seen) & (row != ord(UNKNOWN))
        return self.sites[varying]


def segregating(haplotypes: Sequence[Sequence[str]]) -> Array:
    """For each site, whether it varies however the missing alleles are filled in."""
    varying = np.zeros(len(haplotypes[0]), dtype=bool)
    varying[_Coded(haplotypes).segregating()] = True
    return varying


def variation(haplotypes: Sequence[Sequence[str]], ancestor: Sequence[str] | None) -> Variation:
    """The ancestor, or else 0 in 0/1 data, tells which allele is derived."""
    coded = _Coded(haplotypes)
    sites = coded.segregating()
    root = None if ancestor is None else coded.encode(ancestor)[sites]
    if root is None and coded.symbols <= set(_BINARY):
        root = np.full(len(sites), ord("0"), dtype=np.uint8)
    table = np.array([*([] if root is None else [root]), *coded.rows(sites)])
    dna = _is_dna(coded.symbols) and _is_dna(coded.symbols | set(table[0].tolist()))
    sets = _SETS[table] if dna else _as_sets(table)

    reference = _first(sets, (sets & (sets - 1)) == 0)
    reference &= ~reference + 1  # Where all are ambiguous, the lowest bit is as good as any.
    sets = sets[root is not None :]
    derived = (sets & reference) == 0
    mutant = np.bitwise_and.reduce(np.where(derived, sets, np.uint8(_ANY)), axis=0)
    ancestral = ~derived & ((sets & mutant) == 0)
    unknown = UNKNOWN + "".join(AMBIGUOUS) * dna
    return Variation(sites, derived, ancestral, mutant == 0, root is not None, unknown)


def _is_dna(symbols: set[int]) -> bool:
    return symbols <= set(np.flatnonzero(_SETS).tolist()) and not symbols.isdisjoint(b"ACGT")


def _first(table: Array, where: Array) -> Array:
    return table[where.argmax(axis=0), np.arange(table.shape[1])]


def _as_sets(table: Array) -> Array:
    """A bit for the first allele of each column, one for the second, and one for all others."""
    sets = np.full(table.shape, _ANY, dtype=np.uint8)
    left = table != ord(UNKNOWN)
    for bit in (1, 2):
        same = left & (table == _first(table, left))
        sets[same] = bit
        left &= ~same
    sets[left] = 4
    return sets


@attrs.frozen(eq=False)
class Patterns:
    """The two-allele sites that could conflict with another, with equal columns taken once."""

    sites: Array
    # For each site its pattern, and for each pattern its number of sites.
    pattern: Array
    weights: Array
    # A row for each pattern and a column for each haplotype, the ancestor last if it is known.
    derived: Array
    ancestral: Array

    @property
    def complete(self) -> bool:
        """Whether every allele is known, and some haplotype has the reference's at every site."""
        return bool((self.derived | self.ancestral).all() and self.ancestral.all(axis=0).any())

    @property
    def testable(self) -> bool:
        patterns, haplotypes = self.derived.shape
        return patterns**2 * max(haplotypes, 500) * (1 if self.complete else 4) <= _MOST_WORK

    def clashes(self, rows: Array | None = None) -> Iterator[Array]:
        """Whether two patterns show all four combinations of alleles, in blocks of rows."""
        rows = np.arange(len(self.weights)) if rows is None else rows
        if self.complete:  # the reference has the fourth combination
            yield from overlaps(self.derived, rows)
            return
        sides = self.derived.astype(np.float32), self.ancestral.astype(np.float32)
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            yield np.all([a[block] @ b.T > 0 for a in sides for b in sides], axis=0)


def overlaps(carriers: Array, rows: Array) -> Iterator[Array]:
    """Whether two mutations' carriers are neither nested nor disjoint, in blocks of these rows."""
    carriers = carriers.astype(np.float32, copy=False)  # [mutation, haplotype]
    sizes = carriers.sum(axis=1)
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        shared = carriers[block] @ carriers.T
        yield (shared > 0) & (shared < sizes) & (shared < sizes[block, None])


def patterns(found: Variation) -> Patterns:
    shared = ~found.multiallelic & (found.derived.sum(axis=0) > 1)
    derived, ancestral = found.derived[:, shared].T, found.ancestral[:, shared].T
    if found.rooted:
        derived = np.pad(derived, ((0, 0), (0, 1)))
        ancestral = np.pad(ancestral, ((0, 0), (0, 1)), constant_values=True)
    packed = np.ascontiguousarray(np.packbits(np.hstack([derived, ancestral]), axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern, weights = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    # In the order of the sites, so that nothing depends on the order of the haplotypes.
    order = np.argsort(first)
    first = first[order]
    return Patterns(
        found.sites[shared],
        np.argsort(order)[pattern],
        weights[order],
        derived[first],
        ancestral[first],
    )
