import math
import os
from pathlib import Path

import attrs
import numpy as np
import pytest
from coalframe_microsatellites import Stepwise, ring
from scipy.special import ive, logsumexp

import coalframe as cf
from coalframe.plugin import Encoded
from coalframe.testing import MutationContract

FIGURE_3 = cf.Sample({"8": 1, "11": 4, "12": 4, "13": 1})


class TestStepwise(MutationContract):
    component = Stepwise


@attrs.frozen
class OnRing(Stepwise):
    """On a ring of a given size, however narrow."""

    size: int

    def encode(self, sample):
        wide = super().encode(sample)
        loci = ring.Ring.of(self.size, self.theta / len(wide.loci), len(wide.loci))
        return Encoded(loci, wide.haplotypes)


def exact(counts, mutation, coalescent="kingman"):
    return cf.likelihood(cf.Sample(counts), cf.Model(coalescent, mutation), "exact").log_likelihood


def pair_chance(theta, difference):
    """The difference of a pair at one locus is a two-sided geometric."""
    root = math.sqrt(1 + 4 * theta)
    return (2 * theta / (1 + 2 * theta + root)) ** abs(difference) / root


@pytest.mark.parametrize("coalescent", ["kingman", "xi-beta:alpha=1.2,folds=4"])
@pytest.mark.parametrize(("theta", "difference"), [(0.01, 0), (0.01, 9), (1, 1), (3.5, 5), (30, 2)])
def test_a_pair_has_its_closed_form(coalescent, theta, difference):
    counts = {"10": 1, str(10 + difference): 1} if difference else {"10": 2}
    expected = len(counts) * pair_chance(theta, difference)
    assert exact(counts, Stepwise(theta), coalescent) == pytest.approx(math.log(expected), abs=1e-6)


def test_linked_loci_share_their_time_and_divide_theta():
    angles = np.arange(128) * 2 * np.pi / 128
    u, v = np.meshgrid(angles, angles)
    transform = 1 / (1 + 0.2 * (2 - np.cos(u) - np.cos(v)))
    expected = 2 * np.mean(transform * np.cos(u) * np.cos(2 * v))
    found = exact({"7 20": 1, "8 18": 1}, Stepwise(0.2))
    assert found == pytest.approx(math.log(expected), abs=1e-6)


# From direct simulation. Stephens and Donnelly's θ is twice this one.
@pytest.mark.parametrize(
    ("theta", "expected", "error"), [(1, -9.171, 0.038), (3.5, -7.916, 0.011), (10, -8.668, 0.023)]
)
def test_figure_3_of_stephens_and_donnelly(theta, expected, error):
    model = cf.Model("kingman", f"stepwise:theta={theta}")
    estimate = cf.likelihood(FIGURE_3, model, seed=1, workers=1)
    assert estimate.reliable
    assert abs(estimate.log_likelihood - expected) < 3 * math.hypot(error, estimate.standard_error)


@pytest.mark.parametrize(("size", "theta", "difference"), [(8, 1, 0), (8, 0.1, 3), (24, 5, 4)])
def test_the_excess_of_a_pair_is_the_sum_over_its_turns(size, theta, difference):
    turns = sum(pair_chance(theta, difference + size * k) for k in (-2, -1, 1, 2))
    excess = ring.pair_excess(size, theta, np.array([difference]))
    assert excess == pytest.approx(turns / pair_chance(theta, difference), rel=1e-6)


@pytest.mark.parametrize("coalescent", ["kingman", "dirac:psi=1"])
@pytest.mark.parametrize(
    ("counts", "theta", "size", "wide"),
    [
        ({"1": 2, "3": 1}, 1, 8, 24),
        ({"1": 1, "2": 2, "5": 1}, 0.3, 10, 18),
        ({"1": 3, "2": 2}, 0.5, 6, 12),
        ({"1 1": 1, "3 2": 1}, 0.5, 6, 14),
    ],
)
def test_the_bound_covers_the_error_of_a_narrow_ring(coalescent, counts, theta, size, wide):
    narrow, wider = (exact(counts, OnRing(theta, w), coalescent) for w in (size, wide))
    positions = Stepwise(theta).encode(cf.Sample(counts)).haplotypes.astype(int)
    rate = theta / positions.shape[1]
    bound = ring.excess(size, rate, positions, np.array(list(counts.values())))
    assert 0 < math.expm1(narrow - wider) <= bound < 1


def log_star(counts, theta, size):
    """The log probability of an ordered sample under the star, by quadrature over its height."""
    times = np.exp(np.arange(-8, 8, 0.01))[:, None, None]
    offsets = np.arange(size)[:, None] - np.array(list(counts))
    walks = sum(ive(abs(offsets + size * turn), theta * times) for turn in (-1, 0, 1))
    with np.errstate(divide="ignore"):
        return logsumexp(np.log(walks) @ list(counts.values()) + (np.log(times) - times)[:, 0])


@pytest.mark.parametrize(("counts", "theta"), [({0: 500, 12: 500}, 0.3), ({0: 40, 5: 9, 6: 1}, 2)])
def test_the_ring_is_wide_enough_for_a_large_star(counts, theta):
    size = Stepwise(theta).encode(cf.Sample({(a,): c for a, c in counts.items()})).loci.sizes[0]
    assert abs(log_star(counts, theta, size) - log_star(counts, theta, 2 * size)) < ring.TOLERANCE


def test_nearby_values_of_theta_share_a_ring():
    sizes = [Stepwise(t).encode(FIGURE_3).loci.sizes[0] for t in np.geomspace(1, 100, 40)]
    assert sizes == sorted(sizes)
    assert len(set(sizes)) <= 7


@pytest.mark.parametrize(
    ("counts", "theta", "cause"),
    [
        ({"8": 1, "11": 4}, 1000, "smaller theta"),
        ({"8 12": 1, "9 999": 4}, 1, "range of 987 repeats at locus 2"),
        ({"8 12": 1, "9 9.3": 4}, 1, "locus 2 has the allele '9.3'"),
        ({"ACGT": 2}, 1, "not a whole number"),
    ],
)
def test_what_does_not_fit_is_refused(counts, theta, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        exact(counts, Stepwise(theta))


def test_a_haplotype_without_spaces_is_one_locus_and_only_differences_count():
    spellings = [("11", "12"), ("9", "10"), ("-1", "0"), ("1099", "1100"), ((4,), (5,))]
    values = {exact({low: 2, high: 1}, Stepwise(0.3)) for low, high in spellings}
    assert len(values) == 1


@pytest.mark.parametrize(
    ("counts", "note"),
    [({"001": 2, "010": 1}, "leading zeros"), ({100: 1, 104: 1, 108: 1, 116: 1}, "multiples of 4")],
)
def test_alleles_that_may_not_be_repeat_numbers_are_noted(counts, note):
    assert note in Stepwise(1).encode(cf.Sample(counts)).notes[0]


@pytest.mark.parametrize("allele", [8, 11, 14, 21])
def test_the_conditional_given_one_is_the_pairs_law(allele):
    found = cf.conditional(str(allele), cf.Sample({"11": 1}), cf.Model("kingman", Stepwise(2)))
    assert found == pytest.approx(pair_chance(2, allele - 11), rel=1e-5)


def test_simulated_pairs_follow_the_closed_form():
    model, runs = cf.Model("beta:alpha=1.5", Stepwise(40)), 1500
    pairs = [list(map(int, cf.simulate(model, n=2, sites=1, seed=i).counts)) for i in range(runs)]
    distances = np.ptp([[alleles[0], alleles[-1]] for alleles in pairs], axis=1)
    expected = sum(2 * d * pair_chance(40, d) for d in range(500))
    assert abs(distances.mean() - expected) < 4 * distances.std() / math.sqrt(runs)


def test_decoding_unwraps_the_ring():
    loci = Stepwise(1).loci(2)
    rows = np.array([[254, 7], [1, 9], [255, 7]], dtype=np.uint8)
    assert Stepwise(1).decode(loci, rows) == [(1, 1), (4, 3), (2, 1)]
    with pytest.raises(cf.CoalframeError, match="order is lost"):
        Stepwise(1).decode(loci, np.array([[0, 0], [90, 0], [180, 0]]))


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".fasta"])
def test_samples_survive_a_file(tmp_path, suffix):
    model = cf.Model("kingman", Stepwise(4))
    simulated = [cf.simulate(model, n=12, sites=sites, seed=1) for sites in (1, 3)]
    for sample in (FIGURE_3, cf.Sample({"11": 4, "12": 4}), *simulated):
        cf.write(sample, tmp_path / f"sample{suffix}")
        again = cf.read(tmp_path / f"sample{suffix}")
        assert again == sample
        assert (Stepwise(4).encode(again).haplotypes == Stepwise(4).encode(sample).haplotypes).all()


def test_five_y_chromosome_loci():
    path = Path(os.environ.get("COALFRAME_DATA", "")) / "cooper.dat"
    if not path.exists():
        pytest.skip("COALFRAME_DATA names no folder with cooper.dat")
    sample = cf.read(path)
    assert (sample.n, sample.sites) == (60, 5)
    chosen, widest = (
        cf.likelihood(sample, cf.Model("kingman", mutation), "pac", seed=1, workers=1)
        for mutation in (Stepwise(5), OnRing(5, 64))
    )
    assert chosen.log_likelihood == pytest.approx(widest.log_likelihood, abs=1e-5)


def test_gamma_rates_get_a_ring_for_the_fastest_locus():
    """One locus is a plain mean over its factors, each of which chooses its own ring."""
    sample, wrapped = cf.Sample({"12": 1, "14": 1}), cf.GammaRates(Stepwise(2), shape=0.2)
    loci = wrapped.encode(sample).loci
    assert loci.sizes[0] > Stepwise(2).encode(sample).loci.sizes[0]
    models = [cf.Model("kingman", Stepwise(2 * factor)) for factor in loci.factors]
    mean = np.mean([math.exp(cf.likelihood(sample, m, "exact").log_likelihood) for m in models])
    model = cf.Model("kingman", wrapped)
    exact = cf.likelihood(sample, model, "exact").log_likelihood
    assert exact == pytest.approx(math.log(mean), abs=2e-6)
    assert all(name.isdigit() for name in cf.simulate(model, 5, 1, seed=1).counts)


def test_flow_averages_over_the_rates_of_neighbouring_alleles():
    sample = cf.Sample({"12": 2, "13": 1})
    model = cf.Model("beta:alpha=1.5", "gamma:model=stepwise:theta=0.1,shape=0.3")
    exact, found = (cf.likelihood(sample, model, e, seed=1) for e in ("exact", "flow"))
    assert abs(found.log_likelihood - exact.log_likelihood) < 4 * found.standard_error
