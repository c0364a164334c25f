import io
import random
from collections import Counter

import pytest
from Bio import AlignIO
from Bio.Align import MultipleSeqAlignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from coalframe import CoalframeError


@pytest.mark.parametrize(
    "format",
    ["fasta", "phylip", "phylip-sequential", "phylip-relaxed", "nexus", "clustal", "stockholm"],
)
@pytest.mark.parametrize("sites", [1, 10, 20, 50, 137, 1200])
@pytest.mark.parametrize("prefix", ["", "s-", "ACGTACGTA"])
def test_what_biopython_writes(parse, format, sites, prefix):
    rng = random.Random(sites)
    sequences = ["".join(rng.choices("ACGT", k=sites)) for _ in range(4)]
    records = [
        SeqRecord(Seq(sequence), f"{prefix}{i}", annotations={"molecule_type": "DNA"})
        for i, sequence in enumerate(sequences)
    ]
    text = io.StringIO()
    AlignIO.write(MultipleSeqAlignment(records), text, format)
    assert parse(text.getvalue(), exclude=f"{prefix}3").counts == Counter(sequences[:3])


@pytest.mark.parametrize(
    "text",
    [
        "2 6\nHomo sap. ACGTAC\nPan trog. ACGTAA\n",
        "2 6\nSample_00AACGTAC\nSample_00CACGTAA\n",
        "2 6\nSample_0001_A ACGTAC\nSample_0001_C ACGTAA\n",
        "2 6\nx\nACG\nTAC\ny\nACGTAA\n",
        "2 6 I\nx ACG\ny ACG\n\nx TAC\ny TAA\n",
        "2 6\n1 ACGTAC\n2 .....A\n",
    ],
)
def test_phylip_layouts(parse, text):
    assert parse(text).counts == {"ACGTAC": 1, "ACGTAA": 1}


def test_phylip_of_digits_is_not_a_table(parse):
    assert parse("2 4\n1 0101\n2 0111\n").counts == {"0101": 1, "0111": 1}


def test_phylip_that_fits_two_layouts_is_refused(parse):
    body = "\nAA CC\nGG TT\nAC GT\nCA TG\n"
    with pytest.raises(CoalframeError, match="more than one way"):
        parse("2 6" + body)
    assert parse("2 6 S" + body).counts == {"CCGGTT": 1, "GTCATG": 1}
    assert parse("2 6 I" + body).counts == {"CCACGT": 1, "TTCATG": 1}


def test_a_wrong_length_does_not_turn_phylip_names_into_bases(parse):
    text = "2 6\nsample_001AC ACGT\nsample_002GT ACGA\n"
    with pytest.raises(CoalframeError, match="only if names fill ten columns"):
        parse(text)
    assert parse(text, format="phylip-strict").counts == {"ACACGT": 1, "GTACGA": 1}


NEXUS = """#NEXUS
BEGIN TAXA; DIMENSIONS NTAX=3; TAXLABELS x_1 y z; END;
BEGIN CHARACTERS; DIMENSIONS NCHAR=5; FORMAT DATATYPE=STANDARD MISSING=9 SYMBOLS="0 1";
MATRIX
x_1 001
    10
y   0{01}1 11
z   00109;
END;
BEGIN SETS; TaxSet first = 1 - 2; TaxSet ends = 'x 1' 3; END;
"""


def test_nexus_with_wrapped_rows_and_uncertain_states(parse):
    assert parse(NEXUS).counts == {"011": 2, "010": 1}


def test_nexus_taxon_sets_are_populations(parse):
    assert parse(NEXUS, population="first").counts == {"0110": 1, "0111": 1}
    assert parse(NEXUS, population="ends").counts == {"0011": 1, "0010": 1}


def test_arlequin_microsatellites_with_relative_frequencies(parse):
    text = (
        "[Profile]\nDataType=MICROSAT\nFrequency=REL\nMissingData='0'\n[Data]\n[[Samples]]\n"
        'SampleName="p"\nSampleSize=3\nSampleData={\nh1 0.667 12 9 0\nh2 0.333 13 9 7\n}\n'
    )
    assert parse(text).counts == {"12 9": 2, "13 9": 1}


def test_dots_in_fasta_are_matches_only_when_they_abound(parse):
    assert parse(">a\nACGT\n>b\n..C.\n").counts == {"ACGT": 1, "ACCT": 1}
    assert parse(">a\nACGT\n>b\nA.CT\n").counts == {"AGT": 1, "ACT": 1}
