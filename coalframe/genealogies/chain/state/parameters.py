"""The parameters of a chain, their prior, and the tables that the components give for them.

Each parameter is held on the scale of its default prior. The first two are log θ and the log of
the timescale, which kernels use as they are. Every other one belongs to a *block*: the coalescent,
the mutation model or the demography. A block's table comes from Python, at the centre of the cell
of a fine lattice in which its parameters lie, and is kept for the next visit. The exceptions are
the errors and the sizes of epochs, which kernels also use as they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from coalframe.compiling.callback import Callback, address_of, call
from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Array, Floats, Ints

THETA, TIMESCALE = range(2)
COALESCENT, MUTATION, DEMOGRAPHY = range(3)
# The lattice is even in the logit of a parameter's share of its range. In the middle a cell is
# 1/512 of the range; near an end it is 1/128 of the distance to that.
_CELLS, _FARTHEST = 128, 16
_MIXER = 1_000_003


def wrapped(tabulate: Callable[[int, int], None]) -> tuple[object, int]:
    """A callback, which must be kept for as long as a kernel runs, and its address."""
    callback = Callback(tabulate)
    return callback, address_of(callback)


class EpochSizes(NamedTuple):
    """Where the values hold the log of each past epoch's size, over today's."""

    times: Floats  # [past epoch]: at which it starts
    unit: int  # THETA or TIMESCALE, if the times are in mutations or in years; or else -1
    first: int
    weight: int  # a value by which all the logs are multiplied, or -1


class Parameters(NamedTuple):
    values: Floats
    proposed: Floats
    lows: Floats
    highs: Floats  # equal to the low end for one that is fixed
    free: Array  # [parameter]: whether it has a range, and no other sample shares it
    blocks: Ints  # [parameter], or -1
    log_priors: Floats  # [parameter, slice of its range]
    combinations: Floats  # [term of a joint prior, parameter]
    term_ends: Floats  # [term, low or high]
    log_terms: Floats  # [term, slice between its ends]
    errors: int  # the value that is log(1 + errors), or -1
    log_clock: float  # log θ - log timescale, if that is known; or else infinity
    epochs: EpochSizes
    lattice: bool  # if not, a block has one parameter, a whole number that Python looks up
    request: Floats  # the values for which Python is asked, and then the width of the rates
    callback: int
    tables: Floats
    layout: Ints  # [block]: its start in ``tables``, the width of a table, and their number
    costs: Ints  # [block]: the effort of a new table, if most visits are to a new cell
    tags: Ints  # [block, slot]: the cell that is held

    @inline
    def is_free(self, i: int) -> bool:
        return self.free[i]

    @inline
    def has_range(self, i: int) -> bool:
        return self.highs[i] > self.lows[i]

    @inline
    def tie(self, values: Floats) -> None:
        """With a known clock, make the timescale follow θ."""
        if self.log_clock < math.inf:
            values[TIMESCALE] = values[THETA] - self.log_clock

    @inline
    def mean_errors(self, values: Floats) -> float:
        return math.expm1(values[self.errors]) if self.errors >= 0 else 0.0

    @inline
    def epoch_weight(self, values: Floats) -> float:
        return values[self.epochs.weight] if self.epochs.weight >= 0 else 1.0

    @inner
    def epoch_end(self, values: Floats, epoch: int) -> float:
        """In coalescent units. Today's is epoch 0."""
        if epoch >= len(self.epochs.times):
            return math.inf
        unit = values[self.epochs.unit] if self.epochs.unit >= 0 else 0.0
        return self.epochs.times[epoch] * math.exp(-unit)

    @inner
    def log_prior(self, values: Floats) -> float:
        total, slices = 0.0, self.log_priors.shape[1]
        for i in range(len(values)):
            if self.has_range(i):
                share = (values[i] - self.lows[i]) / (self.highs[i] - self.lows[i])
                if not 0.0 < share < 1.0:
                    return -math.inf
                total += self.log_priors[i, min(int(share * slices), slices - 1)]
        for term in range(len(self.log_terms)):
            total += self._log_term(term, values)
        return total

    @inline
    def _log_term(self, term: int, values: Floats) -> float:
        low, high, combined = self.term_ends[term, 0], self.term_ends[term, 1], 0.0
        for i in range(len(values)):
            combined += self.combinations[term, i] * values[i]
        share, slices = (combined - low) / (high - low), self.log_terms.shape[1]
        if not 0.0 < share < 1.0:
            return -math.inf
        return self.log_terms[term, min(int(share * slices), slices - 1)]

    @inner
    def tabulated(self, values: Floats) -> bool:
        """Whether all but θ and the timescale, which a move may yet shift, are in their ranges."""
        for i in range(len(values)):
            if i >= 2 and self.has_range(i) and not self.lows[i] < values[i] < self.highs[i]:
                return False
        allowed = True
        for term in range(len(self.log_terms)):
            allowed &= (
                self.combinations[term, THETA] != 0.0 or self._log_term(term, values) > -math.inf
            )
        return allowed

    @inner
    def tag(self, block: int, values: Floats) -> int:
        """A number for the block's cell. Its centre is left in ``request``."""
        tag = 0
        for i in range(len(values)):
            if self.blocks[i] == block:
                low, high, cell = self.lows[i], self.highs[i], int(values[i])
                self.request[i] = values[i]
                if self.lattice:
                    logit = math.log((values[i] - low) / (high - values[i]))
                    cell = int(_CELLS * (min(max(logit, -_FARTHEST), _FARTHEST) + _FARTHEST))
                    centre = (cell + 0.5) / _CELLS - _FARTHEST
                    self.request[i] = low + (high - low) / (1.0 + math.exp(-centre))
                tag = (tag * _MIXER + cell) & 0x3FFFFFFFFFFFFFFF
        return tag

    @inline
    def holds(self, block: int, tag: int) -> bool:
        return self.tags[block, tag % self.layout[block, 2]] == tag

    @inner
    def table(self, block: int, tag: int) -> int:
        """Where to find the table of the cell that `tag` has just named."""
        start, width, slots = self.layout[block, 0], self.layout[block, 1], self.layout[block, 2]
        start += tag % slots * width
        if not self.holds(block, tag):
            self.tags[block, tag % slots] = tag
            call(self.callback, block, start)
        return start
