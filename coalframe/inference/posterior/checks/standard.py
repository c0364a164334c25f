"""The built-in checks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.inference.posterior.checks.base import Check
from coalframe.inference.posterior.checks.polymorphism import Polymorphism

# Added to the number of alleles, so that a sample with one or two does not score highest.
_FEW_ALLELES = 5


class SegregatingSites(Check):
    """The number of sites that vary."""

    name, title = "segregating_sites", "segregating sites"
    too_low, too_high = "too few {title}", "too many {title}"

    def applies(self, data: Polymorphism) -> bool:
        return not data.repeats

    def statistic(self, data: Polymorphism) -> float:
        return len(data.known)


class TajimasD(Check):
    """Tajima's D, or 0 if no site varies."""

    name, title = "tajimas_d", "Tajima's D"
    too_low, too_high = "too low a {title}", "too high a {title}"

    def applies(self, data: Polymorphism) -> bool:
        return not data.repeats and data.n >= 4 and len(data.known) > 0  # or it has no variance

    def statistic(self, data: Polymorphism) -> float:
        """Each site adds to Watterson's estimate by the number of sequences known there."""
        n, s, inverses = data.n, len(data.known), 1 / np.arange(1, data.n)
        a1, a2 = inverses.sum(), inverses @ inverses
        c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
        c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
        variance = c1 / a1 * s + c2 / (a1**2 + a2) * s * (s - 1)
        watterson = (1 / inverses.cumsum()[data.known - 2]).sum()
        return (data.diversity - watterson) / math.sqrt(variance) if s else 0.0


class Alleles(Check):
    """The number of alleles over all microsatellite loci."""

    name = "alleles"
    too_low, too_high = "too few {title}", "too many {title}"

    def applies(self, data: Polymorphism) -> bool:
        return data.repeats

    def statistic(self, data: Polymorphism) -> float:
        return data.sites + data.spectrum.sum()


class RepeatVariance(Check):
    """The variance of the repeat number, as a mean over microsatellite loci."""

    name, title = "repeat_variance", "variance of the repeat numbers"
    too_low, too_high = "repeat numbers that vary too little", "repeat numbers that vary too much"

    def applies(self, data: Polymorphism) -> bool:
        return data.repeats

    def statistic(self, data: Polymorphism) -> float:
        return np.nanvar(data.genotypes, axis=0, ddof=1).sum() / data.sites


class Haplotypes(Check):
    """The number of distinct haplotypes."""

    name = "haplotypes"
    too_low, too_high = "too few {title}", "too many {title}"

    def statistic(self, data: Polymorphism) -> float:
        return len(data.haplotype_counts)


class CommonestShare(Check):
    """The share of the sequences that carry the commonest haplotype."""

    name, title = "commonest_share", "share of the commonest haplotype"
    too_low = "a commonest haplotype that is too rare"
    too_high = "a commonest haplotype that is too common"

    def statistic(self, data: Polymorphism) -> float:
        return data.haplotype_counts.max() / data.n


class PairwiseDifferences(Check):
    """The mean number of sites at which two sequences differ."""

    name, title = "pairwise_differences", "mean pairwise differences"
    too_low, too_high = "too few differences between pairs", "too many differences between pairs"

    def statistic(self, data: Polymorphism) -> float:
        return data.diversity


class DeepestSplit(Check):
    """The largest share of the alleles that part k sequences from the rest, times 4k(n - k)/n²."""

    name, title = "deepest_split", "deepest split"
    too_low, too_high = "", "too deep a split into two groups"

    def statistic(self, data: Polymorphism) -> float:
        n, carriers = data.n, np.arange(1, len(data.spectrum) + 1)
        alleles = np.bincount(np.minimum(carriers, n - carriers), data.spectrum)
        k = np.arange(len(alleles))
        return (alleles * 4 * k * (n - k)).max() / n**2 / (alleles.sum() + _FEW_ALLELES)


class SpectrumMisfit(Check):
    """The largest gap between the cumulative frequency spectrum and the usual one."""

    name, title = "spectrum", "misfit of the frequency spectrum"
    too_low, too_high = "", "a frequency spectrum of another shape"

    def statistic(self, data: Polymorphism) -> Floats:
        return data.spectrum.cumsum()

    def scores(self, statistics: Sequence[Floats]) -> Floats:
        """Few sites give large gaps by chance, so they are pulled towards the usual spectrum."""
        sums = np.array(statistics)
        usual = (sums / np.maximum(sums[:, -1:], 1)).sum(axis=0) / max((sums[:, -1] > 0).sum(), 1)
        return np.abs(sums - usual * sums[:, -1:]).max(axis=1) / (sums[:, -1] + _FEW_ALLELES)


class MismatchMisfit(Check):
    """The mean gap between the scaled quantiles of the pairwise differences and the usual ones."""

    name, title = "mismatch", "misfit of the pairwise differences"
    too_low, too_high = "", "pairwise differences of another shape"

    def statistic(self, data: Polymorphism) -> Floats:
        quantiles = data.mismatch.cumsum().searchsorted((np.arange(100) + 0.5) / 100)
        return (quantiles + 1) / (quantiles.mean() + 1)

    def scores(self, statistics: Sequence[Floats]) -> Floats:
        return np.abs(statistics - np.mean(statistics, axis=0)).mean(axis=1)


CHECKS: tuple[type[Check], ...] = (
    *(SegregatingSites, TajimasD, Alleles, RepeatVariance, Haplotypes, CommonestShare),
    *(PairwiseDifferences, DeepestSplit, SpectrumMisfit, MismatchMisfit),
)
