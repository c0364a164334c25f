"""Tables as people keep them: each is read right, or stops and names what settles it."""

# ruff: noqa: E501

import datetime
import io
import zipfile

import openpyxl
import pytest

from coalframe import CoalframeError
from coalframe.data.parsing import limits

JOURNAL = {"ACT": 5, "ATT": 2, "GCC": 1}


@pytest.mark.parametrize(
    "text",
    [
        "Table 2. Haplotypes\n,12,48,103,North,South\nH1,A,C,T,4,1\nH2,.,T,.,,2\nH3,G,.,C,1,",
        "Position\t12\t48\t103\tN\nA\tA\tC\tT\t5\nB\t·\tT\t·\t2\nC\tG\t·\tC\t1",
        "Haplotype,12,48,103,N\nA,A,C,T,5\nB,.,T,.,2\nC,G,.,C,1",
        "Hap,12,48,103,Pop1,Pop2,Total\n1,A,C,T,4,1,5\n2,.,T,.,–,2,2\n3,G,.,C,1,-,1\nTotal,,,,5,3,8",
        "Haplotype,Site,,,Locality,\n,12,48,103,North,South\nH1,A,C,T,4,1\nH2,.,T,.,0,2\nH3,G,.,C,1,0",
        "Haplotype,,,1,North,South\n,1,4,0,,\n,2,8,3,,\nH1,A,C,T,4,1\nH2,.,T,.,0,2\nH3,G,.,C,1,0",
        "Hap,12,48,103,North,South\nH1,A,C,T,4,1\nH2,.,T,.,0,2\nH3,G,.,C,1,0\nn,,,,5,3",
        "Haplotype,16093,16129,16223,n\nrCRS,A,C,C,\nH1,.,.,T,5\nH2,.,T,T,2\nH3,G,.,.,1",
        "Haplotype,12,48,103,n\nH1,A,C,T,5\nH2,-,T,-,2\nH3,G,-,C,1",
        "Haplotype,12,48,103,n\nH1,A,C,T,5\nH2,,T,,2\nH3,G,,C,1",
        "Haplotype 12 48 103 N\nH1 A C T 5\nH2 . T . 2\nH3 G . C 1\nTotal 8",
        "Haplotype,12,48,103,n (%),GenBank\nH1,A,C,T,5 (62.5),KX1\nH2,.,T,.,2 (25),KX2\nH3,G,.,C,1 (12.5),KX3",
        "Haplotype,12,48,103,n,%\nH1,A,C,T,5,62.5\nH2,.,T,.,2,25\nH3,G,.,C,1,12.5\nTotal,,,,8,100",
        "haplotype,north,south,east\nACT,4,1,0\nATT,0,2,0\nGCC,1,0,0",
        "haplotype,sequence,2011,2012,N\nH1,ACT,4,1,5\nH2,ATT,0,2,2\nH3,GCC,1,0,1",
        "haplotype,sequence,length,lat,sex,n\nH1,ACT,3,6.5,M,5\nH2,ATT,3,7.5,M,2\nH3,GCC,3,1.5,F,1",
        "site,H1,H2,H3\n12,A,A,G\n48,C,T,C\n103,T,T,C\ncount,5,2,1",
        "POS,H1,H2,H3\n12,A,.,G\n48,C,T,.\n103,T,.,C\nn,5,2,1",
        "POS,H1,H2,H3\n12,A,.,G\n48,C,T,.\n103,T,.,C\nNorth,4,0,1\nSouth,1,2,0\nTotal,5,2,1",
        "Hap,12,48,103,North,South\nH1,A,C,T,4 (80),1 (33.3)\nH2,.,T,.,0 (0),2 (66.7)\nH3,G,.,C,1 (20),0 (0)",
        "H1,H3,POS,H2\nA,G,12,A\nC,C,48,T\nT,C,103,T\n4,1,North,0\n1,0,South,2",
        "Hap,12,48,103,1,2,Total\nH1,A,C,T,4,1,5\nH2,.,T,.,0,2,2\nH3,G,.,C,1,0,1",
        "Hap,12,48,103,North,South,Σ\nH1,A,C,T,4,1,5\nH2,.,T,.,0,2,2\nH3,G,.,C,1,0,1\nΣ,,,,5,3,8",
        "Hap,Sequence,North,South,Overall\nH1,ACT,4,1,5\nH2,ATT,0,2,2\nH3,GCC,1,0,1\nAll,,5,3,8",
        "Hap,Sequence,North,South,No. mutations\nH1,ACT,4,1,0\nH2,ATT,0,2,1\nH3,GCC,1,0,2",
        "Hap,Sequence,No. of localities,No. of isolates\nH1,ACT,2,5\nH2,ATT,1,2\nH3,GCC,1,1",
        "Hap,Sequence,N America,No Name Key\nH1,ACT,4,1\nH2,ATT,0,2\nH3,GCC,1,0",
        "sequence,reads\nATT,2\nACT,5\nGCC,1",
        "Hap,Sequence,Abs. freq.\nH1,ACT,5\nH2,ATT,2\nH3,GCC,1",
        "Hap,Sequence,Palau\nH1,ACT,5\nH2,ATT,2\nH3,GCC,1",
        "Hap,Sequence,Palau\nH1,ATT,2\nH2,ACT,5\nH3,GCC,1\nTotal,,8",
    ],
)  # fmt: skip
def test_tables_of_haplotypes(parse, text):
    assert parse(text).counts == JOURNAL


@pytest.mark.parametrize(
    "text",
    [
        "id,plot,sequence\nx,17,ACGT\ny,4,ACGT\nz,9,ACGA",
        "sample,year,month,lat,lon,sequence\nx,2011,3,1.5,7,ACGT\ny,2011,4,2,8,ACGT\nz,2014,4,3,9,ACGA",
        "year,sequence\n2011,ACGT\n2012,ACGT\n2014,ACGA",
        "id,origin,gender,bases\nx,Canada,M,ACGT\ny,Ghana,M,ACGT\nz,Canada,F,ACGA",
        "id,date,sequence\nx,2011-03-04,ACGT\ny,2011-03-05,ACGT\nz,2014-01-01,ACGA",
        "id,gender,p1,p2,p3,p4,year\nx,M,A,C,G,T,2001\ny,M,A,C,G,T,2002\nz,F,A,C,G,A,2003",
        "id,sequence,a,b\nx,ACGT,one,two\ny,ACGT,,\nz,ACGA,,",
        "CHR\tPOS\tREF\tx\ty\tz\tGENE\tEFFECT\nc\t1\tG\tA\tA\tA\tdnaA\tsilent\nc\t5\tT\tC\tC\tC\t\t\nc\t7\tA\tG\tG\tG\t\t\nc\t9\tT\tT\tT\tA\t\t",
        "POS,REF,ALT,Freq,x,y,z\n1,G,A,3,A,A,A\n5,T,C,3,C,C,C\n7,A,G,3,G,G,G\n9,T,A,1,T,T,A",
        "CHR,POS,TYPE,REF,x,y,z\nc,1,snp,G,A,A,A\nc,5,snp,T,C,C,C\nc,7,snp,A,G,G,G\nc,9,snp,T,T,T,A",
        "Position,Ancestral,Derived allele,x,y,z\n1,G,A,A,A,A\n5,T,C,C,C,C\n7,A,G,G,G,G\n9,T,A,T,T,A",
        "rs#,alleles,pos,strand,QC,x,y,z\nm1,G/A,1,+,NA,A,A,A\nm2,T/C,5,+,NA,C,C,C\nm3,A/G,7,+,NA,G,G,G\nm4,T/A,9,-,NA,T,T,A",
        "id,type,p1,p2,p3,p4\nx,A,A,C,G,T\ny,C,A,C,G,T\nz,A,A,C,G,A",
        "Sample no.,primer,COI\n101,TTGA,ACGT\n105,TTGA,ACGT\n108,TTGA,ACGA",
        "marker,x,y,z\nm1,A,A,A\nm2,C,C,C\nm3,G,G,G\nm4,T,T,A",
    ],
)  # fmt: skip
def test_tables_of_individuals(parse, text):
    assert parse(text).counts == {"ACGT": 2, "ACGA": 1}


@pytest.mark.parametrize(
    ("text", "columns", "counts"),
    [
        ("id,reads,sequence\nx,7,AC\ny,3,AT", {"reads": "count"}, {"AC": 7, "AT": 3}),
        ("id,reads,sequence\nx,7,AC\ny,3,AT", "reads=ignore", {"AC": 1, "AT": 1}),
        ("haplotype,when\nAC,2011\nAT,2014", {"When": "ignore"}, {"AC": 1, "AT": 1}),
        ("plot,sequence\n4,AC\n5,AC\n4,AT", {1: "population"}, {"AC": 2, "AT": 1}),
        ("sequence,a,b\nAC,4,1\nAT,3,2", ["a=count", "b=count"], {"AC": 5, "AT": 5}),
        ("x 2011 AC\ny 2014 AT", {2: "ignore"}, {"AC": 1, "AT": 1}),
        ("x 31 AC\ny 45 AC\nz 28 AT", {2: "ignore"}, {"AC": 2, "AT": 1}),
        ("14 23 9 5\n15 23 9 1\n14 24 10 2", {4: "count"}, {"14 23 9": 5, "15 23 9": 1, "14 24 10": 2}),
        ("0 1 2\n0 1 1\n1 0 1", {3: "site"}, {"0 1 2": 1, "0 1 1": 1, "1 0 1": 1}),
        ("8 10\n11 5", {1: "allele", 2: "count"}, {"8": 10, "11": 5}),
        ("id,alpha,beta\nx,14,9\ny,15,9", ["alpha=site", "beta=site"], {"14 9": 1, "15 9": 1}),
        ("id,L1,L2,plot\nx,14,9,3\ny,14,9,4", "plot=ignore", {"14 9": 2}),
        ("Haplotype,P1,P2\nH1,4,0\nH2,2,3", ["P1=site", "P2=site"], {"4 0": 1, "2 3": 1}),
        ("Haplotype,North,South\nH1,4,1\nH2,2,3", ["North=allele", "South=count"], {"4": 1, "2": 3}),
        ("id,coi,cytb\nx,ACGT,TT\ny,ACGA,TA", "cytb=haplotype", {"TT": 1, "TA": 1}),
        ("haplotype,N,S\nAC,4,1\nAT,0,2", ["N=count", "S=count"], {"AC": 5, "AT": 2}),
        ("Haplotype,AK,BC\nH1,4,1\nH2,2,3", ["AK=site", "BC=site"], {"4 1": 1, "2 3": 1}),
        ("Haplotype,N\n1,5\n2,3\n3,1", "Haplotype=allele", {"1": 5, "2": 3, "3": 1}),
        ("V1,V2,V3\n0,1,12\n1,1,3", "V3=count", {"01": 12, "11": 3}),
        ("id,origin\ns1,CAN\ns2,GAN", "origin=haplotype", {"CA": 1, "GA": 1}),
        ("id,12,48,grade\nx,A,C,A\nz,A,T,C", "grade=ignore", {"AC": 1, "AT": 1}),
        ("haplotype,a,b,total\nAC,4,1,6\nAT,0,2,2", "total=count", {"AC": 6, "AT": 2}),
        ("Hap,Sequence,Network\nH1,AC,1\nH2,AT,1\nH3,GT,2", "Network=ignore", {"AC": 1, "AT": 1, "GT": 1}),
        ("id,sequence,yield\nx,AC,7\ny,AT,3\nTotal,,10", "yield=count", {"AC": 7, "AT": 3}),
        ("id,sequence,No.\nx,AC,1\ny,AT,2\nz,AT,3", "No.=ignore", {"AC": 1, "AT": 2}),
        ("sequence,number\nAC,1\nAT,2\nAT,3", "number=name", {"AC": 1, "AT": 2}),
        (",plot,sequence\nx,2,AC\ny,4,AT", "plot=ignore", {"AC": 1, "AT": 1}),
        ("nucleotides,plot,eggs\nAC,2,31\nAT,4,18", ["plot=ignore", "eggs=ignore"], {"AC": 1, "AT": 1}),
        ("sequence,ill,plot,eggs\nAC,0,2,31\nAT,1,4,18", "eggs=count", {"AC": 31, "AT": 18}),
        ("id,type,plot\nx,A,4\ny,C,4\nz,A,2", "type=haplotype", {"A": 2, "C": 1}),
        ("id,X,Y\nx,310,21\ny,455,18", ["X=site", "Y=site"], {"310 21": 1, "455 18": 1}),
        ("id,T1\nx,9\ny,12", "T1=allele", {"9": 1, "12": 1}),
        ("id,PC1,PC2\nx,1.5,0.2\ny,2.5,3.1", ["PC1=site", "PC2=site"], {"1.5 0.2": 1, "2.5 3.1": 1}),
        ("POS,x,y\n5,A,G\n9,C,C\nPalau,4,2", "Palau=count", {"AC": 4, "GC": 2}),
        ("haplotype,n,%,n,%\nAC,3,75,1,50\nAT,1,25,1,50", "n=count", {"AC": 4, "AT": 2}),
        ("POS,x,y,z\n5,A,A/G,G\n9,C,C/T,C", "y=ignore", {"AC": 1, "GC": 1}),
        ("haplotype,DK,NO,SE\nAC,4,1,0\nAT,0,2,1", ["DK=count", "NO=count", "SE=count"], {"AC": 5, "AT": 3}),
        ("haplotype,rank\nAC,0\nAT,1\nGT,1", "rank=ignore", {"AC": 1, "AT": 1, "GT": 1}),
        ("Hap,Sequence,a,b,both\nH1,AC,4,1,5\nH2,AT,0,2,2", "both=ignore", {"AC": 5, "AT": 2}),
        ("Hap,Sequence,c,Asia,a,b\nH1,AC,1,5,4,1\nH2,AT,7,2,0,2", "Asia=ignore", {"AC": 6, "AT": 9}),
        ("Hap,Sequence,a,b\nH1,AC,75,40\nH2,AT,25,60", ["a=count", "b=count"], {"AC": 115, "AT": 85}),
        ("Hap,Sequence,north\nH1,AC,0.75\nH2,AT,0.25", "north=ignore", {"AC": 1, "AT": 1}),
        ("Hap,12,48,2001,2002\nH1,A,C,4,1\nH2,.,T,0,2", ["2001=count", "2002=count"], {"AC": 5, "AT": 2}),
        ("Hap,12,48,103,Cl,n\nH1,A,C,T,A,5\nH2,.,T,.,C,2", "Cl=ignore", {"ACT": 5, "ATT": 2}),
        ("strain,INH,RIF\nx,1,0\ny,0,0", "INH=site", {"10": 1, "00": 1}),
        ("strain,resistant,HIV\nx,1,0\ny,0,1\nz,0,0", ["HIV=site", "resistant=site"], {"10": 1, "01": 1, "00": 1}),
        ("sample,ST\nx,131\ny,131\nz,73", "ST=allele", {"131": 2, "73": 1}),
        ("sample,zip\nx,01234\ny,02139", "zip=haplotype", {"01234": 1, "02139": 1}),
        ("sample,haplotype\nw,1\nx,3\ny,1\nz,2", "haplotype=allele", {"1": 2, "2": 1, "3": 1}),
        ("POS,score,x,y\n5,37,0,1\n9,12,1,1", "score=ignore", {"01": 1, "11": 1}),
    ],
)  # fmt: skip
def test_doubt_stops_the_reading_until_the_option_settles_it(parse, text, columns, counts):
    with pytest.raises(CoalframeError, match="set the columns option"):
        parse(text)
    assert parse(text, columns=columns).counts == counts


def test_rows_that_could_be_sites_or_sequences(parse):
    text = ",x,y,z\n120,A,A,G\n455,C,T,C"
    with pytest.raises(CoalframeError, match="table-by-site or table-by-sequence"):
        parse(text)
    assert parse(text, format="table-by-site").counts == {"AC": 1, "AT": 1, "GC": 1}
    assert parse(text, format="table-by-sequence").counts == {"AAG": 1, "CTC": 1}


def test_sites_in_rows_keep_their_positions_and_reference(parse):
    text = "POS,REF,ALT,x,y\n120,A,G,A,G\n455,C,T,N,T\n910,G,A,A,G"
    sample = parse(text, ancestor="REF")
    assert (sample.counts, sample.ancestor) == ({"AA": 1, "GG": 1}, "AG")
    assert "(position 455)" in sample.notes[-1]
    for digits in ("pos,x,y,z\n5,0,1,1\n9,0,0,1", "x,y,z,pos\n0,1,1,5\n0,0,1,9"):
        assert parse(digits).counts == {"00": 1, "10": 1, "11": 1}


def test_digits_beside_a_reference_of_bases_are_its_allele_and_the_other(parse):
    sample = parse("POS,REF,ALT,QUAL,x,y\n120,A,G,50,0,1\n455,C,T,60,1,1", ancestor="REF")
    assert (sample.counts, sample.ancestor) == ({"01": 1, "11": 1}, "00")
    assert sample.notes[0].endswith("2 columns as sequences: 'x', 'y'.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CHROM,POS,REF,ALT\nc,10,A,G\nc,20,C,T", "no column holds the alleles of a sequence"),
        ("POS,REF,ALT,x,y\n10,A,G,0,2\n20,C,T,1,1", "diploids"),
        ("POS,x,y\n10,0,1\n20,1,1\nTotal,1,2", "line 4: this row of totals"),
        ("POS,REF,x,y\n10,A,A,G\n20,C,T,T\nTotal,,1,2", "line 4: this row of totals"),
        ("marker,plot,eggs\nCOI,2,31\nCOI,4,18", "table-by-site or table-by-sequence"),
        ("Hap,12,48,n\nH1,A,C,3\nH2,.,T,1\nSubtotal,,,4\nH3,G,.,1", "line 4: .* no alleles"),
        ("Hap,12,48,pop,n\nH1,A,C,N,3\nH2,G,T,N,1\n,,,S,2\nH3,,T,N,1", "line 4: .* no alleles"),
        ("Hap,Sequence,North,South\nH1,AC,50%,25%\nH2,AT,50%,75%", "percentages"),
        ("POS,freq,x,y\n10,1,A,G\n20,1,C,T", "table-by-site or table-by-sequence"),
        ("Hap,12,48,103,N\nH1,A,C,T,5\nH2,.,del,.,2", "line 3: 'del' is no single base"),
    ],
)
def test_tables_that_hold_no_plain_sample(parse, text, message):
    with pytest.raises(CoalframeError, match=message):
        parse(text)


def test_one_locus_keeps_its_repeat_numbers(parse):
    sample = parse("sample,DYS19\nx,14\ny,15\nz,15")
    assert (sample.sites, sample.counts) == (1, {"14": 1, "15": 2})
    assert parse("sample,TPOX,FGA\nx,8,21\ny,11,21").counts == {"8 21": 1, "11 21": 1}
    assert parse("TPOX,count\n11,3\n12,1").counts == {"11": 3, "12": 1}
    assert "diploid" in " ".join(parse("sample,rs1,rs2\nx,0,2\ny,1,0").notes)


def test_a_population_in_a_merged_cell_holds_for_its_rows(parse):
    merged = "pop,id,sequence\nNorth,a,AC\n,b,AT\nSouth,c,AC\n,d,GT"
    assert parse(merged, population="North").counts == {"AC": 1, "AT": 1}
    sample = parse(merged + "\nSouth,e,GT\nnorth,f,GT", population="North")
    assert sample.counts == {"AC": 1}
    assert (
        "'north', which differs only in case. It leaves out 2 sequences with no" in sample.notes[0]
    )


def test_columns_of_counts_are_populations(parse):
    text = "Haplotype,12,48,North,South,Total\nH1,A,C,4,1,5\nH2,.,T,0,2,2"
    sample = parse(text, population="South")
    assert sample.counts == {"AC": 1, "AT": 2}
    assert sample.notes[0] == "Took 'North', 'South' for the counts of populations."
    loci = "haplotype,DYS19,DYS390,North,South\nH1,14,23,3,0\nH2,15,23,1,2"
    assert parse(loci, population="North").counts == {"14 23": 3, "15 23": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "depth=count"}, "no column 'depth' .* 'haplotype', 'n'"),
        ({"columns": "n=weight"}, "role must be one of"),
        ({"columns": "n"}, "takes headings and roles"),
    ],
)
def test_bad_roles(parse, options, message):
    with pytest.raises(CoalframeError, match=message):
        parse("haplotype,n\nAC,1", **options)


def workbook(*sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, format in formats:
        book.worksheets[0][cell].number_format = format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_workbook(parse):
    rows = [["Cod"], [], [None, "Haplotype", 12, 48, 103, "North", "South"]]
    rows += [[None, "H1", *"ACT", 4, 1.0], [None, "H2", *".T.", None, 2], [None, "H3", *"G.C", 1]]
    assert parse(workbook([], rows)).counts == JOURNAL
    both = workbook([["About this file"], ["nothing"]], [["sequence", "n"], ["AC", 3]])
    with pytest.raises(CoalframeError, match="'Sheet' was read; the replicate option"):
        parse(both)
    assert parse(both, replicate=2).counts == {"AC": 3}


def test_what_a_spreadsheet_does_to_haplotypes(parse):
    rows = [["haplotype", "count"], [10, 2], [100, 1]]
    assert parse(workbook(rows, formats=[("A2", "000")])).counts == {"010": 2, "100": 1}
    for bad, message in [(10, "leading zeros"), (1e20, "into a number"), ("#N/A", "an error")]:
        with pytest.raises(CoalframeError, match=f"line 2: .*{message}"):
            parse(workbook([rows[0], [bad, 2], rows[2]]))
    with pytest.raises(CoalframeError, match="line 3: the formula in B3 has no saved"):
        parse(workbook([rows[0], ["AC", 2], ["AT", "=B2+1"]]))


def test_dates_in_a_workbook(parse, save):
    dates = save(workbook([["name", "date"], ["a", datetime.date(2015, 7, 2)], ["b", 2001.25]]))
    assert parse(">a\nA\n>b\nC\n", dates=dates).dates == {2015.5: {"A": 1}, 2001.25: {"C": 1}}


def test_a_workbook_is_measured_before_it_is_unpacked(parse):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(limits.WORKBOOK + 1))
    with pytest.raises(CoalframeError, match="too large"):
        parse(content.getvalue())
