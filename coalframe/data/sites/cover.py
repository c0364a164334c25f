"""The lightest vertex cover of a graph: exact reductions, then an integer program.

A set of vertices is an int with a bit for each, and a graph is the list of their neighbours.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

# What the solver is given. These count work and not time, so a file gives one sample everywhere.
# On random 0/1 data, the worst case, graphs near these limits took 1 to 20 s.
_MOST_EDGES = 100_000
_MOST_NODES = 200


def members(vertices: int) -> Iterator[int]:
    while vertices:
        lowest = vertices & -vertices
        yield lowest.bit_length() - 1
        vertices ^= lowest


def lightest_cover(
    graph: Sequence[int], weights: Sequence[int], groups: Sequence[int] = ()
) -> tuple[int, bool]:
    """Vertices that meet every edge and every group, and whether no lighter ones do."""
    grouped = 0
    links = list(graph)
    for group in groups:
        grouped |= group
        for vertex in members(group):
            links[vertex] |= group
    cover, left = _reduce(graph, weights, (1 << len(graph)) - 1, grouped)
    exact = True
    for part in _components(links, left):
        needs = [group & part for group in groups if group & part and not group & cover]
        found, proven = _solve(graph, weights, part, needs)
        cover, exact = cover | found, exact and proven
    return cover, exact


def _weight(vertices: int, weights: Sequence[int]) -> int:
    return sum(weights[vertex] for vertex in members(vertices))


def _reduce(graph: Sequence[int], weights: Sequence[int], left: int, fixed: int) -> tuple[int, int]:
    """The vertices that some lightest cover holds, and those still undecided.

    A vertex may stay out if it outweighs its neighbours together. A neighbour that is no heavier,
    and has all its other neighbours too, may go in. The ``fixed`` vertices justify neither.
    """
    cover, before = 0, 0
    while left != before:
        before = left
        for vertex in members(left & ~fixed):
            bit, around = 1 << vertex, graph[vertex] & left
            if not left & bit:
                continue
            weight = weights[vertex]
            if around.bit_count() <= weight and _weight(around, weights) <= weight:
                cover, left = cover | around, left & ~around & ~bit
                continue
            dominant = around
            for other in members(around):
                dominant &= graph[other] | 1 << other
                if not dominant:
                    break
            for other in members(dominant):
                if weights[other] <= weight:
                    cover, left = cover | 1 << other, left & ~(1 << other)
    return cover, left


def _components(graph: Sequence[int], left: int) -> Iterator[int]:
    while left:
        part = frontier = left & -left
        while frontier:
            reached = 0
            for vertex in members(frontier):
                reached |= graph[vertex]
            frontier = reached & left & ~part
            part |= frontier
        left &= ~part
        yield part


def _solve(
    graph: Sequence[int], weights: Sequence[int], part: int, groups: list[int]
) -> tuple[int, bool]:
    edges = sum((graph[vertex] & part).bit_count() for vertex in members(part)) // 2
    if not edges and not groups:
        return 0, True
    found, proven = _program(graph, weights, part, groups) if edges <= _MOST_EDGES else (0, False)
    if proven:
        return found, True
    guess = _greedy(graph, weights, part)
    for group in groups:
        if not group & guess:
            guess |= 1 << min(members(group), key=weights.__getitem__)
    return min(filter(None, (found, guess)), key=lambda cover: _weight(cover, weights)), False


def _cliques(graph: Sequence[int], part: int) -> Iterator[int]:
    """Cliques that hold every edge. They bound a cover far more tightly than the edges do."""
    unmet = {vertex: graph[vertex] & part for vertex in members(part)}
    for vertex in unmet:
        while unmet[vertex]:
            clique, common = 1 << vertex, graph[vertex] & part
            while common:
                other = next(members(common & unmet[vertex] or common))
                clique, common = clique | 1 << other, common & graph[other]
            for other in members(clique):
                unmet[other] &= ~clique
            yield clique


def _program(
    graph: Sequence[int], weights: Sequence[int], part: int, groups: list[int]
) -> tuple[int, bool]:
    from scipy import optimize, sparse

    column = {vertex: i for i, vertex in enumerate(members(part))}
    cliques = list(_cliques(graph, part))
    rows = [[column[vertex] for vertex in members(row)] for row in cliques + groups]
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    entries = np.ones(starts[-1]), np.concatenate(rows, dtype=np.int32), starts
    least = [clique.bit_count() - 1 for clique in cliques] + [1] * len(groups)
    result = optimize.milp(
        [weights[vertex] for vertex in column],
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(
            sparse.csr_array(entries, shape=(len(rows), len(column))), lb=least
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    if result.x is None:
        return 0, False
    return sum(1 << vertex for vertex, i in column.items() if result.x[i] > 0.5), result.status == 0


def _greedy(graph: Sequence[int], weights: Sequence[int], part: int) -> int:
    """Keep out, again and again, the vertex with the fewest neighbours for its weight."""

    def cost(vertex: int) -> float:
        return (graph[vertex] & left).bit_count() / weights[vertex]

    cover, left = 0, part
    while left:
        # Costs are renewed in rounds, which keeps the work near linear in the edges.
        for vertex in heapq.nsmallest(left.bit_count() // 100 + 1, members(left), key=cost):
            if left >> vertex & 1:
                cover |= graph[vertex] & left
                left &= ~graph[vertex] & ~(1 << vertex)
    return cover
