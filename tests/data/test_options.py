import gzip
import subprocess
import sys
import unicodedata

import pytest

from coalframe import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.reader import read

GAPPY = ">root\nAAAA?\n>a north\nACGTA\n>b\nac-ua\n>c\nRCGAA\n>d\nACGAA\n"


def test_columns_with_missing_data_are_dropped(parse):
    sample = parse(GAPPY, exclude="root")
    assert sample.counts == {"CTA": 2, "CAA": 2}
    assert "Dropped 2 of 5 columns" in sample.notes[-1]
    assert "(columns 1, 3)" in sample.notes[-1]


def test_sequences_can_be_dropped_but_never_the_ancestor(parse):
    sample = parse(GAPPY, ancestor="root", missing="sequences")
    assert (sample.counts, sample.ancestor) == ({"ACGT": 1, "ACGA": 1}, "AAAA")
    assert "Dropped 2 of 4 sequences" in sample.notes[0]


def test_excluded_records_cost_no_columns(parse):
    assert parse(GAPPY + ">short\nA\n", exclude=["root", "a north", "b", "c", "short"]).sites == 5


def test_an_ancestor_seen_many_times_stays_in_the_sample(parse):
    text = "name,haplotype,count\nh1,AC,5\nh2,AT,1"
    assert parse(text, ancestor="h1").counts == {"AC": 5, "AT": 1}
    assert parse(text, ancestor="h2").counts == {"AC": 5}
    assert parse(text, ancestor="h1", exclude="h1").counts == {"AT": 1}


def test_an_ancestor_can_be_written_out(parse):
    sample = parse("AC 5\nAT 1", ancestor="at")
    assert (sample.ancestor, sample.n) == ("AT", 6)
    assert parse("12 9 3\n13 9 3", ancestor="12 8 3").ancestor == "12 8 3"


def test_length_adds_invariant_sites(parse):
    sample = parse(">r\nAAA\n>a\nAGN\n>b\nCGT\n", ancestor="r", length=11)
    assert sample.counts == {"AGACGTACGT": 1, "CGACGTACGT": 1}
    assert sample.ancestor == "AAACGTACGT"
    assert parse("01 3\n11 1", length=4).counts == {"0100": 3, "1100": 1}


def test_length_of_a_bacterial_genome(parse):
    sample = parse(">a\nACGT\n>b\nACGA\n", length=4_400_000)
    assert sample.sites == 4_400_000
    assert next(iter(sample.counts)).count("G") == 1_100_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ancestor": "nobody"}, "neither the name of a record .* 'root', 'a'"),
        ({"exclude": ["a", "x"]}, "cannot exclude 'x'"),
        ({"exclude": ["root", "a", "b", "c", "d"]}, "no sequence is left"),
        ({"exclude": 1.5}, "exclude takes names"),
        ({"population": "p"}, "name no populations"),
        ({"missing": "rows"}, "missing must be one of"),
        ({"format": "genbank"}, "unknown format 'genbank'.* Known: .*fasta"),
        ({"format": "vcf"}, "line 1: the header"),
        ({"length": 4}, "too short for the 5 columns"),
        ({"length": 10**12}, "length must be"),
        ({"replicate": 0}, "replicate must be"),
        ({"replicate": 2}, "is for xlsx, ms, migrate; this is fasta"),
        ({"diploid": "split"}, "is for vcf; this is fasta"),
    ],
)
def test_bad_options(parse, options, message):
    with pytest.raises(CoalframeError, match=message):
        parse(GAPPY, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (b">a\nAC\0T\n", "line 2: there is a zero byte"),
        (gzip.compress(GAPPY.encode(), mtime=0)[:-9], "truncated or damaged"),
        (GAPPY.encode("utf-16")[:-1], "UTF-16"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"<!DOCTYPE html>", "web page"),
        (b">a\nN-\n>b\nAC\n", "every column"),
    ],
)
def test_unreadable_content(parse, content, message):
    with pytest.raises(CoalframeError, match=message):
        parse(content)


def test_unreadable_sources(tmp_path):
    for source, message in [
        (tmp_path, "directory"),
        (tmp_path / "absent", "absent: there is no such file"),
        ("a\0b", "cannot be read"),
        (3, "takes a path"),
    ]:
        with pytest.raises(CoalframeError, match=message):
            read(source)


@pytest.mark.parametrize(
    "content",
    [
        ">Tromsø-é\nAC\n>b\nAT\n".encode("cp1252"),
        unicodedata.normalize("NFD", ">Tromsø-é\nAC\n>b\nAT\n").encode(),
    ],
)
def test_accented_names_can_be_chosen(parse, content):
    assert parse(content, ancestor="Tromsø-é").ancestor == "AC"


def test_control_characters_in_names_are_escaped(parse):
    (note,) = parse(">\x1b[2Jx\nAN\n>b\nAT\n", missing="sequences").notes
    assert "'\\x1b[2Jx'" in note


@pytest.mark.parametrize(
    ("limit", "content", "options"),
    [
        ("BYTES", ">a\n" + "A" * 200, {}),
        ("BYTES", gzip.compress(b">a\n" + b"A" * 5000, mtime=0), {}),
        ("LINES", ">a\n" + "A\n" * 200, {}),
        ("RECORDS", ">a\nA\n" * 200, {}),
        ("FIELDS", "1,2,3\n" * 50, {}),
        ("LINEAGES", "ACG 200", {}),
        ("SITES", ">a\n" + "A" * 200, {}),
        ("ALLELES", "AC 1\nAT 1", {"length": 60}),
    ],
    ids=lambda value: str(value)[:8],
)
def test_limits(parse, monkeypatch, limit, content, options):
    parse(content, **options)
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(CoalframeError, match="too large: it has more than 100 "):
        parse(content, **options)


def test_reading_fasta_imports_no_optional_library(save):
    script = (
        "import sys, coalframe; coalframe.read(sys.argv[1]);"
        "sys.exit(bool({'Bio', 'tskit', 'openpyxl'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, save(GAPPY)], check=True)


@pytest.mark.parametrize(
    ("content", "options", "codes"),
    [
        (">a\nAC-\n>b\nGTA\n", {}, ["columns-dropped"]),
        (">a\nA-C\n>b\nAGC\n>c\nATC\n", {}, ["most-variation-dropped"]),
        (">a\nAC-\n>b\nGTA\n", {"missing": "sequences"}, ["sequences-dropped"]),
        (">a\nAA\n>b\nAC\n>c\nCA\n>d\nCC\n", {"conflicts": "drop"}, ["conflicts-dropped"]),
        (">a pop=x\nA\n>b pop=y\nG\n", {}, ["pooled-populations"]),
        (">Hap_1\nA\n>Hap_2\nG\n", {}, ["lost-counts"]),
        (">Reference\nA\n>a\nG\n>b\nG\n", {}, ["reference-in-sample"]),
        (">a\nA\n>b\nG\n", {"exclude": "a"}, ["reading"]),
    ],
)
def test_notes_have_codes(parse, content, options, codes):
    assert [note.code for note in parse(content, **options).notes] == codes
