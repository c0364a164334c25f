"""A short tree of the haplotypes, made by adding each where it needs the fewest mutations.

If one mutation a site can give the data, this finds that tree whatever the order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Ints, column_counts

Differences = dict[int, int]  # for each site at which a node is not as the root: the two, XORed


class ShortTree(NamedTuple):
    """Node 0 is the root, and its own parent. A node may have any number of children."""

    parents: Ints
    changed: list[dict[int, tuple[int, int]]]  # [node][site]: its parent's allele, and its own
    homes: Ints  # [haplotype]: its node


def short_tree(data: Array, root: Array, rng: np.random.Generator) -> ShortTree:
    """Haplotypes near the ``root`` come first, give or take, since they may be ancestors."""
    rows = [np.flatnonzero(haplotype != root) for haplotype in data]
    room, nodes = 2 * len(data) + 1, [Differences()]
    table = np.zeros((data.shape[1], room), np.uint8)  # the nodes' differences, by site
    parents, lengths, heights = np.zeros((3, room), np.int64)
    homes, ties = np.zeros(len(data), np.int64), rng.random(room)

    def grow(own: Differences, parent: int) -> int:
        if own == nodes[parent]:
            return parent
        node = len(nodes)
        nodes.append(own)
        table[list(own), node], heights[node] = list(own.values()), len(own)
        parents[node], lengths[node] = parent, len(_changed(own, nodes[parent]))
        return node

    sizes = np.array(list(map(len, rows)))
    firsts: dict[bytes, int] = {}  # haplotypes that differ only in what they miss are alike here
    for i in np.argsort(sizes + np.sqrt(sizes + 1) * rng.standard_normal(len(rows)) / 2):
        sites, count = rows[i], len(nodes)
        codes = data[i, sites] ^ root[sites]
        if (first := firsts.setdefault(sites.tobytes() + codes.tobytes(), i)) != i:
            homes[i] = homes[first]
            continue
        own, seen = dict(zip(sites.tolist(), codes.tolist(), strict=True)), table[sites, :count]
        distances = (
            heights[:count] + column_counts(seen != codes[:, None]) - column_counts(seen != 0)
        )
        # Twice the mutations that it would need on each node's edge.
        node = int(
            (distances + distances[parents[:count]] - lengths[:count] + ties[:count]).argmin()
        )
        lower, upper = nodes[node], nodes[parents[node]]
        agreed = {
            s: own.get(s, 0) for s in _changed(lower, upper) if own.get(s, 0) == lower.get(s, 0)
        }
        fork = {site: code for site, code in (upper | agreed).items() if code}
        if fork != lower:
            joint = grow(fork, int(parents[node]))
            parents[node], lengths[node], node = joint, len(_changed(lower, fork)), joint
        homes[i] = grow(own, node)
    alleles = root.tolist()
    changed = [
        {
            s: (alleles[s] ^ above.get(s, 0), alleles[s] ^ own.get(s, 0))
            for s in _changed(own, above)
        }
        for own, above in zip(nodes, (nodes[parent] for parent in parents), strict=False)
    ]
    return ShortTree(parents[: len(nodes)], changed, homes)


def _changed(first: Differences, second: Differences) -> list[int]:
    return sorted({site for site, _ in first.items() ^ second.items()})
