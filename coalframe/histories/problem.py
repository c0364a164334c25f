"""A sample under a model, and the sampling recursion in plain Python.

For the probability P of an unordered configuration x of n lineages,

    (g_n + the rate at which its lineages change) P(x) = Σ_events coefficient × P(event's parent)

This module is the readable statement of that equation; the kernels are tested against it.
"""

from __future__ import annotations

import copy
import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from coalframe.coalescents.rates import Rates
from coalframe.core.arrays import Array, Ints
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample, spans_time
from coalframe.demography.base import Demography
from coalframe.demography.pieces import Pieces
from coalframe.histories.cohorts import Cohorts
from coalframe.histories.depth import rough_depth
from coalframe.model.model import MAX_LINEAGES, Model
from coalframe.mutation.base import Encoded

_MAX_EVENTS = 50_000
_MAX_REMEMBERED = 200_000

#: A tuple of allele numbers, one for each site.
Haplotype = tuple[int, ...]
#: A tuple of (haplotype, count), sorted by haplotype.
Configuration = tuple[tuple[Haplotype, int], ...]
T = TypeVar("T")


def configuration(counts: Mapping[Haplotype, int]) -> Configuration:
    return tuple(sorted(item for item in counts.items() if item[1] > 0))


def shifted(state: Configuration, changes: Iterable[tuple[Haplotype, int]]) -> Configuration:
    """The configuration with lineages added, or removed where a change is negative."""
    counts = dict(state)
    for haplotype, change in changes:
        counts[haplotype] = counts.get(haplotype, 0) + change
    return configuration(counts)


def lineages(state: Configuration) -> int:
    return sum(count for _, count in state)


def log_orderings(counts: Iterable[int]) -> float:
    """log n! / ∏ n_h!, which turns an ordered probability into an unordered one."""
    sizes = list(counts)
    return math.lgamma(sum(sizes) + 1) - math.fsum(math.lgamma(size + 1) for size in sizes)


class Event(NamedTuple):
    """One possible last event, which led from ``parent`` to the present configuration.

    Going back, the lineages in ``lost`` disappear. After a mutation, one lineage of haplotype
    ``gained`` takes their place. ``log_rate`` is the event's term in the recursion for ordered
    samples, and ``log_coefficient`` that for unordered ones.
    """

    parent: Configuration
    lost: Configuration
    gained: Haplotype | None
    log_rate: float
    log_coefficient: float


class Problem:
    """What CSDs, proposals and estimators work on: an encoded sample, and the model's rates."""

    def __init__(self, sample: Sample, model: Model) -> None:
        if not isinstance(sample, Sample):
            raise CoalframeError(
                f"expected a Sample, from cf.read or cf.Sample; got a {type(sample).__name__}"
            )
        if not isinstance(model, Model):
            raise CoalframeError(f"expected a cf.Model(coalescent, mutation); got {model!r}")
        if sample.n > MAX_LINEAGES:
            raise CoalframeError(f"the sample has {sample.n:,} lineages; {MAX_LINEAGES:,} at most")
        self.sample, self.model, self.n = sample, model, sample.n
        encoded = model.mutation.encode(sample)
        self.haplotypes, self.counts, self.row_of = _distinct(encoded.haplotypes, sample)
        self._encoded = encoded._replace(haplotypes=self.haplotypes)  # so as to hold them once
        self.loci, self.notes = encoded.loci, encoded.notes
        self.rates = Rates(model.coalescent, self.n)
        self._remembered: dict[Hashable, Any] = {}
        self._check_possible()
        self.model = self._settled(model)

    def _settled(self, model: Model) -> Model:
        """The model with all that it leaves to the data: a sequence's clock rate, and epochs."""
        model = model.for_sites(self.sample.sites)
        model.need_timescale(max(len(self.sample.dates or ()), 2 * self.ranged))

        def depth() -> float:
            table, rate = self.haplotypes[:, self.segregating], model.clock_rate
            known, rate = table < self.ends.shape[1], rate if isinstance(rate, float) else None
            return rough_depth(table, known, self.rooted, *self.cohorts, rate)

        demography = model.demography.for_depth(depth)
        return (
            model if demography is model.demography else attrs.evolve(model, demography=demography)
        )

    def under(self, model: Model) -> Problem:
        """The same sample under another model. It is encoded again only if mutation differs."""
        if model.mutation != self.model.mutation:
            return Problem(self.sample, model)
        other = copy.copy(self)
        other.model, other._remembered = self._settled(model), {}
        other.rates = Rates(model.coalescent, self.n)
        return other

    def with_known_rates(self) -> Iterator[Problem]:
        """A problem for each choice of the sites' factors, all equally likely; or this one."""
        loci = self.loci
        for choices in itertools.product(range(len(loci.factors)), repeat=len(loci)):
            known = copy.copy(self)
            known.loci = loci.given(choices) if loci.random_rates else loci
            yield known

    def _check_possible(self) -> None:
        loci = self.loci
        if loci.once:
            return
        frozen = np.array([locus.rate == 0 for locus in loci.kinds])[loci.kind]
        never, fits = loci.log_code_roots == -np.inf, loci.log_roots[loci.kind[frozen]] > -np.inf
        for haplotype in self.haplotypes if never.any() or frozen.any() else ():
            bad = never[loci.kind, haplotype]
            fits &= self.ends[haplotype[frozen]] > 0
            bad[frozen] |= ~fits.any(axis=1)
            if bad.any():
                site = int(bad.argmax())
                names = {code: symbol for symbol, code in reversed(loci.codes.items())}
                names |= dict(enumerate(loci[site].alleles))
                raise CoalframeError(
                    f"the sample has probability 0 under {self.model.mutation.name}: it cannot "
                    f"give the allele {names[haplotype[site]]!r} at site {site + 1}"
                )

    def need_known_rates(self, user: str, advice: str = "use the default estimator, flow") -> None:
        """Refuse random rates, for a method that would take each site at its mean rate."""
        if self.loci.random_rates:
            raise CoalframeError(
                f"{user} cannot average over the sites' rates, as {self.model.mutation.name} "
                f"needs; {advice}"
            )

    def need_exact_dates(self, user: str) -> None:
        """Refuse a range, for a method that would take some date within it for the true one."""
        if self.ranged:
            raise CoalframeError(
                f"{user} cannot handle a date that is known only to a range; posterior, fit, "
                "surface and compare can, with the estimator chain"
            )

    def need_plain(self, user: str, advice: str) -> None:
        """Refuse a problem that `start` and `events` do not describe in full."""
        if self.timed or self.missing or self.model.errors:
            what = self.timing if self.timed else "missing alleles" if self.missing else "errors"
            raise CoalframeError(f"{user} cannot handle {what}; {advice}")

    @property
    def encoded(self) -> Encoded:
        """What the mutation model's ``encode`` gave, with its rows in the sample's order."""
        return self._encoded._replace(haplotypes=self.haplotypes[list(self.row_of.values())])

    @property
    def ends(self) -> Array:
        """[code, allele]: 1 if the code allows the allele. ``haplotypes`` holds codes.

        The first rows are the identity, so the code of a known allele is its number.
        """
        return self.loci.ends

    @functools.cached_property
    def missing(self) -> bool:
        """Whether some allele of the sample is missing or ambiguous."""
        return bool(self.haplotypes.max(initial=0) >= self.ends.shape[1])

    @property
    def rooted(self) -> bool:
        """Whether the root is known to have allele 0 at every site."""
        return bool(self.loci.once and self.loci.log_roots[0, 1] == -np.inf)

    @property
    def demography(self) -> Demography:
        """The model's, with its times in coalescent units."""
        return self.model.scaled_demography(spans_time(self.sample.dates))

    @property
    def pieces(self) -> Pieces:
        """The demography's."""
        return self.remember(Pieces, lambda: self.demography.pieces())

    @property
    def timed(self) -> bool:
        """Whether the size of the population changes, or the sample has several dates."""
        return spans_time(self.sample.dates) or not self.pieces.constant

    @property
    def timing(self) -> str:
        """What makes the problem `timed`, in words."""
        if self.pieces.constant:
            return "a sample with several dates"
        return f"a population whose size changes ({self.model.demography})"

    @property
    def ages(self) -> Array:
        """The time at which each of the `cohorts` enters, in coalescent units."""
        return self.cohorts[0] / (self.model.timescale or 1.0)

    @functools.cached_property
    def start(self) -> Configuration:
        """The sample, as a configuration."""
        rows = map(tuple, self.haplotypes.tolist())
        return configuration(dict(zip(rows, self.counts.tolist(), strict=True)))

    @property
    def log_orderings(self) -> float:
        """log n! / ∏ n_h!, for each date. An estimator that labels its lineages must add it."""
        return sum(map(log_orderings, self.cohorts[1].tolist()))

    @property
    def log_factor(self) -> float:
        """The mutation model's constant, which `likelihood` adds and an estimator must leave out.

        Under infinite sites it is -log s!, for the order of the s segregating sites.
        """
        return self._encoded.log_factor

    @functools.cached_property
    def entries(self) -> Cohorts:
        """The `cohorts`, with the ranges of their dates."""
        return Cohorts.of(self.sample, self.row_of, len(self.counts))

    @property
    def cohorts(self) -> tuple[Array, Array]:
        """The years from each date to the latest, rising; and the counts [date, haplotype]."""
        return self.entries.ages, self.entries.counts

    @property
    def ranged(self) -> bool:
        """Whether some date is known only to a range. Its age in `cohorts` is then arbitrary."""
        return any(isinstance(date, tuple) for date in self.sample.dates or ())

    @functools.cached_property
    def segregating(self) -> Array:
        """The indices of the sites at which the sample varies, whatever its missing alleles."""
        return np.flatnonzero(self.loci.varying(self.haplotypes))

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value of ``compute()``, kept under ``key`` while this problem is worked on."""
        try:
            return self._remembered[key]
        except KeyError:
            if len(self._remembered) > _MAX_REMEMBERED:
                self._remembered.clear()
            value = self._remembered[key] = compute()
            return value

    def events(self, state: Configuration) -> list[Event]:
        """Every event that can have happened last to a configuration of two or more lineages."""
        log_exit = math.log(self._exit_rate(state))
        orderings = log_orderings(count for _, count in state) - log_exit
        events = []
        for lost, gained, log_rate in (*self._mutations(state), *self._mergers(state)):
            changes = [(haplotype, -count) for haplotype, count in lost]
            parent = shifted(state, changes if gained is None else [*changes, (gained, 1)])
            coefficient = log_rate + orderings - log_orderings(count for _, count in parent)
            events.append(Event(parent, lost, gained, log_rate - log_exit, coefficient))
        return events

    def _exit_rate(self, state: Configuration) -> float:
        haplotypes, counts = zip(*state, strict=True)
        changing = self.loci.exit_rates(np.array(haplotypes)) @ counts
        return self.rates.totals[sum(counts)] + changing

    def _mutations(self, state: Configuration) -> Iterator[tuple[Configuration, Any, float]]:
        for site, kind in enumerate(self.loci.kind):
            carriers: Counter[int] = Counter()
            for haplotype, count in state:
                carriers[haplotype[site]] += count
            for haplotype, count in state:
                if self.loci.once and carriers[haplotype[site]] > 1:
                    continue
                for allele, rate in enumerate(self.loci.changes[kind, :, haplotype[site]].tolist()):
                    if rate > 0 and (self.loci.once or self.loci.log_roots[kind, allele] > -np.inf):
                        parent = (*haplotype[:site], allele, *haplotype[site + 1 :])
                        yield ((haplotype, 1),), parent, math.log(count * rate)

    def _mergers(self, state: Configuration) -> Iterator[tuple[Configuration, Any, float]]:
        haplotypes, counts = zip(*state, strict=True)
        if self.rates.simultaneous and math.prod(counts) > _MAX_EVENTS:
            raise CoalframeError(
                f"listing the simultaneous mergers of {sum(counts)} lineages is too much work "
                "for plain Python; use the default proposal with a compiled CSD"
            )
        for losses, log_rate in zip(*self.rates.mergers(counts), strict=True):
            yield configuration(dict(zip(haplotypes, losses.tolist(), strict=True))), None, log_rate


def _distinct(haplotypes: Array, sample: Sample) -> tuple[Array, Array, dict[str, int]]:
    """Distinct rows, their counts, and the row of each of the sample's haplotypes.

    The commonest come first, whatever the order of the input.
    """
    numbers = np.ascontiguousarray(haplotypes, np.uint8)
    ranks, firsts = _ranked_rows(numbers)
    counts = np.zeros(len(firsts), np.int64)
    np.add.at(counts, ranks, list(sample.counts.values()))
    order = np.argsort(-counts, kind="stable")
    rows = np.argsort(order)[ranks].tolist()
    return numbers[firsts[order]], counts[order], dict(zip(sample.counts, rows, strict=True))


def _ranked_rows(table: Array) -> tuple[Ints, Ints]:
    """Each row's rank among the distinct ones, and a row of each rank. No row is copied."""
    if not table.size:
        return np.zeros(len(table), np.int64), np.arange(min(len(table), 1))
    order = table.view(f"V{table.shape[1]}").ravel().argsort(kind="stable")
    fresh = np.array([True, *((table[a] != table[b]).any() for a, b in itertools.pairwise(order))])
    return (fresh.cumsum() - 1)[order.argsort()], order[fresh]
