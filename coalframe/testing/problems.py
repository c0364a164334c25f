"""The problems that CSDs, proposals and estimators are tried on.

They are every coalescent here, with every mutation model, on several samples. A law takes just
enough of those that a component accepts to meet every trait, so one that is made for a single
corner of the table is tried in that corner.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable
from typing import Any

import attrs

from coalframe.coalescents.combined import Mixture, Xi, XiBeta
from coalframe.coalescents.measures import Beta, Dirac, EldonWakeley, Kingman
from coalframe.data.sample import Sample
from coalframe.demography.standard import Exponential, TwoEpoch
from coalframe.histories.problem import Problem
from coalframe.model.model import Model
from coalframe.mutation.finite import Flip, Matrix
from coalframe.mutation.gamma import GammaRates, JC69Gamma
from coalframe.mutation.infinite import InfiniteSites
from coalframe.mutation.nucleotide import HKY, JC69
from coalframe.testing.laws import Cases
from coalframe.testing.strategies import Case, cases

_COALESCENTS = (
    Kingman(),
    Beta(1.2),
    Dirac(0.4),
    EldonWakeley(0.6),
    Mixture([Kingman(), Beta(0.8)], (0.4, 0.6)),
    XiBeta(1.2, 4),
    Xi(((0.5, 0.25),), (0.7,), 0.3),
)
_UNEVEN = Matrix(0.45, (((0.1, 0.7, 0.2), (0, 0.4, 0.6), (0.9, 0.1, 0)),))
_UNLIKE = Matrix(0.7, (((0.2, 0.8), (0.4, 0.6)), ((0, 1), (1, 0))), (0.3, 0.7))
_PARENTLESS = Matrix(0.6, (((0.2, 0.3, 0.5),) * 3,))
# Under infinite sites, two columns are alike and s! is neither 1 nor s.
_TREE = {"000": 2, "110": 2, "111": 1}

# Each mutation model, a sample on which a fault should show, and a pair. No site changes at a rate
# above 0.5, since some methods take no faster ones. The random draws go further.
_MUTATIONS = (
    (Flip(0.5), {"0": 3, "1": 3}, {"0": 1, "1": 1}),
    (_UNEVEN, {"0": 3, "1": 1, "2": 1}, {"0": 1, "2": 1}),
    (_UNLIKE, {"00": 3, "01": 1, "11": 1}, {"00": 1, "11": 1}),
    (InfiniteSites(1.3), _TREE, {"100": 1, "011": 1}),
    (InfiniteSites(0.8, rooted=False), _TREE, {"100": 1, "011": 1}),
    (Flip(0.6), {"00": 2, "01": 2, "11": 1}, {"00": 1, "01": 1}),
    (_PARENTLESS, {"0": 2, "1": 2, "2": 1}, {"1": 1, "2": 1}),
    (JC69(0.4), {"A": 2, "C": 2}, {"A": 1, "C": 1}),
    (HKY(0.3, 3.0, (0.1, 0.2, 0.3, 0.4)), {"A": 2, "G": 1, "T": 1}, {"A": 1, "T": 1}),
    (GammaRates(Flip(0.5), 0.3, 2), {"00": 2, "01": 2}, {"00": 1, "01": 1}),
    (JC69Gamma(0.15, shape=0.3), {"A": 2, "C": 1, "G": 1}, {"A": 1, "C": 1}),
)
_MANY = 8  # lineages, which no other sample has
_EXTREMES = (
    (Flip(0.3), {"0": 8, "1": 4}),
    (Flip(0.5), {"0": 4}),
    (InfiniteSites(1.3), {"0": 4}),
)
# Each mutation model, with a sample of two dates. The older is near the root of the younger.
_DATED = (
    (Flip(0.4), {2010: {"0": 2, "1": 1}, 2006: {"0": 1, "1": 1}}),
    (InfiniteSites(1.3), {2010: {"000": 1, "110": 1, "111": 1}, 2006: {"000": 1, "110": 1}}),
)
_MISSING = (
    (Flip(0.5), {"00": 2, "1?": 1, "?1": 1}),
    (JC69(0.3), {"A": 1, "C": 1, "R": 1, "?": 1}),
)
_TIMESCALE = 5.0
_DEMOGRAPHIES = Exponential(3.0), TwoEpoch(0.3, 0.2)
_MILD = Exponential(0.5)  # with dates; at 3, two old sequences would hardly ever stay apart


@functools.lru_cache(maxsize=1024)
def kinds(case: Case) -> tuple[str, ...]:
    """The kinds of its coalescent, mutation model and data, which take different mathematics."""
    problem = case.problem()
    times = {
        "a changing size": not problem.pieces.constant,
        "several dates": len(problem.ages) > 1,
        "missing alleles": problem.missing,
    }
    return *_kinds_of_model(problem), *(kind for kind, found in times.items() if found)


def _kinds_of_model(problem: Problem) -> tuple[str, str]:
    loci, measure = problem.loci, problem.model.coalescent
    if problem.rates.simultaneous:
        mergers = "Ξ-coalescents"
    else:
        multiple = any(measure.rate(4, k) > 0 for k in (3, 4))
        mergers = "Λ-coalescents" if multiple else "Kingman's coalescent"
    if loci.once:
        return mergers, f"{'un' * bool(loci.kinds[0].root.all())}rooted infinite sites"
    return mergers, "random rates" if loci.random_rates else "finite sites"


def _shape(case: Case) -> str:
    if len(case.sample.counts) == 1:
        return "no variation"
    return "a pair" if case.sample.n == 2 else "many" if case.sample.n >= _MANY else "telling"


def _on_its_sample(case: Case, *traits: Hashable) -> set[Hashable]:
    """Only a telling sample settles a trait. Another stands in if that one is declined."""
    return {*traits, *(("telling", trait) for trait in traits if _shape(case) == "telling")}


def _each_model(case: Case) -> set[Hashable]:
    model, (mergers, sites, *times) = case.model, kinds(case)
    if case in _timed():
        return {(model.demography, *times), *((k, t) for k in (mergers, sites) for t in times)}
    if case not in _listed():
        return {case}
    if (shape := _shape(case)) in ("many", "no variation"):
        return {(shape, sites)}
    return _on_its_sample(case, model.coalescent, model.mutation, kinds(case)) | {shape}


def _each_kind(case: Case) -> set[Hashable]:
    if case in _timed():
        return set(kinds(case)[2:])
    return _on_its_sample(case, *kinds(case)) if case in _listed() else {case}


@functools.cache
def _listed() -> dict[Case, None]:
    rows = [(mutation, counts) for mutation, *samples in _MUTATIONS for counts in samples]
    return dict.fromkeys(
        Case.of(counts, coalescent, mutation)
        for coalescent in _COALESCENTS
        for mutation, counts in (*rows, *_EXTREMES)
    )


@functools.cache
def _timed() -> dict[Case, None]:
    found = []
    for coalescent, (mutation, dates) in itertools.product(_COALESCENTS, _DATED):
        dated, constant = Sample.dated(dates), Model(coalescent, mutation, timescale=_TIMESCALE)
        found.append(Case(dated, constant))
        for demography in _DEMOGRAPHIES:
            found.append(Case(Sample(dated.counts), Model(coalescent, mutation, demography)))
        found.append(Case(dated, attrs.evolve(constant, demography=_MILD)))
    return dict.fromkeys(found)


def _offered(component: Any) -> list[Case]:
    """Random rates, time and missing alleles are left out unless it declares that it takes them."""
    own = component.example_problems() if hasattr(component, "example_problems") else ()
    offered = [*_listed(), *(Case(sample, model) for sample, model in own)]
    if getattr(component, "handles_time", False):
        offered += _timed()
    if getattr(component, "handles_missing", False):
        offered += (Case.of(counts, Beta(1.2), mutation) for mutation, counts in _MISSING)
    if getattr(component, "handles_errors", False):
        untimed = (case for case in _timed() if not case.sample.dates)
        offered += (
            Case(c.sample, Model(c.model.coalescent, c.model.mutation, errors=0.3)) for c in untimed
        )
    averages = getattr(component, "averages_rates", False)
    return [case for case in offered if "random rates" not in kinds(case) or averages]


#: Each coalescent and each mutation model, each kind of one with each kind of the other, and
#: each shape of sample.
PROBLEMS = Cases(cases(), _offered, traits=_each_model, kinds=kinds)
#: Each kind of coalescent and of mutation model, for a law that takes many runs.
FEW_PROBLEMS = attrs.evolve(PROBLEMS, traits=_each_kind)
