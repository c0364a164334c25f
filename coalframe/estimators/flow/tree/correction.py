"""Corrections to the tree guide: linear functions of the tree, fitted to one problem.

One is added to the log look-ahead. The other tilts the proposal. With x a node's covariates, the
mass of a lone lineage's mutations is multiplied by exp(γ_0 · x), and that of a merger which loses
r lineages by about (n / (n - r))^(γ_1 · x), times like powers for the node and for its clade.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from coalframe.compiling.jit import inline, inner, unsigned, vectorised
from coalframe.core.arrays import Floats, Ints
from coalframe.estimators.flow.tree.parsimony import LENGTH, PARENT, RIVAL, SHAKY
from coalframe.estimators.stepping.pool import COUNT

KNOTS = 8  # a count is spread over its two nearest knots, on a logarithmic scale
# The features that are curves in a count: for each edge, the size of its clade, by first and by
# further mutations; the lineages at the node that it hangs from, for lone lineages and for others;
# the rest of that node's clade; the rest of the sample; and for each inner node, its lineages.
CLADE, FURTHER, LONE_BASE, BASE, REST, OUTSIDE, INNER = range(0, 7 * KNOTS, KNOTS)
PLAIN = 7 * KNOTS  # the first of the others
FEATURES = PLAIN + 20
TILTS, COVARIATES = 4, 12


@vectorised
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


class Correction(NamedTuple):
    rooted: bool
    coefficients: Floats  # [n, feature]; no rows until they have been fitted
    gammas: Floats  # [n, tilt, covariate]
    places: Floats  # [count]: its place among the knots
    logs: Floats  # [count]: its logarithm
    features: Floats  # those of the configuration last valued
    covariates: Floats  # [node, covariate], for the configuration last surveyed
    # The tree last oriented. An unknown root is put where most lineages lie.
    depths: Floats  # [node]: the mutations from the root
    clades: Ints  # [node]: the lineages at and beyond it
    bases: Ints  # [node]: its neighbour towards the root
    stalks: Ints  # [node]: the mutations to that neighbour; 0 at the root

    @inner
    def orient(self, nodes: Ints, n: int, sizes: Ints) -> float:
        """``sizes`` are those of `Lookahead`. Returns the mean depth of a lineage."""
        depths, clades, bases, stalks = self.depths, self.clades, self.bases, self.stalks
        half, turned = n if self.rooted else n >> 1, 0.0
        for v in range(1, len(nodes)):
            turned += nodes[v, LENGTH] * (sizes[2 * v] > half)
        clades[0], depths[0], bases[0], stalks[0] = n, turned, 0, 0
        total = nodes[0, COUNT] * turned
        for v in range(1, len(nodes)):
            parent, m = unsigned(nodes[v, PARENT]), nodes[v, LENGTH]
            if sizes[2 * v] > half:
                clades[parent], bases[parent], stalks[parent] = n - sizes[2 * v], v, m
                clades[v], depths[v], bases[v], stalks[v] = n, depths[parent] - m, v, 0
            else:
                clades[v], depths[v] = sizes[2 * v], depths[parent] + m
                bases[v], stalks[v] = parent, m
            total += nodes[v, COUNT] * depths[v]
        return total / n

    @inline
    def _spread(self, curve: int, count: int, amount: float) -> None:
        place = self.places[unsigned(count)]
        knot = unsigned(place)
        upper = (place - knot) * amount
        self.features[unsigned(curve + knot)] += amount - upper
        self.features[unsigned(curve + knot + 1)] += upper

    @inner
    def log_value(self, nodes: Ints, n: int, sizes: Ints) -> float:
        features, mean = self.features, self.orient(nodes, n, sizes)
        for f in range(FEATURES):
            features[f] = 0.0
        total = lone = variance = summed = deepest = at_root = 0.0
        shallowest = mean
        for v in range(len(nodes)):
            count, depth, size, m = nodes[v, COUNT], self.depths[v], self.clades[v], self.stalks[v]
            if count > 0:
                variance, summed = variance + count * (depth - mean) ** 2 / n, summed + depth
                deepest, shallowest = max(deepest, depth), min(shallowest, depth)
            if size > count:
                self._spread(INNER, count + 1, 1.0)
            if m == 0:
                at_root = count / n
                continue
            base = unsigned(self.bases[v])
            self._spread(CLADE, size, 1.0)
            self._spread(LONE_BASE if size == 1 else BASE, nodes[base, COUNT] + 1, 1.0)
            self._spread(REST, self.clades[base] - size, 1.0)
            self._spread(OUTSIDE, n - size, m * size / n)
            if m > 1:
                self._spread(FURTHER, size, m - 1.0)
                features[PLAIN] += 1.0
                features[PLAIN + 1] += (m - 1.0) * self.logs[m]
            if nodes[v, RIVAL] >= 0 and base == nodes[v, PARENT]:
                own, rival = nodes[base, COUNT] + 1, nodes[nodes[v, RIVAL], COUNT] + 1
                features[PLAIN + 2] += 1.0
                features[PLAIN + 3] += self.logs[own + rival] - self.logs[own]
                features[PLAIN + 4] += rival / (own + rival)
            features[PLAIN + 5] += nodes[v, SHAKY] > 1
            total, lone = total + m, lone + m * (size == 1)
        plain, scale = features[PLAIN + 6 :], 1.0 / (total + 1.0)
        plain[0], plain[1], plain[2] = 1.0, self.logs[int(total) + 1], total * total / 30.0
        plain[3], plain[4], plain[5] = lone * lone * scale, mean * mean * scale, mean * lone * scale
        plain[6], plain[7] = variance, variance / (mean + 1.0)  # how far from a clock
        plain[8], plain[9], plain[10] = deepest, shallowest, summed / len(nodes)
        plain[11], plain[12] = at_root, math.log(mean + 0.5)
        plain[13] = len(nodes) * len(nodes) * scale
        return dot(self.coefficients[n], features)

    @inner
    def describe(self, nodes: Ints, n: int, v: int, s: int, mean: float, crowd: float) -> None:
        """Fill in a node's covariates. The tree has s mutations."""
        x, logs, m, base = self.covariates[v], self.logs, self.stalks[v], self.bases[v]
        lead = (self.depths[v] - mean) / math.sqrt(mean + 1.0)
        x[0], x[1], x[2], x[3], x[4] = 1.0, logs[s + 1], s / (s + n), lead, min(lead * lead, 9.0)
        x[5], x[6], x[7] = logs[m], m == 0, crowd / (crowd + nodes[v, COUNT])
        x[8], x[9] = logs[nodes[base, COUNT] + 1], logs[n] - logs[self.clades[base]]
        x[10], x[11] = 1.0 / (nodes[base, COUNT] + 1.0), mean / (s + 1.0)
