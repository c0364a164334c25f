"""The arrays that the genealogy sampler's kernels consume."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.genealogies.particle import limits
from coalframe.genealogies.particle import tree as timed
from coalframe.genealogies.particle.clock import Clock
from coalframe.genealogies.particle.grafting import CANDIDATE, MOST, Grafter
from coalframe.genealogies.particle.moves import Chain
from coalframe.genealogies.particle.pruning import Patterns
from coalframe.genealogies.particle.sites import ALLELES, Sites
from coalframe.genealogies.prior import event_rates
from coalframe.histories.problem import Problem
from coalframe.histories.sites import contested, invariant_groups

# Infinite sites stand in as sites that mutate this seldom. A second mutation weighs 0 in the end.
_SELDOM = 1e-30


class Tables:
    """A *type* of leaf is a haplotype with a date. ``counts`` has the leaves of each."""

    def __init__(self, problem: Problem) -> None:
        loci, sites = problem.loci, problem.segregating
        self.n, self._problem, self._rates = problem.n, problem, event_rates(problem.rates)
        self.theta = float(np.average(loci.exit_rates(problem.haplotypes), weights=problem.counts))
        pace = limits.pace(problem, self.theta)
        self.theta *= pace
        self.bridged = not loci.once and (pace < 1 or problem.timed or problem.missing)
        haplotypes, dates = np.nonzero(problem.cohorts[1].T)
        unknown = (problem.haplotypes >= problem.ends.shape[1])[:, sites].sum(axis=1)
        # One of each haplotype comes first, and of those the most complete.
        order = np.lexsort((unknown[haplotypes], np.diff(haplotypes, prepend=-1) == 0))
        haplotypes, dates = haplotypes[order], dates[order]
        self.counts, self._ages = problem.cohorts[1][dates, haplotypes], problem.ages[dates]
        self._events = self.n + len(problem.ages) - 1
        self._haplotypes = haplotypes
        allowed = np.zeros((len(haplotypes), len(sites), ALLELES), np.uint8)
        self._alleles, kinds = np.zeros(len(sites), np.int64), loci.kind[sites, None]
        self._names = np.zeros((len(sites), ALLELES), np.int64)
        for column, site in enumerate(sites):
            seen = limits.seen_alleles(problem, site)
            self._names[column, : len(seen)], self._alleles[column] = seen, len(seen)
            allowed[:, column, : len(seen)] = problem.ends[problem.haplotypes[haplotypes, site]][
                :, seen
            ]
        self._words = _packed(allowed.argmax(axis=2))
        self._tabulate_missing(allowed, pace)
        self._changes = loci.changes[kinds[..., None], self._names[..., None], self._names[:, None]]
        self._changes *= pace
        self._roots = np.exp(loci.log_roots[kinds, self._names])
        self._rooted = bool(loci.once and loci.log_roots[0, 1] == -np.inf)
        if loci.once:
            self._changes[:] = _SELDOM * self.theta * (1 - np.eye(ALLELES))
            self._roots[:, 1] = _SELDOM * self.theta if self._rooted else 1
        # The log weight of the first leaf by itself, less what rare mutation will have cost.
        self.constant = float(np.log((self._roots * allowed[0]).sum(axis=1)).sum())
        self.constant -= loci.once * len(sites) * math.log(_SELDOM)
        self.contested = np.zeros(len(sites), bool) if loci.once else contested(problem)
        self.contested |= self._alleles > 2
        self.site_rate = float(self._changes[:, 0, 1].mean()) if len(sites) else 1.0
        # A site that has mutated once is this many times as likely as others to do so again.
        self.least_heat = float(np.mean(loci.factors**2))

    def _tabulate_missing(self, allowed: Array, pace: float) -> None:
        """Row 0 misses nothing, and row 1 + i is for the leaves of type i."""
        problem, loci = self._problem, self._problem.loci
        self._options = np.zeros((1 + len(allowed), allowed.shape[1]), np.uint8)
        self._options[1:] = (allowed @ 2 ** np.arange(ALLELES)) * (allowed.sum(axis=2) > 1)
        self._open_sites = _packed(self._options > 0)
        self._spared = np.zeros(len(self._options))
        if problem.missing:
            slowest = np.where(loci.log_roots > -np.inf, loci.changes.sum(axis=2), np.inf).min(1)
            rates, blank = pace * slowest[loci.kind], problem.ends.min(axis=1) > 0
            rates[problem.segregating] = 0  # there the sum over the options does it
            spared = np.array([rates[blank[row]].sum() for row in problem.haplotypes])
            self._spared[1:] = spared[self._haplotypes]

    def chain(self, seed: Array, stop: Ints) -> Chain:
        """A kernel's workspace, with a genealogy that is one leaf of type 0."""
        n, tree = self._problem.n, self.genealogy()
        tree.sizes[timed.NODES], tree.parents[0], tree.words[0] = 1, timed.ROOT, self._words[0]
        if self._ages[0] > 0:
            tree.sizes[timed.EVENTS] = tree.ranks[0] = tree.groups[1] = 1
            tree.times[1] = self._ages[0]
        ranks, pieces = self._events + 1, self._problem.pieces
        speeds = np.exp(pieces.log_speeds)
        tree.types[:1] = 1
        masks = _packed(np.ones((1, len(self._alleles)), np.int64))[0]
        partials = np.zeros((2 * n, ALLELES))
        grafter = Grafter(
            tree,
            Sites(
                self._alleles,
                self._changes,
                self._roots,
                masks,
                self._options,
                self._open_sites,
                np.zeros(16),
                partials,
            ),
            self._rates,
            np.r_[self._problem.rates.totals, 0.0],
            self.theta,
            self._spared,
            Clock(pieces.starts, pieces.log_speeds, speeds, pieces.growths, pieces.clocks),
            timed=self._problem.timed or self._problem.missing,
            readings=np.zeros(ranks),
            ancestor=2 * n if self._rooted else -1,
            during=0.4 if self._problem.rates.simultaneous else 0.0,
            heat=np.ones(16),
            lineages=np.zeros(ranks, np.int64),
            hazards=np.zeros(ranks),
            entering=np.zeros(ranks),
            meeting=np.zeros(ranks),
            gaps=np.zeros(2 * n, np.int64),
            candidates=np.zeros(2 * n * (MOST + 1), CANDIDATE),
            tally=np.zeros(16, np.int64),
            stream=np.r_[seed, np.zeros(15, np.uint64)],
        )
        further = np.arange(5)
        ratios = (1e-4, 1e-3) if self._problem.loci.once else (0.1, 0.4)
        sites = np.arange(len(self._alleles))
        return Chain(
            grafter,
            self._patterns(),
            self._words,
            self._ages,
            thinning=np.power.outer(ratios, further),
            unsure=np.repeat(sites, np.where(self.contested, 8, 1)),
            redrawn=1 if self._problem.loci.once else max(3, len(sites) // 8),
            order=np.zeros(2 * n, np.int64),
            counts=np.zeros(ranks, np.int64),
            kept=np.zeros_like(tree.whole),
            stop=stop,
        )

    def genealogy(self) -> timed.Timed:
        n, events, width = self.n, self._events, self._words.shape[1]
        lengths = [3, events + 1, (2 * n + 1) * width, n, n, events // 2 + 1, events // 2 + 1]
        lengths.append(n * self._problem.missing)
        whole = np.zeros(sum(lengths), np.int64)
        sizes, times, words, *short = np.split(whole, np.cumsum(lengths[:-1]))
        parents, ranks, merged, groups, types = (array.view(np.int32) for array in short)
        views = times.view(float), words.reshape(-1, width), parents, ranks, merged, groups, types
        return timed.Timed(whole, sizes, *views, extension=np.zeros(16))

    def _patterns(self) -> Patterns:
        problem, loci = self._problem, self._problem.loci
        sizes: Ints
        if problem.missing:
            columns = np.vstack([loci.kind, problem.haplotypes]).astype(np.int32)
            columns, sizes = np.unique(columns, axis=1, return_counts=True)
            first, kinds, names = 0, columns[0], np.zeros((len(sizes), ALLELES), np.int64)
            codes = np.ascontiguousarray(columns[1:][np.r_[0, self._haplotypes]], np.uint8)
        else:
            kinds, alleles, sizes = invariant_groups(problem)
            first, kinds = len(self._alleles), np.r_[loci.kind[problem.segregating], kinds]
            sizes = np.r_[np.ones(first, np.int64), sizes]
            names = np.r_[self._names, np.repeat(alleles[:, None], ALLELES, axis=1)]
            codes = np.zeros((1, 1), np.uint8)
        leaving = loci.changes.sum(axis=2)
        speeds = leaving.max(axis=1)
        width = leaving.shape[1]
        jumps = loci.changes + (speeds[:, None] - leaving)[:, :, None] * np.eye(width)
        return Patterns(
            first,
            kinds.astype(np.int64),
            sizes,
            names,
            codes,
            problem.ends,
            speeds,
            loci.factors,
            jumps / np.where(speeds > 0, speeds, 1)[:, None, None],
            np.exp(loci.log_roots),
            partials=np.zeros((2 * problem.n, width)),
            terms=np.zeros((2, width)),
        )


def _packed(codes: Array) -> Ints:
    """[haplotype, word], as `kernels.sites` lays them out."""
    blocks = max(-(-codes.shape[1] // 64), 1)
    padded = np.zeros((len(codes), 64 * blocks), np.int64)
    padded[:, : codes.shape[1]] = codes
    planes = padded.reshape(len(codes), blocks, 1, 64) >> np.arange(2)[:, None] & 1
    return (planes << np.arange(64)).sum(axis=3).reshape(len(codes), -1)
