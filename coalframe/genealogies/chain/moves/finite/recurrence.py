"""What finite sites add to a chain. Under infinite sites, none of it is compiled."""

from __future__ import annotations

from typing import NamedTuple

from coalframe.compiling.jit import inline, inner
from coalframe.core.arrays import Array, Floats, Ints
from coalframe.genealogies.chain.moves.finite import matrix, mutating_spr, redraw
from coalframe.genealogies.chain.state.chain import (
    COLLAPSED,
    CONSTANT,
    EFFORT,
    MATRIX,
    MUTATING_SPR,
    SHARED_MATRIX,
    SITE,
    Chain,
)
from coalframe.genealogies.chain.state.paths import Paths
from coalframe.genealogies.chain.state.patterns import Patterns


class Recurrence(NamedTuple):
    paths: Paths
    patterns: Patterns  # each varying column and then each group; a code is a row of ``ends``
    varying: int
    ends: Floats  # [code, allele]: 1 for the alleles that it allows; code a is allele a
    missing: bool  # whether some code is no allele
    focus: Ints  # the columns to redraw, some of them several times over
    change: float  # the rate of a typical mutation, over θ
    lost: Ints  # [0]: set if a site had chance 0 on the tree
    effort: Ints  # [0]: not yet charged to a move
    # Scratch.
    partials: Floats  # [node, allele]: the chance of the data below
    messages: Floats  # [node, allele]: the same from the top of its edge
    spans: Floats  # [place in the list of nodes]: the length of its edge; a negative one ends them
    transitions: Floats  # [slot, span]: see `pruning`
    tabled: Floats  # [slot]: the rate and the kind that it was filled for
    matrices: Floats  # [jumps]: the powers of the matrix of one jump
    vectors: Floats  # [2, allele]
    shares: Floats  # [factor]
    lengths: Floats  # [node]
    marked: Ints  # [column]
    codes: Array  # [column]: see `unknown.open_sites`
    opened: Array  # the same for each pattern
    open_patterns: Ints  # the number of patterns that are open, and then those
    leaf_codes: Array  # [haplotype]: its code at the pattern that was last pruned
    distances: Ints  # [node, 2]: see `nearby`
    candidates: Ints  # [2 × node]

    @inner
    def begin(self, chain: Chain, bare: bool) -> None:
        """A ``bare`` tree has no mutations yet."""
        self.paths.set_jumps(chain.sites)
        if bare:
            redraw.redraw_all(chain, False)

    @inner
    def sweep(self, chain: Chain) -> None:
        for _ in range(chain.draw_number(MUTATING_SPR)):
            mutating_spr.regraft(chain)
        number = chain.draw_number(SITE)
        if number:
            redraw.redraw_sites(chain, number)
        for _ in range(chain.draw_number(CONSTANT)):
            redraw.redraw_constant(chain)
        number = chain.draw_number(MATRIX)
        if number:
            matrix.move_matrix(chain, number)
        for _ in range(chain.draw_number(COLLAPSED)):
            redraw.redraw_all(chain, True)

    @inline
    def log_chance(self, chain: Chain, theta: float, exposure: float) -> float:
        """See `matrix.log_chance`. ``exposure`` is the tree's Σ load × length."""
        return matrix.log_chance(chain, theta, False)

    @inline
    def attempt_matrix(self, chain: Chain) -> float:
        """This sample's log ratio for a step of the mutation parameters that it shares."""
        now = matrix.log_posterior(chain, chain.parameters.values)
        return matrix.log_posterior(chain, chain.parameters.proposed) - now

    @inline
    def settle_matrix(self, chain: Chain, steps: int) -> None:
        chain.tally[SHARED_MATRIX, EFFORT] += (2 + 2 * steps) * matrix.settle(chain)


class NoRecurrence(NamedTuple):
    unused: bool = False

    @inline
    def begin(self, chain: Chain, bare: bool) -> None:
        return

    @inline
    def sweep(self, chain: Chain) -> None:
        return

    @inline
    def log_chance(self, chain: Chain, theta: float, exposure: float) -> float:
        return -theta * exposure

    @inline
    def attempt_matrix(self, chain: Chain) -> float:
        return 0.0

    @inline
    def settle_matrix(self, chain: Chain, steps: int) -> None:
        return
