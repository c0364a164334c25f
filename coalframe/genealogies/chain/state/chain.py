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
    THETA,
    Parameters,
)
from coalframe.genealogies.chain.state.prior import (
    BOXES,
    CLOCK,
    GROWTH,
    LEVELS,
    LOG_SPEED,
    NARROWEST,
    START,
    Prior,
)
from coalframe.genealogies.chain.state.sites import Sites
from coalframe.genealogies.chain.state.tree import Place, Tree

MOVES = (
    *("spr", "displacement", "scaling", "split", "regroup", "reroot", "centred", "noncentred"),
    *("sizes", "noncentred_sizes"),
    *("mutating_spr", "site", "constant", "matrix", "collapsed"),  # under finite sites only
    *("shared_centred", "shared_noncentred", "shared_sizes", "shared_matrix"),  # of several samples
    "date",  # of a leaf that has a range
    "up_down",  # of a dated tree
    "exchange",  # of a lineage between a multiple merger and a binary one
)
SPR, DISPLACEMENT, SCALING, SPLIT, REGROUP, REROOT, CENTRED, NONCENTRED = range(8)
SIZES, NONCENTRED_SIZES = range(8, 10)
MUTATING_SPR, SITE, CONSTANT, MATRIX, COLLAPSED = range(10, 15)
SHARED_CENTRED, SHARED_NONCENTRED, SHARED_SIZES, SHARED_MATRIX = range(15, 19)
DATE, UP_DOWN, EXCHANGE = range(19, 22)
# It sets the tags of tables of different widths apart, and their slots by about 1,000 or more.
_WIDER = 2**30 + 61
NOW, PROPOSED = range(2)  # the rows of the times and the gaps of a `Timeline`
TRIED, ACCEPTED, EFFORT = range(3)  # the columns of Chain.tally; effort is in nominal nanoseconds


class Tuning(NamedTuple):
    rates: Floats  # [move]: how many of it a sweep makes; of SPRs, for each end of a region
    steps: Floats  # [move, parameter, parameter]: a root of the covariance of a proposal
    adapted: Floats  # [move]: the proposals that have shaped its steps; negative once that ends
    spared: float  # the chance that an SPR out of a binary merger is skipped
    long_pass: int  # the fewest events for which `passing` gives an estimate
    joining: float  # the chance that a lineage is offered a node, and not an edge
    near: float  # the chance that it is offered only what is next to its place
    during: float  # the chance that it is offered an edge during an event
    clocked: float  # the chance that a time is proposed on the demography's clock


class Timeline(NamedTuple):
    """The tree's times as arrays, which a move of the parameters maps all at once."""

    ages: Floats  # [event]: in years, for the dates, which are events 1, 2, …
    windows: Floats  # [event]: the least and the greatest of those ages that a date may have
    uncertain: Ints  # the leaves for which these differ
    times: Floats  # [now or proposed, event]
    gaps: Floats  # [now or proposed, merger]: the hazard since the merger before
    waits: Floats  # [now or proposed, merger]: the time since then, or under a skyline the clock
    log_speeds: Floats  # [now or proposed, date]
    factors: Floats  # scratch: [2, date]
    slopes: Floats  # [event]: of Σ load × length, in its time; for event 0, in the leaves' tail
    order: Ints  # the events, by time
    mergers: Ints  # [merger]: its event, and its lineages if all leaves were of one date
    edges: Ints  # [edge]: its lower and upper event, its mutations, and 1 for a leaf's
    sizes: Ints
    epochs: Floats  # scratch: [3, epoch]
    measures: Floats  # [now or proposed]: a `rescale.Measure`, and then the log posterior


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
            wide, n, parameters.request[-1] = tag + _WIDER * width, self.tree.n, width
            fresh = not parameters.holds(COALESCENT, wide)
            given = parameters.tables[parameters.table(COALESCENT, wide) :]
            self.prior.set_rates(given, width, fresh)
            effort += parameters.costs[COALESCENT] * (tag != installed[COALESCENT])
            installed[COALESCENT], installed[-1] = tag, width
            rows = len(self.prior.boxes) * n
            effort += rows * (8 + min(width, n // 2) // 5)
            # A new table costs more, but seldom in a long round, so no move is charged for it.
            self.tally[-1, EFFORT] += fresh * rows * (n // 4 if n <= LEVELS else 250)
        tag = parameters.tag(DEMOGRAPHY, values)
        if tag != installed[DEMOGRAPHY] or len(parameters.epochs.times):
            self._set_pieces(parameters.tables[parameters.table(DEMOGRAPHY, tag) :], values)
            effort += parameters.costs[DEMOGRAPHY] * (tag != installed[DEMOGRAPHY])
            installed[DEMOGRAPHY], effort = tag, effort + 30 * len(parameters.epochs.times)
        self.tree.tail[0] = parameters.mean_errors(values) * math.exp(-values[THETA])
        return effort

    @inner
    def _set_pieces(self, given: Floats, values: Floats) -> None:
        """Copy a table of pieces, cut them at the ends of the epochs, and scale each epoch."""
        parameters, pieces = self.parameters, self.prior.pieces
        self.prior.levelled[0] = given[4 * (len(pieces) - len(parameters.epochs.times) + 1)]
        if len(parameters.epochs.times) == 0:
            for i in range(pieces.size):
                pieces[i >> 2, i & 3] = given[i]
            return
        at, epoch, start, clock, log_size = 0, 0, 0.0, 0.0, 0.0
        end, weight = parameters.epoch_end(values, 0), parameters.epoch_weight(values)
        for piece in pieces:
            piece[START], piece[CLOCK], piece[GROWTH] = start, clock, given[at + GROWTH]
            if start == math.inf:
                continue
            piece[LOG_SPEED] = given[at + LOG_SPEED] - log_size
            piece[LOG_SPEED] += given[at + GROWTH] * (start - given[at + START])
            start = min(end, given[at + 4 + START])
            clock = self.prior.clock_within(piece, start) if start < math.inf else start
            if start == end and start < math.inf:
                log_size, epoch = weight * values[parameters.epochs.first + epoch], epoch + 1
                end = parameters.epoch_end(values, epoch)
            elif start < math.inf:
                at += 4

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
