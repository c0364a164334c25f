"""The SNPs of a tree sequence or of a `Sample`."""

from __future__ import annotations

from typing import Any

import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import notices
from coalframe.data.formats.trees import population_name
from coalframe.data.sample import Sample, spans_time
from coalframe.data.sites.recombination import several_trees
from coalframe.data.sites.variation import variation
from coalframe.data.spectra.tally import Tally

_MANY_TREES = 1000  # from which windows of a tree sequence may serve as blocks
_STEPS = 2**20  # into which a genome with continuous positions is cut, to find its windows
_THIRD = "with more than two alleles"


def count_trees(trees: Any, tally: Tally) -> None:
    """Add a tree sequence as one contig. Its samples are named by their nodes' numbers."""
    request, nodes = tally.request, trees.samples()
    request.refuse("a tree sequence, which knows its ancestral alleles", "ancestor")
    names = {population.id: population_name(population) for population in trees.populations()}
    places = zip(nodes, trees.nodes_population[nodes], strict=True)
    homes = {str(node): names[place] for node, place in places if place >= 0}
    nodes = nodes[request.choose([str(node) for node in nodes], homes)]
    if len(np.unique(trees.nodes_time[nodes])) > 1:
        request.note("unused-dates", "The samples are from different times, but were pooled.")
    called, carriers = np.zeros((2, trees.num_sites), np.int64)
    for i, variant in enumerate(trees.variants(samples=nodes, copy=False)):
        counts = np.bincount(variant.genotypes + 1, minlength=2)[1:]  # -1 is missing, 0 ancestral
        if np.count_nonzero(counts[1:]) > 1:
            tally.drop(1, _THIRD)
        else:
            called[i], carriers[i] = counts.sum(), counts[1:].sum()
    in_bases = trees.discrete_genome and trees.sequence_length >= trees.num_sites
    scale = 1 if in_bases or request.blocks else _STEPS / trees.sequence_length
    tally.add(tally.contig(object()), trees.sites_position * scale, called, carriers)
    tally.recombines |= trees.num_trees >= _MANY_TREES
    if in_bases:
        tally.length = (tally.length or 0) + trees.sequence_length
    owners = trees.nodes_individual[nodes]
    if (owners >= 0).all():
        tally.ploidy = int(np.median(np.unique(owners, return_counts=True)[1]))


def count_sample(sample: Sample, tally: Tally) -> None:
    """Add a sample as one contig. Its ancestor, or else 0 in 0/1 data, orients it."""
    request = tally.request
    source = "a Sample; give it to read"
    request.refuse(source, "ancestor", "population", "populations", "exclude")
    request.notes.extend(note for note in notices(sample.notes) if not several_trees([note]))
    if spans_time(sample.dates):
        request.note("unused-dates", "The sequences are from different times, but were pooled.")
    rows = [sample.alleles(haplotype) for haplotype in sample.counts]
    rooted = sample.ancestor and not request.folded
    found = variation(rows, sample.alleles(sample.ancestor or "") if rooted else None)
    if not found.rooted and request.folded is False:
        raise CoalframeError("an unfolded spectrum needs a sample that has an ancestor")
    copies, usable = np.array(list(sample.counts.values())), ~found.multiallelic
    if found.rooted and sample.ancestor and rooted:
        alleles = sample.alleles(sample.ancestor)
        unknown = usable & np.array([alleles[site] in found.unknown for site in found.sites], bool)
        tally.drop(unknown.sum(), "at which the ancestor's allele is not known")
        usable &= ~unknown
    tally.drop(found.multiallelic.sum(), _THIRD)
    carriers, others = (copies @ table[:, usable] for table in (found.derived, found.ancestral))
    tally.add(tally.contig(object()), found.sites[usable], carriers + others, carriers)
    tally.oriented &= found.rooted
    if len(found.sites) < sample.sites / 2:
        tally.length = (tally.length or 0) + sample.sites
