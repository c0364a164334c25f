"""Summary statistics of a sample."""

from __future__ import annotations

import textwrap
from collections import Counter
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample

_LISTED_PAIRS = 10
_BLOCK = 512
# Distinct site patterns squared, times haplotypes: several seconds of matrix products.
_MOST_WORK = 5e11


@attrs.frozen
class Description:
    """What `describe` finds. Sites are numbered from 1, among those that the sample kept.

    ``spectrum`` maps a number of carriers to how many two-allele sites have it, and leaves out
    zeros. It counts the derived allele or, if ``folded``, the rarer one. ``multiallelic_sites``
    vary with three or more alleles, the ancestor's included; they count as segregating, but are
    in neither the spectrum nor the pairs.

    ``watterson_theta`` is the mutation rate of one lineage over the whole sequence, as everywhere
    in this package; ``watterson_theta_conventional`` is twice that, as most programs report it.
    Both assume Kingman's coalescent and infinite sites, and are None for a single sequence.

    ``incompatible_pairs`` counts the pairs of sites that show all four combinations of alleles,
    among the sample and the ancestor if that is known. It is None if there are too many to test.
    """

    n: int
    sites: int
    segregating_sites: int
    multiallelic_sites: int
    haplotypes: int
    folded: bool
    spectrum: dict[int, int] = attrs.field(hash=False)
    watterson_theta: float | None
    watterson_theta_conventional: float | None
    incompatible_pairs: int | None
    first_incompatible_pairs: tuple[tuple[int, int], ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The attributes, in the types of JSON."""
        return attrs.asdict(self) | {
            "spectrum": {str(carriers): sites for carriers, sites in self.spectrum.items()},
            "first_incompatible_pairs": [list(pair) for pair in self.first_incompatible_pairs],
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        segregating = f"{self.segregating_sites:,}"
        if self.multiallelic_sites:
            segregating += f" ({self.multiallelic_sites:,} with more than two alleles)"
        kind = "folded" if self.folded else "unfolded"
        classes = " ".join(f"{carriers}:{sites}" for carriers, sites in self.spectrum.items())
        rows = [
            ("Sample size", f"{self.n:,}"),
            ("Sites", f"{self.sites:,}"),
            ("Segregating sites", segregating),
            ("Haplotypes", f"{self.haplotypes:,}"),
            ("Frequency spectrum", f"{classes} ({kind}; carriers:sites)" if classes else "empty"),
            ("Watterson's theta", self._theta()),
            ("Incompatible pairs", self._pairs()),
            *(("Note", note) for note in self.notes),
        ]
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=f"{label:20}", subsequent_indent=" " * 20)
            for label, text in rows
        )

    def _theta(self) -> str:
        if self.watterson_theta is None:
            return "needs two sequences"
        return (
            f"{self.watterson_theta:.4g} as the rate of one lineage "
            f"({self.watterson_theta_conventional:.4g} as most programs define it)"
        )

    def _pairs(self) -> str:
        if not self.incompatible_pairs:
            return "not counted" if self.incompatible_pairs is None else "0"
        listed = "; ".join(f"{a} and {b}" for a, b in self.first_incompatible_pairs)
        more = "; ..." * (self.incompatible_pairs > len(self.first_incompatible_pairs))
        return f"{self.incompatible_pairs:,} (sites {listed}{more})"


def describe(sample: Sample) -> Description:
    """Summarise a sample. Its ancestor, or else 0 in 0/1 data, tells which allele is derived."""
    if not isinstance(sample, Sample):
        raise CoalframeError(f"describe takes a Sample, not a {type(sample).__name__}")
    n, notes = sample.n, list(sample.notes)
    sites, table, ancestor = _segregating(sample)
    derived = table != (table[0] if ancestor is None else ancestor)
    mutant = table[derived.argmax(axis=0), np.arange(len(sites))]
    simple = ~(derived & (table != mutant)).any(axis=0)
    derived = derived[:, simple]

    carriers = np.zeros(derived.shape[1], dtype=np.int64)
    for row, count in zip(derived, sample.counts.values(), strict=True):
        carriers[row] += count
    if ancestor is None:
        carriers = np.minimum(carriers, n - carriers)
    pairs, first = _incompatible(derived, sites[simple] + 1)
    if pairs is None:
        notes.append("There are too many segregating sites to test every pair of them.")
    theta = len(sites) / _harmonic(n - 1) if n > 1 else None
    return Description(
        n=n,
        sites=sample.sites,
        segregating_sites=len(sites),
        multiallelic_sites=int((~simple).sum()),
        haplotypes=len(sample.counts),
        folded=ancestor is None,
        spectrum=dict(sorted(Counter(carriers.tolist()).items())),
        watterson_theta=None if theta is None else theta / 2,
        watterson_theta_conventional=theta,
        incompatible_pairs=pairs,
        first_incompatible_pairs=first,
        notes=tuple(notes),
    )


def _segregating(sample: Sample) -> tuple[Array, Array, Array | None]:
    """The sites that vary, and there the alleles of each haplotype and of the ancestor."""
    numbers = {"0": ord("0"), "1": ord("1")}

    def encode(haplotype: str) -> Array:
        alleles = sample.alleles(haplotype)
        if not isinstance(alleles, str):
            return np.array([numbers.setdefault(allele, 256 + len(numbers)) for allele in alleles])
        if alleles.isascii():
            return np.frombuffer(alleles.encode(), dtype=np.uint8)
        return np.array([ord(allele) for allele in alleles])

    # Two passes, so that a whole genome is never held as a table.
    first = encode(next(iter(sample.counts)))
    varying = np.zeros(sample.sites, dtype=bool)
    for haplotype in sample.counts:
        varying |= encode(haplotype) != first
    sites = np.flatnonzero(varying)
    table = np.array([encode(haplotype)[sites] for haplotype in sample.counts])
    if sample.ancestor is not None:
        return sites, table, encode(sample.ancestor)[sites]
    binary = all(((part == ord("0")) | (part == ord("1"))).all() for part in (first, table))
    return sites, table, np.full(len(sites), ord("0")) if binary else None


def _harmonic(terms: int) -> float:
    if terms < 10_000:
        return float((1 / np.arange(1, terms + 1)).sum())
    return float(np.log(terms) + np.euler_gamma + 1 / (2 * terms) - 1 / (12 * terms**2))


def _incompatible(derived: Array, sites: Array) -> tuple[int | None, tuple[tuple[int, int], ...]]:
    """Count the pairs of sites whose carriers are neither nested nor disjoint, and list the first.

    The alleles are coded against the ancestor or a haplotype, which has the fourth combination.
    """
    shared = derived.sum(axis=0) > 1
    derived, sites = derived[:, shared], sites[shared]
    if not len(sites):
        return 0, ()
    packed = np.ascontiguousarray(np.packbits(derived, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, index, pattern, weights = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    if len(index) ** 2 * max(len(derived), 500) > _MOST_WORK:
        return None, ()
    carriers = derived[:, index].T.astype(np.float32)
    sizes = carriers.sum(axis=1)

    def clashes(rows: slice) -> Array:
        both = carriers[rows] @ carriers.T
        return (both > 0) & (both < sizes) & (both < sizes[rows, None])

    partners = np.concatenate(
        [clashes(slice(start, start + _BLOCK)) @ weights for start in range(0, len(index), _BLOCK)]
    )
    first: list[tuple[int, int]] = []
    # A site with no later partner is in a pair that is listed already, so this loop is short.
    for i in np.flatnonzero(partners[pattern]):
        later = clashes(slice(pattern[i], pattern[i] + 1))[0][pattern[i + 1 :]]
        first += [(int(sites[i]), int(j)) for j in sites[i + 1 :][later][:_LISTED_PAIRS]]
        if len(first) >= _LISTED_PAIRS:
            break
    return int(partners @ weights) // 2, tuple(first[:_LISTED_PAIRS])
