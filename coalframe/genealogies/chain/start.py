"""A genealogy to start from: the clades that the data suggest, and chance for the rest."""

from __future__ import annotations

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.demography.pieces import Pieces
from coalframe.genealogies.chain.target import Target
from coalframe.genealogies.genealogy import Genealogy

_BLOCK = 1024  # splits that are compared with all the others at once


def random_tree(target: Target, rng: np.random.Generator) -> Genealogy:
    """A binary tree, with its times in mutations. It has those only under infinite sites."""
    data, n = target.guessed, target.n
    root = np.zeros(data.shape[1], np.uint8) if target.rooted else _commonest(target)
    sites, splits, split_of = _splits(data, root)
    kept = np.arange(len(splits)) if target.once else _compatible(splits, rng)
    weights = np.bincount(split_of, minlength=len(splits))

    # Smaller clades are resolved first. Each leaf is under the top that ``tops`` names.
    parents, times = np.full(2 * n - 1, -1), np.zeros(2 * n - 1)
    depths, sizes, tops = np.zeros(2 * n - 1), np.ones(2 * n - 1), np.arange(n)
    owners, fresh, step = np.zeros(len(splits), np.int64), n, (1 + len(sites)) / (10 * n)
    for split in [*kept[np.argsort(splits[kept].sum(axis=1), kind="stable")], -1]:
        members = splits[split][target.leaves] if split >= 0 else np.ones(n, dtype=bool)
        waiting, time = rng.permutation(np.unique(tops[members])).tolist(), 0.0
        while len(waiting) > 1:
            time += step * rng.exponential() / (len(waiting) - 1)
            pair = [waiting.pop(rng.integers(len(waiting))) for _ in range(2)]
            parents[pair], sizes[fresh] = fresh, sizes[pair].sum()
            depths[fresh] = depths[pair] @ sizes[pair] / sizes[fresh]
            times[fresh] = max(depths[fresh], time, times[pair].max()) + step * rng.random() / 10
            waiting.append(fresh)
            fresh += 1
        tops[members] = waiting[0]
        if split >= 0:
            owners[split] = waiting[0]
            depths[waiting[0]] += weights[split]

    count = len(sites) * target.once
    mutations = np.c_[owners[split_of], sites, root[sites], 1 - root[sites]][:count]
    factors = rng.integers(target.factors // 2, target.factors, len(root))
    columns = np.c_[np.full(len(root), -1), factors, root]
    idle = [
        rng.multinomial(size, [1 / target.factors] * target.factors) for size in target.groups[2]
    ]
    idle_table = np.reshape(idle, (-1, target.factors)).astype(np.int64)
    return Genealogy(parents, times, mutations, rng.random(count), columns, idle_table)


def _commonest(target: Target) -> Array:
    """The majority's alleles. Under infinite sites they lie on the tree, or beside a tie's edge."""
    counts = np.bincount(target.leaves, minlength=len(target.guessed)) + 0.0
    counts[0] += 0.5
    tallies = [
        counts @ (target.guessed == allele) for allele in range(target.guessed.max(initial=0) + 1)
    ]
    return np.argmax(tallies, axis=0).astype(np.uint8)


def _splits(data: Array, root: Array) -> tuple[Ints, Array, Ints]:
    """For each allele that is not the root's: its site, and which distinct set carries it."""
    rows, sites = np.nonzero(data != root)
    keys, column = np.unique(sites * 256 + data[rows, sites], return_inverse=True)
    carriers = np.zeros((len(keys), len(data)), dtype=bool)
    carriers[column, rows] = True
    packed = np.ascontiguousarray(np.packbits(carriers, axis=1))
    rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, split_of = np.unique(rows, return_index=True, return_inverse=True)
    return keys // 256, carriers[first], split_of


def _compatible(splits: Array, rng: np.random.Generator) -> Ints:
    """Splits that fit on one tree, taken greedily: those that conflict least, give or take."""
    shared = np.flatnonzero(splits.sum(axis=1) > 1)
    carriers = splits[shared].astype(np.float32)
    sizes, clashes = carriers.sum(axis=1), np.zeros((len(shared), len(shared)), dtype=bool)
    for start in range(0, len(shared), _BLOCK):
        block = slice(start, start + _BLOCK)
        both = carriers[block] @ carriers.T
        clashes[block] = (both > 0) & (both < sizes) & (both < sizes[block, None])
    # A larger clade conflicts more readily by chance, and is less often the work of chance.
    doubt = clashes.sum(axis=1) / np.sqrt(sizes * (splits.shape[1] + 1 - sizes))
    allowed = np.ones(len(shared), dtype=bool)
    for split in np.argsort(doubt * np.exp(0.3 * rng.standard_normal(len(shared)))):
        if allowed[split]:
            allowed &= ~clashes[split]
    return np.r_[np.flatnonzero(splits.sum(axis=1) == 1), shared[allowed]]


def fitting_scale(times: Floats, totals: Floats, pieces: Pieces) -> float:
    """The θ at which a binary tree's mergers, at these times in mutations, come as expected."""
    times = np.sort(times)
    if not len(times):
        return 1.0

    low, high, rates = -200.0, 200.0, totals[len(times) + 1 : 1 : -1]
    while high - low > 0.01:
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            hazard = rates @ np.diff(pieces.integral(times * np.exp(-middle)), prepend=0)
        low, high = (low, middle) if hazard < len(times) else (middle, high)
    return float(np.exp(high))


def with_dates(tree: Genealogy, leaves: Floats) -> Genealogy:
    """The tree with its leaves at these times, and each merger raised above its children."""
    times, lengths = np.r_[leaves, tree.times[len(leaves) :]], tree.lengths
    for node, parent in enumerate(tree.parents[:-1].tolist()):
        times[parent] = max(times[parent], times[node] + lengths[node] / 2)
    return tree._replace(times=times)
