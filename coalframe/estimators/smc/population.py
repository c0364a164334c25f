"""Lays out a population of genealogies for the kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.estimators.smc.kernel import Population
from coalframe.estimators.smc.order import adding_order
from coalframe.genealogies.chain.adding import finite, infinite, trials
from coalframe.genealogies.chain.families import Continuum
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.state.tree import LEAVES
from coalframe.genealogies.chain.target import Target, unresolved
from coalframe.genealogies.chain.tuning import LONG_PASS, REGROUPS, offers, splits
from coalframe.genealogies.chain.workspace import Workspace
from coalframe.genealogies.genealogy import Genealogy
from coalframe.histories.problem import Problem
from coalframe.histories.sites import pattern_sites

_BYTES = 1.5e8  # for the particles of one population, which resampling copies
# Saturated sites say nothing of the time above the root, so some tries must follow the prior.
_CLOCKED = 0.1


class Layout:
    """All that the populations for one problem share. Its leaves are in the order of adding."""

    def __init__(self, problem: Problem) -> None:
        target = self.target = Target(problem, levelling=False)
        if reason := unresolved(target, problem.model):
            raise CoalframeError(reason)
        order = adding_order(target, (problem.model.timescale or 1) / (problem.loci.theta or 1))
        target.leaves, target.dates = target.leaves[order], target.dates[order]
        self._family, self._ages = Continuum(target, problem.model, {}), problem.ages
        self._known = (
            (problem.haplotypes < target.ends.shape[1]).mean(axis=1)
            if problem.missing
            else np.ones(len(problem.counts))
        )
        self._rates = np.array([_rates(target, stage - 1) for stage in range(target.n + 1)])
        self._patterns = problem.haplotypes.take(pattern_sites(problem), axis=1)
        self._copies = None if target.once else _copies(target, self._patterns)

    def first_leaf(self, room: dict[int, int], seed: Array, stop: Ints) -> Workspace:
        """A chain whose tree is the first leaf alone."""
        target, values = self.target, self._family.lows
        root, times = target.guessed[target.leaves[0]], self._ages[target.dates]
        columns = np.c_[np.full(len(root), -1), np.full(len(root), target.factors - 1), root]
        idle = np.outer(target.groups[2], np.arange(target.factors) == target.factors - 1)
        mutations, places = np.zeros((0, 4), int), np.zeros(0)
        apart = Genealogy(np.full(target.n, -1), times, mutations, places, columns, idle)
        steps, settled = np.zeros((len(ch.MOVES), 0, 0)), np.full(len(ch.MOVES), -1.0)
        chances = offers(self._family, values, binary=True)
        tuning = ch.Tuning(np.zeros(len(ch.MOVES)), steps, settled, 0.0, LONG_PASS, *chances)
        tuning = tuning._replace(clocked=max(tuning.clocked, 0.0 if target.once else _CLOCKED))
        space = Workspace(self._family, apart, values, tuning, room, seed, stop)
        _, nodes, events, _, _, free, _ = space.chain.tree
        nodes["next"] = nodes["previous"] = events["groups"] = 0
        events["groups"][nodes["event"][1]] = events["lineages"][0] = 1
        nodes["child"][0] = free[LEAVES] = 1
        groups = space.chain.sites.groups
        groups["seen"] = self._patterns[target.leaves[0], len(root) :] == groups["allele"]
        return space

    def population(self, space: Workspace, sweeps: Floats, particles: float) -> Population:
        """About so many particles, which together make so many sweeps at each stage."""
        space.chain, state = _in_one_block(space.chain)
        count = int(max(min(particles, _BYTES / state.nbytes), 2))
        return Population(
            space.chain,
            self._adder(space.chain),
            self._rates,
            np.maximum(np.round(sweeps / count), 1).astype(np.int64),
            state,
            particles=np.zeros((count, len(state)), np.int64),
            log_weights=np.zeros(count),
            log_gains=np.full((len(sweeps), count), -np.inf),
            efforts=np.zeros(len(sweeps)),
        )

    def _adder(self, chain: ch.Chain) -> trials.Adder:
        target, nodes, alleles = self.target, len(chain.tree.nodes), self.target.ends.shape[1]
        sites: Any = infinite.InfiniteSites(np.zeros(16, np.int64))
        if self._copies is not None:
            sites = finite.FiniteSites(
                target.change,
                len(target.kinds) + int(target.groups[2].sum()),
                self._known,
                self._copies,
                chosen=np.zeros(finite.MOST_CHOSEN, np.int64),
                ratios=np.zeros(finite.MOST_CHOSEN),
                outside=np.zeros((nodes, alleles)),
                vectors=np.zeros((3, alleles)),
            )
        return trials.Adder(
            sites,
            np.ascontiguousarray(self._patterns[:, : len(target.kinds)]),
            target.ends,
            np.zeros(trials.most_trials(target.n), trials.TRIAL),
            distances=np.zeros((nodes, 2), np.int64),
            log_lasting=np.zeros((len(chain.tree.events), 2)),
        )


def _rates(target: Target, leaves: int) -> Floats:
    """How many of each move a sweep makes. Among many copies, it moves only some of the leaves.

    They were set by the variance for a second's work, on the files of `verification.range`.
    """
    moved, rates = min(leaves, 10 + len(target.guessed)), np.zeros(len(ch.MOVES))
    rates[[ch.SPR, ch.DISPLACEMENT]] = moved / max(leaves, 1), 1.5 * moved
    rates[[ch.SCALING, ch.REROOT]] = min(leaves / 2, 6), not target.rooted
    rates[[ch.SPLIT, ch.REGROUP]] = splits(max(leaves, 1)) / 2, REGROUPS * moved
    if not target.once:
        rates[[ch.MUTATING_SPR, ch.SITE]] = 0.3 * moved, 0.03 * len(target.kinds)
        rates[[ch.CONSTANT, ch.MATRIX]] = 0.1, target.factors > 1
    return rates


def _copies(target: Target, patterns: Array) -> Array:
    """[leaves, pattern]: the first of those that are alike so far stands for all their sites."""
    sizes = np.r_[np.ones(len(target.kinds), np.int64), target.groups[2]]
    classes = np.r_[target.kinds, target.groups[0]].astype(np.int64)
    copies = np.zeros((target.n + 1, len(sizes)), np.int32)
    for leaf, haplotype in enumerate(target.leaves.tolist(), 1):
        keys = classes * 256 + patterns[haplotype]
        _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
        copies[leaf, first] = np.bincount(classes, sizes)
    return copies


def _in_one_block(chain: ch.Chain) -> tuple[ch.Chain, Ints]:
    """The chain with its genealogy's arrays laid end to end, so that one loop copies them all."""
    names = {
        "tree": ("nodes", "events", "order", "ranks", "free"),
        "sites": ("alleles", "mutations", "columns", "idle", "tally"),
    }
    arrays = {(p, name): getattr(getattr(chain, p), name) for p in names for name in names[p]}
    starts = np.cumsum([0, *(-(-array.nbytes // 8) for array in arrays.values())])
    block = np.zeros(starts[-1], np.int64)
    for ((part, name), array), start in zip(arrays.items(), starts, strict=False):
        view = np.ndarray(array.shape, array.dtype, block, 8 * start)
        view[...] = array
        chain = chain._replace(**{part: getattr(chain, part)._replace(**{name: view})})
    return chain, block
