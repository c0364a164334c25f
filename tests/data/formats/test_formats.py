"""Every text format, on one small sample: as written, as people save it, and damaged."""

import bz2
import gzip
import json
import lzma
import random
from pathlib import Path

import pytest

from coalframe import CoalframeError, Sample
from coalframe.data.formats.standard import FORMATS
from coalframe.data.reader import read

DNA = {"ACGTACGTACGT": 2, "ACGTTCGTACGA": 1, "GCGTACGTACGA": 1}
BINARY = {"000": 2, "011": 1, "101": 1}
SNPS = {"AAT": 2, "ATA": 1, "GAA": 1}

FASTA = """\
>a first of two
ACGTAC
GTACGT
>b
ACGTACGTACGT
>c-1
ACGTTCGTACGA
>d
GCGTACGTACGA
"""

PHYLIP = """\
 4 12
a_long_name_1 ACGTAC
b             ACGTAC
c-1           ACGTTC
d             GCGTAC

GTACGT
GTACGT
GTACGA
GTACGA
"""

NEXUS = """\
#NEXUS
[a comment; with [another] inside]
begin data;
  dimensions ntax=3 nchar = 12;
  format datatype=dna gap=- matchchar=. interleave;
  matrix
  'it''s a' ACGTAC
  c-1       ....T.
  d         G..[4]...

  'it''s a' GTACGT
  c-1       .....A
  d         .....A
  ;
end;
begin traits;
  dimensions ntraits=2;
  format labels=yes separator=comma;
  traitlabels North South;
  matrix
  'it''s a' 1,1
  c-1 1,0
  d 0,1;
end;
"""

ARLEQUIN = """\
[Profile]
  Title="Plot #3" # a comment
  NbSamples=2
  DataType=DNA
  GenotypicData=0
  LocusSeparator=NONE
[Data]
[[HaplotypeDefinition]]
  HaplList={
    a ACGTACGTACGT
    c-1 ACGTTCGTACGA
  }
[[Samples]]
  SampleName="North"
  SampleSize=2
  SampleData={
    a 1
    c-1 1
  }
  SampleName="South"
  SampleSize=2
  SampleData=
  {
    a 1
    d 1 GCGTACGTACGA }
"""

MS = """\
ms 4 2 -t 1.5 -I 2 3 1 0.5
11 22 33

//
segsites: 3
positions: 0.1 0.5 0.7
000
011
000
101

//
segsites: 0

"""

VCF = """\
##fileformat=VCFv4.2
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d
MT 1 . A G . PASS . GT 0 0 0 1
MT 5 . A C,T . . . GT:DP 0:9 0:8 2:7 0:9
MT 12 . T A . PASS . GT 0 0 1 1
""".replace(" ", "\t")

TABLE = "haplotype,count\n000,2\n011,1\n101,1\n"
LOCI = "12 9 14\n12 9 14\n13 9 15\n"

CLUSTAL = """\
CLUSTAL W (1.83) multiple sequence alignment

a     ACGTACGTACGT
b     ACGTACGTACGT
c     ACGTTCGTACGA
d     GCGTACGTACGA
"""

STOCKHOLM = "# STOCKHOLM 1.0\n" + CLUSTAL.split("\n\n")[1] + "//\n"

MEGA = "#mega\n!Title fish;\n!Format DataType=DNA NSeqs=4;\n" + FASTA.replace(">", "#")
MEGA = MEGA.replace("first of two", "[first of two]")

MIGRATE = """\
2 1 fish
12
2 North
a         ACGTACGTACGT
c-1       ACGTTCGTACGA
2 South
b         ACGTACGTACGT
d         GCGTACGTACGA
"""

ALL = {
    "fasta": (FASTA, DNA),
    "phylip": (PHYLIP, DNA),
    "nexus": (NEXUS, DNA),
    "arlequin": (ARLEQUIN, DNA),
    "clustal": (CLUSTAL, DNA),
    "stockholm": (STOCKHOLM, DNA),
    "mega": (MEGA, DNA),
    "migrate": (MIGRATE, DNA),
    "ms": (MS, BINARY),
    "vcf": (VCF, SNPS),
    "table": (TABLE, BINARY),
    "loci": (LOCI, {"12 9 14": 2, "13 9 15": 1}),
}

SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "unended": lambda text: text.rstrip().encode(),
    "padded": lambda text: ("\n\n" + text.replace("\n", "  \n") + "\n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "bzip2": lambda text: bz2.compress(text.encode(), 1),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("format", ALL)
def test_the_way_a_file_is_saved_does_not_matter(parse, format, way):
    text, counts = ALL[format]
    assert parse(SAVED[way](text)).counts == counts


@pytest.mark.parametrize(
    "format", ["fasta", "phylip", "nexus", "arlequin", "mega", "migrate", "vcf", "table"]
)
@pytest.mark.parametrize("change", [str.lower, str.upper, lambda text: text.replace("\n", "\n\n")])
def test_case_and_blank_lines_do_not_matter(parse, format, change):
    text, counts = ALL[format]
    assert parse(change(text)).counts == counts


@pytest.mark.parametrize("format", ["phylip", "nexus", "arlequin", "stockholm", "migrate"])
def test_a_truncated_file_never_gives_other_sequences(parse, format):
    text, counts = ALL[format]
    refused = 0
    for end in range(len(text) // 2, len(text), 3):
        try:
            assert parse(text[:end], format=format).counts.keys() == counts.keys()
        except CoalframeError:
            refused += 1
    assert refused > 5


PIECES = [*"\n\t ,;:'\"[]{}()=#>/|.-?01AN\0\x1b²٣é\u2028", "9" * 5000, "-1", "1e9", "\n\n", "end;"]
OPTIONS = [
    {},
    {},
    {},
    {"missing": "sequences"},
    {"ancestor": "d"},
    {"exclude": "d"},
    {"population": "North"},
    {"length": 20},
    {"replicate": 2},
    {"diploid": "split"},
    {"missing": "keep", "conflicts": "drop"},
    {"dates": "names", "undated": "drop"},
    {"columns": "2=count"},
]
FUZZED = {name: text for name, (text, _) in ALL.items()} | {
    "named": 'Title\n# ancestor: ACG\nid;pop;"seq";n\nd;North;ACG;2\ne;South;A.T;1\n',
    "sites": "name\tL1\tL2\tcount\nd\t12\t9\t2\ne\t13\tNA\t1\n",
    "verbatim": '# symbols: verbatim\n# ancestor: ab\nhaplotype,count\n"ab",2\n"ax",1\n',
    "tagged": ">r [role=ancestor] [alleles=spaced]\n1 12\n>d [alleles=spaced]\n2 12\n",
    "dated": ">a|03/14/2001|n=2\nACGT\n>d|Jun-2002|n=1\nACRA\n>e|2003.5\nAC-A\n",
    "dated table": "# dates: decimal years\nhaplotype,count,date\n01,2,2001.5\n11,1,1e3\n",
}
INPUTS = sorted(Path(__file__).parents[1].glob("inputs/*.*"))
ROUNDS = dict.fromkeys(FUZZED, 400)
# Of the files about dates, the sequences are all alike; their names are damaged with the dates'.
CASES = json.loads((INPUTS[0].parent / "expected.json").read_text())
UNDATED = [name for name, case in CASES.items() if "dates" not in case.get("options", {})]
FUZZED |= {p.name: p.read_text() for p in INPUTS if p.name in UNDATED and p.suffix != ".xlsx"}


def damage(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 1, 1, 3, 20, 1000])
        origin = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(["", rng.choice(PIECES), text[origin:][:30]]) + text[end:]
    return text


@pytest.mark.parametrize("name", FUZZED)
def test_damage_gives_a_sample_or_a_short_printable_error(tmp_path, name):
    rng, path, outcomes = random.Random(name), tmp_path / "damaged", set()
    for _ in range(ROUNDS.get(name, 100)):
        path.write_bytes(damage(FUZZED[name], rng).encode())
        options = rng.choice([*OPTIONS, {"format": rng.choice(FORMATS).name}])
        try:
            sample = read(path, **options)
            messages = sample.notes
            outcomes.add(type(sample))
        except CoalframeError as error:
            messages = [str(error)]
            outcomes.add(type(error))
        assert all(message.isprintable() and len(message) < 1500 for message in messages)
    assert outcomes >= ({Sample, CoalframeError} if name in ROUNDS else {CoalframeError})


def test_a_damaged_table_of_dates(save):
    table = "Dates\nname,place,date\na,x,2001-02-03\nb,y,14/05/2002\nc-1,z,Jun 2003\nd,z,2004.5\n"
    rng, path, outcomes = random.Random(0), save(FASTA), set()
    for _ in range(400):
        try:
            outcomes.add(read(path, dates=save(damage(table, rng))).n)
        except CoalframeError as error:
            outcomes.add(str(error).isprintable())
    assert outcomes == {4, True}


@pytest.mark.parametrize("format", ["nexus", "arlequin", "migrate"])
def test_populations(parse, format):
    text, _ = ALL[format]
    assert parse(text, population="South").counts == {"ACGTACGTACGT": 1, "GCGTACGTACGA": 1}
    assert parse(text, population=["North", "South"]).counts == DNA
    assert "pools 2 populations" in parse(text).notes[0]
    with pytest.raises(CoalframeError, match="no population 'East'; there are 'North', 'South'"):
        parse(text, population="East")


def test_ms_replicates_and_demes(parse):
    assert "has 2 replicates" in parse(MS).notes[0]
    assert not any("replicates" in note for note in parse(MS, replicate=1).notes)
    assert parse(MS, replicate=2).counts == {"0": 4}
    assert parse(MS, replicate=2, length=3, population=1).counts == {"000": 3}
    assert parse(MS, population=2).counts == {"101": 1}


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (FASTA, "GCGTACGTACGA", "GCGTACGTACG", "line 8: sequence 'd' has 11 sites"),
        (FASTA, "GCGTACGTACGA", "GCGJACGTACGA", "line 8: sequence 'd' has 'J' at site 4"),
        (FASTA, "GCGTACGTACGA", "", "line 8: record 'd' has no sequence"),
        (PHYLIP, "4 12", "4 13", "has 12 sites, but 13"),
        (PHYLIP, "4 12", "9 12", "9 sequences are declared"),
        (NEXUS, "ntax=3", "ntax=4", "line 6: the matrix has 3 sequences"),
        (NEXUS, "interleave", "transpose", "TRANSPOSE or NOLABELS needs TAXLABELS"),
        (NEXUS, "  c-1 1,0\n", "", "no counts for 'c-1'"),
        (NEXUS, "c-1 1,0", "c-1 1", "line 22: there are 1 counts"),
        (ARLEQUIN, "GenotypicData=0", "GenotypicData=1", "line 5: .* diploid"),
        (ARLEQUIN, "c-1 1", "c-1 2", "line 15: SampleSize is 2"),
        (ARLEQUIN, "c-1 1", "x 1", "line 18: haplotype 'x' has no alleles"),
        (MS, "101\n", "", "has 3 haplotypes, but the command asks for 4"),
        (MS, "101\n", "10\n", "line 10: the haplotype has 2 sites"),
        (VCF, "\t1\t1\n", "\t1\n", "line 5: there are 3 calls for 4 samples"),
        (VCF, "\t1\t1\n", "\t1\t2\n", "line 5: sample 'd' has allele 2"),
    ],
    ids=lambda value: value[:12],
)
def test_faults_are_named(parse, text, old, new, message):
    with pytest.raises(CoalframeError, match=message):
        parse(text.replace(old, new))
