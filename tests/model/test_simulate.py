import itertools
import math
from collections import Counter
from typing import ClassVar

import attrs
import numpy as np
import pytest
from scipy import stats

import coalframe as cf
from coalframe.mutation.base import theta_parameter
from coalframe.mutation.loci import Loci, Locus

DRAWS = 2000
SKEWED = "matrix:theta=1.2,matrices=[[[0.2,0.8],[0.3,0.7]],[[0,1],[1,0]]],weights=[0.7,0.3]"


def chi_square(observed, chances):
    """The p-value, with rare outcomes and those not listed pooled into one."""
    total = sum(observed.values())
    common = [key for key, chance in chances.items() if chance * total >= 8]
    seen = [observed[key] for key in common]
    expected = [chances[key] * total for key in common]
    if total - sum(expected) > 1e-6:
        seen, expected = [*seen, total - sum(seen)], [*expected, total - sum(expected)]
    assert len(seen) > 4
    return stats.chisquare(seen, expected).pvalue


def outcomes(model, n, sites):
    samples = (cf.simulate(model, n, sites, seed=seed) for seed in range(DRAWS))
    return Counter(tuple(sorted(sample.counts.items())) for sample in samples)


def exact_chances(keys, model):
    return {
        key: math.exp(cf.likelihood(cf.Sample(dict(key)), model, "exact").log_likelihood)
        for key in keys
    }


def all_samples(haplotypes, n):
    draws = itertools.combinations_with_replacement(haplotypes, n)
    return [tuple(sorted(Counter(draw).items())) for draw in draws]


@pytest.mark.parametrize(
    ("coalescent", "mutation"),
    [
        ("kingman", "flip:theta=0.8"),
        ("beta:alpha=1.2", SKEWED),
        ("dirac:psi=1", "flip:theta=0.8"),
        ("eldon-wakeley:psi=0.7", "flip:theta=0.5"),
        ("xi-beta:alpha=0.6,folds=4", "flip:theta=0.8"),
        ("xi:atoms=[[0.6,0.3],[0.4]],weights=[0.7,0.2],kingman_mass=0.1", SKEWED),
    ],
)
def test_finite_sites_agree_with_exact(coalescent, mutation):
    model = cf.Model(coalescent, mutation)
    chances = exact_chances(all_samples(["00", "01", "10", "11"], 5), model)
    assert chi_square(outcomes(model, 5, 2), chances) > 1e-4


def test_chi_square_tells_coalescents_apart():
    chances = exact_chances(all_samples("01", 7), cf.Model("kingman", "flip:theta=0.15"))
    assert chi_square(outcomes(cf.Model("dirac:psi=1", "flip:theta=0.15"), 7, 1), chances) < 1e-4


def test_nucleotides_agree_with_exact():
    model = cf.Model("beta:alpha=1.5", "hky:theta=0.7,kappa=3,frequencies=[0.4,0.1,0.2,0.3]")
    assert chi_square(outcomes(model, 3, 1), exact_chances(all_samples("ACGT", 3), model)) > 1e-4


@pytest.mark.parametrize("coalescent", ["kingman", "xi-beta:alpha=1.1,folds=2"])
def test_infinite_sites_agree_with_exact(coalescent):
    model = cf.Model(coalescent, "infinite-sites:theta=0.4")
    observed = outcomes(model, 4, None)
    short = [key for key in observed if len(key[0][0]) <= 2]
    assert chi_square(observed, exact_chances(short, model)) > 1e-4


def test_segregating_sites_of_a_large_sample_have_wattersons_mean():
    n, theta, draws = 300, 2.0, 150
    model = cf.Model("kingman", cf.InfiniteSites(theta))
    sites = [cf.simulate(model, n, seed=seed).sites for seed in range(draws)]
    rates = 2 * theta / np.arange(1, n)
    error = math.sqrt((rates + rates**2).sum() / draws)
    assert abs(np.mean(sites) - rates.sum()) < 4 * error


@attrs.frozen
class Ring(cf.MutationModel):
    """Steps on a ring, with root weights of one, and names of its own."""

    name: ClassVar[str] = "ring"
    theta: float = theta_parameter()

    def loci(self, sites):
        steps = (np.roll(np.eye(12), 1, axis=1) + np.roll(np.eye(12), -1, axis=1)) / 2
        return Loci.repeat(Locus(self.theta / sites, steps, root=np.ones(12)), sites)

    def decode(self, loci, haplotypes):
        return [tuple(row) for row in (haplotypes.astype(int) + 95).tolist()]


def test_a_plugin_decodes_and_its_root_weights_are_normalised():
    model = cf.Model("kingman", Ring(1.0))
    roots = outcomes(model, 1, 1)
    assert chi_square(roots, {((str(allele), 1),): 1 / 12 for allele in range(95, 107)}) > 1e-4


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".fasta"])
@pytest.mark.parametrize(
    "mutation",
    [
        "flip:theta=2",
        "jc69:theta=2",
        "infinite-sites:theta=2",
        "infinite-sites:theta=1e-9",
        Ring(3),
    ],
)
def test_read_takes_a_simulated_sample_back(tmp_path, mutation, suffix):
    sample = cf.simulate(cf.Model("beta:alpha=1.5", mutation), n=12, sites=6, seed=1)
    cf.write(sample, tmp_path / f"sample{suffix}")
    assert cf.read(tmp_path / f"sample{suffix}") == sample


def test_large_samples_and_long_sequences():
    model = cf.Model("beta:alpha=1.5", "jc69:theta=0.1")
    assert cf.simulate(model, n=50_000, sites=20, seed=1).n == 50_000
    assert cf.simulate(model, n=5, sites=1_000_000, seed=1).sites == 1_000_000


def test_the_seed_decides_the_sample():
    model = cf.Model("beta:alpha=1.5", "jc69:theta=3")
    first, again, other = (cf.simulate(model, 20, 30, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("mutation", "options", "message"),
    [
        ("flip:theta=1", {"n": 0, "sites": 3}, "n must be"),
        ("flip:theta=1", {"n": 10**9, "sites": 3}, "at most"),
        ("flip:theta=1", {"n": 5}, "number of sites"),
        ("flip:theta=1", {"n": 5, "sites": 2.5}, "sites must be"),
        ("flip:theta=1e12", {"n": 5, "sites": 2}, "mutations"),
        (SKEWED, {"n": 5, "sites": 3}, "describes 2 sites"),
    ],
)
def test_bad_requests_are_named(mutation, options, message):
    with pytest.raises(cf.CoalframeError, match=message):
        cf.simulate(cf.Model("kingman", mutation), **options)


def test_each_date_is_drawn_within_its_range():
    """Two lineages are apart for the gap between their dates, and then a mean of 1 more each."""
    model = cf.Model("kingman", "infinite-sites:theta=3", timescale=2)
    samples = [cf.simulate(model, dates={(2000, 2012): 2}, seed=seed) for seed in range(600)]
    assert all(list(own.dates) == [(2000, 2012)] and own.n == 2 for own in samples)
    sites = np.array([own.sites * (len(own.counts) > 1) for own in samples])
    assert abs(sites.mean() - 3 * (12 / 3 / 2 + 2)) < 4 * sites.std() / math.sqrt(len(sites))
