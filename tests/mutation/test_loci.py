"""A rate matrix as a locus."""

import numpy as np
import pytest

import coalframe as cf
from coalframe.plugin import Loci, Locus

RATES = np.array([[-3, 1, 2], [0.5, -0.5, 0], [4, 1, -5]])


@pytest.mark.parametrize("rates", [RATES, RATES - np.diag(RATES.diagonal()), 1e9 * RATES])
def test_the_rates_are_kept_in_proportion_and_scaled_to_the_changes(rates):
    locus = Locus.from_rates(0.7, rates, "xyz")
    changes = Loci.repeat(locus, 1).changes[0]
    assert changes / changes[0, 1] == pytest.approx(RATES.clip(0))
    assert locus.root @ RATES == pytest.approx([0, 0, 0], abs=1e-12)
    assert locus.root @ changes.sum(axis=1) == pytest.approx(0.7)
    assert (locus.mutation_rate, locus.alleles) == (pytest.approx(0.7), "xyz")


def test_it_gives_hky():
    law = np.array([0.1, 0.2, 0.3, 0.4])
    exchanges = np.array([[0, 1, 3, 1], [1, 0, 1, 3], [3, 1, 0, 1], [1, 3, 1, 0]])
    mine = Loci.repeat(Locus.from_rates(1.0, exchanges * law, "ACGT"), 2)
    assert mine.changes == pytest.approx(cf.HKY(2, 3, law).loci(2).changes)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (RATES.T, "row 0 of a rate matrix sums to 1.5"),
        ([[0.5, 0.5], [0.5, 0.5]], "rows must sum to 0"),
        ([[0, -1], [1, 0]], "not negative"),
        ([[0, 0], [0, 0]], "not all 0"),
        ([[0, np.nan], [1, 0]], "finite"),
        ([[0, 1], [0, 0]], "never changes"),
        ([[0, 1, 1]], "square"),
    ],
)
def test_bad_rate_matrices(rates, message):
    with pytest.raises(cf.CoalframeError, match=message):
        Locus.from_rates(1, rates)
