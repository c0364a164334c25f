"""Lists the places to which a detached subtree may move.

A node's *distance* is the number of sites at which the subtree is known to differ from it. An
edge's *gap* counts those at which it differs from both ends: the mutations that it would need
there. Both are worked out from node to node, by the mutations on the edge between.
"""

from __future__ import annotations

import math

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.genealogies.chain.state.chain import EFFORT, MUTATING_SPR, Chain
from coalframe.genealogies.chain.state.tree import AT_NODE, Place

DISTANCE, GAP = range(2)  # the columns of Recurrence.distances
WIDER = math.log(2.0)  # each further step of the limit on the gaps is half as likely


@inline
def _steps(chain: Chain, v: int, index: int, high: int) -> tuple[int, int]:
    """What a list of mutations adds to the distance of the node above, and takes off for a gap."""
    sites, added, mended, count = chain.sites, 0, 0, 0
    own, above = sites.alleles[unsigned(v)], sites.alleles[unsigned(high)]
    while index:
        mutation = sites.mutations[unsigned(index)]
        allele, known = own[mutation.column], chain.recurrence.codes[mutation.column] == 0
        step = known * ((mutation.before == allele) - (mutation.after == allele))
        added, mended = added + step, mended - step * (above[mutation.column] != allele)
        index, count = signed(mutation.next), count + 1
    chain.tally[MUTATING_SPR, EFFORT] += 3 * count
    return added, mended


@inner
def _cross(chain: Chain, v: int, u: int, old: Place, rising: bool) -> None:
    """Find the gap of u's edge, and the distance of one end from that of the other."""
    nodes, distances = chain.tree.nodes, chain.recurrence.distances
    high = signed(nodes[unsigned(u)].parent)
    if high == 0:
        distances[u, GAP] = distances[u, DISTANCE]
        return
    added, mended = _steps(chain, v, signed(nodes[unsigned(u)].first), high)
    if u == old.node and old.how != AT_NODE:  # it has taken in the edge of v's parent
        more = _steps(chain, v, signed(nodes[nodes[v].parent].first), high)
        added, mended = added + more[0], mended + more[1]
    if rising:
        distances[high, DISTANCE] = distances[u, DISTANCE] - added
    distances[u, DISTANCE] = distances[high, DISTANCE] + added
    distances[u, GAP] = distances[high, DISTANCE] - mended


@inner
def measure(chain: Chain, v: int, old: Place) -> None:
    """Begin with the old place."""
    nodes, distance = chain.tree.nodes, 0
    for u, sign in ((v, -1), (old.node, signed(old.how != AT_NODE))):
        distance += sign * _steps(chain, v, signed(nodes[u].first) * abs(sign), v)[0]
    chain.recurrence.distances[old.node, DISTANCE] = distance
    _cross(chain, v, old.node, old, True)


@inline
def gap(chain: Chain, place: Place) -> int:
    return chain.recurrence.distances[place.node, DISTANCE if place.how == AT_NODE else GAP]


@inline
def log_edge(chain: Chain, v: int, gap: int, length: float) -> float:
    """Roughly the weight of so many mutations on v's edge."""
    exposure = chain.theta[0] * length
    rarity = gap * math.log(chain.recurrence.change * exposure) if gap else 0.0
    return rarity - chain.tree.nodes[v].rate * exposure


@inner
def list_places(chain: Chain, v: int, old: Place, limit: int, reach: int) -> int:
    """List those with a gap below the limit, and the log of their weights; nodes are negative.

    The search stops at nodes whose distance is beyond its reach.
    """
    nodes, waiting, distances = chain.tree.nodes, chain.nodes[0], chain.recurrence.distances
    time, top, count, passed = nodes[v].time, old.node, 0, 4
    while nodes[top].parent and distances[nodes[top].parent, DISTANCE] <= reach:
        top, passed = signed(nodes[top].parent), passed + 1
        _cross(chain, v, top, old, True)
    waiting[0], pending = top, signed(distances[top, DISTANCE] <= reach and nodes[top].time > time)
    if pending:
        count = _offer_edge(chain, v, top, limit, 0)
    while pending:
        pending -= 1
        u = signed(waiting[pending])
        distance = distances[u, DISTANCE]
        if chain.tuning.joining > 0.0 and distance < limit and nodes[u].degree:  # never a leaf
            ways = 0.5 * chain.tuning.joining * (nodes[u].degree - (u == nodes[v].parent))
            weight = log_edge(chain, v, distance, nodes[u].time - chain.tree.foot(v))
            weight += distance * WIDER
            chain.recurrence.candidates[count] = -u
            chain.weights[count], count = weight + math.log(ways), count + 1
        child = signed(nodes[u].child)
        while child:
            node, own = nodes[unsigned(child)], distances[unsigned(child)]
            own[DISTANCE] = own[GAP] = distance
            if node.count or child == old.node:
                _cross(chain, v, child, old, False)
            count = _offer_edge(chain, v, child, limit, count)
            waiting[pending], passed = child, passed + 1
            pending += node.degree > 0 and node.time > time and own[DISTANCE] <= reach
            child = signed(node.next)
    chain.tally[MUTATING_SPR, EFFORT] += 40 + 18 * count + 6 * passed
    return count


@inline
def _offer_edge(chain: Chain, v: int, u: int, limit: int, count: int) -> int:
    """An edge is weighed at its middle, or where the gap fits it best if that is lower."""
    tree, own, needed = chain.tree, chain.tree.nodes[v], chain.recurrence.distances[u, GAP]
    if needed >= limit:
        return count
    low, high = max(own.time, tree.nodes[u].time) - tree.foot(v), tree.top(u) - tree.foot(v)
    if high < math.inf:
        spacing = 1.0 / (chain.theta[0] * own.rate + 1e-300)
        length = min(0.5 * (low + high), max(low, needed * spacing) + spacing)
    else:
        length = abs(own.time - tree.nodes[u].time) + own.time - tree.foot(v)
    chain.recurrence.candidates[count] = u
    chain.weights[count] = log_edge(chain, v, needed, length) + needed * WIDER
    return count + 1
