"""The statistics against tskit and sums by hand; and when the checks fire."""

import itertools
import json
import math
from collections import Counter

import attrs
import numpy as np
import pytest
from support.doubles import Uniform

import coalframe as cf
from coalframe.core.results import checksum
from coalframe.inference.posterior.checks import checking
from coalframe.inference.posterior.checks.standard import CHECKS
from coalframe.plugin import Polymorphism, integer, number

msprime = pytest.importorskip("msprime")
from support.populations import split_sample  # noqa: E402

MODEL = cf.Model("kingman", "infinite-sites:theta=3")


def numbers(data):
    checks = [component() for component in CHECKS]
    return {check.name: check.statistic(data) for check in checks if check.applies(data)}


def sampled(sample, model=MODEL, free=(), **options):
    options |= {"effective_size": 100, "genealogies": 1, "seed": 1, "workers": 1}
    return cf.posterior(sample, model, free, **options)


@pytest.mark.parametrize("rooted", [True, False])
def test_the_statistics_agree_with_tskit(rooted):
    tree = msprime.sim_ancestry(15, ploidy=1, random_seed=1)
    tree = msprime.sim_mutations(tree, 5, model="binary", discrete_genome=False, random_seed=1)
    rows = tree.genotype_matrix().T
    counts = Counter("".join(map(str, row)) for row in rows)
    found = Polymorphism(cf.Sample(counts), rooted=rooted)
    spectrum = tree.allele_frequency_spectrum(polarised=rooted)
    assert list(found.spectrum) == list(spectrum[1 : 15 if rooted else 8])
    gaps = [(a != b).sum() for a, b in itertools.combinations(rows, 2)]
    assert found.mismatch == pytest.approx(np.bincount(gaps) / len(gaps))
    expected = {
        "segregating_sites": tree.num_sites,
        "tajimas_d": float(tree.Tajimas_D()),
        "pairwise_differences": float(tree.diversity()),
        "haplotypes": len(counts),
        "commonest_share": max(counts.values()) / 15,
    }
    assert {name: numbers(found)[name] for name in expected} == pytest.approx(expected)
    carriers = np.minimum(rows.sum(axis=0), 15 if rooted else 15 - rows.sum(axis=0))
    assert list(found.genotypes.sum(axis=0)) == list(carriers)


def test_missing_alleles_are_no_differences():
    sample = cf.Sample({"AAC": 2, "GA?": 1, "GNC": 1, "RAC": 1, "TAC": 1})
    found = Polymorphism(sample, rooted=False, unknown="?NR")
    assert numbers(found)["segregating_sites"] == 1 and numbers(found)["haplotypes"] == 3
    np.testing.assert_equal(found.genotypes.T, [[0, 0, 1, 1, np.nan, 2]])
    assert numbers(found)["pairwise_differences"] == pytest.approx(8 / 10)
    assert found.mismatch == pytest.approx([7 / 15, 8 / 15])
    assert list(found.spectrum) == [1, 1, 0]


def test_an_ancestor_tells_which_allele_is_derived():
    sample = cf.Sample({"AC": 3, "GC": 1, "AT": 1}, ancestor="GC")
    assert list(Polymorphism(sample).spectrum) == [1, 0, 0, 1]
    assert Polymorphism(sample).genotypes.T.tolist() == [[1, 1, 1, 0, 1], [0, 0, 0, 0, 1]]


def test_genotypes_have_a_row_for_each_date_and_no_0_where_the_root_is_unseen():
    data = Polymorphism(cf.Sample.dated({2020: {"CA": 1}, 2010: {"GA": 2, "CA": 2}}, ancestor="TA"))
    pairs = zip(data.dates, data.genotypes[:, 0], strict=True)
    assert Counter(pairs) == {(2020, 1): 1, (2010, 1): 2, (2010, 2): 2}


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
    pool = [Polymorphism(cf.simulate(MODEL, 20, seed=i)) for i in range(300)]
    checks = {check.name: check() for check in CHECKS if check().applies(pool[0])}
    scores = {name: c.scores(list(map(c.statistic, pool))) for name, c in checks.items()}
    rolled = ({name: np.roll(scores[name], i) for name in scores} for i in range(300))
    turns = [checking.ranked(checks, turn, 0.95).values() for turn in rolled]
    assert 0 < sum(min(rank.adjusted for rank in turn) <= 0.05 for turn in turns) <= 0.05 * 300
    assert sum(min(rank.tail for rank in turn) <= 0.05 for turn in turns) > 0.1 * 300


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


def test_a_file_without_the_words_of_its_checks_opens(split, tmp_path):
    """Format 2 had none."""
    split[1].save(path := tmp_path / "checks.json")
    document = json.loads(path.read_text())
    del document["result"]["words"], document["result"]["warning_codes"]
    changes = {"format_version": 2, "checksum": checksum(document["result"])}
    path.write_text(json.dumps(document | changes))
    assert cf.load(path) == split[1] and "too deep a split" in cf.load(path).answer


@attrs.frozen
class Carriers(cf.Check):
    name = "carriers"
    k: int = integer(attrs.NOTHING, 1, 100)
    unit: float = number(1.0, 0)

    def statistic(self, data):
        return data.spectrum[self.k - 1] * self.unit


@pytest.mark.slow
def test_checks_are_chosen_by_spec_and_many_get_more_replicates(split, site):
    cf.register(Carriers)
    assert list(split[0].predictive(1, replicates=320).checks) == list(split[1].checks)
    specs = [f"carriers:k={k}" for k in range(1, 16)]
    result = split[0].predictive(1, replicates=320, checks=[*specs, Carriers(15, 1e-15)])
    assert list(result.checks)[:-1] == specs and result.replicates == 600
    assert result.flagged == ("carriers:k=15", "carriers:k=15,unit=1e-15")
    assert "too high a value of carriers:k=15" in result.answer
    assert result.plot().axes[-1].get_title("left").endswith("of line")
    with pytest.raises(cf.CoalframeError, match="none of the chosen checks applies"):
        split[0].predictive(checks="repeat_variance")


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda data: {}["key"], "KeyError"),
        (lambda data: math.nan, "finite number"),
        (lambda data: None, "finite number"),
        (lambda data: data.spectrum, "one finite number"),
        (lambda data: data.spectrum.sort(), "read-only"),
    ],
)
def test_a_faulty_check_is_named(split, statistic, message):
    faulty = type("Faulty", (cf.Check,), {"name": "faulty", "statistic": staticmethod(statistic)})
    with pytest.raises(cf.CoalframeError, match=rf"the check faulty \(from .*{message}"):
        split[0].predictive(1, replicates=320, checks=[faulty()])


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


def test_sizes_past_the_root_do_not_reach_the_simulations():
    """Under the vast older size, a pair that got so far back would differ at 1e9 sites."""
    model = cf.Model("kingman", "infinite-sites:theta=1", "skyline:times=[1]")
    post = cf.posterior(cf.Sample({"0": 1, "1": 1}), model, [], effective_size=100, seed=1)
    draws = {"sizes.0": np.full((4, 2), 1e9), "root_age": np.full((4, 2), 0.5)}
    checked = attrs.evolve(post, draws=draws).predictive(seed=1)
    sites = checked.simulated["segregating_sites"]
    assert abs(sites.mean() - 2) < 4 * math.sqrt(6 / len(sites))


@pytest.mark.slow
def test_the_checks_of_a_large_sample_are_of_a_random_part_and_say_so(monkeypatch):
    monkeypatch.setattr(checking, "_MOST_CHECKED", 30)
    monkeypatch.setattr(checking, "_CHECKED", 12)
    found = sampled(cf.simulate(MODEL, 40, seed=1)).predictive(seed=1)
    assert found.warnings == ("The checks are of 12 of the 40 sequences, taken at random.",)
    assert found.spectrum.edges[-1] == 12 and not found.flagged
