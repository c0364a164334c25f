"""The alleles of a subtree that the data leave open, which a leap sums over.

They are a leaf's missing and ambiguous alleles, and those that all the leaves of a clade miss. If a
leap kept them as they were last drawn, they would tie the subtree to its place.
"""

from __future__ import annotations

from coalframe.compiling.jit import inline, inner, signed
from coalframe.genealogies.chain.state.chain import EFFORT, LEAP, Chain
from coalframe.genealogies.chain.state.sites import COLUMNS, UNUSED
from coalframe.genealogies.chain.state.tree import Tree


@inner
def after(tree: Tree, top: int, v: int) -> int:
    """The node after v in a walk that has parents before children; 0 past all those below top."""
    if tree.nodes[v].degree:
        return signed(tree.nodes[v].child)
    while v != top and tree.nodes[v].next == 0:
        v = signed(tree.nodes[v].parent)
    return 0 if v == top else signed(tree.nodes[v].next)


@inline
def _code(chain: Chain, leaf: int, column: int) -> int:
    own, group = chain.recurrence, chain.sites.columns[column].group
    pattern = column if group < 0 else own.varying + group
    return 0 if group == UNUSED else signed(own.patterns[chain.tree.nodes[leaf].haplotype, pattern])


@inner
def open_columns(chain: Chain, v: int) -> int:
    """List those columns in ``opened``, put v's ``codes`` there, and return their number.

    Proposals read v's rate, so it becomes one that does not depend on those alleles.
    """
    tree, sites, own = chain.tree, chain.sites, chain.recurrence
    blank, count, leaf = own.ends.shape[1], signed(sites.tally[COLUMNS]), v
    for column in range(count):
        own.opened[column] = column
    while leaf and count:
        if leaf <= tree.n:
            listed, count = count, 0
            chain.tally[LEAP, EFFORT] += 10 + 2 * listed
            for i in range(listed):
                code, own.opened[count] = _code(chain, leaf, own.opened[i]), own.opened[i]
                count += code == blank or (code > blank and leaf == v)
        leaf = after(tree, v, leaf)
    for i in range(count):
        column = signed(own.opened[i])
        site, own.codes[column] = (
            sites.columns[column],
            _code(chain, v, column) if v <= tree.n else blank,
        )
        fastest = sites.factors[site.factor] * own.paths.speeds[site.kind]
        tree.nodes[v].rate += fastest - sites.exit_rate(column, sites.alleles[v, column])
    return count
