"""The alleles of a subtree that the data leave open, which a mutating SPR sums over.

They are a leaf's ambiguous alleles, and those of the *blank* sites, which all the subtree's leaves
miss. If the move kept them as they were last drawn, they would tie the subtree to its place, and
the mutations at blank sites would tie its edge to its length.
"""

from __future__ import annotations

from coalframe.compiling.jit import inline, inner, signed, unsigned
from coalframe.compiling.random import exponential
from coalframe.genealogies.chain.state.chain import EFFORT, MUTATING_SPR, Chain
from coalframe.genealogies.chain.state.sites import COLUMNS, UNUSED
from coalframe.genealogies.chain.state.tree import Tree


@inner
def _after(tree: Tree, top: int, v: int) -> int:
    """The node after v in a walk that has parents before children; 0 past all those below top."""
    if tree.nodes[v].degree:
        return signed(tree.nodes[v].child)
    while v != top and tree.nodes[v].next == 0:
        v = signed(tree.nodes[v].parent)
    return 0 if v == top else signed(tree.nodes[v].next)


@inline
def blank(chain: Chain) -> int:
    """The code that allows every allele. Those of ambiguities follow it."""
    return chain.recurrence.ends.shape[1]


@inner
def _open_patterns(chain: Chain, v: int) -> None:
    """List the holes of v's first leaf, and keep those that are blank in all its others."""
    tree, own, holes = chain.tree, chain.recurrence, chain.recurrence.patterns.holes
    listed, leaf = own.open_patterns, v
    for i in range(1, listed[0] + 1):
        own.opened[listed[i]] = 0
    while leaf > tree.n:
        leaf = signed(tree.nodes[leaf].child)
    haplotype, count = tree.nodes[leaf].haplotype, 0
    for j in range(holes.starts[haplotype], holes.starts[haplotype + 1]):
        if leaf == v or holes.codes[j] == blank(chain):
            count += 1
            listed[count], own.opened[holes.items[j]] = holes.items[j], holes.codes[j]
    chain.tally[MUTATING_SPR, EFFORT] += 20 + 3 * count
    leaf = _after(tree, v, leaf)
    while leaf and count:
        if leaf <= tree.n:
            count = _narrow(chain, signed(tree.nodes[leaf].haplotype), count)
        leaf = _after(tree, v, leaf)
    listed[0] = count


@inline
def _narrow(chain: Chain, haplotype: int, count: int) -> int:
    """Close the listed patterns that are not blank in a haplotype, and count the rest."""
    own, holes, kept = chain.recurrence, chain.recurrence.patterns.holes, 0
    j, end = holes.starts[haplotype], holes.starts[haplotype + 1]
    chain.tally[MUTATING_SPR, EFFORT] += 20 + 2 * count + (end - j) // 2
    for i in range(1, count + 1):
        pattern = own.open_patterns[i]
        while j < end and holes.items[unsigned(j)] < pattern:
            j += 1
        if j < end and holes.items[j] == pattern and holes.codes[j] == blank(chain):
            kept += 1
            own.open_patterns[kept] = pattern
        else:
            own.opened[pattern] = 0
    return kept


@inline
def _blank_group(chain: Chain, i: int) -> int:
    """The group that is the i-th open pattern, or a negative number unless that is a blank one."""
    own = chain.recurrence
    pattern = own.open_patterns[i]
    return signed(pattern) - own.varying if own.opened[pattern] == blank(chain) else -1


@inner
def open_sites(chain: Chain, v: int) -> None:
    """Fill ``codes`` with v's, or 0 where its allele is known.

    Proposals read v's rate, so it becomes that of the sites that are known.
    """
    sites, own = chain.sites, chain.recurrence
    _open_patterns(chain, v)
    for column in range(own.varying):
        own.codes[column] = own.opened[column]
    for column in range(own.varying, sites.tally[COLUMNS]):
        group = sites.columns[unsigned(column)].group
        own.codes[unsigned(column)] = 0 if group == UNUSED else own.opened[own.varying + group]
    chain.tree.nodes[v].rate = max(chain.tree.nodes[v].rate - open_rate(chain, v, True), 0.0)


@inner
def open_rate(chain: Chain, u: int, ambiguous: bool) -> float:
    """The rate of u's alleles at the unmarked sites that are blank, or else ``ambiguous``."""
    sites, own, total = chain.sites, chain.recurrence, 0.0
    for column in range(sites.tally[COLUMNS]):
        code = own.codes[column]
        if code and (ambiguous or code == blank(chain)) and not sites.columns[column].mark:
            total += sites.exit_rate(column, sites.alleles[u, column])
    for i in range(1, own.open_patterns[0] + 1):
        g = _blank_group(chain, i)
        for factor in range(len(sites.factors) * (g >= 0)):
            total += sites.idle[g, factor] * sites.idle_rate(g, factor)
    idle = 3 * signed(own.open_patterns[0]) * len(sites.factors)
    chain.tally[MUTATING_SPR, EFFORT] += 40 + sites.tally[COLUMNS] + idle
    return total


@inline
def _mutate(chain: Chain, u: int, column: int, allele: int) -> int:
    """Put at least one mutation on u's edge, and return the allele at its foot."""
    tree, sites, own = chain.tree, chain.sites, chain.recurrence
    exposure = chain.theta[0] * sites.factors[sites.columns[column].factor]
    exposure *= tree.top(u) - tree.foot(u)
    chain.tally[MUTATING_SPR, EFFORT] += 150
    foot = own.ends[blank(chain)]
    return own.paths.draw_some(sites, tree, u, column, exposure, allele, foot, chain.stream)


@inner
def _evolve(chain: Chain, u: int, count: int, sifting: bool) -> int:
    """Simulate the listed columns down u's edge. ``sifting`` drops those whose allele stays."""
    tree, sites, marked = chain.tree, chain.sites, chain.recurrence.marked
    above, exposure = tree.nodes[u].parent, chain.theta[0] * (tree.top(u) - tree.foot(u))
    wait, kept = exponential(chain.stream), 0
    sites.purge(tree, u)
    for i in range(count):
        column = signed(marked[i])
        allele = signed(sites.alleles[above, column])
        wait -= exposure * sites.exit_rate(column, allele)
        if wait < 0.0:
            allele, wait = _mutate(chain, u, column, allele), exponential(chain.stream)
        if sifting and allele == sites.alleles[u, column]:
            sites.columns[column].mark = 0
        else:
            sites.alleles[u, column], marked[kept], kept = allele, column, kept + 1
    chain.tally[MUTATING_SPR, EFFORT] += 30 + 2 * count
    return kept


@inline
def _wake(chain: Chain, v: int, count: int) -> int:
    """Simulate the idle blank sites down v's edge, and list those that mutate."""
    tree, sites, own = chain.tree, chain.sites, chain.recurrence
    exposure = chain.theta[0] * (tree.top(v) - tree.foot(v))
    wait, column = exponential(chain.stream), signed(own.varying)
    for i in range(1, own.open_patterns[0] + 1):
        g = _blank_group(chain, i)
        for factor in range(len(sites.factors) * (g >= 0)):
            left, each = signed(sites.idle[g, factor]), exposure * sites.idle_rate(g, factor)
            while wait < left * each:
                left, wait = left - 1 - int(wait / each), exponential(chain.stream)
                column = sites.wake(g, factor, column)
                if column < 0:
                    return count
                sites.alleles[v, column] = _mutate(chain, v, column, signed(sites.groups[g].allele))
                sites.columns[column].mark, own.marked[count], count = 1, column, count + 1
                chain.tally[MUTATING_SPR, EFFORT] += 2 * tree.n
            wait -= max(left, 0) * each
    return count


@inner
def redraw_blank(chain: Chain, v: int) -> None:
    """Simulate the blank sites down v's edge, and below it wherever v's allele changes."""
    tree, sites, own, count = chain.tree, chain.sites, chain.recurrence, 0
    for column in range(sites.tally[COLUMNS]):
        if own.codes[column] == blank(chain):
            sites.columns[column].mark, own.marked[count], count = 1, column, count + 1
    count = _wake(chain, v, _evolve(chain, v, count, True))
    sites.settle(tree, v)
    u = _after(tree, v, v) if count else 0
    while u:
        _evolve(chain, u, count, False)
        sites.settle(tree, u)
        u = _after(tree, v, u)
    for i in range(count):
        column = signed(own.marked[i])
        site = sites.columns[column]
        site.mark = 0
        constant = site.group >= 0 and site.hits == 0
        if constant and sites.alleles[v, column] == sites.groups[site.group].allele:
            sites.rest(column)
