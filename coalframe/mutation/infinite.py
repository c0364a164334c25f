"""Infinite sites: every mutation hits a site of its own."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.components.component import flag
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.differences import differences, symbols
from coalframe.data.parsing.alleles import AMBIGUOUS
from coalframe.data.parsing.messages import USE_SPECTRUM
from coalframe.data.sample import Sample
from coalframe.data.sites.conflicts import conflicts, too_many
from coalframe.data.sites.recombination import several_trees
from coalframe.data.sites.variation import overlaps
from coalframe.data.summary import describe
from coalframe.mutation.base import Encoded, MutationModel, theta_parameter
from coalframe.mutation.loci import Loci, Locus


@attrs.frozen
class InfiniteSites(MutationModel):
    """Each mutation marks a new site. Invariant sites are ignored.

    The s segregating columns count as being in uniformly random order.

    Parameters
    ----------
    theta
        The mutations on one lineage in a coalescent unit, over all sites: half of most programs' θ.
    rooted
        By default the data are rooted if the sample has an ancestor, or if its alleles are 0
        (ancestral) and 1. Unrooted, the likelihood is the sum over all the ancestors that the data
        allow.
    """

    name: ClassVar[str] = "infinite-sites"
    theta: float = theta_parameter()
    rooted: bool | None = flag(None)

    def loci(self, sites: int) -> Loci:
        return self._loci(sites, self.rooted is not False)

    def _loci(self, sites: int, rooted: bool) -> Loci:
        if rooted:
            locus = Locus(self.theta, [[0, 1], [0, 1]], root=[1, 0])
        else:
            locus = Locus(self.theta, [[0, 1], [1, 0]], root=[1, 1])
        return Loci([locus], np.zeros(sites), once=True)

    def encode(self, sample: Sample) -> Encoded:
        rows = [_complete(sample, haplotype) for haplotype in sample.counts]
        ancestor, (first, sites, table) = self._ancestor(sample, rows), differences(rows)
        reference = first if ancestor is None else ancestor
        derived = table != reference[sites]
        if fault := _third_alleles(table, derived, sites) or _clashes(derived, sites, ancestor):
            raise CoalframeError(f"the data break infinite sites: {fault}. {_advice(sample)}")

        notes = []
        if fixed := np.count_nonzero(np.delete(first != reference, sites)):
            note = (
                f"{fixed} sites at which every sequence differs from the ancestor are left out: "
                "they mutated above the root of the sample."
            )
            notes.append(Notice("fixed-differences", note))
        loci = self._loci(len(sites), ancestor is not None)
        return Encoded(loci, derived.astype(np.uint8), -math.lgamma(len(sites) + 1), tuple(notes))

    def _ancestor(self, sample: Sample, rows: Sequence[Sequence[str]]) -> Array | None:
        if self.rooted is False:
            return None
        if sample.ancestor is not None:
            return symbols(_complete(sample, sample.ancestor))
        if all(set(row) <= {"0", "1"} for row in rows):
            return np.full(sample.sites, "0")
        if self.rooted:
            raise CoalframeError(
                "infinite-sites: rooted=true needs an ancestor; name one in reading the sample"
            )
        return None


def _complete(sample: Sample, haplotype: str) -> Sequence[str]:
    """A haplotype's alleles in upper case, none of which may be missing."""
    alleles = sample.alleles(haplotype if haplotype.isupper() else haplotype.upper())
    unknown = set(alleles) & {*"-?.", *AMBIGUOUS}
    if unknown and 2 * sum(map(alleles.count, "ACGT")) <= len(alleles):  # it is no DNA
        unknown &= set("-?.")
    if unknown:
        site = min(map(alleles.index, unknown))
        raise CoalframeError(
            f"infinite-sites: site {site + 1} has {alleles[site]!r}, a gap or an unknown "
            "base. Only a finite-sites model, such as jc69 or hky, sums over missing alleles; or "
            'read the data with missing="columns" (--missing columns) to drop such sites.'
        )
    return alleles


def _advice(sample: Sample) -> str:
    """Dropping sites is no remedy if they have several trees, or if many would have to go."""
    found = describe(sample)
    if reasons := several_trees(found.notes):
        advice = f"Use a stretch of the sequences that does not recombine. {USE_SPECTRUM}."
        return " ".join([*(reason.statement for reason in reasons), advice])
    finite = "a finite-sites model such as jc69 or hky"
    with contextlib.suppress(CoalframeError):
        rows = [sample.alleles(haplotype) for haplotype in sample.counts]
        dropped = conflicts(rows, sample.ancestor and sample.alleles(sample.ancestor)).dropped
        if not too_many(dropped, found.segregating_sites):
            return (
                'Read them with conflicts="drop" (--conflicts drop) to remove the fewest sites '
                f"that will do, or use {finite}."
            )
    return f"Too many sites conflict to leave them out, so use {finite}."


def _third_alleles(table: Array, derived: Array, sites: Array) -> str:
    mutant = table[derived.argmax(axis=0), np.arange(len(sites))]
    bad = sites[(derived & (table != mutant)).any(axis=0)] + 1
    listed = ", ".join(map(str, bad[:10])) + (", …" if len(bad) > 10 else "")
    return listed and f"more than two alleles at site{'s' * (len(bad) > 1)} {listed}"


def _clashes(derived: Array, sites: Array, ancestor: Array | None) -> str:
    """The carriers of any two mutations must be nested or disjoint.

    Unrooted data are coded against one of their haplotypes, which makes this the four-gamete test.
    """
    rows = itertools.chain.from_iterable(overlaps(derived.T, np.arange(len(sites))))
    clashes = ((sites[i], j) for i, row in enumerate(rows) for j in sites[i:][row[i:]])
    pairs = [f"{i + 1} and {j + 1}" for i, j in itertools.islice(clashes, 11)]
    listed = "; ".join(pairs[:10]) + ("; …" if len(pairs) > 10 else "")
    tree = "one tree" if ancestor is None else "one tree with this ancestor"
    return listed and f"sites {listed} do not fit on {tree}"
