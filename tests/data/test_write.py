import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coalframe import CoalframeError, Sample
from coalframe.data import writer
from coalframe.data.reader import read
from coalframe.data.writer import write

SAMPLE = Sample({"000": 2, "010": 1})


@st.composite
def samples(draw):
    sites = draw(st.sampled_from([1, 2, 3, 12]))
    size = {"min_size": sites, "max_size": sites}
    strings = [
        st.text(symbols, **size)
        for symbols in ["01", "0123456789", "ACGT", "AC?R", "01?", "RY?", "129?", 'aAN-",é=']
    ]
    alleles = [
        st.integers(-9, 130),
        st.sampled_from([0, 1, "?"]),
        st.sampled_from(["A", "C", "long", "07"]),
    ]
    tuples = [st.lists(allele, **size).map(tuple) for allele in alleles]
    haplotypes = draw(st.sampled_from(strings + tuples))
    counts = draw(st.dictionaries(haplotypes, st.integers(1, 12), min_size=1, max_size=5))
    ancestor = draw(st.none() | haplotypes)
    if draw(st.booleans()):
        return Sample(counts, ancestor=ancestor)
    dates = st.integers(1990, 1993) | st.floats(-1e6, 1e6)
    more = draw(st.dictionaries(dates, st.dictionaries(haplotypes, st.integers(1, 3), max_size=2)))
    return Sample.dated(more | {draw(dates): counts}, ancestor=ancestor)


@pytest.mark.parametrize("name", ["s.tsv", "s.csv", "s.fasta", "s.csv.gz"])
@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(sample=samples())
def test_round_trip(tmp_path_factory, name, sample):
    path = tmp_path_factory.getbasetemp() / name
    write(sample, path)
    back = read(path)
    assert (back, back.sites) == (sample, sample.sites)


@pytest.mark.parametrize(
    ("format", "text"),
    [
        (None, "haplotype\tcount\n000\t2\n010\t1\n"),
        ("csv", "haplotype,count\n000,2\n010,1\n"),
        ("fasta", ">h1_1\n000\n>h1_2\n000\n>h2_1\n010\n"),
    ],
)
def test_streams(format, text):
    stream = io.StringIO()
    write(SAMPLE, stream, format)
    assert stream.getvalue() == text


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(*args):
        yield "haplotype"
        raise OSError(28, "No space left on device")

    path = tmp_path / "sample.tsv"
    path.write_text("old")
    monkeypatch.setattr(writer, "_table", full_disk)
    with pytest.raises(CoalframeError, match="No space left"):
        write(SAMPLE, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_bad_targets(tmp_path):
    for target in [tmp_path, tmp_path / "absent" / "s.tsv", tmp_path / "s.vcf", io.BytesIO(), 3]:
        with pytest.raises(CoalframeError, match="write"):
            write(SAMPLE, target)


@pytest.mark.parametrize("format", ["csv", "tsv"])
@pytest.mark.parametrize(
    "sample",
    [
        Sample({"=1+1": 2, "'1+1": 1, "@A+1": 1}),
        Sample({"abcd": 1}, ancestor="a,=1"),
        Sample({"-1 5": 1, "2 -5": 1}),
        Sample.dated({2001: {("+", "x"): 1}}, ancestor="=1 y"),
    ],
)
def test_no_cell_is_a_formula(tmp_path, format, sample):
    write(sample, tmp_path / "s", format)
    with (tmp_path / "s").open() as stream:
        rows = list(csv.reader(stream, delimiter="," if format == "csv" else "\t"))
    assert not [cell for row in rows for cell in row if cell.lstrip()[0] in "=+-@"]
    assert read(tmp_path / "s") == sample
