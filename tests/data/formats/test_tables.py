import pytest

from coalframe import CoalframeError

COUNTS = {"000": 95, "100": 4, "010": 1}


@pytest.mark.parametrize(
    "text",
    [
        "000 95\n100 4\n010 1",
        "100 4\n000 95\n010 1",
        "95,000\n4,100\n1,010",
        "Count;Haplotype\n95;000\n4;100\n1;010",
        "000\t\t95\n100  4\n010\t1",
        '"haplotype","n"\n"000","95"\n"100","4"\n"010","1"',
        '"","haplotype","Freq"\n"1","000",95\n"2","100",4\n"3","010",1',
        "haplotype count\n1 000 95\n2 100 4\n3 010 1",
        "sep=;\nhaplotype;count;\n000;95,0;\n;;\n100;4;\n010;1;",
        "Cod, 2020\nhaplotype,count\n000,95\n100,4\n010,1",
        "Haplotype counts\nhaplotype count\n000 95\n100 4\n010 1",
        "Cod from the north sea\n000 95\n100 4\n010 1",
        "Haplotyp,Anzahl\n000,95\n100,4\n010,1",
        "#haplotype\tcount\n000\t95\n100\t4\n010\t1",
        "No.,haplotype,count\n1,000,95\n2,100,4\n3,010,1",
        "haplotype,count,%\n-,-,-\n000,9.5E+01,95\n100,4e+00,4\n010,1,1",
        "haplotype,count,remarks\n000,95,\n100,4,\n010,1,",
        "h1 000 95\nh2 100 4\nh3 010 1",
        "Haplotype,Sequence,Count,Frequency\nH1,000,95,.95\nH2,100,4,.04\nH3,010,1,.01",
        'haplotype,count\n="000",95\n\'100,4\n="010",1',
        "s1,s2,s3,count\n0,0,0,95\n1,0,0,4\n0,1,0,1",
        ",haplotype,count\n,000,90\n,100,4\n,010,1\n,000,5\n,111,0",
    ],
)
def test_spellings_of_one_table(parse, text):
    assert parse(text).counts == COUNTS


@pytest.mark.parametrize(
    ("text", "counts", "sites"),
    [
        ("ACGT\nacgu\nACGA", {"ACGT": 2, "ACGA": 1}, 4),
        ("x ACGT\ny ACGA", {"ACGT": 1, "ACGA": 1}, 4),
        ("0 5\n1 3", {"0": 5, "1": 3}, 1),
        ("ACG 1e+05", {"ACG": 100_000}, 3),
        ("-10 5\n011 3\n010 1", {"10": 6, "11": 3}, 2),
        ("locus1,locus2\n8,10\n11,5", {"8 10": 1, "11 5": 1}, 2),
        ("0.0e+00 1.0e+00 1.0e+00\n1.0e+00 1.0e+00 0.0e+00", {"011": 1, "110": 1}, 3),
        ("100 4\n000 1000", {"100": 4, "000": 1000}, 3),
        ("101 7", {"101": 7}, 3),
        ("haplotype,16,93,n\nH1,A,C,3\nH2,.,T,1", {"AC": 3, "AT": 1}, 2),
        ("haplotype,count\n8,10\n11,5\n12,1\n13,2", {"8": 10, "11": 5, "12": 1, "13": 2}, 1),
        ("allele,count\n10,3\n11,2", {"10": 3, "11": 2}, 1),
        ("haplotype,count\n10,3\n11,2", {"10": 3, "11": 2}, 2),
        ("2 2 5\t3\n2 12 5\t1", {"2 2 5": 3, "2 12 5": 1}, 3),
        ('"2 2 5" 3\n"2 -1 5" 1', {"2 2 5": 3, "2 -1 5": 1}, 3),
        ("id,DYS19,DYS390\nx,14,23\ny,14,23\nz,15,13.2", {"14 23": 2, "15 13.2": 1}, 2),
        ("DYS19,DYS390,DYS391,count\n14,23,,2\n15,24,10,1", {"14 23": 2, "15 24": 1}, 2),
        ("A,B,C\n14,23,9\n15,24,10", {"14 23 9": 1, "15 24 10": 1}, 3),
    ],
)
def test_kinds_of_table(parse, text, counts, sites):
    sample = parse(text)
    assert (sample.counts, sample.sites) == (counts, sites)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8 10\n11 5\n12 1", "more than one way"),
        ("1 ACGT 5\n2 ACGA 3", "more than one column could hold the counts"),
        ("haplotype,count\n0,95\n100,4\n10,1", "line 2: .*leading zeros"),
        ("haplotype,count\n1E+10,95\n10000000001,4", "line 2: .*turned into a number"),
        ("haplotype,count\nACG,3\n#NAME?,4", "line 3: a spreadsheet"),
        ("haplotype,count\n000,95\n100,1.000", "line 3: the count"),
        ("haplotype,count\n000,95\n100,-4", "line 3: the count"),
        ("haplotype,count\n000,95\n100", "line 3: the count"),
        ("haplotype,count\n000,95\n100,1,234", "line 3: there are 3 cells"),
        ("haplotype,count\n000,95\n0100,4", "line 3: .* has 4 sites"),
        ("haplotype,count\n000,95\n100,4\nTotal,98", "line 4: .*totals has '98', but .* 99"),
        ("haplotype,count\n", "no rows"),
        ("ACGT,five\nACGA,3\nACGG,2", "line 1"),
        ("ACJT,5\nACGA,3\nACGG,2", "line 1: .*'J'"),
        ("010\n000,3\n100,2", "line 1"),
        ("000,3\nhaplotype,count\n100,2", "line 2: a header comes after"),
        ("haplotype,count\n000,1.2E+03", "line 2: the count"),
        ("haplotype,count\n000,9\n100,4\nend", "line 4: 'end' stands alone"),
        ("haplotype,count\nabout 8,1\n8,9\n12,4", "line 2: .*not a repeat number"),
        ("No.,sequence\n1,AC\n2,AT\n3,AC", "row numbers"),
        ("haplotype,frequency (%)\n000,60\n100,40", "percentages"),
        ("Haplotype counts, cod, Iceland\n000,9\n100,4", "line 1: .*is a title"),
        ("0,95\n100,4\n10,1", "leading zeros"),
        ("apple 3\nmango 4", "'apple' is not a haplotype"),
    ],
)
def test_doubtful_tables_are_refused(parse, text, message):
    with pytest.raises(CoalframeError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("My cod\n000,95\n100,4", "Skipped line 1 as a title"),
        ("id,haplotype,count\n#1,000,95\n2,100,4", "look like data: 2"),
        ("haplotype,count\n000,95\n100,0", "count of 0 (line 3)"),
        ("haplotype,count,depth\n000,95,7\n100,4,8", "Ignored 1 column of the table: 'depth'"),
        ("haplotype,count\n12,95\n13,4", "Each digit"),
        ("POS,i1,i2,i3\n5,A,,G\n9,C,,C", "Ignored 1 empty column: 'i2'"),
        ("haplotype\n000\n100", "each was counted once"),
        ("2 2 5\n2 3 5", "one individual typed at 3 loci"),
    ],
)
def test_assumptions_are_noted(parse, text, note):
    assert note in " ".join(parse(text).notes)


def test_a_plain_table_has_no_notes(parse):
    assert parse("haplotype\tcount\n000\t95\n100\t4\n").notes == ()


def test_population_column(parse):
    text = "pop,haplotype,count\nN,AC,3\nS,AC,1\nS,AT,2"
    assert parse(text, population="S").counts == {"AC": 1, "AT": 2}
