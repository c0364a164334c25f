"""`Spectrum`, and the files that hold one."""

import gzip
import itertools

import numpy as np
import openpyxl
import pytest

import coalframe as cf

COUNTS = [1475, 105, 54, 31, 20]
DADI = '# a comment\n7 unfolded "YRI"\n0 1475 105 54 31 20 0\n1 0 0 0 0 0 1\n'
FASTSIMCOAL = "1 observations\nd0_0\td0_1\td0_2\td0_3\td0_4\td0_5\td0_6\n9 1475 105 54 31 20 0\n"
ANGSD = "1000000.000000 1475.000000 105.000000 54.000000 31.000000 20.000000 3.000000 \n"
COLUMNS = "".join(f"{i}\t{count}\n" for i, count in enumerate(COUNTS, 1))
# Rows are of A, with 3 copies, and columns of B, with 2.
JOINT = np.array([[0, 7, 1], [20, 5, 2], [9, 4, 3], [2, 6, 0]])
FLAT = " ".join(map(str, JOINT.ravel()))


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, name="spectrum", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cf.read_spectrum(tmp_path / name, *arguments, **options)

    return read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (DADI, {}),
        (DADI.replace("\n", "\r\n").encode("utf-16"), {}),
        (gzip.compress(DADI.encode(), mtime=0), {}),
        ("7,unfolded,,,,,\n0,1475,105,54,31,20,0\n1,0,0,0,0,0,1\n", {}),
        ("7\n0 1475 105 54 31 20 0\n", {"folded": False}),
        (FASTSIMCOAL, {"name": "cod_DAFpop0.obs"}),
        ("1 observations. Next line\n1\t6\n0 1475 105 54 31 20 0", {"name": "a_DSFS.obs"}),
        (ANGSD, {}),
        ("5 1475 105 54 31 20 3", {"format": "angsd"}),
        ("#SHAPE=<7>\n5 1475 105 54 31 20 3\n", {"folded": False}),
        (COLUMNS, {"folded": False}),
        ("0 9\n" + COLUMNS + "6 0\n", {"folded": False}),
        ("\ufeffTable 1: cod\n\nderived;sites\n" + COLUMNS.replace("\t", ";"), {}),
        ("".join(f"{i};{count},0\n" for i, count in enumerate(COUNTS, 1)), {"folded": False}),
        (
            '"","k","sites"\n' + "".join(f'"{i}",{i},{c}\n' for i, c in enumerate(COUNTS, 1)),
            {"folded": False},
        ),
        ("".join(reversed(COLUMNS.splitlines(True))), {"folded": False}),
        ("1,2,3,4,5\n1475,105,54,31,20\n", {"folded": False}),
        ("1475, 105, 54, 31, 20", {"folded": False}),
        ("1.475e3\n105\n54\n31\n20\n", {"folded": False}),
    ],
)
def test_every_form_gives_the_same_spectrum(read, content, options):
    spectrum = read(content, **options)
    assert (spectrum.counts.tolist(), spectrum.folded, spectrum.mask) == (COUNTS, False, ())


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("derived allele count", "sites"), *enumerate(COUNTS, 1)]:
        book.active.append(row)
    book.save(tmp_path / "cod.xlsx")
    assert cf.read_spectrum(tmp_path / "cod.xlsx") == cf.Spectrum(COUNTS)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (DADI, {"folded": True}),
        ("7 folded\n0 1495 136 54 0 0 0\n1 0 0 0 1 1 1\n", {}),
        (
            "1 observation\nd0_0 d0_1 d0_2 d0_3 d0_4 d0_5 d0_6\n0 1495 136 54 0 0 0",
            {"name": "a_MAFpop0.obs"},
        ),
        ("1000000.000000 1495.000000 136.000000 54.000000 0.000000 0.000000 0.000000", {}),
        ("1 1495\n2 136\n3 54\n", {"folded": True, "n": 6}),
        ("minor_allele_count,sites\n1,1495\n2,136\n3,54\n", {"n": 6}),
        (COLUMNS, {"folded": True, "n": 6}),
    ],
)
def test_folded_forms(read, content, options):
    spectrum = read(content, **options)
    assert (spectrum.counts.tolist(), spectrum.folded) == ([1495, 136, 54, 0, 0], True)
    assert spectrum.mask == ()


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (COLUMNS, {}, "does not say whether the spectrum is folded"),
        (FASTSIMCOAL, {"name": "a_MAFpop0.obs"}, "does not say whether"),
        (COLUMNS, {"folded": True}, "give n=10 or n=11"),
        (COLUMNS, {"folded": False, "n": 7}, "cannot be projected up"),
        ("7 folded\n0 1495 136 54 0 0 0\n", {"folded": False}, "cannot be unfolded"),
        ("900000 1475 105 54 31", {"folded": False}, "invariant sites or the singletons"),
        (DADI.replace(" 54", ""), {}, "line 3: expected 7 values"),
        (COLUMNS.replace("1475", "1,475"), {"folded": False}, "line 1: '1,475' .* thousands"),
        (COLUMNS.replace("1475", "1.475"), {"folded": False}, "thousands"),
        (COLUMNS.replace("105", "-105"), {"folded": False}, "line 2: .* not negative"),
        ("NaN\n105\n54\n31\n", {"folded": False}, "line 1: .*'NaN'"),
        ("1475\n#DIV/0!\n54\n31\n", {"folded": False}, "line 2: .*DIV/0"),
        (COLUMNS + "Total\t1685\n", {"folded": False}, "line 6: .*'Total'"),
        (COLUMNS.replace("3\t54\n", ""), {"folded": False}, "no row for 3 carriers"),
        (COLUMNS.replace("3\t", "2\t"), {"folded": False}, "line 3: expected a new"),
        (ANGSD * 3, {}, "Bootstrap replicates are no blocks"),
        (f'4 3 unfolded "A" "B"\n{FLAT}\n', {}, "'A', 'B'.* choose one"),
        (DADI, {"ancestor": "REF"}, "does not apply"),
        (">a\nACGT\n>b\nACGA\n", {}, r"read_spectrum\(read"),
    ],
)
def test_doubt_and_faults_are_named(read, content, options, words):
    with pytest.raises(cf.CoalframeError, match=words):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "first", "second"),
    [
        (f'4 3 unfolded "A" "B"\n{FLAT}\n', "A", "B"),
        (f"1 observations. Next line\n2\t3 2\n{FLAT}\n", 0, 1),
        (
            "1 observation\n\td0_0\td0_1\td0_2\n"
            + "".join(f"d1_{i}\t{a} {b} {c}\n" for i, (a, b, c) in enumerate(JOINT)),
            1,
            0,
        ),
    ],
)
def test_a_joint_spectrum_gives_the_chosen_population(read, content, first, second):
    assert read(content, population=first).counts.tolist() == [27, 16]
    assert read(content, population=second).counts.tolist() == [22]


def test_masks_lengths_and_rows(read):
    assert read(DADI.replace("1 0 0", "1 1 0"), mask=[4]).mask == (1, 4)
    assert read(DADI, 4, mask="singletons").mask == (1, 3)
    assert read(DADI.replace("1 0 0 0 0 0", "1 1 0 0 0 1"), 4).mask == (1, 3)
    assert (read(ANGSD).length, read(DADI).length) == (1_001_688, None)
    assert read(ANGSD * 3, blocks="rows").blocks.tolist() == [COUNTS] * 3
    parts = cf.read_spectrum([cf.Spectrum(COUNTS), cf.Spectrum([1, 2, 3, 4, 5])])
    assert parts.blocks.tolist() == [COUNTS, [1, 2, 3, 4, 5]]


def test_projection_is_the_mean_over_subsamples():
    mean = np.zeros(5)
    subsamples = list(itertools.combinations(range(6), 4))
    for (carriers, sites), kept in itertools.product(enumerate(COUNTS, 1), subsamples):
        mean[sum(copy < carriers for copy in kept)] += sites / len(subsamples)
    np.testing.assert_allclose(cf.Spectrum(COUNTS).project(4).counts, mean[1:-1])
    folded = cf.Spectrum(COUNTS).replace(folded=True).project(4).counts
    np.testing.assert_allclose(folded, [mean[1] + mean[3], mean[2], 0])


@pytest.mark.parametrize(
    "spectrum",
    [
        cf.Spectrum(COUNTS, independent=True, mask=[1], length=1e7, ploidy=2),
        cf.Spectrum([0.5, 0.3, 0.2]),
        cf.Spectrum([4, 6], folded=True, n=5, blocks=[[1 / 3, 1], [11 / 3, 5]]),
    ],
)
def test_a_spectrum_is_written_and_read_back(tmp_path, spectrum):
    cf.write(spectrum, tmp_path / "a.fs.gz")
    assert cf.read_spectrum(tmp_path / "a.fs.gz") == spectrum


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        ([], {}, "list of numbers"),
        ([3, float("nan")], {}, "none negative"),
        ([3, 2, 1], {"folded": True}, "do not tell the sample size"),
        ([3, 2], {"blocks": [[1, 1], [1, 1]]}, "add up"),
        ([3, 2], {"mask": [0]}, "from 1 to 2"),
        ([3, 2], {"mask": "singletons"}, "every class"),
        ([0.7, 0.3], {"independent": True}, "shares"),
        ([3, 2], {"length": 4}, "at least the 5"),
    ],
)
def test_a_faulty_spectrum_is_refused(counts, options, words):
    with pytest.raises(cf.CoalframeError, match=words):
        cf.Spectrum(counts, **options)


@pytest.mark.parametrize("content", [DADI, FASTSIMCOAL, ANGSD, COLUMNS + "6\t9\n", "71 0 2 2 0 3"])
def test_read_names_a_spectrum(tmp_path, content):
    (tmp_path / "a").write_text(content)
    with pytest.raises(cf.CoalframeError, match=r"is a frequency spectrum.*read_spectrum"):
        cf.read(tmp_path / "a")
