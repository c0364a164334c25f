"""Expected spectra against another program, closed forms, brute force and msprime."""

import itertools
import math

import attrs
import msprime
import numpy as np
import pytest
from scipy.integrate import quad
from support import genomes, reference

import coalframe as cf

KNOWN = [case for case in reference("spectra") if "spectrum" in case]


def expected(coalescent, n, demography="constant", mutation="snps:theta=1"):
    return cf.expected_spectrum(cf.Model(coalescent, mutation, demography), n)


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: f"{case['coalescent']}-{case['n']}")
def test_reference_spectra(case):
    found = expected(case["coalescent"], case["n"], case["demography"])
    np.testing.assert_allclose(found, case["spectrum"], rtol=1e-8)


def test_kingman_gives_two_theta_over_i():
    found = expected("kingman", 1000, mutation="snps:theta=3")
    np.testing.assert_allclose(found, 6 / np.arange(1, 1000), rtol=1e-9)


def test_the_star_has_singletons_only():
    np.testing.assert_allclose(expected("dirac:psi=1", 6), [6, 0, 0, 0, 0], atol=1e-12)


def test_misorientation_mirrors_a_share():
    found = expected("kingman", 4, mutation="snps:theta=1,misorientation=0.25")
    np.testing.assert_allclose(found, [0.75 * 2 + 0.25 * 2 / 3, 1, 0.75 * 2 / 3 + 0.25 * 2])


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def by_listing(coalescent, blocks, n, known):
    """The branch lengths from here on, by the first merger of blocks with so many leaves."""
    if len(blocks) > 1 and blocks not in known:
        lengths, total = np.bincount(blocks, minlength=n)[1:].astype(float), 0.0
        for groups in partitions(list(blocks)):
            if sizes := [len(group) for group in groups if len(group) > 1]:
                rate = coalescent.rate(len(blocks), *sizes)
                after = tuple(sorted(map(sum, groups)))
                lengths, total = (
                    lengths + rate * by_listing(coalescent, after, n, known),
                    total + rate,
                )
        known[blocks] = lengths / total
    return known.get(blocks, 0.0)


@pytest.mark.parametrize(
    "spec",
    [
        "xi:atoms=[[0.5,0.3,0.2],[0.1]],weights=[0.3,0.3],kingman_mass=0.4",
        "xi:atoms=[[0.3,0.3,0.1]],weights=[1]",
        'folded:measure="dirac:psi=1",folds=2',
    ],
)
def test_unequal_boxes_against_all_partitions(spec):
    listed = by_listing(cf.Model(spec, "snps:theta=1").coalescent, (1,) * 6, 6, {})
    np.testing.assert_allclose(expected(spec, 6), listed, rtol=1e-10, atol=1e-13)


@attrs.frozen
class Quadratic(cf.Demography):
    """Only a speed, which the default pieces follow to about 1e-5."""

    name = "quadratic"

    def speed(self, time):
        return 1 + 30 * time**2


@pytest.mark.parametrize("coalescent", ["beta:alpha=1.1", "xi-beta:alpha=1.4,folds=4"])
@pytest.mark.parametrize(
    ("demography", "clock", "end"),
    [
        (Quadratic(), lambda t: t + 10 * t**3, 2),
        ("exponential:growth=1e5", lambda t: math.expm1(1e5 * t) / 1e5, 2e-4),
        ("two-epoch:time=1,size=100", lambda t: min(t, 1) + max(t - 1, 0) / 100, 4000),
    ],
)
def test_diversity_is_twice_the_time_for_a_pair_to_merge(coalescent, demography, clock, end):
    knots = sorted({*np.linspace(0, end, 9), min(1, end)})
    pair = sum(quad(lambda t: math.exp(-clock(t)), *ends)[0] for ends in itertools.pairwise(knots))
    carriers = np.arange(1, 30)
    diversity = expected(coalescent, 30, demography) @ (carriers * (30 - carriers)) / (15 * 29)
    assert diversity == pytest.approx(2 * pair, rel=1e-8)


def test_the_largest_xi_projects_to_a_small_one():
    spec, growth = "xi-beta:alpha=1.2,folds=4", "exponential:growth=3"
    projected = cf.Spectrum(expected(spec, 300, growth)).project(100).counts
    (known,) = (case for case in KNOWN if (case["coalescent"], case["n"]) == (spec, 100))
    np.testing.assert_allclose(projected, known["spectrum"], rtol=1e-8)


def test_four_folds_are_the_diploid_beta_of_msprime():
    keywords, pair = genomes.diploid_beta(1.4)
    replicates = msprime.sim_ancestry(4, num_replicates=3000, random_seed=1, **keywords)
    rows = [t.allele_frequency_spectrum(mode="branch", polarised=True)[1:-1] for t in replicates]
    misses = np.mean(rows, axis=0) / pair - expected("xi-beta:alpha=1.4,folds=4", 8)
    assert (np.abs(misses) < 4 * np.std(rows, axis=0) / pair / math.sqrt(3000)).all()


@pytest.mark.parametrize("loci", [None, 2000])
def test_simulated_spectra_have_the_expected_mean(loci):
    model = cf.Model("beta:alpha=1.4", "snps:theta=5000,misorientation=0.1", "exponential:growth=2")
    drawn, mean = cf.simulate(model, 8, loci=loci, seed=1), cf.expected_spectrum(model, 8)
    errors = np.sqrt(mean if loci is None else len(drawn.blocks) * drawn.blocks.var(axis=0))
    assert (np.abs(drawn.counts - mean) < 4 * errors).all()
    assert drawn.independent == (loci is None)
    assert drawn == cf.simulate(model, 8, loci=loci, seed=1)


@pytest.mark.parametrize(
    ("model", "n", "words"),
    [
        (cf.Model("kingman", "jc69:theta=1"), 5, "needs the mutation model snps"),
        (cf.Model("kingman", "snps:theta=1", errors=1), 5, "mask its singletons"),
        (cf.Model("kingman", "snps:theta=1", "skyline"), 5, "no sizes"),
        (cf.Model("xi-beta:alpha=1,folds=4", "snps:theta=1"), 601, "up to 600 copies"),
        (cf.Model("kingman", "snps:theta=1"), 1, "at least 2"),
    ],
)
def test_refusals(model, n, words):
    with pytest.raises(cf.CoalframeError, match=words):
        cf.expected_spectrum(model, n)
