"""Whether the populations that a file names differ: Φ_ST, tested by permutation.

Φ_ST is the share of the variance in pairwise differences that lies between populations, as in the
analysis of molecular variance (Excoffier, Smouse and Quattro 1992). The deepest splits dominate it,
so it can miss populations that differ only in their close relatives. A second test therefore asks
how often a sequence's nearest neighbours are of its own population (S_nn: Hudson 2000).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from coalframe.core.arrays import Array, Floats
from coalframe.data.sample import Sample, from_cohorts, labelled

_PERMUTATIONS, _ENOUGH = 999, 50  # it stops once so many shuffles are as extreme as the data
_SIGNIFICANT, _BLOCK = 0.05, 512
_MOST_CELLS, _MOST_SEQUENCES = 1e8, 1e6  # haplotypes × alleles; past either, there is no test


@attrs.frozen
class Structure:
    """Φ_ST among so many populations, and the chance of as much if their labels mean nothing.

    ``neighbours_p_value`` is the same chance for S_nn.
    """

    populations: int
    phi_st: float
    p_value: float
    neighbours_p_value: float

    @property
    def matters(self) -> bool:
        """Whether the populations differ: by Φ_ST at the 5% level, or by S_nn at half that."""
        return min(self.p_value, 2 * self.neighbours_p_value) <= _SIGNIFICANT

    @property
    def tests(self) -> str:
        first = f"Phi_ST = {self.phi_st:.3f}, p = {self.p_value:.2g}"
        return f"{first}; by nearest neighbours, p = {self.neighbours_p_value:.2g}"

    def __str__(self) -> str:
        return f"{self.populations:,} ({self.tests})"


def populations(sample: Sample) -> dict[str, Sample]:
    """A sample for each population that its file names, with all the sites and no notes."""
    parts = {}
    for name, table in sample.labels.populations.items():
        cohorts: dict[Any, dict[Any, int]] = defaultdict(dict)
        records = []
        for (date, text), named in table.items():
            alleles = sample.alleles(text)
            haplotype = alleles if isinstance(alleles, str) else tuple(alleles)
            cohorts[date][haplotype] = sum(copies for _, copies in named)
            records += [(date, haplotype, *record) for record in named]
        part = from_cohorts(cohorts, ancestor=sample.ancestor)
        parts[name] = labelled(part, records, sample.labels.positions)
    return parts


def structure(sample: Sample, sites: Array, unknown: str) -> Structure | None:
    """From the varying ``sites``. The ``unknown`` alleles count as their site's average."""
    demes = {name: own.counts for name, own in populations(sample).items()}
    sizes = np.array([sum(counts.values()) for counts in demes.values()])
    n, haplotypes = sizes.sum(), list(sample.counts)
    too_large = n > _MOST_SEQUENCES or 2 * len(haplotypes) * len(sites) > _MOST_CELLS
    if not (1 < len(demes) < n and len(sites)) or too_large:
        return None
    index = {haplotype: i for i, haplotype in enumerate(haplotypes)}
    members = np.concatenate(
        [np.repeat([index[h] for h in counts], list(counts.values())) for counts in demes.values()]
    )
    weights = np.bincount(members, minlength=len(haplotypes))
    points = _coordinates(sample, sites, unknown, weights)
    total = weights @ (points**2).sum(axis=1)
    if not total > 0:
        return None
    offsets, neighbours = (
        np.repeat(range(len(demes)), sizes) * len(index),
        _neighbours(points, weights),
    )

    def tallied(members: Array) -> Array:
        counts = np.bincount(offsets + members, minlength=len(demes) * len(index))
        return counts.reshape(len(demes), -1)

    def between(members: Array) -> float:
        return float(((tallied(members) @ points) ** 2).sum(axis=1) @ (1 / sizes))

    def at_home(members: Array) -> float:
        """S_nn, but for a constant and a factor."""
        counts = tallied(members).T
        return float((counts * (neighbours @ counts)).sum())

    observed = between(members)
    within = max(total - observed, 0) / (n - len(demes))
    among = (observed / (len(demes) - 1) - within) * (len(demes) - 1) / (n - sizes @ sizes / n)
    p_values = _p_value(between, members), _p_value(at_home, members)
    return Structure(len(demes), float(among / (among + within)), *p_values)


def _p_value(statistic: Callable[[Array], float], members: Array) -> float:
    observed, rng, extreme, tried = statistic(members), np.random.default_rng(0), 0, 0
    while extreme < _ENOUGH and tried < _PERMUTATIONS:
        extreme += statistic(rng.permutation(members)) >= observed * (1 - 1e-9)
        tried += 1
    return extreme / tried if extreme == _ENOUGH else (1 + extreme) / (1 + tried)


def _neighbours(points: Floats, weights: Array) -> Any:
    """[haplotype, other]: the share that one copy of the other has of a sequence's nearest."""
    from scipy.sparse import csr_array, vstack  # slow to load

    squares, blocks = (points**2).sum(axis=1), []
    for start in range(0, len(points), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(points)))
        others = weights - (rows[:, None] == np.arange(len(points)))
        distances = np.where(others > 0, squares - 2 * points[rows] @ points.T, np.inf)
        nearest = distances <= distances.min(axis=1, keepdims=True) + 1e-6
        blocks.append(csr_array(nearest / (nearest * others).sum(axis=1, keepdims=True)))
    return vstack(blocks)


def _coordinates(sample: Sample, sites: Array, unknown: str, weights: Array) -> Floats:
    """A centred point for each haplotype. Their squared distances are twice their differences."""
    rows = map(sample.alleles, sample.counts)
    table, columns = np.array([[row[site] for site in sites.tolist()] for row in rows]), []
    known = ~np.isin(table, list(unknown))
    for allele in np.unique(table[known]):
        varying = (table == allele).any(axis=0)
        carriers, seen = table[:, varying] == allele, known[:, varying]
        columns.append((carriers - weights @ carriers / np.maximum(weights @ seen, 1)) * seen)
    return np.hstack(columns)
