"""Published data sets, read from the folder that COALFRAME_DATA names."""

import os
from pathlib import Path

import pytest

from coalframe.data.reader import read
from coalframe.data.summary import describe

pytestmark = pytest.mark.skipif("COALFRAME_DATA" not in os.environ, reason="needs COALFRAME_DATA")


def published(name, **options):
    return read(Path(os.environ["COALFRAME_DATA"], name), **options)


@pytest.mark.parametrize(
    ("name", "ancestor", "expected"),
    [
        ("c.lunulatus.arp", None, (110, 605, 11, 9)),
        ("lunulatus.fasta", None, (110, 605, 11, 9)),
        ("Eldholm2016.fasta", "node46", (25, 17, 17, 13)),
        ("Lee2015_cladeA.fasta", "node102", (61, 34, 34, 25)),
        ("woodmouse.fasta", None, (15, 910, 50, 15)),
        ("dolph.seqs.fasta", None, (126, 400, 41, 33)),
        ("popart-example.nex", None, (70, 47, None, 7)),
        ("ms.out", None, (10, 13, 13, None)),
        ("cooper.dat", None, (60, 5, None, 46)),
        ("ward55.tsv", None, (55, 18, 18, 14)),
        ("ward55-dna.tsv", None, (55, 360, 18, 14)),
        ("treeis-50.tsv", None, (50, 20, None, 3)),
        ("treeis-500.tsv", None, (500, 20, None, 5)),
        ("treeis-5000.tsv", None, (5000, 20, None, 6)),
        ("large.tsv", None, (1278, 250, 51, 60)),
    ],
)
def test_figures(name, ancestor, expected):
    found = describe(published(name, ancestor=ancestor))
    figures = found.n, found.sites, found.segregating_sites, found.haplotypes
    assert [a for a, b in zip(figures, expected, strict=True) if b] == [b for b in expected if b]


def test_arlequin_agrees_with_fasta():
    assert published("c.lunulatus.arp") == published("lunulatus.fasta")
    assert published("c.lunulatus.arp", population="Okinawa").n == 8


@pytest.mark.parametrize(
    ("name", "ancestor", "dates", "n", "first", "last"),
    [
        ("zika.fasta", None, "names", 86, 2013.815, 2016.499),
        ("h3n2_na_200.fasta", None, "names", 198, 1968.5, 2013.078),
        ("RSV2.nex", None, "RSV2.dates.tsv", 129, 1956, 2002),
        ("Lee2015.fasta", "node219", "tb.dates.tsv", 147, 1991, 2013),
        ("Eldholm2015.fasta", "node350", "tb.dates.tsv", 236, 1996, 2009),
        ("Folkvardsen2017.fasta", "node1060", "tb.dates.tsv", 702, 1992, 2014),
    ],
)
def test_dates(name, ancestor, dates, n, first, last):
    table = Path(os.environ["COALFRAME_DATA"], "corpus", dates)
    sample = published(
        f"corpus/{name}", ancestor=ancestor, dates=table if "." in dates else dates, undated="drop"
    )
    assert sum(describe(sample).dates.values()) == n
    assert (min(sample.dates), max(sample.dates)) == pytest.approx((first, last), abs=1e-3)


@pytest.mark.parametrize(("name", "pairs"), [("Stucki2016", 7424), ("Shitikov2017", 149)])
def test_conflicts(name, pairs):
    path = Path(os.environ["COALFRAME_DATA"], "corpus", f"{name}.fasta")
    ancestor = path.read_text().split()[0][1:]
    assert describe(read(path, ancestor=ancestor)).incompatible_pairs == pairs
    sample = read(path, ancestor=ancestor, conflicts="drop")
    assert describe(sample).incompatible_pairs == 0
    assert sample.notes[-1].endswith("No fewer would do.")


def test_records_that_are_not_what_they_seem():
    assert published("corpus/dnasp-haplotypes.nex").n == 48
    (note,) = published("corpus/snippy-core.aln").notes
    assert "'Reference'" in note
    assert "1,147 segregating sites with it and 19 without" in note


def test_mitochondrial_vcf():
    sample = published("ALL.chrMT.phase1.vcf.gz")
    assert sample.n == 1074
    assert "388 heterozygous calls" in sample.notes[0]
    assert "27 records with an indel" in sample.notes[1]
