"""The statistics of one sample. Data and simulations go through the same steps."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.data.differences import differences, symbols
from coalframe.data.sample import Sample

# Added to the number of alleles, so that a sample with one or two does not score highest.
FEW_ALLELES = 5


class Reading(NamedTuple):
    """What the model makes of the symbols."""

    rooted: bool  # the sample's ancestor, or else 0, tells which allele is derived
    repeats: bool  # alleles are numbers, as of microsatellites
    unknown: frozenset[str]


class Statistics(NamedTuple):
    numbers: dict[str, float]  # without those that have no meaning for the sample
    spectrum: Floats  # [carriers - 1]: alleles
    mismatch: Floats  # [differences]: the share of the pairs


def statistics(sample: Sample, reading: Reading) -> Statistics:
    """A site is judged by the sequences known there, and a pair by the sites known in both."""
    counts, n = np.array(list(sample.counts.values())), sample.n
    _, sites, table = differences([sample.alleles(h.upper()) for h in sample.counts])
    alphabet = np.array(sorted(_distinct(table) - reading.unknown), dtype=table.dtype)
    carrying = table == alphabet[:, None, None]  # [allele, haplotype, site]
    varying = carrying.any(axis=1).sum(axis=0) > 1
    carrying = carrying[:, :, varying]
    tallies = np.einsum("h,ahs->as", counts, carrying)
    known = tallies.sum(axis=0)

    if reading.rooted:
        root = sample.ancestor and symbols(sample.alleles(sample.ancestor.upper()))[sites[varying]]
        others = tallies * (alphabet[:, None] != ("0" if root is None else root))
    else:
        others = np.sort(tallies, axis=0)[:-1]
    most = n - 1 if reading.rooted else n // 2
    carriers = np.clip(np.rint(others * n / known)[others > 0], 1, most).astype(int)

    present = carrying.any(axis=0).astype(np.float32)
    agreeing = carrying.transpose(1, 0, 2)[:, tallies > 0].astype(np.float32)
    apart = (present @ present.T - agreeing @ agreeing.T).astype(int)
    pairs = (np.outer(counts, counts) - np.diag(counts)) / (n * (n - 1))
    classes = _haplotypes(counts, apart, present)
    diversity = float(((known**2 - (tallies**2).sum(axis=0)) / (known * (known - 1))).sum())

    numbers: dict[str, float] = {}
    if reading.repeats:
        numbers["alleles"] = sample.sites + len(carriers)
        lengths = alphabet.astype(float)[:, None]
        squares = tallies * (lengths - (tallies * lengths).sum(axis=0) / known) ** 2
        numbers["repeat_variance"] = (squares / (known - 1)).sum() / sample.sites
    else:
        numbers["segregating_sites"] = len(known)
        if n >= 4 and len(known):  # or else it has no variance
            numbers["tajimas_d"] = _tajimas_d(diversity, known, n)
    numbers["haplotypes"], numbers["commonest_share"] = len(classes), classes.max() / n
    numbers["pairwise_differences"] = diversity
    numbers["deepest_split"] = _deepest_split(np.minimum(carriers, n - carriers), n)
    return Statistics(
        {name: float(value) for name, value in numbers.items()},
        np.bincount(carriers, minlength=most + 1)[1:].astype(float),
        np.bincount(apart.ravel(), pairs.ravel()).astype(float),
    )


def _distinct(table: Array) -> set[str]:
    if table.itemsize == 4:  # single characters sort far faster as numbers
        return set(map(chr, np.flatnonzero(np.bincount(table.view(np.uint32).ravel()))))
    return set(table.ravel().tolist())


def _haplotypes(counts: Ints, apart: Ints, present: Array) -> Ints:
    """Their counts. A sequence with missing alleles joins the first fuller one that it fits."""
    order = np.lexsort((-counts, -present.sum(axis=1)))
    first = (apart[np.ix_(order, order)] == 0).argmax(axis=1)
    while (first[first] != first).any():
        first = first[first]
    totals = np.bincount(first, counts[order]).astype(int)
    return totals[totals > 0]


@functools.lru_cache(maxsize=4)
def _harmonics(n: int) -> tuple[Floats, float]:
    """[m]: the sum of 1/i for i below m; and that of 1/i² for i below n."""
    inverses = 1 / np.arange(1, n)
    return np.r_[0, 0, inverses.cumsum()], float(inverses @ inverses)


def _tajimas_d(diversity: float, known: Ints, n: int) -> float:
    """Each site adds to Watterson's estimate by the number of sequences ``known`` there."""
    (sums, a2), s = _harmonics(n), len(known)
    a1 = sums[n]
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * s + c2 / (a1**2 + a2) * s * (s - 1)
    return (diversity - (1 / sums[known]).sum()) / math.sqrt(variance)


def _deepest_split(rarer: Ints, n: int) -> float:
    """The largest share of the alleles that part k sequences from the rest, times 4k(n - k)/n²."""
    sites = np.bincount(rarer, minlength=1)
    k = np.arange(len(sites))
    return float((sites * 4 * k * (n - k)).max() / n**2 / (len(rarer) + FEW_ALLELES))
