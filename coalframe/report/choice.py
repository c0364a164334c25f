"""Picks a mutation model from the data, and says why."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import NamedTuple

from scipy.special import pdtrc

from coalframe.core.components.registry import registry
from coalframe.core.components.specs import format_value
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing.alleles import AMBIGUOUS
from coalframe.data.parsing.messages import several
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample
from coalframe.data.sites.conflicts import conflicts
from coalframe.data.summary import Description
from coalframe.mutation.infinite import InfiniteSites

_SNPS_ONLY = 0.9  # of the columns vary, in an alignment that has lost its constant ones
# Of the segregating sites. Only shared alleles conflict, so dropping many sites would leave an
# excess of rare ones, which is the very sign of multiple mergers and of growth.
_MOST_DROPPED = 0.05
_UNEVEN = 0.01  # the chance under equal rates of so many repeat hits, below which rates differ
_BASES = "ACGT"
_GAMMA = "the sites' rates are drawn from a gamma distribution"


class Choice(NamedTuple):
    """A mutation model's ``spec``, the ``reason`` for it, and ``cautions`` for the finding."""

    spec: str
    reason: str
    cautions: tuple[str, ...] = ()


def choose_mutation(sample: Sample, found: Description) -> Choice:
    """The simplest model that can give these data."""
    alleles = _alleles(sample)
    symbols = set(alleles) - {UNKNOWN}
    binary, dna = symbols <= {"0", "1"}, symbols <= {*_BASES, *AMBIGUOUS}
    if repeat_numbers(sample):
        return _stepwise()
    if simple := _infinite_sites(sample, binary):
        return simple
    if not (binary or dna):
        raise CoalframeError(
            "no mutation model suits these data: their alleles are neither DNA, nor 0 and 1, nor "
            "repeat numbers, and they do not fit infinite sites. Name one with --mutation."
        )
    cause, cautions = _why_finite(found), _without_constant_sites(found)
    if binary:
        return Choice("flip", f"{cause} So each site flips between its alleles, 0 and 1.", cautions)
    name, rates = _rates(sample, found)
    reason = (
        f"{cause} So a site may mutate many times, by the HKY model: transitions are κ times as "
        f"fast as transversions, and the base frequencies are those of the data. {rates}"
    )
    return Choice(f"{name}:frequencies={format_value(_frequencies(alleles))}", reason, cautions)


def worth_dropping(sample: Sample, found: Description) -> bool:
    """Whether these are SNPs alone, and a few conflicting sites keep them from infinite sites."""
    if not _snps_only(found) or found.missing_alleles or repeat_numbers(sample):
        return False
    return 0 < (_repeat_hits(sample) or 0) <= _MOST_DROPPED * found.segregating_sites


def _alleles(sample: Sample) -> Counter[str]:
    alleles: Counter[str] = Counter()
    for haplotype, count in sample.counts.items():
        own = sample.alleles(haplotype.upper())
        alleles.update({allele: count * own.count(allele) for allele in set(own)})
    return alleles


def repeat_numbers(sample: Sample) -> bool:
    """Whether the alleles are those of microsatellites."""
    if not (isinstance(sample.alleles(next(iter(sample.counts))), list) or sample.sites == 1):
        return False
    symbols = set(_alleles(sample)) - {UNKNOWN, "0", "1"}
    return bool(symbols) and all(re.fullmatch(r"-?[0-9]+", symbol) for symbol in symbols)


def _stepwise() -> Choice:
    if not registry().claims("mutation", "stepwise"):
        raise CoalframeError(
            "the alleles are repeat numbers, whose stepwise model is in the plugin "
            "coalframe-microsatellites. Install it (in a clone: pip install "
            "plugins/microsatellites), or name another model with --mutation."
        )
    return Choice(
        "stepwise",
        "The alleles are whole numbers, which were taken for the repeat numbers of linked "
        "microsatellites. So a mutation adds or removes one repeat, at one rate for all loci.",
    )


def _fits(sample: Sample, rooted: bool | None) -> bool:
    try:
        InfiniteSites(1.0, rooted).encode(sample)
    except CoalframeError:
        return False
    return True


def _infinite_sites(sample: Sample, binary: bool) -> Choice | None:
    once = (
        "The segregating sites fit on one tree with a single mutation each, so the model is "
        "infinite sites, which needs no constant sites."
    )
    if sample.ancestor is not None:
        known = f"{once} The ancestor's alleles are the ancestral ones."
        return Choice("infinite-sites", known) if _fits(sample, None) else None
    rows = (sample.alleles(haplotype) for haplotype in sample.counts)
    # Where every sequence has a 1, the labels are unlikely to mean ancestral and derived.
    polarised = binary and all("0" in column for column in zip(*rows, strict=True))
    if polarised and _fits(sample, None):
        return Choice("infinite-sites", f"{once} Allele 0 is taken to be the ancestral one.")
    if not _fits(sample, False):
        return None
    unknown = "Allele 0 does not look ancestral" if binary else "The ancestor is unknown"
    spec = "infinite-sites:rooted=false" if binary else "infinite-sites"
    return Choice(spec, f"{once} {unknown}, so every possible root is allowed for.")


def _why_finite(found: Description) -> str:
    causes = []
    if pairs := found.incompatible_pairs:
        causes.append(f"{several(pairs, 'pair')} of sites cannot share a tree")
    if many := found.multiallelic_sites:
        causes.append(f"{several(many, 'site')} {'has' if many == 1 else 'have'} over two alleles")
    if found.missing_alleles and not causes:
        return "Some alleles are missing, and a model of finite sites can sum over them."
    listed = f": {', and '.join(causes)}" if causes else ""
    return f"One mutation a site cannot give these data{listed}."


def _snps_only(found: Description) -> bool:
    return found.segregating_sites >= _SNPS_ONLY * found.sites


def _without_constant_sites(found: Description) -> tuple[str, ...]:
    if not _snps_only(found):
        return ()
    warning = (
        "The data seem to hold varying sites only, so the mutation model takes them for a short "
        "sequence that mutates very fast, which distorts the tree. Give the true length with "
        "--length."
    )
    return (Notice("no-invariant-sites", warning),)


def _repeat_hits(sample: Sample) -> int | None:
    """The fewest sites that must have mutated more than once; None if they cannot be counted."""
    rows = [sample.alleles(haplotype) for haplotype in sample.counts]
    try:
        return conflicts(rows, sample.ancestor and sample.alleles(sample.ancestor)).dropped
    except CoalframeError:
        return None


def _rates(sample: Sample, found: Description) -> tuple[str, str]:
    """Equal rates, unless more sites were hit twice than a Poisson number of hits would give."""
    if _snps_only(found):
        return "hky", "All sites are given one rate."
    hits, untouched = _repeat_hits(sample), 1 - found.segregating_sites / found.sites
    expected = found.sites * (1 - untouched + untouched * math.log(untouched))
    if hits is None:
        return "hky-gamma", f"Repeated mutations were not counted, so to be safe {_GAMMA}."
    if not hits:
        return "hky", "No site need have mutated twice, so all are given one rate."
    counted = (
        f"At least {several(hits, 'site')} mutated more than once, where equal rates would give "
        f"about {expected:.{1 if expected < 10 else 0}f}"
    )
    if pdtrc(hits - 1, expected) < _UNEVEN:
        return "hky-gamma", f"{counted}. That is too many for chance, so {_GAMMA}."
    return "hky", f"{counted}. Chance can explain that, so all sites are given one rate."


def _frequencies(alleles: Counter[str]) -> list[float]:
    """In thousandths that sum to 1, none of them 0."""
    total = sum(alleles[base] + 1 for base in _BASES)
    parts = [max(round(1000 * (alleles[base] + 1) / total), 1) for base in _BASES]
    parts[parts.index(max(parts))] += 1000 - sum(parts)
    return [part / 1000 for part in parts]
