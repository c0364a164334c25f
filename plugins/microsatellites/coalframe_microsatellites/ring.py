"""Whole numbers on a ring, which must be so wide that no history goes round it.

On a ring of w alleles, the probability of a sample is the sum, on the line, over all the samples
that equal it modulo w. So the ring can only overstate the likelihood.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy.special import gammaln, ive, logsumexp

from coalframe.plugin import Floats, Ints, Loci, Locus

#: Few sizes, so that nearby values of θ share one.
SIZES = (8, 16, 24, 32, 48, 64, 96, 128, 192, 256)
TOLERANCE = 1e-6

_TURNS = np.array([-2, -1, 1, 2])
_LOG_TIMES = np.arange(-25, 16, 0.1)


@attrs.frozen(eq=False, slots=False)
class Ring(Loci):
    """Loci that step round a ring. Position 0 of locus l stands for ``origins[l]`` repeats.

    The sample reaches to position ``tops[l]``. Of the positions past it, half lie below position 0.
    """

    origins: Ints | None = None
    tops: Ints | None = None

    @classmethod
    def of(
        cls,
        size: int,
        rate: float,
        loci: int,
        origins: Ints | None = None,
        tops: Ints | None = None,
    ) -> Ring:
        up = np.roll(np.eye(size), 1, axis=1)
        # Root weights of one add up the shifts of the sample, which are all equally likely.
        locus = Locus(rate, (up + up.T) / 2, root=np.ones(size))
        return cls([locus], np.zeros(loci, dtype=int), origins=origins, tops=tops)


def choose_size(rate: float, positions: Ints, counts: Ints) -> int | None:
    """The smallest ring whose `excess` is within tolerance, if there is one."""
    wide = (size for size in SIZES if size > 2 * positions.max())
    return next((size for size in wide if excess(size, rate, positions, counts) < TOLERANCE), None)


def excess(size: int, rate: float, positions: Ints, counts: Ints) -> float:
    """The ring's relative error for a sample: exact for a pair, and otherwise an overestimate.

    It is the greater of two pessimistic accounts. In one, every pair of lineages is as far apart
    as the sample's range. In the other, all lineages hang from one node, as in a star, so that
    together they can force long branches; the shortest allele is paired with the longest, the
    second with the last but one, and so on.
    """
    n = int(counts.sum())
    apart = math.comb(n, 2) * pair_excess(size, rate, np.ptp(positions, axis=0))
    ordered = np.sort(np.repeat(positions.astype(np.uint8), counts, axis=0), axis=0)
    opposite = (ordered[::-1] - ordered)[: n // 2].astype(int)
    return max(apart, pair_excess(size, rate, opposite.ravel()))


def pair_excess(size: int, rate: float, differences: Ints) -> float:
    """The relative error that the ring makes in the probability of a pair with these differences.

    Under every coalescent a pair merges after a time T ~ Exp(1). Given T, it differs by d at a
    locus with chance e^(-s) I_d(s), where s = 2 × rate × T.
    """
    times = np.exp(_LOG_TIMES)
    distinct, copies = np.unique(differences, return_counts=True)
    steps = np.clip(2 * rate * times, 1e-300, 1e6)
    direct = _log_walk(distinct[:, None], steps)
    around = _log_walk(np.abs(distinct + size * _TURNS[:, None])[..., None], steps)
    line = _LOG_TIMES - times + copies @ direct
    gain = copies @ np.log1p(np.exp(around - direct).sum(axis=0))
    return float(np.exp(np.minimum(line + gain - logsumexp(line), 50)) @ -np.expm1(-gain))


def _log_walk(d: Ints, s: Floats) -> Floats:
    """log e^(-s) I_d(s). Where that underflows, s is small and the start of its series serves."""
    chance = ive(d, s)
    series = d * np.log(s / 2) - gammaln(d + 1) + s**2 / (4 * (d + 1)) - s
    return np.where(chance > 1e-280, np.log(np.fmax(chance, 1e-280)), series)


def log_escape(size: int, rate: float) -> float:
    """A bound on the log chance that a pair is half a ring apart, or more, at one locus."""
    return math.log(2) - size / 2 * math.acosh(1 + 1 / (2 * rate))


def unwrap(positions: Ints, size: int) -> Ints:
    """Positions as distances from the first one after the widest empty arc."""
    taken = np.unique(positions)
    gaps = np.diff(taken, prepend=taken[-1] - size)
    return (positions - taken[gaps.argmax()]) % size
