"""The statistics of one sample. Data and simulations go through the same steps."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.data.differences import differences, symbols
from coalframe.data.parsing.alleles import AMBIGUOUS
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sample import Sample


class Statistics(NamedTuple):
    numbers: dict[str, float]
    spectrum: Floats  # [carriers - 1]: sites
    mismatch: Floats  # [differences]: the share of the pairs


def statistics(sample: Sample, rooted: bool, dna: bool) -> Statistics:
    """If ``rooted``, the sample's ancestor or else 0 tells which allele is derived.

    A site with missing alleles is judged by the sequences that are known there, and a pair by the
    sites that are known in both.
    """
    counts, n = np.array(list(sample.counts.values())), sample.n
    _, sites, table = differences([sample.alleles(h.upper()) for h in sample.counts])
    alphabet, codes = np.unique(
        table.view(np.uint32) if table.itemsize == 4 else table, False, True
    )
    alphabet, codes = alphabet.view(table.dtype), codes.reshape(table.shape)
    unknown = UNKNOWN + "".join(AMBIGUOUS) * dna
    alleles = [i for i, symbol in enumerate(alphabet.tolist()) if symbol not in set(unknown)]
    carrying = codes == np.array(alleles, int)[:, None, None]  # [allele, haplotype, site]
    varying = carrying.any(axis=1).sum(axis=0) > 1
    carrying = carrying[:, :, varying].astype(np.float32)
    tallies = (counts.astype(np.float32) @ carrying).astype(float)
    known = tallies.sum(axis=0)

    if rooted:
        root = "0" if sample.ancestor is None else sample.ancestor.upper()
        ancestral = root if root == "0" else symbols(sample.alleles(root))[sites[varying]]
        rest = known - (tallies * (alphabet[alleles, None] == ancestral)).sum(axis=0)
    else:
        rest = known - tallies.max(axis=0, initial=0)
    carriers = np.clip(np.rint(rest * n / known), 1, n - 1).astype(int)
    rarer = np.minimum(carriers, n - carriers)
    spectrum = np.bincount(carriers if rooted else rarer, minlength=n if rooted else n // 2 + 1)

    present = carrying.sum(axis=0)
    agreeing = carrying.transpose(1, 0, 2).reshape(len(counts), -1)
    apart = (present @ present.T - agreeing @ agreeing.T).astype(int)
    pairs = np.outer(counts, counts) - np.diag(counts)
    mismatch = np.bincount(apart.ravel(), pairs.ravel() / (n * (n - 1))).astype(float)
    classes = _haplotypes(counts, apart, present)
    diversity = float(((known**2 - (tallies**2).sum(axis=0)) / (known * (known - 1))).sum())
    numbers = {
        "segregating_sites": len(known),
        "haplotypes": len(classes),
        "commonest_share": classes.max() / n,
        "tajimas_d": _tajimas_d(diversity, known.astype(int), n),
        "pairwise_differences": diversity,
        "deepest_split": _deepest_split(rarer, n),
    }
    return Statistics({k: float(v) for k, v in numbers.items()}, 1.0 * spectrum[1:], mismatch)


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
    """It is taken as 0 where it has no variance: with no sites, or fewer than four sequences."""
    (sums, a2), s = _harmonics(n), len(known)
    if n < 4 or not s:
        return 0.0
    a1 = sums[n]
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * s + c2 / (a1**2 + a2) * s * (s - 1)
    return (diversity - (1 / sums[known]).sum()) / math.sqrt(variance)


def _deepest_split(rarer: Ints, n: int) -> float:
    """The largest share of the sites that part k sequences from the rest, times 4k(n - k)/n²."""
    sites = np.bincount(rarer, minlength=1)
    k = np.arange(len(sites))
    return float((sites * 4 * k * (n - k)).max() / n**2 / (len(rarer) + _FEW_SITES))


# Added to the number of sites, so that a sample with one or two does not score highest.
_FEW_SITES = 5
