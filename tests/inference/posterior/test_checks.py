"""The statistics against tskit and sums by hand; and when the checks fire."""

import itertools
import math
from collections import Counter

import attrs
import numpy as np
import pytest
from support.doubles import Uniform

import coalframe as cf
from coalframe.inference.posterior.checks import checking
from coalframe.inference.posterior.checks.statistics import Reading, statistics

msprime = pytest.importorskip("msprime")
from support.populations import split_sample  # noqa: E402

MODEL = cf.Model("kingman", "infinite-sites:theta=3")
UNKNOWN = frozenset("?NR")


def sampled(sample, model=MODEL, free=(), **options):
    options |= {"effective_size": 100, "genealogies": 1, "seed": 1, "workers": 1}
    return cf.posterior(sample, model, free, **options)


@pytest.mark.parametrize("rooted", [True, False])
def test_the_statistics_agree_with_tskit(rooted):
    tree = msprime.sim_ancestry(15, ploidy=1, random_seed=1)
    tree = msprime.sim_mutations(tree, 5, model="binary", discrete_genome=False, random_seed=1)
    rows = tree.genotype_matrix().T
    counts = Counter("".join(map(str, row)) for row in rows)
    found = statistics(cf.Sample(counts), Reading(rooted, False, UNKNOWN))
    spectrum = tree.allele_frequency_spectrum(polarised=rooted)
    assert list(found.spectrum) == list(spectrum[1 : 15 if rooted else 8])
    gaps = [(a != b).sum() for a, b in itertools.combinations(rows, 2)]
    assert found.mismatch == pytest.approx(np.bincount(gaps) / len(gaps))
    del found.numbers["deepest_split"]
    assert found.numbers == pytest.approx(
        {
            "segregating_sites": tree.num_sites,
            "tajimas_d": float(tree.Tajimas_D()),
            "pairwise_differences": float(tree.diversity()),
            "haplotypes": len(counts),
            "commonest_share": max(counts.values()) / 15,
        }
    )


def test_missing_alleles_are_no_differences():
    sample = cf.Sample({"AAC": 2, "GA?": 1, "GNC": 1, "RAC": 1, "TAC": 1})
    found = statistics(sample, Reading(False, False, UNKNOWN))
    assert found.numbers["segregating_sites"] == 1 and found.numbers["haplotypes"] == 3
    assert found.numbers["pairwise_differences"] == pytest.approx(8 / 10)
    assert found.mismatch == pytest.approx([7 / 15, 8 / 15])
    assert list(found.spectrum) == [1, 1, 0]


def test_an_ancestor_tells_which_allele_is_derived():
    sample = cf.Sample({"AC": 3, "GC": 1, "AT": 1}, ancestor="GC")
    assert list(statistics(sample, Reading(True, False, UNKNOWN)).spectrum) == [1, 0, 0, 1]


def test_microsatellites_are_checked_as_repeat_numbers():
    pytest.importorskip("coalframe_microsatellites")
    post = sampled(cf.Sample({"10": 3, "11": 2, "14": 1}), cf.Model("kingman", "stepwise:theta=2"))
    found = post.predictive(1, replicates=320)
    assert "tajimas_d" not in found.checks and found.checks["alleles"].observed == 3
    variance = np.var([10, 10, 10, 11, 11, 14], ddof=1)
    assert found.checks["repeat_variance"].observed == pytest.approx(variance)
    assert_mean(found.simulated["repeat_variance"], 2)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(len(values))


def test_simulations_follow_the_draws_and_the_dates(tmp_path):
    """A pair's branches are 2 + 4 / timescale long, on average."""
    sample = cf.Sample.dated({2020: {"110": 1}, 2016: {"001": 1}})
    model = cf.Model("kingman", "infinite-sites:theta=50", timescale=1000)
    bounds = {"theta": (0.2, 3), "timescale": (1, 5)}
    post = sampled(sample, model, list(bounds), bounds=bounds)
    found = post.predictive(1, replicates=320)
    expected = post.draws["theta"] * (2 + 4 / post.draws["timescale"])
    assert_mean(found.simulated["segregating_sites"], expected.mean())
    assert "tajimas_d" not in found.checks
    post.save(tmp_path / "post.json")
    assert cf.load(tmp_path / "post.json").predictive(1, replicates=320) == found


def test_false_alarms_are_held_over_all_the_checks():
    """Each of a pool of samples from one model takes its turn as the data."""
    reading = Reading(True, False, UNKNOWN)
    pool = [statistics(cf.simulate(MODEL, 20, seed=i), reading) for i in range(300)]
    rest = {"folded": False, "reliable": True, "warnings": (), "provenance": None}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checking, "_curve", lambda *_: None)  # they are slow, and decide nothing
        turns = [checking._ranked(pool[i:] + pool[:i], 0.95, **rest) for i in range(300)]
    assert 0 < sum(bool(own.flagged) for own in turns) <= 0.05 * 300
    assert sum(min(c.tail for c in own.checks.values()) <= 0.05 for own in turns) > 0.1 * 300


@pytest.fixture(scope="module")
def split():
    post = sampled(split_sample(30, 1, (15, 15), seed=1), free=["theta"])
    return post, post.predictive(seed=1)


def test_the_checks_fire_on_two_deeply_split_populations(split):
    found = split[1]
    assert "deepest_split" in found.flagged and "too deep a split" in found.answer
    assert "OUT OF LINE" in str(found)


def test_the_checks_are_saved_and_drawn(split, tmp_path):
    pytest.importorskip("matplotlib")
    split[1].save(tmp_path / "checks.json")
    found = cf.load(tmp_path / "checks.json")
    assert found == split[1] and found.answer == split[1].answer
    titles = [axes.get_title("left") for axes in found.plot(tmp_path / "checks.svg").axes]
    assert "deepest split: out of line" in titles
    assert sum("out of line" in title for title in titles) == len(found.flagged)
    found.to_csv(tmp_path / "checks.csv")
    assert len((tmp_path / "checks.csv").read_text().splitlines()) == len(found.checks) + 1


def test_a_posterior_that_has_not_converged_gives_no_verdict(split):
    found = attrs.evolve(split[0], reliable=False).predictive(1, replicates=320)
    assert not found.reliable and not found.flagged and "say nothing" in found.answer


def test_refusals(split, tmp_path):
    with pytest.raises(cf.CoalframeError, match="replicates"):
        split[0].predictive(replicates=100)
    with pytest.raises(cf.CoalframeError, match="two sequences"):
        sampled(cf.Sample({"0": 1})).predictive()
    post = sampled(cf.Sample({"0": 2, "1": 1}), cf.Model(Uniform(0.8), MODEL.mutation))
    post.save(tmp_path / "post.json")
    with pytest.raises(cf.CoalframeError, match="Install its plugin"):
        cf.load(tmp_path / "post.json").predictive()
