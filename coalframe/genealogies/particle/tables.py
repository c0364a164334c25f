"""The arrays that the genealogy sampler's kernels consume."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.particle import tree as timed
from coalframe.genealogies.particle.clock import Clock
from coalframe.genealogies.particle.grafting import CANDIDATE, MOST, Grafter
from coalframe.genealogies.particle.moves import Chain
from coalframe.genealogies.particle.pruning import Patterns
from coalframe.genealogies.particle.sites import ALLELES, Sites
from coalframe.genealogies.prior import event_rates
from coalframe.histories.problem import Problem
from coalframe.histories.sites import contested, invariant_groups

MAX_LINEAGES = 1000  # its table of rates grows as n², and its time faster
# Infinite sites stand in as sites that mutate this seldom. A second mutation weighs 0 in the end.
_SELDOM = 1e-30
# Limits on `_reach`. Past the first, long edges weigh so much more in the true model than in the
# stand-in that the correction's variance may be infinite. It is then slowed to the second.
_FASTEST, _SLOWED = 0.5, 0.25
_SATURATED = 100.0  # the work of pruning grows with the reach
_FINEST = 1e10  # time × speed, past which rounding would tie the times of mergers
_HORIZONS = np.array([1.0, 2.0, 4.0, 8.0, 16.0])  # of the clock, past the oldest leaf


def _horizons(problem: Problem) -> Floats:
    return problem.pieces.inverse(problem.pieces.integral(problem.ages[-1]) + _HORIZONS)


def _reach(problem: Problem) -> float:
    """The mutations of the fastest site, on one lineage, in the time that a pair takes to merge."""
    if problem.loci.once:
        return 0.0
    fastest = problem.loci.changes.sum(axis=2)[np.unique(problem.loci.kind)].max()
    return float(fastest * problem.loci.factors.max() * (_horizons(problem) / _HORIZONS).max())


def suits(problem: Problem) -> bool:
    """Whether the sampler takes a problem, and no site is so fast as to slow it down."""
    return obstacle(problem) is None and _reach(problem) <= _FASTEST


def obstacle(problem: Problem) -> str | None:
    """Why the sampler cannot take a problem, if it cannot."""
    if problem.n > MAX_LINEAGES:
        return f"takes at most {MAX_LINEAGES:,} lineages"
    if any(max(boxes) - min(boxes) > 1e-12 for boxes in problem.rates.shapes):
        return "takes simultaneous mergers only with equal boxes"
    times = np.r_[problem.ages[1:], _horizons(problem)]
    if (problem.pieces.log_speed(times) + np.log(times)).max() > math.log(_FINEST):
        return "cannot tell the times of mergers apart, as the population was so small"
    if problem.loci.once:
        return None
    if _reach(problem) > _SATURATED:
        return f"takes no site that mutates over {_SATURATED:g} times while a pair merges"
    for site in problem.segregating:
        seen = np.unique(problem.haplotypes[:, site])
        rates = problem.loci.changes[problem.loci.kind[site]][np.ix_(seen, seen)]
        if len(seen) > ALLELES or np.count_nonzero(rates) < len(seen) * (len(seen) - 1):
            return f"needs at most {ALLELES} alleles at a site, each one mutation from the others"
    return None


class Tables:
    """A *type* of leaf is a haplotype with a date. ``counts`` has the leaves of each."""

    def __init__(self, problem: Problem) -> None:
        loci, sites = problem.loci, problem.segregating
        self.n, self._problem, self._rates = problem.n, problem, event_rates(problem.rates)
        self.theta = float(np.average(loci.exit_rates(problem.haplotypes), weights=problem.counts))
        reach = _reach(problem)
        pace = _SLOWED / reach if reach > _FASTEST else 1.0
        self.theta *= pace
        self.bridged = not loci.once and (pace < 1 or problem.timed)
        haplotypes, dates = np.nonzero(problem.cohorts[1].T)
        order = np.argsort(np.diff(haplotypes, prepend=-1) == 0, kind="stable")  # new ones first
        haplotypes, dates = haplotypes[order], dates[order]
        self.counts, self._ages = problem.cohorts[1][dates, haplotypes], problem.ages[dates]
        self._events = self.n + len(problem.ages) - 1
        codes = np.zeros((len(problem.counts), len(sites)), np.int64)
        self._names = np.zeros((len(sites), ALLELES), np.int64)
        for column, site in enumerate(sites):
            seen, codes[:, column] = np.unique(problem.haplotypes[:, site], return_inverse=True)
            self._names[column, : len(seen)] = seen
        self._words = _packed(codes)[haplotypes]
        self._alleles, kinds = codes.max(axis=0) + 1, loci.kind[sites, None]
        self._changes = loci.changes[kinds[..., None], self._names[..., None], self._names[:, None]]
        self._changes *= pace
        self._roots = np.exp(loci.log_roots[kinds, self._names])
        self._rooted = bool(loci.once and loci.log_roots[0, 1] == -np.inf)
        if loci.once:
            self._changes[:] = _SELDOM * self.theta * (1 - np.eye(ALLELES))
            self._roots[:, 1] = _SELDOM * self.theta if self._rooted else 1
        # The log weight of the first leaf by itself, less what rare mutation will have cost.
        self.constant = float(np.log(self._roots[np.arange(len(sites)), codes[0]]).sum())
        self.constant -= loci.once * len(sites) * math.log(_SELDOM)
        self.contested = np.zeros(len(sites), bool) if loci.once else contested(problem)
        self.contested |= self._alleles > 2
        self.site_rate = float(self._changes[:, 0, 1].mean()) if len(sites) else 1.0
        # A site that has mutated once is this many times as likely as others to do so again.
        self.least_heat = float(np.mean(loci.factors**2))

    def chain(self, seed: Array, stop: Ints) -> Chain:
        """A kernel's workspace, with a genealogy that is one leaf of type 0."""
        n, tree = self._problem.n, self.genealogy()
        tree.sizes[timed.NODES], tree.parents[0], tree.words[0] = 1, timed.ROOT, self._words[0]
        if self._ages[0] > 0:
            tree.sizes[timed.EVENTS] = tree.ranks[0] = tree.groups[1] = 1
            tree.times[1] = self._ages[0]
        ranks, pieces = self._events + 1, self._problem.pieces
        speeds = np.exp(pieces.log_speeds)
        masks = _packed(np.ones((1, len(self._alleles)), np.int64))[0]
        partials = np.zeros((2 * n, ALLELES))
        grafter = Grafter(
            tree,
            Sites(self._alleles, self._changes, self._roots, masks, np.zeros(16), partials),
            self._rates,
            np.r_[self._problem.rates.totals, 0.0],
            self.theta,
            Clock(pieces.starts, pieces.log_speeds, speeds, pieces.growths, pieces.clocks),
            timed=self._problem.timed,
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
        whole = np.zeros(sum(lengths), np.int64)
        sizes, times, words, *short = np.split(whole, np.cumsum(lengths[:-1]))
        parents, ranks, merged, groups = (array.view(np.int32) for array in short)
        views = times.view(float), words.reshape(-1, width), parents, ranks, merged, groups
        return timed.Timed(whole, sizes, *views, extension=np.zeros(16))

    def _patterns(self) -> Patterns:
        problem, loci = self._problem, self._problem.loci
        kinds, alleles, sizes = invariant_groups(problem)
        leaving = loci.changes.sum(axis=2)
        speeds = leaving.max(axis=1)
        width = leaving.shape[1]
        jumps = loci.changes + (speeds[:, None] - leaving)[:, :, None] * np.eye(width)
        return Patterns(
            len(self._alleles),
            np.r_[loci.kind[problem.segregating], kinds].astype(np.int64),
            np.r_[np.ones(len(self._alleles), np.int64), sizes],
            np.r_[self._names, np.repeat(alleles[:, None], ALLELES, axis=1)],
            speeds,
            loci.factors,
            jumps / np.where(speeds > 0, speeds, 1)[:, None, None],
            np.exp(loci.log_roots),
            partials=np.zeros((2 * problem.n, width)),
            terms=np.zeros((2, width)),
        )


def _packed(codes: Ints) -> Ints:
    """[haplotype, word], as `kernels.sites` lays them out."""
    blocks = max(-(-codes.shape[1] // 64), 1)
    padded = np.zeros((len(codes), 64 * blocks), np.int64)
    padded[:, : codes.shape[1]] = codes
    planes = padded.reshape(len(codes), blocks, 1, 64) >> np.arange(2)[:, None] & 1
    return (planes << np.arange(64)).sum(axis=3).reshape(len(codes), -1)
