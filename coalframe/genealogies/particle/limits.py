"""Which problems the genealogy sampler takes, and how its stand-in model must allow for them."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.particle.sites import ALLELES
from coalframe.histories.problem import Problem

MAX_LINEAGES = 1000  # its table of rates grows as n², and its time faster
# Limits on `_reach`. Past the first, long edges weigh so much more in the true model than in the
# stand-in that the correction's variance may be infinite. It is then slowed to the second.
_FASTEST, _SLOWED = 0.5, 0.25
_SATURATED = 100.0  # the work of pruning grows with the reach
_FINEST = 1e10  # time × speed, past which rounding would tie the times of mergers
_STEEPER = 1.5  # how much faster than in truth an edge's weight may decay; 2 is infinite variance
_HORIZONS = np.array([1.0, 2.0, 4.0, 8.0, 16.0])  # of the clock, past the oldest leaf


def _horizons(problem: Problem) -> Floats:
    return problem.pieces.inverse(problem.pieces.integral(problem.ages[-1]) + _HORIZONS)


def _reach(problem: Problem) -> float:
    """The mutations of the fastest site, on one lineage, in the time that a pair takes to merge."""
    if problem.loci.once:
        return 0.0
    fastest = problem.loci.changes.sum(axis=2)[np.unique(problem.loci.kind)].max()
    return float(fastest * problem.loci.factors.max() * (_horizons(problem) / _HORIZONS).max())


def seen_alleles(problem: Problem, site: int) -> Ints:
    """The stand-in's alleles: those that are known, and those of any code that fits none."""
    seen = np.zeros(problem.ends.shape[1], bool)
    ends = problem.ends[np.unique(problem.haplotypes[:, site])] > 0
    for allowed in ends[np.argsort(ends.sum(axis=1), kind="stable")]:
        if not (seen & allowed).any():
            seen |= allowed
    return np.flatnonzero(seen)


def pace(problem: Problem, theta: float) -> float:
    """The factor on the stand-in's rates of mutation, so that its long edges are not too rare."""
    reach = _reach(problem)
    found = _SLOWED / reach if reach > _FASTEST else 1.0
    if not problem.missing:
        return found
    # Mutations at a missing site go unseen on both edges from the root to a leaf and the rest. The
    # stand-in spares the leaf's own edge; above a clade of such leaves, it spares neither.
    rates = problem.loci.changes.sum(axis=2).max(axis=1)[problem.loci.kind]
    shares = [rates[row >= problem.ends.shape[1]].sum() / rates.sum() for row in problem.haplotypes]
    clade, leaf = np.sort(np.repeat(shares, problem.counts))[-2:]
    speed = float((_HORIZONS / _horizons(problem)).min())
    for unseen, felt in ((leaf, 2 - leaf), (clade, 2)):
        allowed = _STEEPER * (speed + 2 * theta * (1 - unseen)) - speed
        found = min(found, float(allowed / (felt * theta)))
    return found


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
        seen = seen_alleles(problem, site)
        rates = problem.loci.changes[problem.loci.kind[site]][np.ix_(seen, seen)]
        if len(seen) > ALLELES or np.count_nonzero(rates) < len(seen) * (len(seen) - 1):
            return f"needs at most {ALLELES} alleles at a site, each one mutation from the others"
    return None
