"""One chain: where it starts, and how it goes on."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Cancelled
from coalframe.genealogies.chain import kernel, start, tuning
from coalframe.genealogies.chain.families import Continuum, Family
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.state import sites as st
from coalframe.genealogies.chain.state.parameters import (
    COALESCENT,
    DEMOGRAPHY,
    THETA,
    TIMESCALE,
)
from coalframe.genealogies.chain.target import unresolved
from coalframe.genealogies.chain.workspace import Workspace
from coalframe.genealogies.genealogy import Genealogy

_TERM = 25  # nominal nanoseconds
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
        added = {"split": tuning.splits(nodes), "regroup": tuning.REGROUPS * nodes / 2}
        moves = {name: [added.get(name, 0.0), *moves["spr"][1:]] for name in ch.MOVES} | moves
        rates, steps, adapted = (np.array([moves[name][i] for name in ch.MOVES]) for i in range(3))
        genealogy = Genealogy.of(content["genealogy"])
        return cls(genealogy, values, rates, steps, adapted, False, content.get("spared", 0.0))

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
    """A chain at these values, or else at random ones.

    The shared values are those of the ``leader``, if there is one.
    """
    target, free = family.target, family.highs > family.lows
    if values is None:
        values = start.random_values(family, rng)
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
    return Walker(tree, values, *tuning.first(family), bare)


def retuned(stretch: Stretch, family: Family) -> Walker:
    """The walker with each move's number set by what it has just cost."""
    walker = stretch.walker
    rates, spared = tuning.revised(
        family, walker.rates, walker.spared, stretch.tally, stretch.records
    )
    return walker._replace(rates=rates, spared=spared)


def retuned_together(stretches: Sequence[Stretch], families: Sequence[Family]) -> list[Walker]:
    """Each sample's walker, `retuned`, with the leader's shared moves set by their whole cost."""
    walkers = list(map(retuned, stretches, families))
    tuning.share_out(walkers[0].rates, np.array([own.tally for own in stretches]))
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
            Workspace(family, own.genealogy, own.values, tuned, room, stream, stop)
            for family, own, room, stream in zip(families, walkers, rooms, streams, strict=True)
            for tuned in [_tuning(family, own, adapting)]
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
        chain.tally[-1, ch.EFFORT] += _TERM * chain.sites.tally[st.TERMS]
        adapted = chain.tuning.adapted if adapting else walker.adapted
        moves, own = (walker.rates, chain.tuning.steps, adapted), [row[sample] for row in kept]
        after = Walker(own[-1], chain.parameters.values, *moves, False, walker.spared)
        stretches.append(Stretch(after, records[:, sample], densities[:, sample], chain.tally, own))
    return stretches


def _tuning(family: Family, walker: Walker, adapting: bool) -> ch.Tuning:
    binary = len(walker.genealogy.parents) == 2 * family.target.n - 1
    adapted = walker.adapted.copy() if adapting else np.full(len(ch.MOVES), -1.0)
    chances = tuning.LONG_PASS, *tuning.offers(family, walker.values, binary)
    return ch.Tuning(walker.rates, walker.steps.copy(), adapted, walker.spared, *chances)
