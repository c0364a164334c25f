"""Mutations on a genealogy, and the sample that they leave."""

from __future__ import annotations

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from coalframe.core.arrays import Array, Ints
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.run import choose_seed
from coalframe.data.sample import Sample, bounds, from_cohorts
from coalframe.model.model import MAX_LINEAGES, Model
from coalframe.model.random_trees import Genealogies, Genealogy, pick, uniforms
from coalframe.model.spectra.drawing import draw_spectrum
from coalframe.mutation.base import MutationModel
from coalframe.mutation.loci import Loci
from coalframe.mutation.snps import SNPs

MAX_SITES = 100_000_000
_MAX_MUTATIONS = 20_000_000
_MAX_CELLS = 2_000_000_000  # haplotypes × sites
_BLOCK = 65_536  # sites handled at once

#: Applies the mutations numbered from ``first`` up to ``last`` to a haplotype.
Mutate = Callable[[bytearray, int, int], None]
#: Each date, the latest first, with its number of sequences. An undated sample has the date None.
Cohorts = tuple[tuple[Any, int], ...]
#: The same where some are ranges: the true year, the date that is told, and the number.
Placed = tuple[tuple[Any, Any, int], ...]


def simulate(
    model: Model,
    n: int | None = None,
    sites: int | None = None,
    *,
    dates: Mapping[Any, int] | None = None,
    loci: int | None = None,
    seed: int | None = None,
) -> Any:
    """Draw a sample from a model, or a frequency spectrum if its mutation model is ``snps``.

    Parameters
    ----------
    model
        The `Model`, which needs a timescale if there are several dates.
    n
        The number of sequences. It may be left out if ``dates`` are given.
    sites
        The length of a sequence, in sites. Infinite sites ignores it, and a spectrum keeps it.
    dates
        The number of sequences sampled in each decimal year, as in ``{2010: 5, 2008.5: 3}``.
        Under a range such as ``(2005, 2007)``, each gets a date within it, which is not told.
    loci
        For a spectrum, the number of unlinked loci, each with one genealogy and an equal part of θ.
        They fill up to 100 blocks. By default every site is independent.
    seed
        The same seed gives the same sample. By default a new one is drawn.

    Returns
    -------
    The `Sample`. Under infinite sites each mutation gives a column, in random order, with 0 for the
    ancestral allele; with no mutation there is one invariant column. Under ``snps``, a `Spectrum`.
    """
    if isinstance(getattr(model, "mutation", None), SNPs):
        if dates is not None:
            raise CoalframeError("a spectrum has no dates")
        size = _bounded(_cohorts(n, None)[0][1], "n", MAX_LINEAGES)
        loci = None if loci is None else check_integer(loci, "loci", 1)
        return draw_spectrum(model, size, sites, loci, np.random.default_rng(choose_seed(seed)))
    if loci is not None:
        raise CoalframeError("loci is for a spectrum, which the mutation model snps gives")
    return draw_sites(model, n, sites, dates, seed, whole=True)[0]


def draw_sites(
    model: Model,
    n: int | None,
    sites: int | None,
    dates: Mapping[float, int] | None,
    seed: int | None,
    *,
    whole: bool,
) -> tuple[Sample, Ints | None]:
    """Unless ``whole``, sites that never mutated may be left out; those kept are then given too."""
    if not isinstance(model, Model):
        raise CoalframeError(f"expected a cf.Model(coalescent, mutation); got {model!r}")
    cohorts = _cohorts(n, dates)
    n = _bounded(sum(size for _, size in cohorts), "n", MAX_LINEAGES)
    sites = None if sites is None else _bounded(sites, "sites", MAX_SITES)
    if isinstance(model.clock_rate, str) and sites is None:
        raise CoalframeError("a clock rate for a site needs the number of sites")
    model = model.for_sites(sites or 1)
    seed, ranged = choose_seed(seed), any(isinstance(date, tuple) for date, _ in cohorts)
    placed = _placed(cohorts, np.random.default_rng([seed, 2])) if ranged else None
    model.need_timescale(len(placed or cohorts))
    small = not ranged and n <= 1000 and (sites or 0) <= 1000 and _can_hash(model)
    simulator = (_remembered if small else _Simulator)(model, cohorts, sites, placed)
    by_site = type(model.mutation).decode is MutationModel.decode
    return simulator.draw(np.random.default_rng(seed), whole or not by_site)


def _cohorts(n: int | None, dates: Mapping[float, int] | None) -> Cohorts:
    if dates is None:
        if n is None:
            raise CoalframeError("simulating needs n, the number of sequences, or their dates")
        return ((None, check_integer(n, "n", 1)),)
    if not (isinstance(dates, Mapping) and dates):
        raise CoalframeError(
            "dates must map decimal years to numbers of sequences, as in {2010: 5, 2008.5: 3}; "
            f"got {dates!r}"
        )
    sizes = {d: {"0": check_integer(k, f"the number dated {d}", 0)} for d, k in dates.items()}
    design = Sample.dated(sizes)
    if n is not None and check_integer(n, "n", 1) != design.n:
        raise CoalframeError(f"n is {n:,}, but the dates are those of {design.n:,} sequences")
    return tuple((date, counts["0"]) for date, counts in (design.dates or {}).items())


def _placed(cohorts: Cohorts, rng: np.random.Generator) -> Placed:
    """Time runs back from the latest that a date may be, as it does in the chain."""
    placed: list[Any] = [(bounds(*(date for date, _ in cohorts))[1], None, 0)]
    for date, size in cohorts:
        if isinstance(date, tuple):
            placed += [(year, date, 1) for year in rng.uniform(date[0], date[1], size).tolist()]
        else:
            placed.append((date, date, size))
    return tuple(sorted(placed, key=lambda entry: -entry[0]))


def _bounded(value: int, what: str, most: int) -> int:
    if check_integer(value, what, 1) > most:
        raise CoalframeError(f"{what} must be at most {most:,}; got {value:,}")
    return int(value)


def _can_hash(value: Hashable) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


class _Simulator:
    """All that draws from one model have in common."""

    def __init__(
        self, model: Model, cohorts: Cohorts, sites: int | None, placed: Placed | None
    ) -> None:
        self._mutation = model.mutation
        placed = placed or tuple((date, date, size) for date, size in cohorts)
        years, self._dates, self._sizes = zip(*placed, strict=True)
        self._loci = model.mutation.loci(sites or 1)
        if sites is None and not self._loci.once:
            raise CoalframeError(f"simulating under {model.mutation} needs the number of sites")
        if not self._loci.once and len(self._loci) != sites:
            raise CoalframeError(f"{model.mutation} describes {len(self._loci)} sites, not {sites}")
        ages = [0.0, *((years[0] - year) / model.timescale for year in years[1:])]
        demography, self._error_time = model.scaled_demography(len(ages) > 1), model.error_time
        self._genealogies = Genealogies(model.coalescent, demography, ages, self._sizes)
        self._chain = None if self._loci.once else _Chain(self._loci)

    def draw(self, rng: np.random.Generator, whole: bool) -> tuple[Sample, Ints | None]:
        tree = self._genealogies.draw(uniforms(rng))
        times = np.array(tree.times)
        lengths = times[tree.parents] - times
        lengths[: sum(self._sizes)] += self._error_time
        expected = self._loci.theta * self._loci.factors.max() * lengths
        if expected.sum() > _MAX_MUTATIONS:
            raise CoalframeError(
                f"the genealogy would carry about {expected.sum():.2g} mutations; "
                f"{_MAX_MUTATIONS:,} at most can be simulated. Lower theta or n."
            )
        hits = rng.poisson(expected)
        total = int(hits.sum())
        sites: Ints
        kept = None
        if self._chain is None:
            loci = self._mutation.loci(max(total, 1))
            root, sites = np.zeros(len(loci), np.uint8), np.arange(total)
            mutate = _marking(rng.permutation(total).tolist())
        elif whole:
            loci, root = self._loci, self._chain.root(self._loci.kind, rng)
            sites, mutate = self._chain.mutations(total, rng)
        else:
            kept, mutate = self._chain.mutations(max(total, 1), rng)  # a sample needs a site
            loci = Loci(self._loci.kinds, self._loci.kind[kept])
            root, sites = self._chain.root(loci.kind, rng), np.arange(len(kept))
        _check_size(int(np.count_nonzero(hits)) + 1, len(sites))
        nodes = _haplotypes(tree, hits.tolist(), root[sites].tobytes(), mutate)
        return self._sample(nodes[: sum(self._sizes)], loci, root, sites), kept

    def _sample(self, leaves: list[bytes], loci: Loci, root: Array, sites: Ints) -> Sample:
        counts = Counter(leaves)
        _check_size(len(counts), len(root))
        rows = np.repeat(root[None], len(counts), axis=0)
        rows[:, sites] = np.frombuffer(b"".join(counts), np.uint8).reshape(len(counts), len(sites))
        decoded = (
            tuple(h) if isinstance(h, list) else h for h in self._mutation.decode(loci, rows)
        )
        named = map(dict(zip(counts, decoded, strict=True)).__getitem__, leaves)
        cohorts: dict[Any, Counter[Any]] = defaultdict(Counter)
        for date, size in zip(self._dates, self._sizes, strict=True):
            if size:
                cohorts[date].update(itertools.islice(named, size))
        return from_cohorts({date: dict(own.most_common()) for date, own in cohorts.items()})


_remembered = functools.lru_cache(maxsize=16)(_Simulator)


def _check_size(haplotypes: int, sites: int) -> None:
    if haplotypes * sites > _MAX_CELLS:
        raise CoalframeError(
            f"the sample would hold about {haplotypes:,} haplotypes of {sites:,} sites, which is "
            "too much to keep in memory. Lower theta, n or the number of sites."
        )


def _marking(columns: list[int]) -> Mutate:
    def mutate(haplotype: bytearray, first: int, last: int) -> None:
        for column in columns[first:last]:
            haplotype[column] = 1

    return mutate


class _Chain:
    """Finite sites, as cumulative sums to draw from.

    Mutations are offered at the largest factor on the rates, and a slower site lets some pass.
    """

    def __init__(self, loci: Loci) -> None:
        self._kind, self._shares = loci.kind, loci.factors / loci.factors.max()
        self._rates = np.array([locus.rate for locus in loci.kinds])[loci.kind].cumsum()
        self._rows = [locus.matrix.cumsum(axis=1).tolist() for locus in loci.kinds]
        roots = np.exp(loci.log_roots).cumsum(axis=1)
        if not roots[:, -1].all():
            raise CoalframeError("a site has no allele that can be at the root")
        self._roots = roots / roots[:, -1:]

    def root(self, kind: Ints, rng: np.random.Generator) -> Array:
        root = np.empty(len(kind), np.uint8)
        for start in range(0, len(root), _BLOCK):
            sums = self._roots[kind[start : start + _BLOCK]]
            root[start : start + _BLOCK] = (sums <= rng.random((len(sums), 1))).sum(axis=1)
        return root

    def mutations(self, total: int, rng: np.random.Generator) -> tuple[Ints, Mutate]:
        """The sites that are hit, and the mutations of a haplotype of those sites alone."""
        hit = self._rates[:-1].searchsorted(rng.random(total) * self._rates[-1], side="right")
        sites = np.array(sorted(set(hit.tolist())), dtype=np.int64)
        columns, kinds = sites.searchsorted(hit).tolist(), self._kind[sites].tolist()
        draws, taken = rng.random(total).tolist(), [True] * total
        if len(self._shares) > 1:
            taken = (rng.random(total) < rng.choice(self._shares, len(sites))[columns]).tolist()

        def mutate(haplotype: bytearray, first: int, last: int) -> None:
            for i in itertools.compress(range(first, last), taken[first:last]):
                column = columns[i]
                haplotype[column] = pick(self._rows[kinds[column]][haplotype[column]], draws[i])

        return sites, mutate


def _haplotypes(tree: Genealogy, hits: list[int], root: bytes, mutate: Mutate) -> list[bytes]:
    """Pass the root's haplotype down, with ``hits[node]`` mutations on the branch above a node."""
    haplotypes, used = [root] * len(hits), 0
    for node in reversed(range(len(hits))):
        haplotypes[node] = haplotypes[tree.parents[node]]
        if hits[node]:
            changed = bytearray(haplotypes[node])
            mutate(changed, used, used + hits[node])
            haplotypes[node], used = bytes(changed), used + hits[node]
    return haplotypes
