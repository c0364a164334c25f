import pytest

import coalframe as cf

GAPPY = ">a\nACGTA-\n>b\nrC-UAX\n>c\nGCATC?\n>stub\nnNN.CT\n"


def test_keep_marks_what_is_missing_and_leaves_ambiguity_codes(parse):
    sample = parse(GAPPY, missing="keep")
    assert sample.counts == {"ACGTA?": 1, "RC?TA?": 1, "GCATC?": 1, "????CT": 1}
    assert sample.notes == ("Kept 9 missing or ambiguous alleles, in 5 of 6 columns.",)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("haplotype,count\n0-1,2\n0N0,1\n110,1", {"0?1": 2, "0?0": 1, "110": 1}),
        ("id,L1,L2\nx,14,NA\ny,,23\nz,14,23", {"14 ?": 1, "? 23": 1, "14 23": 1}),
        ("allele,count\n12,2\n?,1\n9,1", {"12": 2, "?": 1, "9": 1}),
    ],
)
@pytest.mark.parametrize("name", ["s.tsv", "s.csv", "s.fasta"])
def test_kept_alleles_survive_writing(parse, tmp_path, text, counts, name):
    assert parse(text, missing="keep") == cf.Sample(counts)
    for sample in (parse(text, missing="keep"), parse(GAPPY, missing="keep")):
        cf.write(sample, tmp_path / name)
        back = cf.read(tmp_path / name)
        assert (back, back.sites) == (sample, sample.sites)


def test_a_written_sample_takes_the_other_options(tmp_path):
    cf.write(cf.Sample({"AR": 1, "G?": 2, "GA": 1}), tmp_path / "s.tsv")
    assert cf.read(tmp_path / "s.tsv", length=3).counts == {"ARA": 1, "G?A": 2, "GAA": 1}
    assert cf.read(tmp_path / "s.tsv", missing="sequences").counts == {"GA": 1}


def test_a_column_without_an_ancestor_is_dropped_all_the_same(parse):
    sample = parse(">r\nANA\n>a\nACN\n>b\nGTA\n", ancestor="r", missing="keep")
    assert (sample.counts, sample.ancestor) == ({"A?": 1, "GA": 1}, "AA")
    assert "in the ancestor (column 2). That lost 1 of 2 segregating sites." in sample.notes[0]


def test_the_default_says_what_it_cost_and_who_is_to_blame(parse):
    assert parse(GAPPY).notes == (
        "Dropped 5 of 6 columns for a gap, an ambiguous base or missing data (columns 1, 2, 3, 4, "
        "6). That lost 2 of 3 segregating sites. Alleles at those sites are missing in 'b' (2), "
        "'stub' (2). Exclude such records, or set the missing option to 'keep' to keep them.",
    )


def test_describe_counts_only_what_is_known():
    found = cf.describe(cf.Sample({"AAAAA": 3, "?RYGG": 1, "AAA?M": 2}))
    # Y cannot be A, and beside A and G an M can only be A.
    assert (found.segregating_sites, found.multiallelic_sites) == (3, 0)
    assert (found.spectrum, found.incomplete_sites, found.missing_alleles) == ({1: 2}, 1, 7)
    assert found.watterson_theta_conventional == pytest.approx(2 * 60 / 137 + 6 / 11)
    assert "7 (23%); the spectrum leaves out 1 site" in str(found)


def test_a_missing_allele_makes_no_conflict():
    found = cf.describe(cf.Sample({"11": 1, "10": 1, "?1": 1, "00": 1}))
    assert (found.incompatible_pairs, found.folded) == (0, False)
    assert cf.describe(cf.Sample({"11": 1, "10": 1, "01": 1, "??": 1})).incompatible_pairs == 1
