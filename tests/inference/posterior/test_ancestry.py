"""Ages, ancestors and mergers, against closed forms and a simulation that rejects other data."""

import functools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from support import data, model_of, reference, sample_of

import coalframe as cf
from coalframe.inference.posterior.diagnostics import effective_size

ALPHA, GROWTH, THETA = 1.2, 1.5, 0.9


def sampled(sample, model, size=2000):
    options = {"effective_size": size, "genealogies": size, "seed": 1, "workers": 1}
    result = cf.posterior(sample, model, [], **options)
    assert result.reliable, result.warnings
    return result


def assert_near(value, error, simulated):
    assert abs(value - simulated.mean()) < 4 * math.hypot(error, stats.sem(simulated))


@functools.cache
def forwards(sites, size=300_000):
    """Three leaves under a Beta with growth, at sites that flip.

    Gives whether all three merged at once, and [site, tree]: the root's allele, each leaf's, the
    number of mutations and the age of the oldest.
    """
    rng = np.random.default_rng(1)
    triple = rng.random(size) < (2 - ALPHA) / 2 / (1 + ALPHA)
    first = rng.exponential(1 / (1 + ALPHA), size)
    hazards = np.array([first, first + rng.exponential(size=size) * ~triple])
    low, high = np.log1p(GROWTH * hazards) / GROWTH
    paired = np.arange(3)[:, None] != rng.integers(3, size=size)
    feet = np.r_[np.zeros((3, size)), [low]]
    lengths = np.r_[np.where(paired, low, high), [high - low]]
    hits = rng.poisson(THETA / sites * lengths, (sites, 4, size))
    ages = (feet + lengths * rng.random(hits.shape) ** (1 / np.maximum(hits, 1))) * (hits > 0)
    root = rng.integers(2, size=(sites, size))
    leaves = (root[:, None] + hits[:, :3] + paired * hits[:, 3:]) % 2
    return triple, root, leaves, hits.sum(axis=1), ages.max(axis=1)


@pytest.mark.parametrize(
    ("mutation", "haplotypes"),
    [
        ("infinite-sites", ["1", "0", "0"]),
        ("infinite-sites", ["1", "1", "0"]),
        ("infinite-sites:rooted=false", ["1", "0", "0"]),
        ("flip", ["100", "00?", "?0?"]),
    ],
    ids=["singleton", "doubleton", "unrooted", "recurrent and missing"],
)
def test_three_sequences_against_rejection(mutation, haplotypes):
    triple, root, leaves, hits, ages = forwards(len(haplotypes[0]))
    fits = np.ones(len(triple), dtype=bool)
    for leaf, haplotype in enumerate(haplotypes):
        for site, allele in enumerate(haplotype):
            fits &= allele == "?" or leaves[site, leaf] == int(allele)
    if mutation != "flip":
        fits &= (hits[0] == 1) & ((root[0] == 0) | ("rooted=false" in mutation))
    spec = f"{mutation}{',' if ':' in mutation else ':'}theta={THETA}"
    model = cf.Model(cf.Beta(ALPHA), spec, f"exponential:growth={GROWTH}")
    post = sampled(cf.Sample({h: haplotypes.count(h) for h in haplotypes}), model)

    ((site, age),) = post.mutation_ages.items()
    assert site == 1 and age.years is None
    assert_near(age.mean, age.error, ages[0, fits])
    independent = (ages[0, fits].std() / age.error) ** 2
    assert independent > 400  # or a wide error could hide a wrong age
    for end, share in zip(age.interval, (0.025, 0.975), strict=True):
        assert_near(share, math.sqrt(0.025 * 0.975 / independent), ages[0, fits] < end)
    assert_near(post.largest_merger[2], post.largest_merger[2].error, ~triple[fits])
    assert sum(post.ancestors.values()) == pytest.approx(1)
    for haplotype, chance in post.ancestors.items():
        same = np.equal(root[:, fits].T, list(map(int, haplotype))).all(axis=1)
        assert abs(chance - same.mean()) <= 4 * math.hypot(chance.error, stats.sem(same))
    assert list(post.ancestors.values()) == sorted(post.ancestors.values(), reverse=True)
    assert (age.mutations > 1) == (mutation == "flip")


def test_ages_in_years_of_a_dated_pair():
    """The root is older than the older sequence by a wait w, of density ∝ (w + d)² w e^(-4w)."""
    sample = cf.Sample.dated({2020: {"110": 1}, 2014: {"001": 1}})
    post = sampled(sample, cf.Model("kingman", "infinite-sites:theta=1.5", timescale=10))
    masses = [
        integrate.quad(lambda w, k=k: (w + 0.6) ** 2 * w**k * math.exp(-4 * w), 0, 50)[0]
        for k in (1, 2)
    ]
    wait = masses[1] / masses[0]
    expected = {1: (0.6 + wait) / 2, 2: (0.6 + wait) / 2, 3: 0.6 + wait / 2}
    assert list(post.mutation_ages) == list(expected)
    for site, age in post.mutation_ages.items():
        assert abs(age.years - 10 * expected[site]) < 4 * age.years_error < 1
        assert age.years_interval == pytest.approx(10 * np.array(age.interval))


def test_a_microsatellite_root_may_lie_on_either_side_of_the_sample():
    pytest.importorskip("coalframe_microsatellites")
    post = sampled(cf.Sample({"10": 1, "12": 1}), cf.Model("kingman", "stepwise:theta=2"), 1000)
    below, above = post.ancestors["9"], post.ancestors["13"]
    assert abs(below - above) < 4 * math.hypot(below.error, above.error)
    roots = [int(root) for root in post.ancestors]
    assert 11 - min(roots) < 15 and max(roots) - 11 < 15


AGED = [case for case in reference("timed") if "mean_root_age" in case]


@pytest.mark.parametrize("case", AGED, ids=range(len(AGED)))
def test_the_kept_genealogies_have_the_reference_root_age(case):
    post = sampled(sample_of(case), model_of(case), 400)
    ages = np.array([draw.genealogy.times[-1] for draw in post.genealogies])
    assert ages == pytest.approx(post.genealogies.values["root_age"].ravel())
    assert abs(ages.mean() - case["mean_root_age"]) < 4 * post.genealogies.error(ages)
    error = post.monte_carlo_errors["root_age"]
    assert abs(post.means["root_age"] - case["mean_root_age"]) < 4 * error


def test_the_root_of_ward55():
    """Its mean of 1.12 and SD of 0.32 are known to two decimals."""
    sample = data("ward55.tsv") or pytest.skip("needs COALFRAME_DATA")
    ages = sampled(sample, cf.Model("kingman", "infinite-sites:theta=2.4")).draws["root_age"]
    squares = (ages - ages.mean()) ** 2
    errors = [own.std() / math.sqrt(effective_size(own)) for own in (ages, squares)]
    assert abs(ages.mean() - 1.12) < 0.005 + 4 * errors[0]
    assert abs(ages.std() - 0.32) < 0.005 + 4 * errors[1] / (2 * 0.32)


def test_sites_keep_their_numbers_in_the_file(tmp_path):
    (tmp_path / "a.fasta").write_text(">a\nA-CTA\n>b\nAACTG\n>c\nAAGTG\n")
    post = sampled(cf.read(tmp_path / "a.fasta"), cf.Model("kingman", "jc69:theta=0.1"), 100)
    assert list(post.mutation_ages) == [3, 5]
    content = post.to_dict()
    assert content["mutation_ages"]["5"]["mean"] == post.mutation_ages[5].mean
    assert content["largest_merger"]["2"]["chance"] == 1
    chance = next(iter(post.ancestors.values()))
    assert pickle.loads(pickle.dumps(chance)).error == chance.error > 0


@pytest.mark.parametrize("count", [0, 2.5, 10**9])
def test_a_bad_number_of_genealogies_is_refused(count):
    with pytest.raises(cf.CoalframeError, match="genealogies"):
        cf.posterior(cf.Sample({"0": 2}), cf.Model("kingman", "flip:theta=1"), genealogies=count)
