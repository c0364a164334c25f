"""The configurations between one date of sampling and the next, and the rates that join them.

Lineages are labelled, so the rates are those of the recursion for ordered samples.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.estimators.exact.infinite import count_states
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages, shifted
from coalframe.histories.space import ADVICE

_MAX_EVENTS = 4e6  # about 8 µs each to list


class Stage(NamedTuple):
    """Sparse matrices, [to, from], over configurations in order of their lineages."""

    sizes: Ints  # [configuration]: its lineages
    entry: Any  # from the configurations of the stage before, as this date's sequences enter
    mergers: Any  # at speed 1, with minus the total rate on the diagonal
    mutations: Any  # likewise


def check_size(problem: Problem) -> None:
    """Refuse at once what is sure to be too large."""
    loci, n = problem.loci, problem.n
    if loci.once:
        events = count_states(problem) * len(problem.counts)
    elif np.log10(loci.sizes).sum() > 4:
        events = math.inf
    else:
        types = int(loci.sizes.prod())
        neighbours = np.count_nonzero(loci.changes, axis=1).max(axis=1)[loci.kind].sum()
        each = min(n, types) * neighbours + n
        solves = len(loci.factors) ** len(loci)
        events = min(math.comb(n + types, min(n, types)) * solves, 10**30) * float(each)
    if events > _MAX_EVENTS:
        raise _too_large()


def _too_large() -> CoalframeError:
    return CoalframeError(f"exact meets too many configurations to follow through time; {ADVICE}")


def list_stages(problem: Problem) -> tuple[list[Stage], Floats]:
    """A stage for each date, and the weight as the root of each configuration of the last."""
    cohorts, lister = problem.cohorts[1], _Lister(problem)
    states: list[Configuration] = [()]
    stages = []
    for date, cohort in enumerate(cohorts):
        entries, waiting = [], cohorts[date:].sum(axis=0)
        for i, state in enumerate(states):
            entries += [(to, i, ways) for to, ways in lister.enter(state, cohort, waiting).items()]
        stage, states = lister.stage(entries, len(states), waiting - cohort)
        stages.append(stage)
    roots = np.zeros(len(states))
    for i in np.flatnonzero(stages[-1].sizes == 1).tolist():
        roots[i] = math.exp(problem.loci.log_root(np.array(states[i][0][0])))
    return stages, roots


class _Lister:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._loci, self._listed = problem, problem.loci, 0
        self._losses = functools.cache(self._list_losses)
        self._parents = functools.cache(self._list_parents)
        self._exit: Callable[[Haplotype], float] = functools.cache(
            lambda haplotype: float(self._loci.exit_rates(np.array(haplotype, dtype=int)))
        )
        alike: defaultdict[bytes, list[int]] = defaultdict(list)
        for site, column in enumerate(problem.haplotypes.T):
            alike[column.tobytes()].append(site)
        self._alike = list(alike.values())
        self._truths = functools.cache(self._list_truths)

    def enter(
        self, state: Configuration, cohort: Ints, waiting: Ints
    ) -> dict[Configuration, float]:
        """What a configuration may be once a cohort has entered, and the weight of each.

        ``waiting`` counts the haplotypes of this date and all earlier ones.
        """
        reached, waiting = {state: 1.0}, waiting.copy()
        for row in np.repeat(np.arange(len(cohort)), cohort).tolist():
            before, reached = reached, defaultdict(float)
            for state, ways in before.items():
                once = self._loci.once
                truths = self._undo_errors(state, row, waiting) if once else self._truths(row)
                for haplotype, weight in truths:
                    reached[shifted(state, [(haplotype, 1)])] += ways * weight
                if (listed := self._listed + len(truths)) > _MAX_EVENTS:
                    raise _too_large()
                self._listed = listed
            waiting[row] -= 1
        return reached

    def _list_truths(self, row: int) -> list[tuple[Haplotype, float]]:
        """Finite sites: what a sequence may really be, and the chance that it is read so."""
        from scipy.linalg import expm  # slow to import, and needed only here

        problem, options = self._problem, []
        for code, kind, size in zip(
            problem.haplotypes[row], self._loci.kind, self._loci.sizes, strict=True
        ):
            changes = self._loci.changes[kind] * problem.model.error_time
            chances = expm(changes - np.diag(changes.sum(axis=1))) @ problem.ends[code]
            options.append([(a, p) for a, p in enumerate(chances[:size].tolist()) if p > 0])
        return [
            (tuple(allele for allele, _ in sites), math.prod(chance for _, chance in sites))
            for sites in itertools.product(*options)
        ]

    def _undo_errors(
        self, state: Configuration, row: int, waiting: Ints
    ) -> list[tuple[Haplotype, float]]:
        """Infinite sites: any of a sequence's own alleles may be errors. See `_last_mutations`."""
        haplotypes, time = self._problem.haplotypes, self._problem.model.error_time
        seen = tuple(haplotypes[row].tolist())
        truths = [(seen, math.exp(-self._exit(seen) * time))]
        ones = waiting @ haplotypes + sum(count * np.array(h, dtype=int) for h, count in state)
        for allele, carriers in ((1, 1), (0, lineages(state) + waiting.sum() - 1)):
            mean = self._loci.changes[0, 1 - allele, allele] * time
            for group in self._alike if mean > 0 else ():
                sites = [site for site in group if ones[site] == carriers and seen[site] == allele]
                sites = sites if allele else sites[::-1]
                truths = [
                    (
                        tuple(a ^ (site in sites[:k]) for site, a in enumerate(haplotype)),
                        weight * math.comb(len(sites), k) * mean**k,
                    )
                    for haplotype, weight in truths
                    for k in range(len(sites) + 1)
                ]
        return truths

    def stage(
        self, entries: list[tuple[Configuration, int, float]], before: int, waiting: Ints
    ) -> tuple[Stage, list[Configuration]]:
        """All that the entries lead to. ``waiting`` counts the haplotypes of earlier dates."""
        states = list(dict.fromkeys(state for state, _, _ in entries))
        index = {state: i for i, state in enumerate(states)}
        merging: list[tuple[int, int, float]] = []
        mutating: list[tuple[int, int, float]] = []
        later, ones = int(waiting.sum()), waiting @ self._problem.haplotypes
        for i, state in enumerate(states):  # grows as ancestors are found
            n = lineages(state)
            if n + later == 1:  # the root
                continue
            once = self._loci.once
            mutations = (
                self._last_mutations(state, ones, n + later) if once else self._changes(state)
            )
            for terms, events in ((merging, self._mergers(state)), (mutating, mutations)):
                for parent, rate in events:
                    if index.setdefault(parent, len(states)) == len(states):
                        states.append(parent)
                    terms.append((index[parent], i, rate))
            merging.append((i, i, -self._problem.rates.totals[n]))
            mutating.append((i, i, -sum(count * self._exit(h) for h, count in state)))
            if self._listed + len(merging) + len(mutating) > _MAX_EVENTS:
                raise _too_large()
        self._listed += len(merging) + len(mutating)
        sizes = np.array([lineages(state) for state in states])
        order = np.argsort(sizes, kind="stable")
        entry = _matrix([(index[s], i, ways) for s, i, ways in entries], len(states), before)[order]
        square = (
            _matrix(t, len(states), len(states))[order][:, order] for t in (merging, mutating)
        )
        return Stage(sizes[order], entry, *square), [states[i] for i in order.tolist()]

    def _list_losses(self, counts: tuple[int, ...]) -> list[tuple[list[int], float]]:
        if max(counts) == 1:
            return []
        lost, log_rates = self._problem.rates.mergers(counts)
        return list(zip(lost.tolist(), np.exp(log_rates).tolist(), strict=True))

    def _mergers(self, state: Configuration) -> Iterator[tuple[Configuration, float]]:
        for lost, rate in self._losses(tuple(count for _, count in state)):
            yield tuple((h, count - k) for (h, count), k in zip(state, lost, strict=True)), rate

    def _list_parents(self, child: Haplotype) -> list[tuple[Haplotype, float]]:
        return [
            ((*child[:site], allele, *child[site + 1 :]), rate)
            for site, kind in enumerate(self._loci.kind)
            for allele, rate in enumerate(self._loci.changes[kind, :, child[site]].tolist())
            if rate > 0
        ]

    def _changes(self, state: Configuration) -> Iterator[tuple[Configuration, float]]:
        for child, count in state:
            for parent, rate in self._parents(child):
                yield shifted(state, ((child, -1), (parent, 1))), count * rate

    def _last_mutations(
        self, state: Configuration, waiting: Array, total: int
    ) -> Iterator[tuple[Configuration, float]]:
        """Infinite sites: an allele is undone if no other lineage has it, even one yet to enter.

        Sites with the same carriers are undone in one order only, at the rate of them all.
        """
        haplotypes, counts = zip(*state, strict=True)
        ones = (waiting + np.array(counts) @ np.array(haplotypes, dtype=int)).tolist()
        for allele, carriers in ((1, 1), (0, total - 1)):
            rate = self._loci.changes[0, 1 - allele, allele]
            for group in self._alike if rate > 0 else ():
                if sites := [site for site in group if ones[site] == carriers]:
                    site = sites[allele - 1]
                    for child in (h for h in haplotypes if h[site] == allele):
                        parent = (*child[:site], 1 - allele, *child[site + 1 :])
                        yield shifted(state, ((child, -1), (parent, 1))), len(sites) * rate


def _matrix(terms: list[tuple[int, int, float]], *shape: int) -> Any:
    from scipy.sparse import csr_array  # slow to import, and needed only here

    rows, columns, values = np.array(terms, dtype=float).reshape(-1, 3).T
    return csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
