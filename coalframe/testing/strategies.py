"""Hypothesis strategies. What they draw is small enough to solve exactly, and shrinks well."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from coalframe.coalescents.base import Coalescent
from coalframe.coalescents.combined import Mixture, Xi, XiBeta
from coalframe.coalescents.measures import Beta, Dirac, EldonWakeley, Kingman
from coalframe.data.sample import Sample
from coalframe.histories.problem import Problem
from coalframe.model.model import Model
from coalframe.mutation.base import MutationModel
from coalframe.mutation.finite import Flip, Matrix
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.loci import Loci
from coalframe.mutation.nucleotide import HKY, JC69

_ALPHAS = st.sampled_from([1.5, 1.0, 0.5, 1.2, 1.9])
_SHARES = st.sampled_from([0.5, 0.1, 0.3, 0.8])
_THETAS = st.sampled_from([1.0, 0.5, 0.1, 2.0])


def measures(*, simultaneous: bool = True) -> st.SearchStrategy[Coalescent]:
    """Λ-coalescents, and unless ``simultaneous`` is false, Ξ-coalescents too."""
    single = st.one_of(
        st.just(Kingman()),
        st.builds(Beta, _ALPHAS),
        st.builds(Dirac, _SHARES),
        st.builds(EldonWakeley, _SHARES),
        st.builds(lambda w: Mixture([Kingman(), Dirac(1.0)], (w, 1 - w)), _SHARES),
    )
    several = st.one_of(
        st.builds(XiBeta, _ALPHAS, st.integers(2, 4)),
        st.builds(lambda x, w: Xi(((x, (1 - x) / 2),), (w,), 1 - w), _SHARES, _SHARES),
    )
    return single | several if simultaneous else single


@st.composite
def _matrices(draw: st.DrawFn) -> Any:
    """Irreducible, but with zeros, a diagonal and no symmetry."""
    size = draw(st.integers(2, 3))
    cells = draw(st.lists(st.integers(0, 3), min_size=size**2, max_size=size**2))
    weights = np.reshape(cells, (size, size)) + np.roll(np.eye(size), 1, axis=1)
    return (weights / weights.sum(axis=1, keepdims=True)).tolist()


def mutation_models(*, infinite: bool = True) -> st.SearchStrategy[MutationModel]:
    """Models for any number of sites; unless ``infinite`` is false, infinite sites too."""
    finite = st.one_of(
        st.builds(Flip, _THETAS),
        st.builds(lambda theta, matrix: Matrix(theta, (matrix,)), _THETAS, _matrices()),
        st.builds(JC69, _THETAS),
        st.builds(lambda theta: HKY(theta, 3.0, (0.1, 0.2, 0.3, 0.4)), _THETAS),
    )
    return finite | st.builds(InfiniteSites, _THETAS) if infinite else finite


def descendants(loci: Loci, choose: Callable[[Sequence[int]], int], mutations: int) -> Any:
    """A root and haplotypes that descend from it, as distinct rows. ``choose`` picks an option.

    Under infinite sites every site mutates once, whatever the number of ``mutations``.
    """
    rows = [[choose(np.flatnonzero(loci[site].root).tolist()) for site in range(len(loci))]]
    for step in range(len(loci) if loci.once else mutations):
        child = list(rows[choose(range(len(rows)))])
        site = step if loci.once else choose(range(len(loci)))
        if options := np.flatnonzero(loci.changes[loci.kind[site], child[site]]).tolist():
            child[site] = choose(options)
        if child not in rows:
            rows.append(child)
    return np.array(rows, dtype=np.uint8)


@st.composite
def samples(draw: st.DrawFn, mutation: MutationModel, *, sites: int = 1, most: int = 6) -> Sample:
    """Samples of 2 to ``most`` lineages that this mutation model can give.

    Under infinite sites, ``most`` must be more than ``sites``.
    """
    loci = mutation.loci(sites)
    mutations = draw(st.integers(0, min(most - 1, 3)))
    rows = descendants(loci, lambda options: draw(st.sampled_from(options)), mutations)
    names = st.sampled_from(haplotypes := mutation.decode(loci, rows))
    more = draw(st.lists(names, min_size=max(2 - len(rows), 0), max_size=most - len(rows)))
    return Sample(Counter(haplotypes + more))


class Case(NamedTuple):
    sample: Sample
    model: Model

    @classmethod
    def of(cls, counts: dict[str, int], coalescent: Coalescent, mutation: MutationModel) -> Case:
        return cls(Sample(counts), Model(coalescent, mutation))

    def problem(self) -> Problem:
        return Problem(self.sample, self.model)

    def __str__(self) -> str:
        return f"{dict(self.sample.dates or self.sample.counts)} under {self.model}"


@st.composite
def cases(draw: st.DrawFn) -> Case:
    coalescent, mutation = draw(measures()), draw(mutation_models())
    sites = draw(st.integers(1, 2)) if mutation.loci(1).sizes[0] == 2 else 1
    return Case(draw(samples(mutation, sites=sites, most=5)), Model(coalescent, mutation))
