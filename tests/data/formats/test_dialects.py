"""What the specifications allow, and what the programs that write each format do."""

import pytest

from coalframe import CoalframeError, read, read_all

THREE = {"ACGT": 1, "ACGA": 1, "CCGA": 1}


def nexus(format, matrix, more=""):
    return (
        "#NEXUS\nbegin taxa; dimensions ntax=3; taxlabels a b c; end;\n"
        f"begin characters; dimensions nchar=4; format {format};\nmatrix\n{matrix}\n;\nend;\n{more}"
    )


PLAIN = "a ACGT\nb ACGA\nc CCGA"


@pytest.mark.parametrize(
    ("format", "matrix"),
    [
        ("datatype=dna", "a[it's\nfirst;] A C G T\n[x\n] b ACGA\n'c' CCGA"),
        ('datatype=dna equate="Z=T q={A}"', "a ACGz\nb ACGQ\nc CCGA"),
        ("datatype=dna transpose", "s1 AAC\ns2 CCC\ns3 GGG\ns4 TAA"),
        ("datatype=dna nolabels", "ACGT\nAC\nGA\nCCGA"),
        ("datatype=dna labels=no interleave", "AC\nAC\nCC\n\nGT\nGA\nGA"),
        ('symbols="A C G T"', PLAIN.lower()),
    ],
)
def test_nexus_matrices(parse, format, matrix):
    assert parse(nexus(format, matrix)).counts == THREE


def test_nexus_sets_of_states(parse):
    text = nexus('datatype=dna equate="1=(CT)" missing=x', "a {AG}(A,C)1X\nb ACGA\nc CCGA")
    assert "RMY?" in parse(text, missing="keep").counts


def test_nexus_symbols_are_not_dna(parse):
    text = nexus('symbols="A~D"', "a ABCD\nb abca\nc C?DA")
    assert parse(text).counts == {"A C D": 1, "A C A": 1, "C D A": 1}
    with pytest.raises(CoalframeError, match="line 7: sequence 'c' has 'E', but SYMBOLS"):
        parse(text.replace("C?DA", "CEDA"))
    assert len(parse(nexus('respectcase symbols="aA"', "a aaaa\nb aaaA\nc aaaa")).counts) == 2


def test_lines_are_counted_through_comments_and_quotations(parse):
    text = nexus("datatype=dna [one\ntwo]", "'a\nb' AC[\n\n]GT\nb ACGA\nc CCG")
    with pytest.raises(CoalframeError, match="line 11: sequence 'c' has 3 sites"):
        parse(text)


def test_geotags(parse):
    rows = "a 1.5N,2W,3,1\na 7,8,2,2\nb 7,8,1,2"
    text = nexus("datatype=dna", PLAIN, f"begin geotags; clustlabels N S; matrix\n{rows}\n; end;")
    assert parse(text).counts == {"ACGT": 5, "ACGA": 1, "CCGA": 1}
    assert "Counted 1 sequence not in GEOTAGS once each ('c')." in parse(text).notes
    assert parse(text, population="S").counts == {"ACGT": 2, "ACGA": 1}


def test_dnasp_comments(parse):
    listed = "[Hap#  Freq. Sequences]\n[a:  3    1-3]\n[b:  2    x:1 y]\n[c: 1 6]\n"
    text = nexus("datatype=dna", PLAIN, listed * 2)
    assert parse(text).n == 6
    for wrong, message in [
        (text.replace("[c: 1 6]", ""), "no count for 'c'"),
        (text + "[a: 4 1]", "two different"),
    ]:
        with pytest.raises(CoalframeError, match=message):
            parse(wrong)
    traits = "begin traits; traitlabels N; matrix\na 1\nb 1\nc 2\n; end;"
    assert "add up to 4 and were used" in parse(text + traits).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        '#mega\nTITLE: old style\nA remark\n#a ACGT "first"\n#b ACGA\n#c CCGA',
        "#MEGA\n!Title t;\n!Description two\nlines;\n#a\nAC\nGT\n#b\nACGA\n#b\nCCGA",
        "#MEGA\n!Title t;\n!Format NSeqs=3 NSites=4 Identical=*;\n!Domain=x;\n#a AC [1\n2]\n#b **\n"
        "#c C*\n!Label __;\n!Domain=y;\n#a GT\n#b *A\n#c *A",
        "MSAPROBS 0.9\n\na AC\nb AC\nc CC\n\na GT\nb GA\nc GA",
        "An aligner\n\na ACGT\nb ACGA\nc CCGA\n   ** ",
        "An aligner\n\na ACGT 4\nb ACGA 4\nc CCGA 4",
        "a AC\nb AC\nc CC\n\na GT\nb GA\nc GA",
        "CLUSTAL\n\na AC\nb AC\nb CC\n\na GT\nb GA\nb GA",
        "2 1 fish\n4\n1North\nfish one  AC\nGT\n2 South\nfish_00002ACGA\nfish_00003CCGA",
        "s 1 1\n(s4)\n3 all\na ACGT\nb ACGA\nc CCGA",
    ],
)
def test_other_alignments(parse, text):
    assert parse(text).counts == THREE


def test_counts_under_a_title_are_no_clustal(parse):
    assert parse("My alignment\n\na ACGT 4\nb ACGA 2").n == 6


def test_a_block_that_is_cut_short_adds_no_sequence(parse):
    for first in ("CLUSTAL\n\na AC\nb AC\nc CC\n\na GT\n", "#mega\n#a AC\n#b AC\n#c CC\n\n#a GT\n"):
        with pytest.raises(CoalframeError, match="'b' is in fewer blocks"):
            parse(first)


def test_mega_groups_and_dates(parse):
    text = "#mega\n#a_{north} AC\n#b_{south} AT\n"
    assert parse(text, population="south").counts == {"AT": 1}
    text = "#mega\n#a_{population=N|year=2015|month=7|day=2} AC\n#b_{population=S|year=2001} AT\n"
    assert parse(text, population="N", dates="names").dates == {2015.5: {"AC": 1}}


def test_mega_groups_may_be_named_in_the_first_block_alone(parse):
    text = "#mega\n#a_{N} AC\n#a_{S} AT\n#b{S} GT\n\n#a GG\n#a GA\n#b CC\n"
    assert parse(text, population="S").counts == {"ATGA": 1, "GTCC": 1}


@pytest.mark.parametrize(
    ("lengths", "rows"),
    [
        ("3\n(s2) (s3) (s1)", "a ACAAAG\nb AT AAT C"),
        ("3\n(x1=s1 y=n1)(s3)(n1)", "a ACAA\nAG\nb ATAA\nTC"),
        ("4\n(s1 s1), (s3) (s1)", "a AC\nb AT\na AAAG\nb AATC"),
        ("3\n(s2) (s3) (s1)", "a AC\nb AT\na AAA\nb AAT\na G\nb C"),
    ],
)
def test_migrate_loci_share_a_line_until_a_comma(save, lengths, rows):
    loci = read_all(save(f"1 {lengths}\n2 north\n{rows}\n"), "locus")
    assert [list(own.counts) for own in loci.values()] == [["AC", "AT"], ["AAA", "AAT"], ["G", "C"]]


def test_a_slip_in_one_of_migrates_loci_spoils_no_other(parse):
    text = "1 3\n(s2) (s3) (s1)\n2 north\na AC AAA G\nb AT AATT C\n"
    assert parse(text, replicate=3).counts == {"G": 1, "C": 1}
    with pytest.raises(CoalframeError, match="line 5: sequence 'b' has 4 sites"):
        parse(text, replicate=2)


def test_maple_is_read_as_its_differences(parse):
    text = ">ref\nacgt\nac\n>a\n>b x\nt\t2\n-\t5\t2\n>c\nn\t1\t2\nr\t6\n"
    assert parse(text, missing="keep").counts == {"ACGTAC": 1, "ATGT??": 1, "??GTAR": 1}
    assert parse(text, ancestor="ref", exclude="c").ancestor == "ACGT"
    with pytest.raises(CoalframeError, match=r"line 7: .* within MAPLE's reference"):
        parse(text.replace("5\t2", "5\t3"))


def test_arlequin_may_reuse_a_name_for_another_haplotype(parse):
    text = "[Profile]\nDataType=DNA\n" + "SampleData={{\nh1 2 {}\n}}\n" * 2
    sample = parse(text.format("AC", "AT"))
    assert sample.counts == {"AC": 2, "AT": 2}
    assert "more than one haplotype ('h1')" in sample.notes[0]
    assert "more than one" not in " ".join(parse(text.format("AC", "AC")).notes)


def test_migrate_loci_are_read_one_at_a_time(parse):
    text = "2 2\n2 3\n1 2 N\na AC\na AAA\nb AAT\n1 S\nc AT\nc GAT\n"
    assert parse(text).counts == {"AC": 1, "AT": 1}
    assert "2 unlinked loci" in parse(text).notes[0]
    assert parse(text, replicate=2, population="N").counts == {"AAA": 1, "AAT": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\nL1, L2\nPOP\nx , 001002 003003\ny , 001001 003004\n", "Genepop"),
        ("PileUp\n\n MSF: 4  Type: N  Check: 1 ..\n\n Name: a\n//\n\na ACGT\n", "MSF"),
        ("<?xml version='1.0'?>\n<!-- made by\nBEAUti -->\n<beast>\n", "BEAST's XML"),
        (
            "1 2 . voles\n2 north\nv1        12.14 9.9\nv2        12.12 9.10\n",
            "Migrate's sequences",
        ),
        ("#mega\n!Format DataType=Protein;\n#a MK\n", "DataType 'protein'"),
        ("1 1\n[10o3](s1000)\n1 all\na ACG\n", "lengths of 1 loci"),
        ("1 a 0 0 1 2 A A C T\n1 b 0 0 2 1 A G 0 0\n", "PLINK"),
        ("f a 0 0 1 -9 1 1 1 2\nf b 0 0 2 -9 2 2 0 0\n", "PLINK"),
        ("2,3,2,2,1\nVoles,,,N,S\nInd,Pop,L1,L2\na,N,12,9\nb,N,12,8\nc,S,11,9\n", "GenAlEx"),
        ("1 1\n4\n3 all\na ACGT\nb ACGA\n", "truncated"),
    ],
)
def test_what_cannot_be_read_is_named(parse, text, message):
    with pytest.raises(CoalframeError, match=message):
        parse(text)


def test_simulators(parse):
    body = "\n1 2\n\n//\nsegsites: 2\npositions: 0.1 0.5\n01\n10\n00\n11\n"
    discoal = parse("discoal 4 1 1000 -t 2 -p 2 1 3 -r 5" + body, population=1)
    assert (discoal.counts, "recombination" in discoal.notes[0]) == ({"01": 1}, True)
    scrm = parse("scrm 4 1 -t 2 -p 6 -I 2 1 1 -eI 0.5 2 0" + body, population=1)
    assert (scrm.counts, "earlier time" in scrm.notes[0]) == ({"01": 1, "00": 1, "11": 1}, True)
    flipped = "scrm 3 1 -t 2\n1\n\n//\ntransposed segsites: 2\nposition time 1 2 3\n"
    assert parse(flipped + "0.1 0.3 0 1 1\n0.5 0.2 1 0 0\n").counts == {"01": 1, "10": 2}


def arlequin(rows, definition=""):
    return f"[Profile]\nDataType=STANDARD\n[Data]\n{definition}\nSampleData={{\n{rows}\n}}\n"


def test_arlequin_standard_alleles_are_any_words(parse):
    text = arlequin("h1 2 A*01 B7 x\nh2 1 A*02 B7 ?")
    assert parse(text).counts == {"A*01 B7": 2, "A*02 B7": 1}
    assert parse(arlequin("h1 2 a B\nh2 1 A B")).counts == {"aB": 2, "AB": 1}


def test_an_extern_file_is_sought_only_beside_the_project(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "list.hap").write_text("h1 A C\n")
    project = tmp_path / "in" / "p.arp"
    project.write_text(arlequin("h1 2", 'HaplList=EXTERN "../list.hap"'))
    with pytest.raises(CoalframeError, match=r"line 4: the EXTERN file 'list.hap' .* no such file"):
        read(project)
    (tmp_path / "in" / "LIST.HAP").write_text("h1 G T # ours\n", encoding="utf-16")
    assert read(project).counts == {"GT": 2}
