"""All that a move works on."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from coalframe.compiling.jit import inline, inner
from coalframe.compiling.random import uniform
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.state.parameters import (
    COALESCENT,
    DEMOGRAPHY,
    MUTATION,
    Parameters,
)
from coalframe.genealogies.chain.state.prior import BOXES, NARROWEST, Prior
from coalframe.genealogies.chain.state.sites import Sites
from coalframe.genealogies.chain.state.tree import Place, Tree

MOVES = (
    *("spr", "displacement", "scaling", "split", "regroup", "reroot", "centred", "noncentred"),
    *("mutating_spr", "site", "constant", "matrix", "collapsed"),  # under finite sites only
)
SPR, DISPLACEMENT, SCALING, SPLIT, REGROUP, REROOT, CENTRED, NONCENTRED = range(8)
MUTATING_SPR, SITE, CONSTANT, MATRIX, COLLAPSED = range(8, 13)
TRIED, ACCEPTED, EFFORT = range(3)  # the columns of Chain.tally; effort is in nominal nanoseconds


class Tuning(NamedTuple):
    rates: Floats  # [move]: how many of it a sweep makes; of SPRs, for each end of a region
    steps: Floats  # [move, parameter, parameter]: a root of the covariance of a proposal
    adapted: Floats  # [move]: the proposals that have shaped its steps; negative once that ends
    joining: float  # the chance that a lineage is offered a node, and not an edge
    near: float  # the chance that it is offered only what is next to its place
    during: float  # the chance that it is offered an edge during an event
    clocked: float  # the chance that a time is proposed on the demography's clock


class Timeline(NamedTuple):
    """The tree's times as arrays, which a move of the parameters maps all at once."""

    ages: Floats  # [event]: in years, for the dates, which are events 1, 2, …
    times: Floats  # [now or proposed, event]
    gaps: Floats  # [now or proposed, merger]: the hazard since the merger before
    slopes: Floats  # [event]: of Σ load × length, in its time
    order: Ints  # the events, by time
    mergers: Ints  # [merger]: its event, and its lineages if all leaves were of one date
    edges: Ints  # [edge]: its lower and upper event, and its mutations
    sizes: Ints


class Chain(NamedTuple):
    tree: Tree
    prior: Prior
    sites: Sites
    parameters: Parameters
    tuning: Tuning
    timeline: Timeline
    recurrence: Any  # the moves of finite sites, or nothing in their place
    theta: Floats  # [0]
    installed: Ints  # [block]: the tag of the table in use; then the width of the rates
    nodes: Ints  # scratch: [3, node]
    weights: Floats  # scratch: [2 × node]
    tally: Ints  # [move, column]; a last row is for the records
    stream: Array
    stop: Ints

    @inline
    def accepts(self, log_ratio: float) -> bool:
        """False for a NaN."""
        return log_ratio >= 0.0 or (
            log_ratio > -40.0 and uniform(self.stream) < math.exp(log_ratio)
        )

    @inner
    def draw_number(self, move: int) -> int:
        """Of a move in this sweep: its rate, rounded at random."""
        number = int(self.tuning.rates[move] + uniform(self.stream))
        self.tally[move, TRIED] += number
        return number

    @inner
    def install_mutation(self, values: Floats) -> None:
        tag = self.parameters.tag(MUTATION, values)
        if tag != self.installed[MUTATION]:
            self.sites.set_rates(self.parameters.tables[self.parameters.table(MUTATION, tag) :])
            self.installed[MUTATION] = tag

    @inner
    def install(self, values: Floats, largest: int) -> int:
        """Give the prior its tables for these parameters and mergers, and return the effort."""
        parameters, installed, effort = self.parameters, self.installed, 30
        tag, width = parameters.tag(COALESCENT, values), NARROWEST
        while width <= largest + 2 + BOXES * self.prior.simultaneous:
            width *= 2
        if tag != installed[COALESCENT] or width > installed[-1]:
            fresh, n = not parameters.holds(COALESCENT, tag), self.tree.n
            given = parameters.tables[parameters.table(COALESCENT, tag) :]
            self.prior.set_rates(given, width, fresh)
            effort += parameters.costs[COALESCENT] * (tag != installed[COALESCENT])
            installed[COALESCENT], installed[-1] = tag, width
            effort += len(self.prior.boxes) * n * (8 + min(width, n // 2) // 5)
        tag = parameters.tag(DEMOGRAPHY, values)
        if tag != installed[DEMOGRAPHY]:
            given = parameters.tables[parameters.table(DEMOGRAPHY, tag) :]
            for i in range(self.prior.pieces.size):
                self.prior.pieces[i >> 2, i & 3] = given[i]
            installed[DEMOGRAPHY], effort = tag, effort + parameters.costs[DEMOGRAPHY]
        return effort

    @inline
    def regraft(self, v: int, old: Place, new: Place, above: int, clock: float) -> int:
        """`Tree.regraft`, with the rates kept ready for a merger that grows."""
        p = self.tree.regraft(v, old, new, above, clock)
        self.widen_rates(self.tree.events[self.tree.nodes[p].event].merged)
        return p

    @inline
    def widen_rates(self, merged: int) -> None:
        """Make sure that the rate of an event of so many lineages can be looked up."""
        if merged + 2 + BOXES * self.prior.simultaneous >= self.installed[-1]:
            self.install(self.parameters.values, merged)
