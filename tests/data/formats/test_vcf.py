# ruff: noqa: E501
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
    assert not any("more than once" in note for note in parse(PHASED, diploid="split").notes)
    assert parse(PHASED, diploid="split", exclude=["b", "a_2"]).counts == {"AT": 1, "AC": 2}
    with pytest.raises(CoalframeError, match="line 3: sample 'a' has an unphased"):
        parse(PHASED.replace("0|1", "0/1"), diploid="split")


def test_haploids_called_as_diploid_can_be_collapsed(parse):
    text = vcf("1 A G . 0/0 1/1 0/0", "2 C T . 0/1 1/1 ./.")
    assert parse(text, diploid="collapse").counts == {"A": 2, "G": 1}


def full(*records):
    """Each record is 'POS REF ALT FILTER INFO FORMAT' and then the fields of a, b and c."""
    rows = (record.split(None, 3) for record in records)
    return vcf() + "".join(f"\n1 {p} . {r} {a} . {rest}" for p, r, a, rest in rows).replace(
        " ", "\t"
    )


@pytest.mark.parametrize(
    ("records", "counts"),
    [
        (["1 GAC TAT,GAG . . GT 0 1 2", "3 C A . . GT 1 0 0"], {"GA": 1, "TT": 1, "GG": 1}),
        (["1 CA CG,C,CAT . . GT 1 2 3"], {"G": 1, "?": 1, "A": 1}),
        (["1 CAT C . . GT 1 0 0", "1 C G . . GT 0 1 0", "3 T G . . GT 0 0 1"], {"C?": 1, "GT": 1, "CG": 1}),
        (["1 C <DEL> . END=5 GT 1 0 0", "5 T G . . GT 0 0 1", "6 A G . . GT 0 1 0"], {"?A": 1, "TG": 1, "GA": 1}),
        (["1 C <DEL> . SVLEN=4 GT 1 0 0", "5 T G . . GT 0 0 1", "6 A G . . GT 0 1 0"], {"?A": 1, "TG": 1, "GA": 1}),
        (["1 C <INS> . SVLEN=4 GT 1 0 0", "5 T G . . GT 0 0 1"], {"T": 2, "G": 1}),
        (["1 A T lowQ . GT 1 0 0", "1 A G . . GT 0 1 0"], {"?": 1, "G": 1, "A": 1}),
        (["1 A G . . GT:DP:FT 1:3:q10;dp 1:9:. 0"], {"?": 1, "G": 1, "A": 1}),
        (["1 A R . . DP:GT 3:1 4:0 5:0"], {"R": 1, "A": 2}),
        (["1 A G . . AB A G N", "2 C T . . AB C - T", "3 C T . AB . . T ."], {"ACC": 1, "G?T": 1, "?TC": 1}),
        (["1 G <*> . END=3 GT 0 0 .", "4 T C,<*> . . GT 0 1 1"], {"GCGT": 1, "GCGC": 1, "???C": 1}),
        (["1 G <*> . . GT:LEN 0:3 0:1 0:2", "2 C T,<*> . . GT . 1 ."], {"GCG": 1, "GT?": 1, "GC?": 1}),
        (["1 C <DEL>,<DEL> . END=9;SVLEN=-2,8 GT 1 2 0", "5 T G . . GT 0 0 1"], {"T": 1, "?": 1, "G": 1}),
        (["1 C <INS>,<DEL> . SVLEN=.,8 GT 1 2 0", "5 T G . . GT 0 0 1"], {"T": 1, "?": 1, "G": 1}),
        (["1 G A,<*> . . GT:LEN 0:3 1:. 0:1", "3 C T,<*> . . GT . 1 ."], {"GCC": 1, "A?T": 1, "G??": 1}),
        (["1 G GA,<*> . . GT:LEN 0:2 1:. 0:1", "2 C T,<*> . . GT . 1 ."], {"GC": 1, "?T": 1, "G?": 1}),
        (["1 G . lowQ END=2 GT 0 0 0", "3 T <NON_REF> . END=4 GT:DP 0:5 0:0 0:7"], {"??TT": 2, "????": 1}),
    ],
)  # fmt: skip
def test_what_each_sample_has_at_each_position(parse, records, counts):
    assert parse(full(*records), missing="keep").counts == counts


@pytest.mark.parametrize("key", ["PS", "PID"])
def test_phase_holds_within_a_phase_set(parse, key):
    one = full(f"1 A G . . GT:{key} 0|1:1 0|0:1 1/1:.", f"9 C T . . GT:{key} 1|0:1 0|1:9 0|0:9")
    assert parse(one, diploid="split").counts == {"AT": 2, "GC": 3, "AC": 1}
    two = one.replace("1|0:1", "1|0:9")
    with pytest.raises(CoalframeError, match=r"line 4: sample 'a' .* phase set \('1', '9'\)"):
        parse(two, diploid="split")
    assert parse(two, diploid="split", exclude="a").n == 4


@pytest.mark.parametrize("later", ["x,z", "z,y", "y,x", ".,y"])
def test_every_entry_of_psl_counts(parse, later):
    text = full("1 A G . . GT:PSL 0|1:x,y 0|0:. 1|1:.,.", "9 C T . . GT:PSL 1|0:{} 0|0:. 0|0:.")
    assert parse(text.format("x,y"), diploid="split").counts == {"AT": 1, "GC": 3, "AC": 2}
    with pytest.raises(CoalframeError, match="more than one phase set"):
        parse(text.format(later), diploid="split")


def test_a_block_is_measured_before_it_is_filled(parse):
    with pytest.raises(CoalframeError, match="too large"):
        parse(full("1 G <*> . END=999999999999 GT 0 0 0"))
