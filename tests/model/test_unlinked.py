"""Unlinked loci share their large events, as msprime's do."""

import msprime
import numpy as np
import pytest
from support.scenarios import unlinked_trees

import coalframe as cf
from coalframe.model.unlinked import branch_spectra

CONSTANT = cf.Model("kingman", "flip:theta=1").demography


def test_under_kingman_each_locus_has_its_spectrum_and_none_shares_anything():
    spectra = branch_spectra(cf.Kingman(), CONSTANT, 6, 2, 20_000, 1)[:, :, 1:]
    errors = spectra.std(axis=0) / np.sqrt(len(spectra))
    assert (np.abs(spectra.mean(axis=0) - 2 / np.arange(1, 6)) < 4 * errors).all()
    assert abs(np.corrcoef(spectra.sum(axis=2).T)[0, 1]) < 4 / np.sqrt(len(spectra))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ploidy", "spec"), [(1, "beta:alpha=1.1"), (2, "xi-beta:alpha=1.1,folds=4")]
)
def test_the_share_of_singletons_is_correlated_as_in_msprime(ploidy, spec):
    def figures(spectra):
        shares = spectra[:, :, 1] / spectra.sum(axis=2)
        centred = shares - shares.mean()
        return shares.mean(axis=1), centred[:, 0] * centred[:, 1]

    model = msprime.BetaCoalescent(alpha=1.1)
    theirs = [
        trees.allele_frequency_spectrum(mode="branch", polarised=True, windows=[0, 1, 2])
        for trees in unlinked_trees(model, 10, 2, ploidy, seed=1, replicates=3000)
    ]
    ours = branch_spectra(cf.Model(spec, "flip:theta=1").coalescent, CONSTANT, 10, 2, 20_000, 1)
    for own, other in zip(figures(ours), figures(np.array(theirs)), strict=True):
        error = np.sqrt(own.var() / len(own) + other.var() / len(other))
        assert abs(own.mean() - other.mean()) < 4 * error < own.mean()
