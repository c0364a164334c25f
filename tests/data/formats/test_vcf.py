import pytest

from coalframe import CoalframeError


def vcf(*records):
    """Each record is 'POS REF ALT FILTER' and then the calls of the samples a, b and c."""
    lines = ["##fileformat=VCFv4.2", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c"]
    for record in records:
        position, ref, alt, status, calls = record.split(None, 4)
        lines.append(f"1 {position} . {ref} {alt} . {status} . GT {calls}")
    return "\n".join(lines).replace(" ", "\t")


MESSY = vcf(
    "1 A G . 0 1 1",
    "2 C T . 0 0/1 1",
    "3 C CT . 0 0 1",
    "4 G A,* . 0 2 1",
    "5 T C q10 0 0 1",
    "6 T C PASS 1/1 0 0",
)


def test_all_that_is_left_out_is_noted(parse):
    sample = parse(MESSY)
    assert sample.counts == {"AC": 1, "GT": 2}
    notes = " ".join(sample.notes)
    for part in ["1 heterozygous", "1 homozygous", "1 record with an indel", "FILTER", "ions 2, 4"]:
        assert part in notes


def test_sequences_can_be_dropped_instead(parse):
    assert parse(MESSY, missing="sequences").counts == {"ACGC": 1, "GTAT": 1}


def test_dropped_records_do_not_become_invariant_sites(parse):
    assert parse(MESSY, length=100).sites == 96


def test_the_reference_can_be_the_ancestor(parse):
    sample = parse(MESSY, ancestor="REF")
    assert (sample.ancestor, sample.n) == ("AT", 3)


def test_records_split_by_allele_are_one_site(parse):
    assert parse(vcf("7 A G . 0 1 0", "7 A T . 0 . 1")).counts == {"A": 1, "G": 1, "T": 1}


PHASED = vcf("1 A G . 0|1 1|1 0|0", "2 C T . 1|0 0|0 0/0")


@pytest.mark.parametrize("text", [PHASED, vcf("1 A G . 0/0 1/1 0/0"), vcf("1 A G . 0 1 0|1")])
def test_diploids_are_refused(parse, text):
    with pytest.raises(CoalframeError, match="the VCF is diploid"):
        parse(text)


def test_excluding_the_diploids_leaves_a_haploid_sample(parse):
    assert parse(vcf("1 A G . 0 1 0|1"), exclude="c").counts == {"A": 1, "G": 1}


def test_phased_diploids_can_be_split(parse):
    assert parse(PHASED, diploid="split").counts == {"AT": 1, "GC": 3, "AC": 2}
    assert parse(PHASED, diploid="split", exclude=["b", "a_2"]).counts == {"AT": 1, "AC": 2}
    with pytest.raises(CoalframeError, match="line 3: sample 'a' has an unphased"):
        parse(PHASED.replace("0|1", "0/1"), diploid="split")


def test_haploids_called_as_diploid_can_be_collapsed(parse):
    text = vcf("1 A G . 0/0 1/1 0/0", "2 C T . 0/1 1/1 ./.")
    assert parse(text, diploid="collapse").counts == {"A": 2, "G": 1}
