"""The report on several samples, and on the populations of one."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from support.scenarios import with_populations

import coalframe as cf
from coalframe.cli import commands
from coalframe.data.sites.structure import populations
from coalframe.report import evidence
from coalframe.report.reading import checked

MODEL = cf.Model("beta:alpha=1.3", "infinite-sites:theta=3")
QUICK = {"errors": 0, "demography": "skyline:epochs=2", "target_se": 0.4, "seed": 1}


def normal_support(centre, spread, seed):
    law = stats.truncnorm((0.1 - centre) / spread, (2 - centre) / spread, centre, spread)
    return evidence.support(law.rvs((4, 1500), random_state=seed), 6000, 0.1, None)


def test_normal_likelihoods_add_up_to_their_closed_form():
    centres, spread = np.array([1.3, 1.5, 1.7]), 0.25
    supports = [normal_support(centre, spread, seed) for seed, centre in enumerate(centres)]
    joint, p_value = evidence.combined(supports)
    half_width = 1.96 * spread / np.sqrt(3)
    assert joint.alpha == pytest.approx(1.5, abs=0.03)
    assert joint.interval == pytest.approx((1.5 - half_width, 1.5 + half_width), abs=0.03)
    assert abs(joint.fall - 3 * 0.5**2 / (2 * spread**2)) < 4 * joint.error < joint.fall
    assert p_value == pytest.approx(stats.chi2.sf(2 * 0.2**2 / spread**2, 2), abs=0.08)


def test_samples_far_apart_are_not_said_to_share_an_alpha():
    _, p_value = evidence.combined([normal_support(0.6, 0.05, 1), normal_support(1.7, 0.05, 2)])
    assert p_value < 0.01


def test_a_population_keeps_its_dates_and_names(tmp_path):
    rows = (
        "name,population,date,haplotype\na,x,2001,AAC\nb,x,2003,AGC\nc,y,2001,AAC\nd,y,2002,TAC\n"
    )
    (tmp_path / "a.csv").write_text(rows)
    parts = populations(cf.read(tmp_path / "a.csv", dates="column"))
    alone = cf.read_all(tmp_path / "a.csv", by="population", dates="column")
    assert list(parts) == ["x", "y"]
    for name, part in parts.items():
        assert part.dates == alone[name].dates and part.labels.names == alone[name].labels.names


def test_labels_that_mean_nothing_are_pooled_with_no_caution(tmp_path):
    rows = "".join(f"s{i},{'xy'[i % 2]},{('AAC', 'AGC', 'TAC')[i % 3]}\n" for i in range(12))
    (tmp_path / "a.csv").write_text(f"name,population,haplotype\n{rows}")
    data = checked(cf.read(tmp_path / "a.csv"))
    assert not data.cautions and "were pooled, as they do not differ" in data.decisions[0]


@pytest.mark.slow
def test_populations_that_differ_are_fitted_apart(tmp_path):
    first, second = (
        [h for h, k in cf.simulate(MODEL, 10, seed=seed).counts.items() for _ in range(k)]
        for seed in (1, 2)
    )
    blanks = "0" * len(first[0]), "0" * len(second[0])
    texts = [f"{h}{blanks[1]}110" for h in first] + [f"{blanks[0]}{h}000" for h in second]
    sample = with_populations([*texts, "".join(blanks) + "001"], [0] * 10 + [1] * 10 + [2])
    found = cf.report(sample, tmp_path / "page.html", **QUICK)
    assert list(found.samples) == ["deme 0", "deme 1"] and found.posterior is not None
    (deciding,) = (record for record in found.evidence if record["deciding"])
    falls = [own.evidence[-1]["fall"] for own in found.samples.values()]
    assert 0 <= deciding["fall"] <= sum(falls) + 1e-9 and 0 < deciding["p_value"] <= 1
    assert "each was fitted apart" in found.finding and "Pooled, they" in found.finding
    assert "The populations apart" in found.html and "deme 2" in found.html
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


@pytest.mark.slow
def test_a_file_that_fails_is_named_and_the_others_go_on(tmp_path):
    for seed, name in enumerate(("<cod>", "reef")):
        cf.write(cf.simulate(MODEL, 10, seed=seed), tmp_path / f"{name}.tsv")
    (tmp_path / "bad.fasta").write_text(">a\nACGT\n>b\nAC\n")
    files = [str(tmp_path / name) for name in ("<cod>.tsv", "bad.fasta", "reef.tsv")]
    options = "--errors 0 --demography skyline:epochs=2 --target-se 0.4 --seed 1 --independent"
    outputs = {"-o": "page.html", "--csv": "rows.csv", "--plot": "forest.svg", "--log": "a.log"}
    words = [word for flag, name in outputs.items() for word in (flag, str(tmp_path / name))]
    done = CliRunner().invoke(commands, ["report", *files, *options.split(), *words])
    assert done.exit_code == 0 and "The sample bad was left out" in done.output
    assert "20 sequences of 2 samples" in " ".join(done.output.split())
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [(row["sample"], row["reliable"]) for row in rows] == [
        ("<cod>", "True"),
        ("bad", "False"),
        ("reef", "True"),
    ]
    page = (tmp_path / "page.html").read_text()
    assert "&lt;cod&gt;" in page and "<cod>" not in page and "true likelihood" in page
    assert (tmp_path / "forest.svg").exists() and (tmp_path / "a.reef.log").exists()


def test_if_every_file_fails_each_is_named(tmp_path):
    with pytest.raises(cf.CoalframeError, match=r"no sample could be analysed. a: .*; b: "):
        cf.report([tmp_path / "a.fasta", tmp_path / "b.fasta"])
