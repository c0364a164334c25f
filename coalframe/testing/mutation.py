"""The contracts of a `MutationModel`."""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st

from coalframe.core.arrays import Array, Floats
from coalframe.core.components.nesting import slots
from coalframe.data.sample import Sample
from coalframe.mutation.base import MutationModel
from coalframe.mutation.loci import Loci
from coalframe.testing.contract import TOLERANCE, Contract, compare_known_rates
from coalframe.testing.laws import Cases, Inapplicable, law, require
from coalframe.testing.strategies import descendants

# A model may insist on one number of sites. Each small one is tried, and one of the larger ones.
_FEW, _MOST = 6, 200
_SITES = Cases(
    st.integers(1, 30),
    lambda _: range(1, _MOST + 1),
    "{} sites",
    traits=lambda sites: {min(sites, _FEW + 1)},
)
_HISTORIES = Cases(
    st.tuples(st.integers(1, _FEW), st.integers(0, 1000)),
    lambda _: [
        (sites, sites + i)
        for sites in range(1, _MOST + 1)
        for i in range(4 if sites <= _FEW else 1)
    ],
    "{0[0]} sites (history {0[1]})",
    traits=lambda history: _SITES.traits(history[0]),
)
_MAX_LISTED = 64  # haplotypes


def _ask(_: Contract, mutation: MutationModel, sites: int) -> None:
    mutation.loci(sites)


def _ask_history(_: Contract, mutation: MutationModel, history: tuple[int, int]) -> None:
    mutation.loci(history[0])


class MutationContract(Contract):
    """Each site is a Markov chain, rooted at stationarity, and samples are numbered faithfully."""

    @law("loci(sites) has a stochastic matrix for each site, and some site can change", _SITES)
    def test_matrices(self, mutation: MutationModel, sites: int) -> None:
        loci = mutation.loci(sites)  # Locus itself rejects a matrix that is not stochastic
        require(len(loci) == sites, f"it describes {len(loci)} sites")
        kinds = set(loci.kind.tolist())
        require(kinds <= set(range(len(loci.kinds))), f"the kinds {kinds} are not all described")
        require(loci.changes[loci.kind].any(), "no allele ever changes")

    @law("the root is stationary: root × P = root", _SITES)
    def test_stationarity(self, mutation: MutationModel, sites: int) -> None:
        for locus in _finite(mutation.loci(sites)).kinds:
            after = locus.root @ locus.matrix
            require(
                locus.rate == 0 or np.allclose(after, locus.root, rtol=TOLERANCE, atol=1e-14),
                f"a mutation turns the root law {locus.root} into {after}",
            )

    @law(
        "the likelihoods of one lineage sum to 1, or count each class of shifts once",
        _SITES,
        5,
        _ask,
    )
    def test_total_probability(self, mutation: MutationModel, sites: int) -> None:
        loci = _finite(mutation.loci(sites))
        shifted = [locus for locus in loci.kinds if abs(locus.root.sum() - 1) > TOLERANCE]
        for locus in shifted:
            turned = np.roll(locus.matrix, (1, 1), axis=(0, 1))
            require(
                (locus.root == 1).all() and np.allclose(turned, locus.matrix),
                f"the root weights sum to {locus.root.sum():.9g}; that must be 1, unless they are "
                "all 1 and a cyclic shift of the alleles leaves the matrix as it is",
            )
        if not shifted and math.prod(loci.sizes.tolist()) <= _MAX_LISTED:
            rows = np.array(list(itertools.product(*map(range, loci.sizes))), dtype=np.uint8)
            total = 0.0
            for haplotype in mutation.decode(loci, rows):
                one = mutation.encode(Sample({haplotype: 1}))
                total += math.exp(one.loci.log_root(one.haplotypes[0]) + one.log_factor)
            require(abs(total - 1) <= TOLERANCE, f"they sum to {total:.9g}")

    @law("theta is one lineage's total rate of mutations", _SITES)
    def test_theta(self, mutation: Any, sites: int) -> None:
        loci, slot = mutation.loci(sites), slots(mutation).get("theta")
        if slot is None and "theta" not in attrs.fields_dict(type(mutation)):
            raise Inapplicable("it has no field theta")
        theta = mutation.theta if slot is None else slot.value
        rates = np.array([locus.mutation_rate for locus in loci.kinds])
        total = loci.theta if loci.once else rates[loci.kind].sum()
        require(
            math.isclose(total, theta, rel_tol=TOLERANCE),
            f"mutations come at rate {total:.9g}. A draw from a matrix counts even if it keeps the "
            "allele, unless the Locus comes from Locus.from_rates or has padding=True",
        )

    @law(
        "encode and decode undo each other, and keep the rates between haplotypes",
        _HISTORIES,
        ask=_ask_history,
    )
    def test_round_trip(self, mutation: MutationModel, history: tuple[int, int]) -> None:
        loci = mutation.loci(history[0])
        rows = descendants(loci, random.Random(history[1]).choice, 6)
        sample = Sample(Counter(mutation.decode(loci, rows)))
        names = list(sample.counts)
        require(len(names) == len(rows), f"decode makes only {names} of the rows {rows.tolist()}")
        encoded = mutation.encode(sample)
        numbered = np.asarray(encoded.haplotypes)
        require(
            numbered.shape == rows.shape
            and ((numbered >= 0) & (numbered < encoded.loci.sizes)).all(),
            f"{names} are encoded as {numbered.tolist()}, which are not alleles of its loci",
        )
        if not loci.once:  # where only differences count, either allele may be called 0
            again = list(Sample(Counter(mutation.decode(encoded.loci, numbered))).counts)
            require(again == names, f"{names} come back as {again}")
        before, after = _rates_between(loci, rows), _rates_between(encoded.loci, numbered)
        i, j = np.unravel_index(np.abs(after - before).argmax(), before.shape)
        require(
            np.allclose(after, before, rtol=TOLERANCE, atol=0),
            f"{names[i]!r} becomes {names[j]!r} at rate {before[i, j]:.9g} by loci(), "
            f"but at {after[i, j]:.9g} by encode()",
        )

    @law("a parent haplotype becomes a child at the rates that the class states", draws=0)
    def test_known_rates(self, mutation: MutationModel) -> None:
        compare_known_rates(self.component, _rate)


def _finite(loci: Loci) -> Loci:
    if loci.once:
        raise Inapplicable("infinite sites have no stationary law")
    return loci


def _rates_between(loci: Loci, rows: Array) -> Floats:
    """[i, j]: the rate at which one mutation turns haplotype i into haplotype j."""
    parents, children = rows[:, None], rows[None]
    neighbours = (parents != children).sum(axis=2) == 1
    return loci.changes[loci.kind, parents, children].sum(axis=2) * neighbours


def _rate(mutation: MutationModel, parent: Any, child: Any) -> float:
    encoded = mutation.encode(Sample({parent: 1, child: 1}))
    return float(_rates_between(encoded.loci, np.asarray(encoded.haplotypes))[0, 1])
