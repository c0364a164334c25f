"""The built-in checks. Each is a function, which gives the check its name and its statistic."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.components.registry import class_of
from coalframe.inference.posterior.checks.base import Check
from coalframe.inference.posterior.checks.polymorphism import Polymorphism

CHECKS: list[type[Check]] = []
# Added to the number of alleles, so that a sample with one or two does not score highest.
_FEW_ALLELES = 5
_FEW, _MANY = "too few {title}", "too many {title}"


def _check(title: str, too_low: str, too_high: str, **methods: Any) -> Callable[[Any], None]:
    def add(statistic: Callable[[Polymorphism], Any]) -> None:
        members = {"title": title, "too_low": too_low, "too_high": too_high, "statistic": statistic}
        CHECKS.append(class_of(Check, statistic.__name__, statistic.__doc__, **members, **methods))

    return add


@_check("segregating sites", _FEW, _MANY, applies=lambda data: not data.repeats)
def segregating_sites(data: Polymorphism) -> float:
    """The number of sites that vary."""
    return len(data.known)


def _has_variance(data: Polymorphism) -> bool:
    return not data.repeats and data.n >= 4 and len(data.known) > 0


@_check("Tajima's D", "too low a {title}", "too high a {title}", applies=_has_variance)
def tajimas_d(data: Polymorphism) -> float:
    """Tajima's D, or 0 if no site varies."""
    n, s, inverses = data.n, len(data.known), 1 / np.arange(1, data.n)
    a1, a2 = inverses.sum(), inverses @ inverses
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * s + c2 / (a1**2 + a2) * s * (s - 1)
    # Each site adds to Watterson's estimate by the number of sequences known there.
    watterson = (1 / inverses.cumsum()[data.known - 2]).sum()
    return (data.diversity - watterson) / math.sqrt(variance) if s else 0.0


@_check("alleles", _FEW, _MANY, applies=lambda data: data.repeats)
def alleles(data: Polymorphism) -> float:
    """The number of alleles over all microsatellite loci."""
    return data.sites + data.spectrum.sum()


@_check(
    "variance of the repeat numbers",
    "repeat numbers that vary too little",
    "repeat numbers that vary too much",
    applies=lambda data: data.repeats,
)
def repeat_variance(data: Polymorphism) -> float:
    """The variance of the repeat number, as a mean over microsatellite loci."""
    return np.nanvar(data.genotypes, axis=0, ddof=1).sum() / data.sites


@_check("haplotypes", _FEW, _MANY)
def haplotypes(data: Polymorphism) -> float:
    """The number of distinct haplotypes."""
    return len(data.haplotype_counts)


@_check(
    "share of the commonest haplotype",
    "a commonest haplotype that is too rare",
    "a commonest haplotype that is too common",
)
def commonest_share(data: Polymorphism) -> float:
    """The share of the sequences that carry the commonest haplotype."""
    return data.haplotype_counts.max() / data.n


@_check(
    "mean pairwise differences",
    "too few differences between pairs",
    "too many differences between pairs",
)
def pairwise_differences(data: Polymorphism) -> float:
    """The mean number of sites at which two sequences differ."""
    return data.diversity


@_check("deepest split", "", "too deep a split into two groups")
def deepest_split(data: Polymorphism) -> float:
    """The largest share of the alleles that part k sequences from the rest, times 4k(n - k)/n²."""
    n, carriers = data.n, np.arange(1, len(data.spectrum) + 1)
    splits = np.bincount(np.minimum(carriers, n - carriers), data.spectrum)
    k = np.arange(len(splits))
    return (splits * 4 * k * (n - k)).max() / n**2 / (splits.sum() + _FEW_ALLELES)


def _largest_gaps(spectra: Sequence[Floats]) -> Floats:
    """Few sites give large gaps by chance, so they are pulled towards the usual spectrum."""
    sums = np.array(spectra)
    usual = (sums / np.maximum(sums[:, -1:], 1)).sum(axis=0) / max((sums[:, -1] > 0).sum(), 1)
    return np.abs(sums - usual * sums[:, -1:]).max(axis=1) / (sums[:, -1] + _FEW_ALLELES)


@_check(
    "misfit of the frequency spectrum",
    "",
    "a frequency spectrum of another shape",
    scores=_largest_gaps,
)
def spectrum(data: Polymorphism) -> Floats:
    """The largest gap between the cumulative frequency spectrum and the usual one."""
    return data.spectrum.cumsum()


@_check(
    "misfit of the pairwise differences",
    "",
    "pairwise differences of another shape",
    scores=lambda quantiles: np.abs(quantiles - np.mean(quantiles, axis=0)).mean(axis=1),
)
def mismatch(data: Polymorphism) -> Floats:
    """The mean gap between the scaled quantiles of the pairwise differences and the usual ones."""
    quantiles = data.mismatch.cumsum().searchsorted((np.arange(100) + 0.5) / 100)
    return (quantiles + 1) / (quantiles.mean() + 1)
