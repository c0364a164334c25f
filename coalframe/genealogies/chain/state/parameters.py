"""The parameters of a chain, their prior, and the tables that the components give for them.

Each parameter is held on the scale of its default prior. The first two are log θ and the log of
the timescale, which kernels use as they are. Every other one belongs to a *block*: the coalescent,
the mutation model or the demography. A block's table comes from Python, at the centre of the cell
of a fine lattice in which its parameters lie, and is kept for the next visit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from coalframe.compiling.callback import Callback, address_of, call
from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Floats, Ints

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


class Parameters(NamedTuple):
    values: Floats
    proposed: Floats
    lows: Floats
    highs: Floats  # equal to the low end for one that is fixed
    blocks: Ints  # [parameter], or -1
    log_priors: Floats  # [parameter, slice of its range]
    lattice: bool  # if not, a block has one parameter, a whole number that Python looks up
    request: Floats  # the values for which Python is asked
    callback: int
    tables: Floats
    layout: Ints  # [block]: its start in ``tables``, the width of a table, and their number
    costs: Ints  # [block]: the effort of a new table, if most visits are to a new cell
    tags: Ints  # [block, slot]: the cell that is held

    @inner
    def log_prior(self, values: Floats) -> float:
        total, slices = 0.0, self.log_priors.shape[1]
        for i in range(len(values)):
            if self.highs[i] > self.lows[i]:
                share = (values[i] - self.lows[i]) / (self.highs[i] - self.lows[i])
                if not 0.0 < share < 1.0:
                    return -math.inf
                total += self.log_priors[i, min(int(share * slices), slices - 1)]
        return total

    @inner
    def tabulated(self, values: Floats) -> bool:
        """Whether every block has a table for these values."""
        for i in range(len(values)):
            if self.blocks[i] >= 0 and not self.lows[i] < values[i] < self.highs[i]:
                return False
        return True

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
