"""The fewest sites without which a sample fits infinite sites."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.records import UNKNOWN
from coalframe.data.sites.cover import lightest_cover, members
from coalframe.data.sites.variation import Patterns, patterns, variation

# How often the cover is found again for conflicts that no pair of sites shows.
_MOST_ROUNDS = 20
_LARGE_SHARE, _FEW = 0.2, 3


class Conflicts(NamedTuple):
    """Sites, numbered from 0, and whether it is proven that no fewer would do."""

    multiallelic: Array
    incompatible: Array
    fewest: bool
    rooted: bool

    @property
    def dropped(self) -> int:
        return len(self.multiallelic) + len(self.incompatible)


def too_many(dropped: int, segregating: int) -> bool:
    """Whether dropping so many of the segregating sites would distort what is left."""
    return dropped > max(_LARGE_SHARE * segregating, _FEW)


def conflicts(haplotypes: Sequence[Sequence[str]], ancestor: Sequence[str] | None) -> Conflicts:
    found = variation(haplotypes, ancestor)
    multiallelic = found.sites[found.multiallelic]
    incompatible, fewest = _incompatible(patterns(found), found.rooted)
    dropped = {*multiallelic.tolist(), *incompatible.tolist()}
    other = None if found.rooted else _other_than_binary(haplotypes, dropped)
    if other is None:
        return Conflicts(multiallelic, incompatible, fewest, found.rooted)
    # What is left is 0/1 data, and will be taken as rooted at 0.
    rooted = variation(haplotypes, "0" * len(haplotypes[0]))
    rooted.multiallelic[np.isin(rooted.sites, other)] = True
    more = np.setdiff1d(np.union1d(_incompatible(patterns(rooted), True)[0], other), multiallelic)
    return Conflicts(multiallelic, more, fewest and len(more) == len(incompatible), True)


def _other_than_binary(haplotypes: Sequence[Sequence[str]], dropped: set[int]) -> Array | None:
    """The sites with an allele besides 0 and 1, if all of them are dropped."""
    other = set()
    for haplotype in haplotypes:
        for site, allele in enumerate(haplotype):
            if allele not in ("0", "1", UNKNOWN):
                if site not in dropped:
                    return None
                other.add(site)
    return np.array(sorted(other), dtype=int)


def _bits(table: Array) -> list[int]:
    packed = np.packbits(table, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def _incompatible(found: Patterns, rooted: bool) -> tuple[Array, bool]:
    """The sites to drop are a vertex cover of the graph whose edges are the incompatible pairs."""
    if not found.testable:
        raise CoalframeError(
            f"there are too many distinct site patterns ({len(found.weights):,}) to test every "
            "pair for a conflict; use a finite-sites model instead"
        )
    graph = [row for block in found.clashes() for row in _bits(block)]
    weights = found.weights.tolist()
    cover, fewest = lightest_cover(graph, weights)
    if not found.complete:
        cover, fewest = _with_missing(found, rooted, graph, cover, fewest)
    return found.sites[np.isin(found.pattern, list(members(cover)))], fewest


def _with_missing(
    found: Patterns, rooted: bool, graph: list[int], cover: int, fewest: bool
) -> tuple[int, bool]:
    """With alleles missing, sites that fit in pairs may still fit no tree together."""
    known = found.derived | found.ancestral
    # Any haplotype serves as the root. Where it is unknown, taking the commoner allele is a guess.
    root = -1 if rooted else int(known.sum(axis=0).argmax())
    commoner = found.derived.sum(axis=1) > found.ancestral.sum(axis=1)
    flip = np.where(known[:, root], found.derived[:, root], commoner)[:, None]
    ones = _bits(np.where(flip, found.ancestral, found.derived))
    zeros = _bits(np.where(flip, found.derived, found.ancestral))
    weights = found.weights.tolist()

    def kept(cover: int) -> list[int]:
        return list(members(~cover & (1 << len(graph)) - 1))

    groups: list[int] = []
    # Obstacles that rest on a guess about the root do not prove that a site must go.
    least = sum(weights[i] for i in members(cover)) if fewest else -1
    for rounds in range(_MOST_ROUNDS + 1):
        before = len(groups)
        while stuck := _stuck(kept(cover), ones, zeros):
            group = _minimal(stuck, ones, zeros)
            groups.append(sum(1 << i for i in group))
            cover |= 1 << min(group, key=lambda i: (weights[i], -graph[i].bit_count()))
        if len(groups) == before or rounds == _MOST_ROUNDS or not fewest:
            break
        cover, fewest = lightest_cover(graph, weights, groups)
        if fewest and all(known[i, root] for group in groups for i in members(group)):
            least = sum(weights[i] for i in members(cover))
    return cover, sum(weights[i] for i in members(cover)) == least


def _stuck(sites: list[int], ones: list[int], zeros: list[int]) -> list[int]:
    """Sites that fit no rooted tree together, or none if all fit.

    Sites whose carriers overlap lie in one clade, and one of them must be able to mark all of it.
    This is the test of Pe'er, Pupko, Shamir and Sharan for an incomplete perfect phylogeny.
    """
    pending = [sites]
    while pending:
        clades: list[tuple[int, list[int]]] = []
        for site in pending.pop():
            carriers, inside, apart = ones[site], [site], []
            for clade in clades:
                if clade[0] & ones[site]:
                    carriers |= clade[0]
                    inside += clade[1]
                else:
                    apart.append(clade)
            clades = [*apart, (carriers, inside)]
        for carriers, inside in clades:
            below = [site for site in inside if zeros[site] & carriers]
            if len(below) == len(inside):
                return below
            if len(below) > 1:
                pending.append(below)
    return []


def _minimal(stuck: list[int], ones: list[int], zeros: list[int]) -> list[int]:
    """Some of these sites that fit no tree, but would without any one of them."""
    for site in sorted(stuck):
        if site in stuck:
            stuck = _stuck([other for other in stuck if other != site], ones, zeros) or stuck
    return stuck
