"""What the numbers in a chain's genealogies stand for: sequences, sites and alleles."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.data.differences import differences
from coalframe.data.sample import bounds, cohorts_of
from coalframe.genealogies.chain.target import Target
from coalframe.genealogies.genealogy import Genealogy
from coalframe.genealogies.packing import packed, unpacked
from coalframe.histories.problem import Problem
from coalframe.histories.sites import grouped_sites

# Of a longer sequence, a haplotype or a tree sequence lists only the sites that need it.
MOST_LISTED = 100_000
_LAYOUT = (("<i8", 1), ("<i4", 1), ("<i4", 1), ("<i2", 1))


class Sites(NamedTuple):
    """An entry for each site of the sample."""

    positions: Ints
    alphabets: Ints
    groups: Ints  # of a constant site in the chain, or -1
    alleles: Ints  # of a constant site


@attrs.frozen(slots=False)
class Legend:
    """Plain values, so that a saved posterior needs neither its data nor any plugin.

    Leaves of one of the ``classes`` have the same haplotype and date, so nothing tells them apart.
    """

    names: Sequence[str]  # [leaf]
    classes: Sequence[int]
    ages: Sequence[float]  # in years before the latest sample
    latest: float | None  # that sample's date
    rooted: bool  # whether the ancestor was given
    once: bool  # whether the sites are infinite
    columns: Sequence[int]  # the segregating sites, which are every genealogy's first columns
    alphabets: Sequence[Sequence[str]]  # the names of a site's alleles, by their numbers
    packed_sites: str
    # Each leaf whose date was drawn, and the ends of its range. Its age is in the genealogies.
    ranges: Sequence[Sequence[Any]] = attrs.Factory(list)

    @classmethod
    def of(cls, problem: Problem, target: Target) -> Legend:
        sample, loci = problem.sample, problem.loci
        encoded, spellings = _spellings(problem)
        numbers: dict[tuple[str, ...], int] = {}
        alphabets = np.array([numbers.setdefault(own, len(numbers)) for own in spellings])
        groups, alleles = np.full(len(alphabets), -1), np.zeros(len(alphabets), np.int64)
        if not loci.once:
            groups[encoded] = grouped_sites(problem)[1]
            alleles[groups >= 0] = target.groups[1][groups[groups >= 0]]
        steps = np.diff(_positions(sample.labels.positions, len(alphabets)), prepend=0)
        leaves = np.c_[problem.entries.origins[target.dates], target.leaves]
        dates = list(cohorts_of(sample))
        return cls(
            _names(problem, leaves),
            np.unique(leaves, axis=0, return_inverse=True)[1].ravel().tolist(),
            target.windows[target.dates].mean(axis=1).tolist(),
            bounds(*sample.dates)[1] if sample.dates else None,
            target.rooted,
            target.once,
            encoded[target.sites].tolist(),
            list(map(list, numbers)),
            packed([steps, alphabets, groups, alleles], _LAYOUT),
            [[leaf, *dates[leaves[leaf, 0]]] for leaf in target.uncertain.tolist()],
        )

    @functools.cached_property
    def sites(self) -> Sites:
        steps, *rest = unpacked(self.packed_sites, _LAYOUT)
        return Sites(steps.cumsum(), *rest)

    @functools.cached_property
    def _members(self) -> Sequence[Ints]:
        groups = self.sites.groups
        return np.split(groups.argsort(kind="stable"), np.bincount(groups + 1).cumsum())[1:-1]

    @functools.cached_property
    def _spellings(self) -> Array:
        table = np.full((len(self.alphabets), max(map(len, self.alphabets))), "", dtype=object)
        for row, alphabet in zip(table, self.alphabets, strict=True):
            row[: len(alphabet)] = alphabet
        return table

    @property
    def listed(self) -> Ints:
        """The sites that a haplotype is written with."""
        size = len(self.sites.positions)
        return np.arange(size) if size <= MOST_LISTED else np.array(self.columns, np.int64)

    def placed(self, genealogy: Genealogy, rng: np.random.Generator) -> Ints:
        """The site of each of its columns.

        The chain only counts the constant sites of a group that have hidden mutations. Each is as
        likely as any other to be one of them, so they are drawn here.
        """
        groups = genealogy.columns[:, 0]
        sites = np.zeros(len(groups), np.int64)
        sites[: len(self.columns)] = self.columns
        for group, count in zip(*np.unique(groups[groups >= 0], return_counts=True), strict=True):
            sites[groups == group] = rng.choice(self._members[group], count, replace=False)
        return sites

    def spelt(self, sites: Ints, alleles: Ints) -> list[str]:
        return list(self._spellings[self.sites.alphabets[sites], alleles])

    def root(self, listed: Ints, sites: Ints, alleles: Ints) -> list[str]:
        """The symbols at the ``listed`` sites, of a root that has these alleles at these sites."""
        own, shown = self.sites.alleles[listed], np.isin(sites, listed)
        own[listed.searchsorted(sites[shown])] = alleles[shown]
        return self.spelt(listed, own)

    @functools.cached_property
    def separator(self) -> str:
        """Between the alleles of a haplotype."""
        return " " * any(len(name) > 1 for alphabet in self.alphabets for name in alphabet)


def _spellings(problem: Problem) -> tuple[Ints, Iterable[tuple[str, ...]]]:
    """The sample's site for each of the problem's, and the names of the alleles at every site."""
    sample, loci = problem.sample, problem.loci
    if loci.once:  # such a model keeps only the sites that vary, and calls their alleles 0 and 1
        first, sites, table = differences([sample.alleles(h.upper()) for h in sample.counts])
        if len(sites) == len(loci):
            spellings: list[tuple[str, ...]] = [(symbol,) for symbol in first.tolist()]
            numbers, each = np.asarray(problem.encoded.haplotypes), np.arange(len(sites))
            both = table[numbers.argmin(axis=0), each], table[numbers.argmax(axis=0), each]
            for site, *pair in zip(sites.tolist(), *(own.tolist() for own in both), strict=True):
                spellings[site] = tuple(pair)
            return sites, spellings
    rows = np.minimum(np.arange(loci.changes.shape[1])[:, None], loci.sizes - 1).astype(np.uint8)
    decoded = problem.model.mutation.decode(loci, rows)
    named: Any = (own if isinstance(own, str) else map(str, own) for own in decoded)
    return np.arange(len(loci)), zip(*named, strict=True)


def _positions(known: Sequence[int] | Array | None, size: int) -> Ints:
    """Sites that were added to make up a length come after those of the file."""
    if known is None or not 0 < len(known) <= size:
        return np.arange(1, size + 1)
    positions = np.asarray(known, dtype=np.int64)
    if positions[0] < 0 or (np.diff(positions) <= 0).any():
        return np.arange(1, size + 1)
    return np.r_[positions, positions[-1] + np.arange(1, size - len(known) + 1)]


def _names(problem: Problem, leaves: Ints) -> list[str]:
    """A distinct name for each leaf, which is given as the numbers of its date and haplotype."""
    sample = problem.sample
    unnamed = {text: f"h{i}" for i, text in enumerate(sample.counts, 1)}
    waiting: dict[tuple[int, int], list[str]] = defaultdict(list)
    for i, (date, counts) in enumerate(cohorts_of(sample).items()):
        for text, count in counts.items():
            for name, copies in sample.labels.names.get((date, text), [("", count)]):
                waiting[i, problem.row_of[text]] += [_one_line(name) or unnamed[text]] * copies
    queues = {key: iter(names) for key, names in waiting.items()}
    return distinct([next(queues[date, row]) for date, row in leaves.tolist()])


def _one_line(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def distinct(names: Sequence[str]) -> list[str]:
    """Names that repeat get _1, _2 and so on. Readers of NEXUS do not tell cases apart."""
    uses: dict[str, int] = defaultdict(int)
    for name in names:
        uses[name.casefold()] += 1
    taken, found = set(uses), []
    last: dict[str, int] = defaultdict(int)
    for name in names:
        key, own = name.casefold(), name
        while uses[key] > 1 and own.casefold() in taken:
            last[key] += 1
            own = f"{name}_{last[key]}"
        taken.add(own.casefold())
        found.append(own)
    return found
