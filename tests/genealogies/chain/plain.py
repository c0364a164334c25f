"""The chain's target, and a slow chain on it, in plain Python. The kernels are tested against this.

A timed genealogy with its mutations has the density

    ∏_mergers λ(b; k…) s(t) × exp(-∫ g_b s dt) × π(root) × ∏_mutations rate × exp(-∫ total rate)

The chain here keeps no mutations: it sums over them at every step, so it suits tiny samples only.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from coalframe.core.arrays import Array
from coalframe.genealogies.chain.families import Range
from coalframe.genealogies.genealogy import Genealogy
from coalframe.histories.problem import Problem
from coalframe.histories.sites import grouped_sites, invariant_groups


class Tree(NamedTuple):
    """Nodes 0 … n - 1 are the leaves, in the order of `leaves`. Nodes of one time are one event."""

    times: dict[int, float]
    parents: dict[int, int]  # of all but the root

    @classmethod
    def of(cls, genealogy: Genealogy) -> Tree:
        parents = genealogy.parents[:-1].tolist()
        return cls(dict(enumerate(genealogy.times.tolist())), dict(enumerate(parents)))

    @property
    def root(self) -> int:
        return next(v for v in self.times if v not in self.parents)

    def edges(self) -> list[tuple[int, int, float]]:
        """Each child, its parent and the time between them, from the leaves up."""
        order = sorted(self.parents, key=self.times.__getitem__)
        return [(v, self.parents[v], self.times[self.parents[v]] - self.times[v]) for v in order]


def leaves(problem: Problem) -> tuple[list[float], Array]:
    """The time and the haplotype of each leaf, by date and then as the problem lists them."""
    ages, counts = problem.cohorts
    dates, rows = (np.repeat(i, counts[counts > 0]) for i in np.nonzero(counts))
    return (ages[dates] / (problem.model.timescale or 1)).tolist(), problem.haplotypes[rows]


def log_coalescent(problem: Problem, tree: Tree) -> float:
    """The density of the labelled tree and the times of its mergers."""
    pieces = problem.model.scaled_demography(len(problem.ages) > 1).pieces()
    children = Counter(tree.parents.values())
    total, lineages, last = 0.0, 0, 0.0
    for time in sorted(set(tree.times.values())):
        clock, nodes = float(pieces.integral(time)), [v for v, t in tree.times.items() if t == time]
        total -= problem.rates.totals[lineages] * (clock - last)
        if sizes := [children[v] for v in nodes if children[v]]:
            rate = problem.model.coalescent.rate(lineages, *sizes)
            total += _log(rate) + float(pieces.log_speed(time))
        lineages, last = lineages + len(nodes) - sum(sizes), clock
    return total


def with_tails(problem: Problem, genealogy: Genealogy) -> Genealogy:
    """As the mutations see it: errors make each leaf's edge longer."""
    tails = problem.model.error_time * (np.arange(len(genealogy.times)) < problem.n)
    return genealogy._replace(times=genealogy.times - tails)


def log_mutations(problem: Problem, genealogy: Genealogy) -> float:
    """The density of the root and of the mutations at their times; -inf unless they give the data.

    The factor on each site's rate is summed out.
    """
    loci, varying, examples = problem.loci, problem.segregating, grouped_sites(problem)[0]
    tree, observed = Tree.of(genealogy), leaves(problem)[1]

    def log_site(site: int, root: int, column: int) -> float:
        kind, own = loci.kind[site], genealogy.mutations[:, 1] == column
        changes = np.c_[genealogy.places[own], genealogy.mutations[own]].tolist()
        found, leaving = {tree.root: root}, loci.changes[kind].sum(axis=1) * (not loci.once)
        total, exposure = loci.log_roots[kind, root], 0.0
        for v, parent, length in reversed(tree.edges()):
            allele, above = found[parent], 1.0
            for place, _, _, before, after in sorted(c for c in changes if c[1] == v)[::-1]:
                total += _log(loci.changes[kind, allele, int(after)] * (before == allele))
                exposure += leaving[allele] * (above - place) * length
                allele, above = int(after), place
            found[v], exposure = allele, exposure + leaving[allele] * above * length
        if not problem.ends[observed[:, site], [found[v] for v in range(problem.n)]].all():
            return -math.inf
        factors = loci.factors
        return total + _log(np.mean(factors ** len(changes) * np.exp(-factors * exposure)))

    total = -loci.theta * genealogy.lengths.sum() if loci.once else 0.0
    for column, (group, _, root) in enumerate(genealogy.columns.tolist()):
        total += log_site(varying[column] if group < 0 else examples[group], root, column)
    alleles = invariant_groups(problem)[1]
    for site, allele, idle in zip(examples, alleles, genealogy.idle.sum(axis=1), strict=True):
        total += idle * log_site(site, allele, -1) if idle else 0.0
    return float(total)


def log_data(problem: Problem, tree: Tree) -> float:
    """The chance of the leaves' haplotypes, with the mutations summed out."""
    loci, observed, edges = problem.loci, leaves(problem)[1], tree.edges()
    if loci.once:
        below = {v: np.arange(problem.n) == v for v in tree.times}
        for v, parent, _ in edges:
            below[parent] |= below[v]
        total = -loci.theta * sum(length for *_, length in edges)
        for site in observed.T:
            weight = sum(
                length * math.exp(loci.log_roots[0, root])
                for v, _, length in edges
                for root in (0, 1)
                if np.array_equal(below[v], site != root)
            )
            total += _log(loci.theta * weight)
        return total
    total = 0.0
    for kind, site in zip(loci.kind, observed.T, strict=True):
        changes, roots = loci.changes[kind], np.exp(loci.log_roots[kind])
        rates = loci.factors[:, None, None] * (changes - np.diag(changes.sum(axis=1)))
        partials = {v: np.ones((len(rates), len(roots), 1)) for v in tree.times}
        for v, code in enumerate(site):
            partials[v][:, problem.ends[code] == 0] = 0
        for v, parent, length in edges:
            partials[parent] *= expm(rates * length) @ partials[v]
        total += _log(np.mean(roots @ partials[tree.root]))
    return total


def _log(value: float | np.floating) -> float:
    return math.log(value) if value > 0 else -math.inf


def regraft(tree: Tree, rng: np.random.Generator) -> tuple[Tree, float]:
    """Cut off a subtree and offer it another place. Returns the log of the Hastings ratio too.

    The time is new or that of a merger, with even chances. The subtree joins any lineage of that
    time; if the lineage begins just then, their mergers become one.
    """
    times, parents = dict(tree.times), dict(tree.parents)
    v = sorted(parents)[rng.integers(len(parents))]
    parent = parents.pop(v)
    siblings = [u for u in parents if parents[u] == parent]
    if len(siblings) == 1:
        del times[parent], parents[siblings[0]]
        if parent in parents:
            parents[siblings[0]] = parents.pop(parent)
    mergers = sorted({times[u] for u in parents.values() if times[u] > times[v]})

    def lineages(time: float) -> list[int]:
        tops = {u: times[parents[u]] if u in parents else math.inf for u in times if u != v}
        return [u for u, top in tops.items() if times[u] <= time < top]

    def log_offer(time: float) -> float:
        density = -math.log(len(mergers)) if time in mergers else times[v] - time
        return density - math.log(len(lineages(time)))

    if rng.random() < 0.5:
        time = times[v] + rng.exponential()
    elif mergers:
        time = mergers[rng.integers(len(mergers))]
    else:
        return tree, 0.0
    if not (offered := lineages(time)):  # no other leaf has entered yet
        return tree, 0.0
    ratio = log_offer(tree.times[parent]) - log_offer(time)
    u = offered[rng.integers(len(offered))]
    if times[u] == time:
        parents[v] = u
    else:
        new = max(times) + 1
        if u in parents:
            parents[new] = parents[u]
        times[new], parents[u], parents[v] = time, new, new
    return Tree(times, parents), ratio + math.log(len(tree.parents) / len(parents))


def walk(
    problem: Problem, ranges: Mapping[str, Range], rng: np.random.Generator
) -> Iterator[tuple[dict[str, float], Tree]]:
    """Metropolis-Hastings, without end. It starts from a ladder, which may be impossible.

    The parameters that have ``ranges`` are free, and the timescale must not be among them.
    """
    times, n = dict(enumerate(leaves(problem)[0])), problem.n
    times |= {n + i: times[n - 1] + (i + 1) / n for i in range(n - 1)}
    parents = {v: max(n, n + v - 1) for v in range(n)} | {v: v + 1 for v in range(n, 2 * n - 2)}
    tree, now = Tree(times, parents), -1e300
    while True:
        for name in (None, None, None, *ranges):
            other, new, ratio = problem, tree, 0.0
            if name is None:
                new, ratio = regraft(tree, rng)
            else:
                own = ranges[name]
                low, high = own.scaled(own.low), own.scaled(own.high)
                old = (own.scaled(problem.model.parameters[name]) - low) / (high - low)
                if not 0 < (share := old + 0.3 * rng.standard_normal()) < 1:
                    continue
                slices = own.log_prior[(np.array([old, share]) * len(own.log_prior)).astype(int)]
                value, ratio = float(own.value(low + share * (high - low))), slices[1] - slices[0]
                other = problem.under(problem.model.replace(**{name: value}))
            density = max(log_coalescent(other, new) + log_data(other, new), -1e300)
            if density - now + ratio > -rng.exponential():
                problem, tree, now = other, new, density
        yield problem.model.parameters, tree
