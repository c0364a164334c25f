"""Fills the kernel's arrays from a genealogy, and reads a genealogy back from them."""

from __future__ import annotations

import math
import weakref
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.genealogies.chain.families import Family
from coalframe.genealogies.chain.moves.finite.pruning import BASES, CELLS, SPARE_SPANS
from coalframe.genealogies.chain.moves.finite.recurrence import NoRecurrence, Recurrence
from coalframe.genealogies.chain.state import sites as st
from coalframe.genealogies.chain.state.chain import MOVES, Chain, Timeline, Tuning
from coalframe.genealogies.chain.state.parameters import TIMESCALE, Parameters, wrapped
from coalframe.genealogies.chain.state.paths import Paths
from coalframe.genealogies.chain.state.prior import BOXES, Prior
from coalframe.genealogies.chain.state.tree import EVENT, NODE, Tree
from coalframe.genealogies.chain.target import UNRESOLVED, Target
from coalframe.genealogies.genealogy import Genealogy

# The numbers in each block's tables that a kernel keeps. Half of a coalescent's are seldom touched.
_CACHED = 2**24, 2**22, 2**22
_MOST_CACHED = 8192  # tables of one block: a parameter's usual cells, at each width
_CALLBACK = (120_000, 300_000, 60_000)  # nominal nanoseconds for a table of each block
_MAX_BYTES = 2**30
_SLOTS = 24  # the most sets of transition matrices that are kept at once
_PADDING = 16  # keeps small arrays that threads write from sharing a cache line


class Workspace:
    """A chain in a kernel's arrays. ``room`` holds factors on those that can run out."""

    def __init__(
        self,
        family: Family,
        genealogy: Genealogy,
        values: Floats,
        tuning: Tuning,
        room: dict[int, int],
        seed: Array,
        stop: Ints,
    ) -> None:
        target, self._family = family.target, family
        self.error: BaseException | None = None
        # A circle of references would keep the arrays until Python next collects its garbage.
        self._callback, address = wrapped(partial(Workspace._tabulate, weakref.proxy(self)))
        n, tree = target.n, _tree(target, genealogy)
        sites = _sites(target, genealogy, tree, room)
        terms, epochs = 64 * room[st.MORE_TERMS] + 2 * target.span, len(family.epochs.times)
        self.chain = Chain(
            tree,
            _prior(target, target.pieces + epochs),
            sites,
            _parameters(family, values, address),
            tuning,
            _timeline(target, genealogy.times * math.exp(values[TIMESCALE]), tree, epochs),
            NoRecurrence() if target.once else _recurrence(target, len(sites.columns), terms),
            theta=np.zeros(_PADDING),
            installed=np.full(4, -1),
            nodes=np.zeros((3, 2 * n + 2), np.uint32),
            weights=np.zeros(4 * n + len(values)),
            tally=np.zeros((len(MOVES) + 1, 3), np.int64),
            stream=np.r_[seed, np.zeros(_PADDING, np.uint64)],
            stop=stop,
        )

    def _tabulate(self, block: int, start: int) -> None:
        """An error cannot pass through the kernel, so it is kept, and the kernel stops."""
        parameters = self.chain.parameters
        try:
            table = self._family.table(block, parameters.request[:-1], int(parameters.request[-1]))
            parameters.tables[start : start + len(table)] = table
        except BaseException as error:
            self.error = self.error or error
            self.chain.sites.tally[st.FULL] = -1

    def genealogy(self) -> Genealogy:
        (n, nodes, *_), sites = self.chain.tree, self.chain.sites
        inner = n + 1 + np.flatnonzero(nodes["degree"][n + 1 :])
        order = np.r_[1 : n + 1, inner[np.argsort(nodes["time"][inner], kind="stable")]]
        number = np.full(len(nodes), -1)
        number[order] = np.arange(len(order))
        following, found = sites.mutations["next"][: sites.tally[st.FRESH]].tolist(), []
        for node, index in enumerate(nodes["first"][order].tolist()):
            while index:
                found.append((node, index))
                index = following[index]
        owners, indices = np.array(found, dtype=np.int64).reshape(-1, 2).T
        own, columns = sites.mutations[indices], sites.columns[: sites.tally[st.COLUMNS]]
        used = np.flatnonzero(columns["group"] != st.UNUSED)
        root = sites.alleles[0 if sites.once else nodes["child"][0]]
        return Genealogy(
            number[nodes["parent"][order]],
            nodes["time"][order],
            np.c_[owners, np.searchsorted(used, own["column"]), own["before"], own["after"]],
            own["place"].copy(),
            np.c_[columns["group"][used], columns["factor"][used], root[used]].astype(np.int64),
            sites.idle.copy(),
        )


def overhead(target: Target, starting: bool, trees: int) -> float:
    """The nominal seconds of a round outside the kernel, with so many genealogies handed back."""
    sites, cells = len(target.kinds), 0 if target.once else 2 * target.n * len(target.kinds)
    first = 4e-5 * target.n + 1e-8 * len(target.guessed) * (sites + len(target.guessed))
    return 4e-6 * (target.n + sites) * (3 + trees / 4) + 1e-9 * cells + first * starting


def _zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    if math.prod(shape) * np.dtype(dtype).itemsize > _MAX_BYTES:
        raise CoalframeError(
            "the genealogy has too many mutations to keep in memory; lower the upper bound of theta"
        )
    return np.zeros(shape, dtype)


def _chained(owners: Ints, first: int, size: int) -> tuple[Ints, Ints, Ints]:
    """Lists of the items numbered from ``first``: each owner's head, and each item's neighbours."""
    order = np.argsort(owners, kind="stable")
    heads, following, previous = np.zeros(size, int), *np.zeros((2, len(owners)), int)
    same = owners[order[1:]] == owners[order[:-1]]
    following[order[:-1]], previous[order[1:]] = (
        (order[1:] + first) * same,
        (order[:-1] + first) * same,
    )
    heads[owners[previous == 0]] = np.flatnonzero(previous == 0) + first
    return heads, following, previous


def _tree(target: Target, genealogy: Genealogy) -> Tree:
    n, size, dates = target.n, len(genealogy.parents), len(target.ages)
    nodes, events = np.zeros(2 * n + 1, NODE), np.zeros(n + dates + 2, EVENT)
    used, parents = nodes[1 : size + 1], genealogy.parents + 1
    times, merger = np.unique(genealogy.times[n:], return_inverse=True)
    lengths = genealogy.lengths[genealogy.parents >= 0]
    tied = np.isin(times, genealogy.times[:n]).any() or (
        len(times) < size - n and not target.simultaneous
    )
    if tied or not ((lengths > 0) & (lengths < np.inf)).all():
        raise CoalframeError(UNRESOLVED)
    nodes["time"][0], used["time"], used["parent"] = np.inf, genealogy.times, parents
    nodes["child"], used["next"], used["previous"] = _chained(parents, 1, len(nodes))
    nodes["degree"][1:] = np.bincount(parents, minlength=len(nodes))[1:]
    used["event"], used["haplotype"][:n] = np.r_[target.dates, dates + merger] + 1, target.leaves
    events["node"], used["mate"][n:], _ = _chained(
        used["event"][n:].astype(int), n + 1, len(events)
    )
    nodes["mate"][size + 1 :] = np.arange(size + 2, len(nodes) + 1)

    count = dates + len(times)
    events["time"][used["event"]], events["time"][0] = used["time"], np.inf
    events["groups"] = np.bincount(used["event"], minlength=len(events))
    events["merged"] = np.bincount(used["event"], used["degree"], len(events))
    by_time = 1 + np.argsort(events["time"][1 : count + 1], kind="stable")
    order = np.r_[0, by_time, 0, count + 1 : len(events)].astype(np.uint32)
    gains = (events["groups"] - events["merged"])[order[: count + 1]]
    events["lineages"][order[1 : count + 2]] = gains.cumsum()
    ranks = 1 + np.argsort(order[1:]).astype(np.uint32)
    free = np.r_[size + 1, n, np.zeros(_PADDING, np.int64)]
    return Tree(n, nodes, events, order, ranks, free, tail=np.zeros(_PADDING))


def _prior(target: Target, pieces: int) -> Prior:
    n = max(target.n, 2)
    return Prior(
        target.simultaneous,
        table=np.zeros((target.shapes, (n + 2) ** 2)),  # only the part in use is ever touched
        stride=np.zeros(_PADDING, np.int64),
        totals=np.zeros(n + 2),
        log_pairs=np.zeros(n + 2),
        joins=np.zeros(n + 2),
        boxes=np.zeros((target.shapes, BOXES)),
        pieces=np.zeros((pieces, 4)),
        levelled=np.zeros(_PADDING),
        log_factorials=gammaln(np.arange(n + 2) + 1),
        counts=np.arange(n + 2.0),
        row=np.zeros(n + 2),
        sizes=np.zeros(n + _PADDING, np.int64),
        sums=np.zeros((2**BOXES, BOXES + 1)),
    )


def _sites(target: Target, genealogy: Genealogy, tree: Tree, room: dict[int, int]) -> st.Sites:
    count, (used, _), varying = len(genealogy.places), genealogy.columns.shape, len(target.kinds)
    mutations = _zeros(((2 * (count + varying) + 256) * room[st.MORE_MUTATIONS],), st.MUTATION)
    order = np.argsort(-genealogy.places, kind="stable")
    own, (owners, *fields) = mutations[1 : count + 1], genealogy.mutations[order].T
    own["place"], (own["column"], own["before"], own["after"]) = genealogy.places[order], fields
    tree.nodes["first"], own["next"], _ = _chained(owners + 1, 1, len(tree.nodes))

    groups = np.zeros(len(target.groups[2]), st.GROUP)
    groups["kind"], groups["allele"], _ = target.groups
    if not target.once:
        groups["seen"] = np.diff(target.patterns.differences.starts)[varying:] < len(target.guessed)
    columns = np.zeros(used + (32 + (used - varying) // 2) * room[st.MORE_COLUMNS], st.COLUMN)
    group, columns["factor"][:used], root = genealogy.columns.T
    columns["group"], columns["group"][:used] = st.UNUSED, group
    columns["kind"][:used] = np.r_[target.kinds, target.groups[0][group[varying:]]]
    columns["hits"] = np.bincount(own["column"], minlength=len(columns))
    alleles = _zeros((1 if target.once else len(tree.nodes), len(columns)), np.uint8)
    alleles[0 if target.once else tree.nodes["child"][0], :used] = root
    kinds, size, _ = target.table_shape
    return st.Sites(
        target.once,
        alleles,
        mutations,
        columns,
        groups,
        idle=genealogy.idle.reshape(len(groups), target.factors).copy(),
        tally=np.r_[0, count + 1, used, np.zeros(_PADDING, np.int64)],
        changes=np.zeros(target.table_shape),
        leaving=np.zeros((kinds, size)),
        roots=np.zeros((kinds, size)),
        factors=np.zeros(target.factors),
    )


def _parameters(family: Family, values: Floats, callback: int) -> Parameters:
    target, (kinds, size, _) = family.target, family.target.table_shape
    rates, changes = target.shapes * (BOXES + 2 * max(target.n, 2) + 3), kinds * size * (size + 1)
    widths = np.array([rates, changes + target.factors, 4 * target.pieces + 5])
    slots = np.where(
        np.isin(range(3), family.blocks), np.clip(np.array(_CACHED) // widths, 1, _MOST_CACHED), 1
    )
    ends = np.cumsum(widths * slots)
    return Parameters(
        np.array(values, dtype=float),
        np.zeros(len(values)),
        family.lows,
        family.highs,
        family.free,
        family.blocks,
        family.log_priors,
        *family.joint_prior(),
        family.errors,
        family.log_clock,
        family.epochs,
        family.lattice,
        request=np.zeros(len(values) + 1),
        callback=callback,
        tables=np.zeros(ends[-1]),
        layout=np.ascontiguousarray(np.c_[ends - widths * slots, widths, slots]),
        costs=np.where(np.bincount(family.blocks + 1, minlength=4)[1:] > 1, _CALLBACK, 0),
        tags=np.full((3, slots.max()), -1),
    )


def _timeline(target: Target, years: Floats, tree: Tree, epochs: int) -> Timeline:
    """``years`` are the nodes' ages, of which those of uncertain dates are taken."""
    ages, events = np.r_[0.0, target.ages], len(tree.events)
    ages[target.dates[target.uncertain] + 1] = years[target.uncertain]
    return Timeline(
        ages,
        windows=np.r_[np.zeros((1, 2)), target.windows],
        uncertain=target.uncertain + 1,
        times=np.zeros((2, events)),
        gaps=np.zeros((2, events)),
        waits=np.zeros((2, events)),
        log_speeds=np.zeros((2, len(ages))),
        factors=np.zeros((2, len(ages))),
        slopes=np.zeros(events),
        order=np.zeros(events, np.uint32),
        mergers=np.zeros((events, 2), np.uint32),
        edges=np.zeros((2 * target.n, 4), np.uint32),
        sizes=np.zeros(_PADDING, np.int64),
        epochs=np.zeros((3, epochs + 1)),
        measures=np.zeros((2, 6)),
    )


def _recurrence(target: Target, columns: int, terms: int) -> Recurrence:
    (kinds, size, _), nodes = target.table_shape, 2 * target.n + 1
    slots = min(kinds * target.factors, _SLOTS) * (size == BASES)
    paths = Paths(
        target.span,
        speeds=np.zeros(kinds),
        widths=np.zeros(kinds, np.int64),
        targets=np.zeros(target.table_shape, np.uint32),
        jumps=np.zeros(target.table_shape),
        powers=_zeros((terms, size), float),
        poisson=np.zeros(terms),
        changed=np.zeros(terms),
        spare=np.zeros(size),
    )
    return Recurrence(
        paths,
        target.patterns,
        len(target.kinds),
        target.ends,
        target.missing,
        target.focus,
        target.change,
        lost=np.zeros(1, np.int64),
        effort=np.zeros(_PADDING, np.int64),
        partials=np.zeros((nodes, size)),
        messages=np.zeros((nodes, size)),
        spans=np.zeros(nodes + SPARE_SPANS + 1),
        transitions=np.zeros((slots, nodes + SPARE_SPANS, CELLS + BASES)),
        tabled=np.zeros((slots, 2)),
        matrices=np.zeros((terms, CELLS)),
        vectors=np.zeros((2, size)),
        shares=np.zeros(target.factors),
        lengths=np.zeros(nodes),
        marked=np.zeros(columns, np.uint32),
        codes=np.zeros(columns, np.uint8),
        opened=np.zeros(len(target.patterns.reference), np.uint8),
        open_patterns=np.zeros(len(target.patterns.reference) + _PADDING, np.uint32),
        leaf_codes=np.zeros(len(target.guessed), np.uint8),
        distances=np.zeros((nodes, 2), np.int64),
        candidates=np.zeros(2 * nodes, np.int64),
    )
