"""One chain: where it starts, how it goes on, and how the warm-up shares its effort out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Cancelled
from coalframe.genealogies.chain import kernel, start
from coalframe.genealogies.chain.families import Continuum, Family
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.state import sites as st
from coalframe.genealogies.chain.state.parameters import (
    COALESCENT,
    DEMOGRAPHY,
    MUTATION,
    THETA,
    TIMESCALE,
)
from coalframe.genealogies.chain.target import unresolved
from coalframe.genealogies.chain.workspace import Workspace
from coalframe.genealogies.genealogy import Genealogy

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
_FOLLOWING = 5  # centred steps, in which the coalescent's parameters catch up with the mergers
_MOST_RECURRING = 16.0  # beyond it, the mergers and their times would hardly move
_SMALL = 300  # leaves
_JOINING, _NEAR, _DURING, _CLOCKED = 0.6, 0.4, 0.35, 0.2
LONG_PASS = 48  # events; an estimate costs about as much as a third of them
REGROUPS = 0.3  # for each leaf, under a Ξ
_RENAMED = {"graft": "spr", "slide": "displacement", "stretch": "scaling", "leap": "mutating_spr"}


class Walker(NamedTuple):
    """All that a chain needs to go on."""

    genealogy: Genealogy
    values: Floats
    rates: Floats
    steps: Floats
    adapted: Floats
    bare: bool  # its tree has no mutations yet
    spared: float = 0.0  # see `Tuning`

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> Walker:
        """From the plain values of `plain`. Checkpoints of format 2 lack some moves."""
        values, nodes = np.array(content["values"]), len(content["genealogy"]["parents"])
        moves = {_RENAMED.get(name, name): move for name, move in content["moves"].items()}
        added = {"split": splits(nodes), "regroup": REGROUPS * nodes / 2}
        moves = {name: [added.get(name, 0.0), *moves["spr"][1:]] for name in ch.MOVES} | moves
        rates, steps, adapted = (np.array([moves[name][i] for name in ch.MOVES]) for i in range(3))
        tuning = rates, steps, adapted, False, content.get("spared", 0.0)
        return cls(Genealogy.of(content["genealogy"]), values, *tuning)

    def plain(self) -> dict[str, Any]:
        moves = zip(
            ch.MOVES, *(a.tolist() for a in (self.rates, self.steps, self.adapted)), strict=True
        )
        content = {"genealogy": self.genealogy.plain(), "values": self.values.tolist()}
        return content | {"moves": {name: rest for name, *rest in moves}, "spared": self.spared}


class Stretch(NamedTuple):
    """What a run of a chain leaves."""

    walker: Walker
    records: Floats  # [draw]: see `kernel.STATISTICS`
    densities: Floats  # [draw, point]
    tally: Ints
    genealogies: list[Genealogy]  # at evenly spaced draws, the last included

    @property
    def effort(self) -> float:
        """In nominal seconds."""
        return float(self.tally[:, ch.EFFORT].sum()) / 1e9


def begin(
    family: Continuum,
    rng: np.random.Generator,
    values: Floats | None = None,
    leader: Walker | None = None,
) -> Walker:
    """A chain at these values, or else at random ones from the middle of their ranges.

    The shared values are those of the ``leader``, if there is one.
    """
    target, free = family.target, family.highs > family.lows
    if values is None:
        values = family.lows + (family.highs - family.lows) * rng.uniform(0.15, 0.85, len(free))
        values = np.where(family.joint_prior()[0].any(axis=0), family.start, values)
        if family.errors >= 0:  # many errors would leave the first tree no mutations
            values[family.errors] = family.lows[family.errors] * 0.97 + values[family.errors] * 0.03
    if leader:
        values[family.shared], free = leader.values[family.shared], family.free
    tied = family.log_clock < math.inf
    known = not (free[TIMESCALE] or (free[THETA] and tied) or (family.blocks == DEMOGRAPHY).any())
    if known and not family.shared and (reason := unresolved(target, family.model)):
        raise CoalframeError(reason)
    values, root, ages = values.copy(), start.root_of(target), target.ages[target.dates]
    ages[target.uncertain] = rng.uniform(*target.windows[target.dates[target.uncertain]].T)
    clock = 0.0  # in mutations a year, if the values can be made to suit a tree that has the dates
    if len(target.ages) > 1 and (free[THETA] if tied else free[TIMESCALE]):
        clock = math.exp(family.log_clock) if tied else start.clock_rate(target, root)
        clock *= 1 if tied else math.exp(0.2 * rng.standard_normal())
    tree = start.random_tree(target, root, clock * ages, rng)
    rates = Rates(family.component(COALESCENT, values), target.n)
    theta = start.fitting_scale(tree, rates.totals, family.component(DEMOGRAPHY, values).pieces())
    unit = theta * math.exp(0.3 * rng.standard_normal())
    for i, guess in ((THETA, unit), (TIMESCALE, unit / (clock or 1))):
        margin = 1e-3 * (family.highs[i] - family.lows[i])
        if free[i]:
            values[i] = np.clip(math.log(guess), family.lows[i] + margin, family.highs[i] - margin)
    for row, ends in zip(*family.joint_prior()[:2], strict=True):
        if row[TIMESCALE] and free[TIMESCALE]:  # the prior of the clock rate
            values[TIMESCALE] = values[THETA] - ends.mean()
    values[TIMESCALE] = values[THETA] - family.log_clock if tied else values[TIMESCALE]
    years = math.exp(values[TIMESCALE])
    tree = tree._replace(times=tree.times / (clock * years or theta))
    tree = start.with_dates(tree, ages / years) if len(target.ages) > 1 else tree
    if bare := not (target.once or start.is_possible(target, tree)):
        tree = tree._replace(mutations=tree.mutations[:0], places=tree.places[:0])
    return Walker(tree, values, *_first_tuning(family), bare)


def splits(leaves: int) -> float:
    """How many to try in a sweep. Each may cost a pass over the tree, so a large one gets few."""
    return min(1.0, 8 / leaves)


def _first_tuning(family: Family) -> tuple[Floats, Floats, Floats]:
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
    return rates, steps, np.zeros(len(ch.MOVES))


def _attention(stretch: Stretch, n: int) -> float:
    """The share of the usual moves that a sweep makes among the binary mergers.

    Where m of many mergers are multiple, the coalescent's parameters follow m, which takes about m
    sweeps to cross its range. Short sweeps that dwell on those few then do as well as whole ones.
    """
    multiple = n - stretch.records[:, kernel.STATISTICS.index("mergers")].mean()
    return min(max(_COMMON * multiple / n, _FEW / multiple), 1.0)


def retuned(stretch: Stretch, family: Family) -> Walker:
    """The walker with each move's number set by what it has just cost."""
    rates, tally, target = stretch.walker.rates.copy(), stretch.tally, family.target
    following = family.free[family.blocks == COALESCENT].any()
    attention = _attention(stretch, target.n) if following else 1.0
    n, varying = target.n, len(target.kinds)
    each = tally[:-1, ch.EFFORT] / np.maximum(tally[:-1, ch.TRIED], 1)
    sweeps = max(tally[ch.DISPLACEMENT, ch.TRIED], 1) / rates[ch.DISPLACEMENT]
    regrafts = tally[ch.SPR, ch.EFFORT] / sweeps / (1 - stretch.walker.spared)
    whole = regrafts + _DISPLACEMENTS * n * each[ch.DISPLACEMENT]
    whole, dated = 5000 + attention * min(whole, _DEAREST * n), len(target.ages) > 1
    # The moves of finite sites get more, the more mutations there are beyond one a site.
    again = stretch.records[:, kernel.STATISTICS.index("mutations")].mean() - varying
    recurring = min(0.25 + 8 * max(again, 0) / (n + 20), _MOST_RECURRING)
    for move, (share, most) in SHARES.items():
        if rates[move] and each[move]:
            scale = recurring if move in _OF_FINITE_SITES else max(recurring / 3, 1)
            scale = max(recurring, 1) if move == ch.MATRIX else scale
            scale *= _PINNED if dated and move == ch.NONCENTRED else 1
            rates[move] = min(share * scale * whole / each[move], most * (n + 20))
            rates[move] = max(rates[move], _FEWEST.get(move, 0.0))
    if following and each[ch.CENTRED]:
        affordable = whole / attention / each[ch.CENTRED]
        rates[ch.CENTRED] = max(rates[ch.CENTRED], min(_FOLLOWING, affordable))
    rates[ch.DISPLACEMENT] = _DISPLACEMENTS * n * attention
    if each[ch.DISPLACEMENT] and (dated or rates[ch.SITE] or rates[ch.MUTATING_SPR]):
        others = whole + rates[list(SHARES)] @ each[list(SHARES)]
        rates[ch.DISPLACEMENT] = max(
            rates[ch.DISPLACEMENT], _DISPLACING[dated] * others / each[ch.DISPLACEMENT]
        )
    rates[ch.DATE] = len(target.uncertain) * max(1, _DATING * rates[ch.DISPLACEMENT] / n)
    return stretch.walker._replace(rates=rates, spared=1 - attention)


def retuned_together(stretches: Sequence[Stretch], families: Sequence[Family]) -> list[Walker]:
    """Each sample's walker, `retuned`, with the leader's shared moves set by their whole cost."""
    walkers = list(map(retuned, stretches, families))
    efforts, rates = np.sum([own.tally[:, ch.EFFORT] for own in stretches], 0), walkers[0].rates
    for move, share in _SHARED.items():
        if rates[move] and efforts[move]:
            wanted = share * (efforts[ch.SPR] + efforts[ch.DISPLACEMENT]) / efforts[move]
            rates[move] = np.clip(wanted * rates[move], 0.5, _MOST_SHARED)
    return walkers


def begin_together(families: Sequence[Continuum], rng: np.random.Generator) -> list[Walker]:
    """A walker for each sample, all at the same shared values."""
    leader = begin(families[0], rng)
    return [leader, *(begin(family, rng, leader=leader) for family in families[1:])]


def advance(
    families: Sequence[Family],
    walkers: Sequence[Walker],
    draws: int,
    thinning: int,
    seed: int,
    stop: Ints,
    *,
    adapting: bool = False,
    points: Floats | None = None,
    trees: int = 1,
) -> list[Stretch]:
    """Take one chain on for so many draws. It has a family and a walker for each sample.

    Each genealogy is scored under ``points[sample]``. If an array runs out of room, it is all
    done again with more.
    """
    count, width = len(walkers), len(walkers[0].values)
    rooms = [dict.fromkeys((st.MORE_MUTATIONS, st.MORE_COLUMNS, st.MORE_TERMS), 1) for _ in walkers]
    points = np.zeros((count, 0, 0)) if points is None else points
    records = np.zeros((draws, count, len(kernel.STATISTICS) + width))
    densities = np.zeros((draws, count, points.shape[1]))
    pieces = np.linspace(0, draws, trees + 1).astype(int)
    while True:
        streams = np.random.default_rng(seed).integers(2**64, size=(count, 1), dtype=np.uint64)
        spaces = [
            Workspace(family, own.genealogy, own.values, tuning, room, stream, stop)
            for family, own, room, stream in zip(families, walkers, rooms, streams, strict=True)
            for tuning in [_tuning(family, own, adapting)]
        ]
        chains = [space.chain for space in spaces]
        rows = kernel.in_rows(chains)
        state = kernel.BARE if any(own.bare for own in walkers) else kernel.LOADED
        kept: list[list[Genealogy]] = []
        for piece in map(slice, pieces[:-1], pieces[1:]):
            outputs = records[piece], points, densities[piece]
            kernel.run_chain(chains[0], rows, state, thinning, *outputs)
            errors = [space.error for space in spaces if space.error]
            if stop[0] or errors:
                raise errors[0] if errors else Cancelled
            if any(lacks := [chain.sites.tally[st.FULL] for chain in chains]):
                sample = int(np.flatnonzero(lacks)[0])
                rooms[sample][lacks[sample]] *= 4
                break
            state, kept = kernel.GO_ON, [*kept, [space.genealogy() for space in spaces]]
        else:
            break
    stretches = []
    for sample, (chain, walker) in enumerate(zip(chains, walkers, strict=True)):
        if not chain.sites.once and chain.recurrence.lost[0]:
            raise CoalframeError("the sample has probability 0 under this mutation model")
        adapted = chain.tuning.adapted if adapting else walker.adapted
        tuned, own = (walker.rates, chain.tuning.steps, adapted), [row[sample] for row in kept]
        after = Walker(own[-1], chain.parameters.values, *tuned, False, walker.spared)
        stretches.append(Stretch(after, records[:, sample], densities[:, sample], chain.tally, own))
    return stretches


def _tuning(family: Family, walker: Walker, adapting: bool) -> ch.Tuning:
    binary = len(walker.genealogy.parents) == 2 * family.target.n - 1
    adapted = walker.adapted.copy() if adapting else np.full(len(ch.MOVES), -1.0)
    chances = offers(family, walker.values, binary)
    return ch.Tuning(walker.rates, walker.steps.copy(), adapted, walker.spared, LONG_PASS, *chances)


def offers(family: Family, values: Floats, binary: bool) -> tuple[float, float, float, float]:
    """The chances of `Tuning`. Under Kingman's coalescent, a binary tree is offered no node."""

    def fixed(block: int) -> bool:
        return not (family.lattice and (family.blocks == block).any())

    steady = fixed(DEMOGRAPHY) and family.component(DEMOGRAPHY, values).pieces().constant
    clocked = 0.0 if steady and not len(family.epochs.times) else _CLOCKED
    if binary and fixed(COALESCENT) and family.component(COALESCENT, values).rate(3, 3) == 0:
        return 0.0, 0.0, 0.0, clocked
    return _JOINING, _NEAR, _DURING * family.target.simultaneous, clocked
