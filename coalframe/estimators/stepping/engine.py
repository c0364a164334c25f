"""Turns a problem into the arrays that the kernels consume, and finds room for their work."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Cancelled, Exhausted, Run
from coalframe.estimators.stepping import pool as pl
from coalframe.estimators.stepping.events import Stepper
from coalframe.estimators.stepping.mergers import Bands, merger_builder
from coalframe.estimators.stepping.pool import Pool
from coalframe.histories.problem import Problem
from coalframe.histories.sites import invariant_groups
from coalframe.mutation.loci import Loci

T = TypeVar("T")

_MAX_BYTES = 2**30  # of one array of one thread
_MAX_HAPLOTYPES = 2**22


class Guide(Protocol):
    """Builds what a kernel steers by."""

    name: str
    twisted: bool  # whether it approximates P itself, and not only its ratios

    def start(self) -> tuple[Array, Ints]:
        """The haplotypes to load, at the segregating sites, and the sample's nodes."""

    def arrays(self, nodes: int, columns: int) -> Any:
        """The kernel's tuple, with new scratch for configurations of so many nodes."""


class Workspace(NamedTuple):
    stepper: Stepper
    loaded: int  # the haplotypes in the pool's first rows
    start: Ints  # the sample's nodes
    nodes: int  # the most that a configuration may have
    entries: int  # a factor on the room for configurations


class _Full(Exception):
    pass


def raise_on(pool: Pool) -> None:
    """Turn a kernel's status into the exception that `Engine.attempt` or its caller handles."""
    status = int(pool.tally[pl.STATUS])
    if status == pl.STOPPED:
        raise Cancelled
    if status == pl.EXHAUSTED:
        raise Exhausted
    if status != pl.RUNNING:
        raise _Full(status)


def allocate(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros, which cost nothing until they are touched."""
    if math.prod(shape) * np.dtype(dtype).itemsize > _MAX_BYTES:
        raise Exhausted
    return np.zeros(shape, dtype)


class Engine:
    def __init__(self, problem: Problem, guide: Guide, bands: Bands, run: Run) -> None:
        if problem.n * len(problem.counts) ** 2 > 1e13:
            raise CoalframeError("the sample has too many haplotypes for this estimator; try pac")
        self.problem, self.guide, self.run = problem, guide, run
        self._mergers = merger_builder(problem.rates, bands)
        self._groups = invariant_groups(problem)
        self._lock = threading.Lock()
        self._room = {
            pl.MORE_HAPLOTYPES: 1024,
            pl.MORE_COLUMNS: 3,
            pl.MORE_NODES: 4,
            pl.MORE_ENTRIES: 1,
        }
        self._width = len(self._columns(self._room[pl.MORE_COLUMNS]))
        self._changes = possible_changes(problem.loci)
        self._leaving = leaving_rates(problem.loci)
        self._reference_exit = float(problem.loci.exit_rates(problem.haplotypes[0]))

    def attempt(self, work: Callable[[Workspace, np.random.Generator], T], *key: int) -> T:
        """Do the piece of work with this key; if room runs out, do it again with more."""
        while True:
            room, rng = dict(self._room), self.run.rng(*key)
            try:
                return work(self._workspace(room, rng), rng)
            except _Full as full:
                what = full.args[0]
                with self._lock:
                    growth = 4 if what == pl.MORE_HAPLOTYPES else 2
                    self._room[what] = max(self._room[what], growth * room[what])

    def _columns(self, depth: int) -> Array:
        """The segregating sites; then every group's first spare, every group's second, …"""
        problem, (kinds, alleles, sizes) = self.problem, self._groups
        sites = problem.segregating
        groups = np.nonzero(np.arange(min(depth, sizes.max(initial=0)))[:, None] < sizes)[1]
        columns = np.zeros(len(sites) + len(groups), pl.COLUMN)
        columns["kind"] = np.r_[problem.loci.kind[sites], kinds[groups]]
        columns["reference"] = np.r_[problem.haplotypes[0, sites], alleles[groups]]
        columns["group"] = np.r_[np.full(len(sites), -1), groups]
        return columns

    def _workspace(self, room: dict[int, int], rng: np.random.Generator) -> Workspace:
        haplotypes, start = self.guide.start()
        capacity = room[pl.MORE_HAPLOTYPES] + len(haplotypes)
        if capacity > _MAX_HAPLOTYPES:
            raise Exhausted
        columns = self._columns(room[pl.MORE_COLUMNS])
        groups = np.zeros(len(self._groups[2]), pl.GROUP)
        groups["size"] = self._groups[2]
        pool = Pool(
            once=bool(self.problem.loci.once),
            width=self._width,
            columns=columns,
            groups=groups,
            changes=self._changes,
            leaving=self._leaving,
            reference_exit=self._reference_exit,
            alleles=allocate((capacity, len(columns)), np.uint8),
            keys=np.empty(capacity, np.uint64),
            exits=np.empty(capacity),
            slots=np.full(2 << capacity.bit_length(), -1, np.int32),
            tally=np.zeros(16, np.int64),
        )
        pool.alleles[: len(haplotypes)] = columns["reference"]
        pool.alleles[: len(haplotypes), : haplotypes.shape[1]] = haplotypes
        nodes = len(start) + room[pl.MORE_NODES]
        stepper = Stepper(
            self._mergers(nodes),
            self.guide.arrays(nodes, len(columns)),
            pool,
            sigmas=np.zeros(nodes),
            starts=np.zeros(nodes + 1),
            options=np.zeros(len(columns) * self._changes.shape[1] + 1, pl.OPTION),
            opened=np.zeros(16, np.int64),
            stream=np.r_[rng.integers(2**64, size=1, dtype=np.uint64), np.zeros(15, np.uint64)],
            stop=self.run.stop,
        )
        return Workspace(stepper, len(haplotypes), start, nodes, room[pl.MORE_ENTRIES])

    def log_roots(self, pool: Pool, nodes: Ints, loci: Loci) -> Floats:
        """The log weight of the root for each [configuration, node, field] of one lineage."""
        last = nodes[np.arange(len(nodes)), (nodes[:, :, pl.COUNT] > 0).argmax(axis=1)]
        haplotypes, index = np.unique(last[:, pl.HAPLOTYPE], return_inverse=True)
        kind, spare = pool.columns["kind"], pool.columns["group"] >= 0
        terms = loci.log_roots[kind, pool.alleles[haplotypes]]
        terms[:, spare] -= loci.log_roots[kind, pool.columns["reference"]][spare]
        kinds, alleles, sizes = self._groups
        constant = (loci.log_roots[kinds, alleles] * sizes).sum()
        # A running sum, which unused spares cannot change even in the last digit.
        return (constant + np.c_[np.zeros(len(terms)), terms].cumsum(axis=1)[:, -1])[index]


def possible_changes(loci: Loci) -> Floats:
    """The rates of change, without those from alleles that no lineage can have."""
    return loci.changes if loci.once else loci.changes * (loci.log_roots > -np.inf)[:, :, None]


def leaving_rates(loci: Loci) -> Floats:
    """[kind, allele]: its part in a haplotype's rate of change, as far as that varies."""
    return loci.changes.sum(axis=2) * (not loci.once)
