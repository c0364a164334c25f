"""Spectra that are counted from VCFs, tree sequences and samples."""

import gzip

import cyvcf2
import msprime
import numpy as np
import pytest

import coalframe as cf
from coalframe.data.spectra import tally

HEADER = """##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=2>
##FILTER=<ID=low,Description="Low">
##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tout
"""


def vcf(*records):
    """Each record is 'REF ALT AA' and three calls; the first two are on contig 1."""
    lines = []
    for i, record in enumerate(records):
        ref, alt, ancestor, *calls = record.split()
        fields = [1 + (i > 1), 10 * i + 1, ".", ref, alt, ".", ".", f"AA={ancestor}", "GT:DP"]
        lines.append("\t".join(map(str, [*fields, *(f"{call}:9" for call in calls)])) + "\n")
    return HEADER + "".join(lines)


PLAIN = vcf("A G A 0/1 0/0 0/0", "A G g||| 0|1 0/0 1/1", "C T C 1/1 0/1 0/0", "C A,T C 0/2 2/0 0/0")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "calls.vcf"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cf.read_spectrum(path, *arguments, **options)

    return read


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"exclude": "out"}, [1, 1, 2]),
        ({"exclude": "out", "ancestor": "REF"}, [2, 1, 1]),
        ({"ancestor": "out"}, [1, 1, 2]),
        ({"exclude": "out", "folded": True}, [3, 1, 0]),
        ({"populations": {"a": "x", "b": "x", "out": "y"}, "population": "x"}, [1, 1, 2]),
        ({"populations": {"x": ["a", "b"]}}, [1, 1, 2]),
        ({}, [1, 1, 2, 0, 0]),
    ],
)
def test_orientation_and_the_choice_of_samples(read, options, counts):
    assert read(PLAIN, **options).counts.tolist() == counts


def test_without_an_ancestor_it_is_folded(read):
    bare = "".join(line for line in PLAIN.splitlines(True) if "ID=AA" not in line)
    spectrum = read(bare.replace("AA=", "XX="))
    assert spectrum.folded
    assert "folded" in [note.code for note in spectrum.notes]


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("A,T", '"A,T"').replace("4.2\n", "4.2\t\t\n").encode(),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_as_other_systems_save_it(read, saved):
    assert read(saved) == read(PLAIN)


def test_bcf_and_a_truncated_one(read, tmp_path):
    expected, source = read(PLAIN), cyvcf2.VCF(str(tmp_path / "calls.vcf"))
    writer = cyvcf2.Writer(str(tmp_path / "a.bcf"), source, mode="wb")
    for record in source:
        writer.write_record(record)
    writer.close()
    assert cf.read_spectrum(tmp_path / "a.bcf") == expected
    with pytest.raises(cf.CoalframeError, match="truncated"):
        read((tmp_path / "a.bcf").read_bytes()[:-28])


def test_several_files_are_one_genome_of_the_same_samples(tmp_path):
    paths = [tmp_path / f"{name}.vcf" for name in "abc"]
    texts = PLAIN, PLAIN.replace("\n2\t", "\n3\t"), PLAIN.replace("\tout", "\tother")
    for path, content in zip(paths, texts, strict=True):
        path.write_text(content)
    assert cf.read_spectrum(paths[:2]).counts.tolist() == [2, 2, 4, 0, 0]
    with pytest.raises(cf.CoalframeError, match=r"c\.vcf: .*only some have 'other', 'out'"):
        cf.read_spectrum(paths)


def test_any_ploidy(read):
    spectrum = read(vcf("A G A 0/0/1/1 0/1/1/1 0/0/0/0", "A G A 0/0/0/1 0/0/0/0 0/0/0/0"))
    assert (spectrum.n, spectrum.ploidy) == (12, 4)
    assert np.flatnonzero(spectrum.counts).tolist() == [0, 4]
    assert read(vcf("A G A 1 0/1 0", "A G A 0 1|0 0")).counts.tolist() == [1, 1, 0]


def test_missing_calls_are_projected(read):
    content = vcf("A G A 0/1 0/0 0/0", "A G A 0/1 ./. 1/0", "A G A 0/1 ./1 0/0", "A G A 0/1 . ./.")
    spectrum = read(content, length=1000)
    # Of 6, 4 and 5 called copies, 1, 2 and 2 carry the allele.
    np.testing.assert_allclose(spectrum.counts, [2 / 3 + 2 / 5, 1 + 3 / 5, 0])
    assert spectrum.length == 750
    assert "Dropped 1 site with fewer than 4 copies called." in spectrum.notes
    assert any("n = 4 would keep the most" in note for note in read(content, 6).notes)


def test_what_is_dropped_is_counted(read):
    dropped = "A G,T A 0/1 0/2 0/0", "A AT A 0/1 0/0 0/0", "A * A 0/1 0/0 0/0", "A G T 0/1 0/0 0/0"
    content = vcf("A G A 0/1 0/0 0/0", *dropped, "A . A 0/0 0/0 0/0", "A C A 0/1 0/0 0/0")
    spectrum = read(content.replace("C\t.\t.", "C\t.\tlow"))
    assert spectrum.counts.tolist() == [1, 0, 0, 0, 0]
    assert [note for note in spectrum.notes if note.code == "dropped-sites"] == [
        "Dropped 1 site with more than two alleles.",
        "Dropped 2 sites whose variants are not SNPs.",
        "Dropped 1 site that failed a filter.",
        "Dropped 1 site at which the ancestor (AA) has neither allele for sure.",
    ]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PLAIN[:-12], {}, "the record after 2:21 cannot be read"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-20], {}, "truncated"),
        (PLAIN.replace("0|1", "0|2"), {}, "names an allele that ALT lacks"),
        (PLAIN.replace("0|1", "01-Jan"), {}, "cannot be read"),
        (PLAIN.replace("\t", ","), {}, "header of the VCF"),
        (PLAIN, {"ancestor": "chimp"}, "'chimp' is not among"),
        (PLAIN, {"n": 7}, "no site has more than 6"),
        (PLAIN, {"populations": {"a": "x", "b": "y"}}, "Choose with the population option"),
        (PLAIN, {"populations": {"a": "Palau", "b": "palau"}}, "seem to be one population"),
        (HEADER, {}, "no usable site"),
    ],
)
def test_faults_are_named(read, content, options, words):
    with pytest.raises(cf.CoalframeError, match=words):
        read(content, **options)


@pytest.fixture(scope="module")
def trees():
    ancestry = msprime.sim_ancestry(6, sequence_length=1e6, recombination_rate=3e-4, random_seed=1)
    trees = msprime.sim_mutations(ancestry, 3e-4, random_seed=1)
    return trees.delete_sites(np.flatnonzero(np.bincount(trees.mutations_site) > 1))


def by_tskit(trees, windows=None):
    return trees.allele_frequency_spectrum(None, windows, polarised=True, span_normalise=False)


def test_a_genome_has_the_spectrum_of_tskit(trees, tmp_path, monkeypatch):
    trees.dump(tmp_path / "a.trees")
    (tmp_path / "a.vcf").write_text(trees.as_vcf(position_transform=lambda x: np.add(x, 1)))
    monkeypatch.setattr(tally, "_PENDING", 100)
    monkeypatch.setattr("coalframe.data.spectra.vcf._BATCH", 1000)
    for source, options in [
        (trees, {}),
        (tmp_path / "a.trees", {}),
        (tmp_path / "a.vcf", {"ancestor": "REF"}),
    ]:
        for blocks, width in ((None, 2**15), (250_000, 250_000)):
            spectrum = cf.read_spectrum(source, blocks=blocks, **options)
            expected = by_tskit(trees, [*range(0, 10**6, width), 10**6])[:, 1:-1]
            assert (spectrum.blocks.tolist(), spectrum.ploidy) == (expected.tolist(), 2)
    assert cf.read_spectrum(cf.read(trees)).counts.tolist() == by_tskit(trees)[1:-1].tolist()
    assert cf.read_spectrum([trees] * 12).blocks.shape == (12, 11)


def test_one_genealogy_has_no_blocks(read):
    assert read(vcf("A G A 0 1 0", "A G A 1 1 0")).blocks is None
    single = msprime.sim_ancestry(6, sequence_length=1e6, random_seed=1)
    assert cf.read_spectrum(msprime.sim_mutations(single, 1e-4, random_seed=1)).blocks is None


def test_a_sample():
    counts = {"ACGT": 3, "ACGA": 1, "TCGA": 1}
    assert cf.read_spectrum(cf.Sample(counts, ancestor="TCGT")).counts.tolist() == [0, 1, 0, 1]
    assert cf.read_spectrum(cf.Sample(counts)).counts.tolist() == [1, 1, 0, 0]


def test_read_points_here(trees, tmp_path):
    (tmp_path / "a.vcf").write_text(PLAIN)
    for options in ({}, {"diploid": "split"}):
        with pytest.raises(cf.CoalframeError, match="read_spectrum"):
            cf.read(tmp_path / "a.vcf", **options)
    assert any("read_spectrum" in note for note in cf.read(trees).notes)
