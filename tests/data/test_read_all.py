"""A sample for each population or locus, and the test of whether populations differ."""

import itertools

import numpy as np
import pytest

import coalframe as cf

TABLE = "haplotype,population,count\nAAC,north,3\nAGC,north,1\nAGT,south,2\nAAC,south,1\n"
NEXUS = (
    "#NEXUS\nbegin data; dimensions ntax=3 nchar=6; format datatype=dna; matrix\n"
    "a AACCGG\nb AACCGT\nc TACAGT\n; end;\n"
    "begin sets; taxset x = a b; taxset y = 3; charset one = 1 - 3; charset third = 3-.\\3; end;\n"
)
VCF = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n"
VCF += "x 5 . A G . . . GT 0 1\ny 2 . C T . . . GT 1 1\nx 9 . A T . . . GT 1 0\n"
MS = "ms 2 2 -t 1\n1 2 3\n\n//\nsegsites: 1\npositions: 0.5\n0\n1\n\n//\nsegsites: 0\n"


@pytest.fixture
def path(tmp_path):
    def written(text):
        (tmp_path / "data").write_text(text)
        return tmp_path / "data"

    return written


@pytest.mark.parametrize(
    ("text", "by", "expected"),
    [
        (TABLE, "population", {"north": {"AAC": 3, "AGC": 1}, "south": {"AGT": 2, "AAC": 1}}),
        (NEXUS, "population", {"x": {"AACCGG": 1, "AACCGT": 1}, "y": {"TACAGT": 1}}),
        (NEXUS, "locus", {"one": {"AAC": 2, "TAC": 1}, "third": {"CG": 1, "CT": 2}}),
        (VCF, "locus", {"x": {"AT": 1, "GA": 1}, "y": {"T": 2}}),
        (MS, "locus", {"1": {"0": 1, "1": 1}, "2": {"0": 2}}),
        (
            "DYS19,DYS390,count\n14,23,2\n15,23,1\n",
            "locus",
            {"1": {"14": 2, "15": 1}, "2": {"23": 3}},
        ),
    ],
)
def test_each_part_is_a_sample(path, text, by, expected):
    samples = cf.read_all(path(text), by)
    assert {name: dict(sample.counts) for name, sample in samples.items()} == expected
    assert not any("chromosomes" in note for s in samples.values() for note in s.notes)


def test_options_apply_to_each_part(path):
    samples = cf.read_all(path(VCF), "locus", ancestor="REF")
    assert [sample.ancestor for sample in samples.values()] == ["AA", "C"]
    assert list(samples["x"].labels.positions) == [5, 9]
    fasta = path(">Fiji_1\nAC\n>Guam_1\nAT\n>Guam_2\nAC\n")
    assert cf.read_all(fasta, "population", population=["Guam"])["Guam"].n == 2


@pytest.mark.parametrize(
    ("text", "by", "options", "message"),
    [
        (">a\nAC\n>b\nAT\n", "population", {}, "name no populations"),
        (NEXUS.replace("a b;", "a;"), "population", {}, "no population is given for"),
        (TABLE, "deme", {}, "by must be one of"),
        (TABLE, "population", {"exlude": "a"}, "did you mean 'exclude'"),
        (NEXUS.replace("1 - 3", "1-7"), "locus", {}, "CHARSET is not a site"),
    ],
)
def test_what_cannot_be_split_is_refused(path, text, by, options, message):
    with pytest.raises(cf.CoalframeError, match=message):
        cf.read_all(path(text), by, **options)


def phi_st(demes):
    """From the sums of pairwise differences, as Excoffier, Smouse and Quattro define it."""

    def squares(rows):
        pairs = itertools.combinations(rows, 2)
        return sum(a != b for pair in pairs for a, b in zip(*pair, strict=True)) / len(rows)

    sizes, within = np.array(list(map(len, demes))), sum(map(squares, demes))
    n, among = sizes.sum(), squares(list(itertools.chain(*demes))) - within
    inside, usual = within / (n - len(demes)), (n - sizes @ sizes / n) / (len(demes) - 1)
    outside = (among / (len(demes) - 1) - inside) / usual
    return outside / (outside + inside)


def test_phi_st_and_its_p_value_are_those_of_all_permutations(path):
    rows = ["AAC"] * 3 + ["AGC", "AGT", "AGT", "AAC"]
    observed, found = phi_st([rows[:4], rows[4:]]), cf.describe(cf.read(path(TABLE)))
    orders = set(itertools.permutations(rows))
    share = np.mean([phi_st([order[:4], order[4:]]) >= observed - 1e-9 for order in orders])
    assert found.structure.phi_st == pytest.approx(observed)
    assert found.structure.p_value == pytest.approx(share, rel=4 / np.sqrt(50))
    assert "Phi_ST" in str(found) and found.to_dict()["structure"]["populations"] == 2


def nearest_neighbours(demes):
    rows = [(row, i) for i, deme in enumerate(demes) for row in deme]
    shares = []
    for k, (row, home) in enumerate(rows):
        others = [(sum(map(str.__ne__, row, other)), i) for other, i in rows[:k] + rows[k + 1 :]]
        shares.append(np.mean([i == home for distance, i in others if distance == min(others)[0]]))
    return np.mean(shares)


def test_the_nearest_neighbours_p_value_is_that_of_all_splits(path):
    rows = ["AAAA", "AAAA", "AAAC", "GGTA", "GGTT", "GATT", "GGTT", "ACAC"]
    table = "".join(f"s{i},{'xy'[i // 4]},{row}\n" for i, row in enumerate(rows))
    found = cf.describe(cf.read(path(f"name,population,haplotype\n{table}"))).structure
    every = [
        nearest_neighbours(
            [[r for i, r in enumerate(rows) if (i in own) == side] for side in (0, 1)]
        )
        for own in itertools.combinations(range(8), 4)
    ]
    share = np.mean(np.array(every) >= every[0] - 1e-9)
    assert share < 0.5 and found.neighbours_p_value == pytest.approx(share, rel=4 / np.sqrt(50))
