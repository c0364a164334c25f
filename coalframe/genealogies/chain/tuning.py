"""How a chain shares its effort out among the moves, at first and as the warm-up goes on."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats, Ints
from coalframe.genealogies.chain import kernel
from coalframe.genealogies.chain.families import Family
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.state.parameters import COALESCENT, DEMOGRAPHY, MUTATION, THETA

# Each move's effort as a share of that of the SPRs, and the most of it in a sweep for each leaf.
# Set by the least effective size a second, over the data of `benchmarks.chain`.
SHARES = {
    ch.CENTRED: (0.3, 0.2),
    ch.NONCENTRED: (0.3, 0.2),
    ch.UP_DOWN: (0.15, 0.4),
    ch.NONCENTRED_SIZES: (0.6, 0.4),
    ch.MUTATING_SPR: (0.6, 2.0),
    ch.SITE: (0.3, 1.0),
    ch.CONSTANT: (0.15, 0.1),
    ch.MATRIX: (0.15, 0.1),
    ch.COLLAPSED: (0.04, 0.1),
}
_OF_FINITE_SITES = range(ch.MUTATING_SPR, ch.COLLAPSED + 1)
# The same for the moves of shared parameters, over all the samples; and the most in a sweep.
_SHARED = {
    ch.SHARED_CENTRED: 0.07,
    ch.SHARED_NONCENTRED: 0.23,
    ch.SHARED_SIZES: 1.0,
    ch.SHARED_MATRIX: 0.15,
}
_MOST_SHARED = 60.0
# On a small sample one table from Python costs as much as many sweeps, but some parameters have no
# other moves than these.
_FEWEST = {ch.CENTRED: 0.1, ch.NONCENTRED: 0.1, ch.MATRIX: 0.1, ch.NONCENTRED_SIZES: 2.0}
_RESIZINGS = 3.5  # for each epoch whose size is free; they are cheap, and call no Python
_SPRS, _DISPLACEMENTS, _SCALINGS = 2.0, 0.7, 6.0  # for each leaf, for each leaf, and in all
# The least effort of node displacements over that of all other moves: under finite sites, and with
# dates, which leave the non-centred move little room.
_DISPLACING = {False: 0.08, True: 0.2}
_PINNED = 0.4  # the factor on the share of the non-centred move, with dates
_DEAREST = 1500  # for each leaf: SPRs that cost more than this do not raise the others' effort
_DATING = 0.5  # how often a date with a range is moved, over how often a merger is displaced
_COMMON, _FEW = 5, 6  # multiple mergers are rare if under one in so many, unless as few as this
_FOLLOWING = 4  # centred steps, in which the coalescent's parameters catch up with the mergers
# Exchanges: their share of the effort; and their number for each merger, at first and at most.
_EXCHANGING, _FIRST_EXCHANGES, _MOST_EXCHANGES = 0.3, 30.0, 150.0
_MOST_RECURRING = 16.0  # beyond it, the mergers and their times would hardly move
_PRUNING = 50  # the effort of a collapsed move, for each leaf and pattern
_SMALL = 300  # leaves
_JOINING, _NEAR, _DURING, _CLOCKED = 0.6, 0.4, 0.35, 0.2
LONG_PASS = 48  # events; an estimate costs about as much as a third of them
REGROUPS = 0.3  # for each leaf, under a Ξ


def splits(leaves: int) -> float:
    """How many to try in a sweep. Each may cost a pass over the tree, so a large one gets few."""
    return min(1.0, 8 / leaves)


def first(family: Family) -> tuple[Floats, Floats, Floats]:
    """The rates, the steps and the count of adaptations with which a chain begins."""
    target, widths = family.target, family.highs - family.lows
    index, steps = np.arange(len(widths)), np.zeros((len(ch.MOVES), len(widths), len(widths)))
    sizes = (index >= family.epochs.first) & (
        index < family.epochs.first + len(family.epochs.times)
    )
    own, shared = family.free, np.isin(index, family.shared) & family.leads
    timing, matrix = (family.blocks != MUTATION) & ~sizes, family.blocks == MUTATION
    masks = {
        ch.CENTRED: own & timing,
        ch.NONCENTRED: own & timing,
        ch.UP_DOWN: own & timing & (family.blocks != COALESCENT) & (len(target.ages) > 1),
        ch.MATRIX: own & matrix,
        ch.COLLAPSED: own & (index == THETA),
        ch.SHARED_CENTRED: shared & timing,
        ch.SHARED_NONCENTRED: shared & timing,
        ch.SHARED_MATRIX: shared & matrix,
    }
    for move, mask in masks.items():
        steps[move] = np.diag(mask * np.minimum(widths / 10, min(0.3, 3 / math.sqrt(target.n))))
    rates = np.zeros(len(ch.MOVES))
    rates[[ch.SPR, ch.DISPLACEMENT, ch.SCALING]] = _SPRS, _DISPLACEMENTS * target.n, _SCALINGS
    rates[[ch.SPLIT, ch.REGROUP]] = splits(target.n), REGROUPS * target.n
    rates[ch.DATE] = len(target.uncertain)
    rates[ch.EXCHANGE] = _FIRST_EXCHANGES * (_follows(family) and target.n > _SMALL)
    rates[ch.REROOT] = 0 if target.rooted else 2
    rates[[ch.CENTRED, ch.NONCENTRED]] = 3 * steps[ch.CENTRED].any()
    rates[ch.SIZES] = _RESIZINGS * np.count_nonzero(own[sizes])
    rates[ch.NONCENTRED_SIZES], rates[ch.SHARED_SIZES] = 6 * own[sizes].any(), shared[sizes].sum()
    for move in (ch.UP_DOWN, ch.SHARED_CENTRED, ch.SHARED_NONCENTRED, ch.SHARED_MATRIX):
        rates[move] = 3 * steps[move].any()
    if not target.once:
        rates[[ch.MUTATING_SPR, ch.SITE]] = target.n, 1 + len(target.kinds) / 10
        pinned = len(target.ages) > 1 and family.log_clock < math.inf  # θ would move the dates
        rates[[ch.CONSTANT, ch.COLLAPSED]] = 0.3 * (len(target.groups[2]) > 0), 0.1 * (not pinned)
        rates[ch.MATRIX] = steps[ch.MATRIX].any() or target.factors > 1
        # Each of these may pass over the whole tree. The warm-up soon sets them by their cost.
        rates[[ch.MUTATING_SPR, ch.SITE]] *= min(1, _SMALL / target.n)
        rates[ch.COLLAPSED] *= min(1, _SMALL / target.n) ** 2
        rates[ch.CONSTANT] *= _SMALL / max(len(target.groups[2]), _SMALL)
    return rates, steps, np.zeros(len(ch.MOVES))


def _follows(family: Family) -> bool:
    """Whether the coalescent has a free parameter, which will follow the multiple mergers."""
    return bool(family.free[family.blocks == COALESCENT].any())


def _attention(records: Floats, n: int) -> float:
    """The share of the usual moves that a sweep makes among the binary mergers.

    Where m of many mergers are multiple, the coalescent's parameters follow m, which takes about m
    sweeps to cross its range. Short sweeps that dwell on those few then do as well as whole ones.
    """
    multiple = n - records[:, kernel.STATISTICS.index("mergers")].mean()
    return min(max(_COMMON * multiple / n, _FEW / multiple), 1.0)


def revised(
    family: Family, rates: Floats, spared: float, tally: Ints, records: Floats
) -> tuple[Floats, float]:
    """The ``rates`` and ``spared`` of `Tuning`, set by what the moves have just cost."""
    rates, target = rates.copy(), family.target
    attention = _attention(records, target.n) if _follows(family) else 1.0
    n, varying = target.n, len(target.kinds)
    each = tally[:-1, ch.EFFORT] / np.maximum(tally[:-1, ch.TRIED], 1)
    patterns = varying + len(target.groups[2])
    each[ch.COLLAPSED] = each[ch.COLLAPSED] or _PRUNING * n * patterns  # it may be too rare to try
    sweeps = max(tally[ch.DISPLACEMENT, ch.TRIED], 1) / rates[ch.DISPLACEMENT]
    regrafts = tally[ch.SPR, ch.EFFORT] / sweeps / (1 - spared)
    whole = regrafts + _DISPLACEMENTS * n * each[ch.DISPLACEMENT]
    whole, dated = 5000 + attention * min(whole, _DEAREST * n), len(target.ages) > 1
    # The moves of finite sites get more, the more mutations there are beyond one a site.
    again = records[:, kernel.STATISTICS.index("mutations")].mean() - varying
    recurring = min(0.25 + 8 * max(again, 0) / (n + 20), _MOST_RECURRING)
    for move, (share, most) in SHARES.items():
        if rates[move] and each[move]:
            scale = recurring if move in _OF_FINITE_SITES else max(recurring / 3, 1)
            if move == ch.MATRIX or (move == ch.CONSTANT and target.missing):  # gaps hide mutations
                scale = max(recurring, 1)
            scale *= _PINNED if dated and move == ch.NONCENTRED else 1
            scale /= math.sqrt(attention) if move == ch.MUTATING_SPR else 1  # it mixes slowly too
            rates[move] = min(share * scale * whole / each[move], most * (n + 20))
            rates[move] = max(rates[move], _FEWEST.get(move, 0.0))
    rates[ch.DISPLACEMENT] = _DISPLACEMENTS * n * attention
    if each[ch.DISPLACEMENT] and (dated or rates[ch.SITE] or rates[ch.MUTATING_SPR]):
        others = whole + rates[list(SHARES)] @ each[list(SHARES)]
        rates[ch.DISPLACEMENT] = max(
            rates[ch.DISPLACEMENT], _DISPLACING[dated] * others / each[ch.DISPLACEMENT]
        )
    rates[ch.DATE] = len(target.uncertain) * max(1, _DATING * rates[ch.DISPLACEMENT] / n)
    if attention < 1 and each[ch.CENTRED]:
        affordable = whole / attention / each[ch.CENTRED]
        rates[ch.CENTRED] = max(rates[ch.CENTRED], min(_FOLLOWING, affordable))
    if rates[ch.EXCHANGE] and tally[ch.EXCHANGE, ch.EFFORT]:
        wanted = _EXCHANGING * whole / attention * sweeps / tally[ch.EXCHANGE, ch.EFFORT]
        rates[ch.EXCHANGE] = min(wanted * rates[ch.EXCHANGE], _MOST_EXCHANGES)
    return rates, 1 - attention


def share_out(rates: Floats, tallies: Ints) -> None:
    """Set the leader's ``rates`` of the shared moves by their cost in all samples' ``tallies``."""
    efforts = tallies[:, :, ch.EFFORT].sum(axis=0)
    for move, share in _SHARED.items():
        if rates[move] and efforts[move]:
            wanted = share * (efforts[ch.SPR] + efforts[ch.DISPLACEMENT]) / efforts[move]
            rates[move] = np.clip(wanted * rates[move], 0.5, _MOST_SHARED)


def offers(family: Family, values: Floats, binary: bool) -> tuple[float, float, float, float]:
    """The chances of `Tuning`. Under Kingman's coalescent, a binary tree is offered no node."""

    def fixed(block: int) -> bool:
        return not (family.lattice and (family.blocks == block).any())

    steady = fixed(DEMOGRAPHY) and family.component(DEMOGRAPHY, values).pieces().constant
    clocked = 0.0 if steady and not len(family.epochs.times) else _CLOCKED
    if binary and fixed(COALESCENT) and family.component(COALESCENT, values).rate(3, 3) == 0:
        return 0.0, 0.0, 0.0, clocked
    return _JOINING, _NEAR, _DURING * family.target.simultaneous, clocked
