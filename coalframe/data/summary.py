"""Summary statistics of a sample."""

from __future__ import annotations

import textwrap
from collections import Counter
from typing import Any

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, notices
from coalframe.data.parsing.messages import several
from coalframe.data.sample import Sample, When, bounds, date_text
from coalframe.data.sites.recombination import recombination_notes, recombination_p_value
from coalframe.data.sites.structure import Structure, structure
from coalframe.data.sites.variation import Patterns, patterns, variation

_LISTED_PAIRS = 10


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
    ``recombination_p_value`` tests whether such conflicts grow with the distance between sites. It
    is None if there are no conflicts.

    ``missing_alleles`` counts the missing and ambiguous alleles of all sequences. A site segregates
    only if it does however they are filled in, and a pair conflicts only in what is known. The
    ``incomplete_sites`` segregate with two alleles but have an unknown number of carriers. They are
    not in the spectrum, and Watterson's estimate weighs each by the sequences known there.

    ``structure`` has ``phi_st`` among the ``populations`` that the file names, and its ``p_value``
    by permutation. It is None unless there are several, and some site varies.

    ``dates`` maps each decimal year or range of a dated sample, the latest first, to its size.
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
    missing_alleles: int = 0
    incomplete_sites: int = 0
    dates: dict[When, int] | None = attrs.field(default=None, hash=False)
    recombination_p_value: float | None = None
    structure: Structure | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, in the types of JSON."""
        return attrs.asdict(self) | {
            "spectrum": {str(carriers): sites for carriers, sites in self.spectrum.items()},
            "first_incompatible_pairs": [list(pair) for pair in self.first_incompatible_pairs],
            "notes": list(self.notes),
            "dates": {date_text(d): n for d, n in self.dates.items()} if self.dates else None,
        }

    def __str__(self) -> str:
        segregating = f"{self.segregating_sites:,}"
        if self.multiallelic_sites:
            segregating += f" ({self.multiallelic_sites:,} with more than two alleles)"
        kind = "folded" if self.folded else "unfolded"
        classes = " ".join(f"{carriers}:{sites}" for carriers, sites in self.spectrum.items())
        rows = [
            ("Sample size", f"{self.n:,}"),
            *([("Dates", date_span(self.dates))] if self.dates else []),
            ("Sites", f"{self.sites:,}"),
            ("Segregating sites", segregating),
            ("Haplotypes", f"{self.haplotypes:,}"),
            *([("Missing alleles", self._missing())] if self.missing_alleles else []),
            ("Frequency spectrum", f"{classes} ({kind}; carriers:sites)" if classes else "empty"),
            ("Watterson's theta", self._theta()),
            ("Incompatible pairs", self._pairs()),
            *([("Recombination", f"p = {p:.2g}")] if (p := self.recombination_p_value) else []),
            *([("Populations", str(self.structure))] if self.structure else []),
            *(("Note", note) for note in self.notes),
        ]
        return "\n".join(
            textwrap.fill(text, 100, initial_indent=f"{label:20}", subsequent_indent=" " * 20)
            for label, text in rows
        )

    def _missing(self) -> str:
        share = self.missing_alleles / (self.n * self.sites)
        return (
            f"{self.missing_alleles:,} ({100 * share:.2g}%); "
            f"the spectrum leaves out {several(self.incomplete_sites, 'site')} for them"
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


def date_span(dates: dict[When, int]) -> str:
    """The number of dates, the years that they cover, and the sequences that have a range."""
    first, last = bounds(*dates)
    if first == last:
        return f"all {first:.7g}"
    ranged = sum(n for date, n in dates.items() if isinstance(date, tuple))
    span = f"{len(dates):,} distinct, from {first:.7g} to {last:.7g} ({last - first:.4g} years)"
    return span + f"; a range for {several(ranged, 'sequence')}" * bool(ranged)


def describe(sample: Sample) -> Description:
    """Summarise a sample.

    Parameters
    ----------
    sample
        The `Sample`. Its ancestor, or else 0 in 0/1 data, tells which allele is derived.

    Returns
    -------
    Its size, frequency spectrum, Watterson's θ for one lineage, conflicts, dates and notes.
    """
    if not isinstance(sample, Sample):
        raise CoalframeError(f"describe takes a Sample, not a {type(sample).__name__}")
    n, notes = sample.n, list(sample.notes)
    rows = [sample.alleles(haplotype) for haplotype in sample.counts]
    found = variation(rows, None if sample.ancestor is None else sample.alleles(sample.ancestor))
    carriers, known = np.zeros((2, len(found.sites)), dtype=np.int64)
    missing = 0
    for i, count in enumerate(sample.counts.values()):
        carriers[found.derived[i]] += count
        known[found.derived[i] | found.ancestral[i]] += count
        missing += count * sum(map(rows[i].count, found.unknown))
    carriers = carriers[~found.multiallelic & (known == n)]
    if not found.rooted:
        carriers = np.minimum(carriers, n - carriers)
    pairs, first = _incompatible(shared := patterns(found))
    p_value = None if pairs == 0 else recombination_p_value(shared)
    if "recombination" not in (note.code for note in notices(notes)):
        notes += recombination_notes(p_value)
    if pairs is None:
        note = "There are too many segregating sites to test every pair of them."
        notes.append(Notice("pairs-untested", note))
    sizes = Counter(np.maximum(known, 2).tolist())
    theta = float(sum(sizes[size] / _harmonic(size - 1) for size in sizes)) if n > 1 else None
    return Description(
        n=n,
        sites=sample.sites,
        segregating_sites=len(found.sites),
        multiallelic_sites=int(found.multiallelic.sum()),
        haplotypes=len(sample.counts),
        folded=not found.rooted,
        spectrum=dict(sorted(Counter(carriers.tolist()).items())),
        watterson_theta=None if theta is None else theta / 2,
        watterson_theta_conventional=theta,
        incompatible_pairs=pairs,
        first_incompatible_pairs=first,
        notes=tuple(notes),
        missing_alleles=missing,
        structure=structure(sample, found.sites, found.unknown),
        recombination_p_value=p_value,
        incomplete_sites=int((~found.multiallelic).sum()) - len(carriers),
        dates=None
        if sample.dates is None
        else {d: sum(c.values()) for d, c in sample.dates.items()},
    )


def _harmonic(terms: int) -> float:
    if terms < 10_000:
        return float((1 / np.arange(1, terms + 1)).sum())
    return float(np.log(terms) + np.euler_gamma + 1 / (2 * terms) - 1 / (12 * terms**2))


def _incompatible(found: Patterns) -> tuple[int | None, tuple[tuple[int, int], ...]]:
    """Count the pairs of sites that show all four combinations of alleles, and list the first."""
    if not len(found.sites):
        return 0, ()
    if not found.testable:
        return None, ()
    partners = np.concatenate([block @ found.weights for block in found.clashes()])
    sites, pattern = found.sites + 1, found.pattern
    # A site with no later partner is in a pair that is listed already, so few sites are needed.
    leading = np.flatnonzero(partners[pattern])[: 2 * _LISTED_PAIRS]
    rows = [row for block in found.clashes(pattern[leading]) for row in block]
    first = [
        (int(sites[i]), int(j))
        for i, row in zip(leading, rows, strict=True)
        for j in sites[i + 1 :][row[pattern[i + 1 :]]][:_LISTED_PAIRS]
    ]
    return int(partners @ found.weights) // 2, tuple(first[:_LISTED_PAIRS])
