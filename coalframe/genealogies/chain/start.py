"""Where a chain starts: parsimony's tree, times from the dates, and chance for the rest."""

from __future__ import annotations

import bisect

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.demography.pieces import Pieces
from coalframe.genealogies.chain.families import Continuum
from coalframe.genealogies.chain.parsimony import short_tree
from coalframe.genealogies.chain.state.parameters import COALESCENT
from coalframe.genealogies.chain.target import Target
from coalframe.genealogies.genealogy import Genealogy

_LEAVES = 30  # for each further coalescent that is tried as a start
_YOUNGEST = 4  # of the lineages that wait at a node, a pair among so many merges next
# The root's age over the span of the dates: if those say nothing of the clock, and at most.
_USUAL_SPANS, _MOST_SPANS = 5.0, 30.0


def random_values(family: Continuum, rng: np.random.Generator) -> Floats:
    """Parameters from the middle of their ranges, but for the coalescent of a large sample.

    That is the nearest to Kingman's of several. A large tree builds multiple mergers far sooner
    than it dissolves them, and would otherwise keep those of its start for thousands of sweeps.
    """
    widths, joint = family.highs - family.lows, family.joint_prior()[0].any(axis=0)
    values = family.lows + widths * rng.uniform(0.15, 0.85, len(widths))
    values = np.where(joint, family.start, values)
    if family.errors >= 0:  # many errors would leave the first tree no mutations
        values[family.errors] = family.lows[family.errors] * 0.97 + values[family.errors] * 0.03
    redrawn = (family.blocks == COALESCENT) & ~joint
    shares = rng.uniform(0.01, 0.99, (redrawn.any() * family.target.n // _LEAVES, len(widths)))

    def triples(values: Floats) -> float:
        coalescent = family.component(COALESCENT, values)
        return float(coalescent.rate(3, 3) / coalescent.rate(2, 2))

    others = np.where(redrawn, family.lows + widths * shares, values)
    return min(values, *others, key=triples) if len(others) else values


def root_of(target: Target) -> Array:
    """The alleles of the majority, or of the oldest tenth of a dated sample.

    Under infinite sites they lie on the tree, or beside a tie's edge.
    """
    if target.rooted:
        return np.zeros(target.guessed.shape[1], np.uint8)
    ages = target.ages[target.dates]
    rows, counts = np.unique(target.leaves[ages >= np.quantile(ages, 0.9)], return_counts=True)
    weights, data = counts + 0.5 * (rows == rows[0]), target.guessed[rows]
    alleles = range(data.max(initial=0) + 1)
    tallies = [np.einsum("h,hs->s", weights, data == allele) for allele in alleles]
    return np.argmax(tallies, axis=0).astype(np.uint8)


def clock_rate(target: Target, root: Array) -> float:
    """Mutations a year, from how the leaves' distances to the root grow with their dates."""
    heights = np.array([np.count_nonzero(row != root) for row in target.guessed])[target.leaves]
    ages, span = target.ages[target.dates], target.ages[-1]
    slope = float((ages.mean() - ages) @ heights / max(ages.var() * len(ages), 1e-300))
    height = max(heights.mean(), 0.5)
    return (
        max(slope, height / (_MOST_SPANS * span)) if slope > 0 else height / (_USUAL_SPANS * span)
    )


def random_tree(target: Target, root: Array, leaves: Floats, rng: np.random.Generator) -> Genealogy:
    """A binary tree whose times are in mutations, as are those of its ``leaves``."""
    n, short = target.n, short_tree(target.guessed, root, rng)
    parents, times, sizes = [-1] * n, leaves.tolist(), [1] * n
    depths = list(times)  # the mean over a node's leaves of their age and their mutations since
    waiting: list[list[int]] = [[] for _ in short.parents]
    for leaf in rng.permutation(n).tolist():
        waiting[short.homes[target.leaves[leaf]]].append(leaf)
    step, mutations = (1 + len(root)) / (10 * n), []
    for node in _children_first(short.parents):
        lineages = sorted(waiting[node], key=lambda v: -times[v])  # the youngest last
        floor = 0.0
        while len(lineages) > 1:
            floor += step * rng.exponential() / (len(lineages) - 1)
            pair = [lineages.pop(-1 - rng.integers(min(len(lineages), _YOUNGEST))) for _ in "ab"]
            parents[pair[0]] = parents[pair[1]] = len(parents)
            parents.append(-1)
            sizes.append(sizes[pair[0]] + sizes[pair[1]])
            depths.append(sum(depths[v] * sizes[v] for v in pair) / sizes[-1])
            lowest = max(depths[-1], floor, *(times[v] for v in pair))
            times.append(lowest + step * rng.random() / 10)
            bisect.insort(lineages, len(parents) - 1, key=lambda v: -times[v])
        depths[lineages[0]] += len(short.changed[node])
        mutations += [(lineages[0], site, *ends) for site, ends in short.changed[node].items()]
        waiting[short.parents[node]].append(lineages[0])

    factors = rng.integers(target.factors // 2, target.factors, len(root))
    even = [1 / target.factors] * target.factors
    idle = np.reshape([rng.multinomial(size, even) for size in target.groups[2]], (-1, len(even)))
    return Genealogy(
        np.array(parents),
        np.array(times),
        np.array(mutations, np.int64).reshape(-1, 4),
        rng.random(len(mutations)),
        np.c_[np.full(len(root), -1), factors, root],
        idle.astype(np.int64),
    )


def is_possible(target: Target, tree: Genealogy) -> bool:
    """Whether the mutation model allows the root, and each mutation as a single step."""
    (owners, sites, before, after), root = tree.mutations.T, tree.columns[:, 2]
    roots = target.log_roots[np.r_[target.kinds, target.groups[0]], np.r_[root, target.groups[1]]]
    steps = target.changes[target.kinds[sites], before, after]
    return bool((tree.parents[owners] >= 0).all() and steps.all() and np.isfinite(roots).all())


def _children_first(parents: Ints) -> list[int]:
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents.tolist()[1:], 1):
        children[parent].append(node)
    order = [0]
    for node in order:  # it grows as it is read
        order += children[node]
    return order[::-1]


def fitting_scale(tree: Genealogy, totals: Floats, pieces: Pieces) -> float:
    """The θ at which a binary tree's mergers, at its times in mutations, come as expected."""
    order, mergers = np.argsort(tree.times, kind="stable"), len(tree.times) // 2
    if not mergers:
        return 1.0
    times, lineages = tree.times[order], np.where(order <= mergers, 1, -1).cumsum()
    low, high, rates = -200.0, 200.0, totals[lineages[:-1]]
    while high - low > 0.01:
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            hazard = rates @ np.diff(pieces.integral(times * np.exp(-middle)))
        low, high = (low, middle) if hazard < mergers else (middle, high)
    return float(np.exp(high))


def with_dates(tree: Genealogy, leaves: Floats) -> Genealogy:
    """The tree with its leaves at these times, and each merger raised above its children."""
    times, lengths = np.r_[leaves, tree.times[len(leaves) :]], tree.lengths
    for node, parent in enumerate(tree.parents[:-1].tolist()):
        times[parent] = max(times[parent], times[node] + lengths[node] / 2)
    return tree._replace(times=times)
