import itertools
import json
import random
from collections import Counter

import click
import pytest
from click.testing import CliRunner

from coalframe import Sample
from coalframe.cli import reading
from coalframe.data.reader import read
from coalframe.data.summary import describe


def test_a_sample_worked_by_hand():
    found = describe(Sample({"1101": 1, "1001": 3, "0101": 1}))
    assert (found.n, found.sites, found.segregating_sites, found.haplotypes) == (5, 4, 2, 3)
    assert (found.folded, found.spectrum) == (False, {2: 1, 4: 1})
    assert found.watterson_theta_conventional == pytest.approx(24 / 25)
    assert found.watterson_theta == pytest.approx(12 / 25)
    assert found.first_incompatible_pairs == ((1, 2),)


def test_the_ancestor_unfolds_the_spectrum():
    counts = {"AAA": 3, "CAG": 1, "CTT": 1}
    assert describe(Sample(counts)).spectrum == {1: 1, 2: 1}
    found = describe(Sample(counts, ancestor="CTA"))
    assert (found.spectrum, found.multiallelic_sites) == ({3: 1, 4: 1}, 1)


def test_repeat_numbers_are_whole_alleles():
    found = describe(Sample({"10 9": 3, "11 9": 1}))
    assert (found.sites, found.folded, found.spectrum) == (2, True, {1: 1})


def test_extreme_sample_sizes():
    assert describe(Sample({"A": 1})).watterson_theta is None
    harmonic = sum(1 / i for i in range(1, 20_000))
    theta = describe(Sample({"A": 19_999, "C": 1})).watterson_theta
    assert theta == pytest.approx(0.5 / harmonic, rel=1e-12)


@pytest.mark.parametrize("alleles", ["0001", "AAAAAACCCG"])
@pytest.mark.parametrize("seed", range(5))
def test_pairs_agree_with_the_four_gamete_test(alleles, seed):
    rng = random.Random(seed)
    rows = ["".join(rng.choices(alleles, k=25)) for _ in range(4 + 2 * seed)]
    columns = enumerate(zip(*rows, *["0" * 25] * ("0" in alleles), strict=True), 1)
    simple = [(site, column) for site, column in columns if len(set(column)) == 2]
    pairs = [
        (i, j)
        for (i, a), (j, b) in itertools.combinations(simple, 2)
        if len(set(zip(a, b, strict=True))) == 4
    ]
    found = describe(Sample(Counter(rows)))
    assert found.incompatible_pairs == len(pairs)
    assert list(found.first_incompatible_pairs) == pairs[:10]


def test_command(save):
    path = save(">r\nAAA\n>a\nACN\n>b\nAAA\n>c\nTTT\n")
    arguments = [str(path), "--ancestor", "r", "--exclude", "c", "--length", "9"]
    expected = describe(read(path, ancestor="r", exclude="c", length=9))
    result = CliRunner().invoke(reading.describe, [*arguments, "--json"])
    assert json.loads(result.stdout) == expected.to_dict()
    text = CliRunner().invoke(reading.describe, arguments).stdout
    assert "0.5 as the rate of one lineage (1 as most" in text
    assert "Dropped 1 of 3 columns" in text


def test_the_options_are_the_keywords_of_read():
    seen = {}

    @click.command()
    @click.option("--before", default=1)
    @reading.reading_options
    @click.option("--after", default=2)
    def command(**arguments):
        seen.update(arguments)

    CliRunner().invoke(command, [], catch_exceptions=False)
    assert seen == {"before": 1, "after": 2, "reading": read.__kwdefaults__ | {"population": ()}}
