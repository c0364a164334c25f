import datetime
import json
import re

import openpyxl
import pytest

import coalframe as cf
from coalframe import CoalframeError

# The middle of 13 June, the 165th day of a leap year.
DAY = 2016 + 164.5 / 366


def fasta(*titles):
    return "".join(f">{title}\n{'ACGT'[i]}\n" for i, title in enumerate(titles))


def years(sample):
    """The dates in the order of the records of `fasta`."""
    found = {base: date for date, counts in sample.dates.items() for base in counts}
    return pytest.approx([found[base] for base in sorted(found)], abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "2016-06-13", "2016/6/13", "2016.06.13", "20160613", "13/06/2016", "6/13/2016",
        "13.06.2016", "13-Jun-2016", "13 June 2016", "June 13, 2016", "13JUN2016", "2016-Jun-13",
        "2016-06-13T08:30:00Z", "2016-06-13 00:00:00", "2016_06_13", repr(DAY),
    ],
)  # fmt: skip
def test_spellings_of_one_day(parse, save, text):
    assert years(parse(fasta("a"), dates={"a": text})) == [DAY]
    assert years(parse(fasta("a"), dates=save(f"name\tdate\na\t{text}\n"))) == [DAY]
    assert years(parse(fasta(f"a|{text}|Peru"), dates="names")) == [DAY]
    assert years(parse(fasta(f"iso7_{text}"), dates="names")) == [DAY]


def test_a_year_or_a_month_alone_is_placed_in_its_middle(parse):
    sample = parse(fasta("a|2015", "b|Feb-2015", "c|2015-02-XX", "d|2016-06-13"), dates="names")
    assert years(sample) == [2015.5, 2015 + 45 / 365, 2015 + 45 / 365, DAY]
    assert sample.notes == (
        "Read the dates from field 2 of the names: the earliest is 'Feb-2015' (2015.123, of "
        "'b|Feb-2015'), and the latest '2016-06-13' (2016.449, of 'd|2016-06-13'). Imprecise: 1 "
        "dated by a year alone and placed in its middle ('2015'); 2 dated by a month or a week and "
        "placed in its middle ('Feb-2015', '2015-02-XX').",
    )
    assert sample.notes[0].code == "dates"


def test_among_numbers_a_year_is_a_number(parse):
    sample = parse(fasta("a_2010", "b_2008.5"), dates="names")
    assert years(sample) == [2010, 2008.5]
    assert "at that whole number" in sample.notes[-1]


@pytest.mark.parametrize(
    ("titles", "expected"),
    [
        (["A/X/1999/2003", "A/Y/12/2004", "A/Z/7/2005"], [2003, 2004, 2005]),
        (["A/X/8/2000|CY1|06/13/2016|H3/1-1409", "A/Y/2/2003|EU1|2003|H3/4-1412"], [DAY, 2003.5]),
        (["a|x|y|2011", "b|2012"], [2011, 2012]),
        (["a_1987 [date=2016-06-13]", "b_1988 date=2001"], [DAY, 2001.5]),
        (["s1@2001.25", "MN2020.3@2002"], [2001.25, 2002]),
        (["NC_002016_1999", "NC_001802_2001"], [1999, 2001]),
        (["a release_date=2020-01-01 2016", "b release_date=2020-01-02 2017"], [2016, 2017]),
        (["s_1_2016", "s_2_2017", "s_3_2017"], [2016, 2017, 2017]),
        (["Peru_2016_7", "Peru_2017_137"], [2016, 2017]),
        (["x_2016_02", "y_2016_06_13"], [2016 + 45.5 / 366, DAY]),
        (["x_500_BC", "y_1950_BC", "z_12.5ka", "w_AD79"], [-499, -1949, -10550, 79]),
        (["A/X/2004|2003", "A/Y/2005|2005"], [2003, 2005]),
        (["a date=13 June 2016 x", "b date=2001"], [DAY, 2001.5]),
        (["2004_Peru_7", "2005_Chile_1234"], [2004, 2005]),
    ],
)
def test_the_date_is_told_from_other_numbers(parse, titles, expected):
    assert years(parse(fasta(*titles), dates="names")) == expected


def test_the_order_of_day_and_month(parse, save):
    text = fasta("a|03/04/2015", "b|05/05/2015")
    with pytest.raises(CoalframeError, match=r"'03/04/2015' could .* date_order"):
        parse(text, dates="names")
    march, april, may = (2015 + days / 365 for days in (62.5, 92.5, 124.5))
    assert years(parse(text, dates="names", date_order="day-first")) == [april, may]
    assert years(parse(text, dates="names", date_order="month-first")) == [march, may]
    settled = parse(fasta("a"), dates=save("a,03/04/2015\nother,12/25/2015"))
    assert years(settled) == [march]
    assert settled.notes[0] == "The dates have the month first, as '12/25/2015' shows."


@pytest.mark.parametrize(
    "table",
    [
        "a 2001\nb 2002.5\nz",
        "2\na\t2001\nb\t2002.5",
        "date;strain\n2001;a\n2002,5;b\n;z",
        "Survey of 2020\nid,isolate,depth,Collection date\n1,z,4,\n2,a,7,2001\n3,b,9,2002.5",
        "name,country,when\nb,Peru,2002.5\na,Peru,2001\na,Peru,2001",
        "#name\tdepth\tdate\na\t4\t2001\nb\t5\t2002.5",
        '"name" "date"\n"1" "a" 2001\n"2" "b" 2002.5',
    ],
)
def test_tables_of_dates(parse, save, table):
    sample = parse(fasta("a first", "b", "root"), dates=save(table), ancestor="root")
    assert years(sample) == [2001, 2002.5]


def test_a_date_in_several_cells(parse, save):
    headings = ("Year,Month,Day", "year,month,date", "year,M,D", "yr,Month_num,Day_of_month")
    tables = [f"id,{heading}\na,2016,6,13\nb,2015,," for heading in headings]
    for table in (*tables, "a 13 June 2016\nb 2015"):
        assert years(parse(fasta("a", "b"), dates=save(table))) == [DAY, 2015.5]


def test_undated_sequences_can_be_dropped_and_then_cost_no_columns(parse):
    sample = parse(">a_2001\nAC\n>b\nNC\n>c_2002\nGC\n", dates="names", undated="drop")
    assert sample.dates == {2002: {"GC": 1}, 2001: {"AC": 1}}
    assert sample.notes[0] == "Dropped 1 sequence ('b') for having no date."


def test_a_mapping(parse):
    given = {"a": datetime.date(2016, 6, 13), "b": 12000.25, "other": None}
    assert years(parse(fasta("a", "b"), dates=given)) == [DAY, 12000.25]


def test_a_column_of_dates_is_used_only_when_asked(parse):
    text = "haplotype,count,year\nAC,2,2011\nAT,1,2011\nAC,1,2014"
    assert parse(text).dates is None
    assert parse(text, dates="column").dates == {2014: {"AC": 1}, 2011: {"AC": 2, "AT": 1}}


@pytest.mark.parametrize(
    ("titles", "table", "message"),
    [
        (["a_2001", "b", "c_2002"], None, r"no date in .* names for 1 sequence \('b'\)"),
        (["a/2001|2001-05-06", "b/2002|NA"], None, r"for 1 sequence \('b/2002\|NA'\)"),
        (["B/Moor/7/2001", "B/1931/x98", "B/Fen/1/2003"], None, "for 1 sequence"),
        (["a|2020-03-01|2020-04-05"], None, "both '2020-03-01' and '2020-04-05'"),
        (["a|13/01/2020", "b|01/13/2020"], None, "mix two orders"),
        (["a|2021-02-29"], None, "'2021-02-29', which does not exist"),
        (["a", "b", "c"], "a,2001\nb,\nz,2003", r"for 2 sequences \('b', 'c'\)"),
        (["a"], "a,2001\na,2002", r"'a' has the dates '2001', '2002' \(lines 1, 2\)"),
        (["a"], "a,3/4/16", "four digits"),
        (["a"], "a,42534", "spreadsheet"),
        (["a"], "name,date\na,2003-2001", "a range that ends before it begins"),
        (["a", "b"], "a l(2001)\nb 2002", "a range with both ends"),
        (["a"], "a,1.200 BP", "has '1.200 BP' for its date"),
        (["a", "b"], "a,10.2016\nb,06.2016", "'10.2016', which is no year"),
        (["a"], "a,7/9/1905\nb,7/13/1905", "shows the year 2017"),
        (["a"], "a,1909-07-10", "shows the year 2017"),
        (["a"], "id,year,week\na,2016,24", "the year and 'week' make no date"),
        (["a"], "id,Date (submitted)\na,2016", "no column is headed as the date of sampling"),
        (["a"], "id,length\na,1850", "no column is headed as the date of sampling"),
        (["1", "2"], "x,y,date\n2,1,2001\n1,2,2002\n7,7,2003", "head one of them 'name'"),
        (["1", "2"], "No.,id,date\n1,s,2001\n2,t,2002", "only row numbers match"),
        (["Fr-01", "b"], "FR_01,2001\nb,2002", "'Fr-01' nearly matches 'FR_01'"),
        (["a_2016-Q2"], None, "has '2016-Q2' for its date"),
        (["a_13-Okt-2016"], None, "has '13-Okt-2016' for its date"),
        (["a_2016-165"], None, "has '2016-165' for its date"),
        (["a_<1950"], None, "has '<1950' for its date"),
        (["a_1850_bp"], None, "has '1850_bp' for its date"),
        (["a_2016_3", "b_2016_11"], None, "'3' may or may not be part of the date"),
        (["a_06_2016", "b_11_2016"], None, "'06' may or may not be part of the date"),
        (["a_2005_BC", "b_2007_BC"], None, "'BC' may or may not be part of the date"),
        (["a_BCE_1850"], None, "has 'BCE_1850' for its date"),
        (["A/Beijing/1999/01", "A/X/3/2001"], None, "'01' may or may not be part of the date"),
        (["a"], "id,year,day_of_year\na,2016,165", "make no date"),
        (["a"], "id,yearsAgo\na,1400", "counts backwards"),
        (["1", "2"], "No.,Virus,date\n1,s,2001\n2,t,2002", "only row numbers match"),
        (["a_2150", "b_2016"], None, r"no date in .* \('a_2150'\)"),
        (["a"], "name,date\na,2001,5", "line 2: there are 3 cells"),
        (["a"], "name,age\na,120", "counts backwards"),
        (["a"], "a,17,2001", "any of '17', '2001' could be the date"),
        (["a"], "x,2001", "no name in the table"),
    ],
)
def test_doubtful_dates_are_refused(parse, save, titles, table, message):
    with pytest.raises(CoalframeError, match=message):
        parse(fasta(*titles), dates="names" if table is None else save(table))


@pytest.mark.parametrize(
    ("titles", "table"),
    [
        (["A/teal/1902/2004/x", "A/coot/1917/2006/x"], None),
        (["a_06_2016", "b_11_2016"], None),
        (["a|2020-03-01|2020-04-05", "b|2020-03-02|2020-04-06"], None),
        (["a/1990_x/2001|HA", "b/1991_y/2002|HA"], None),
        (["a_1200", "b_1300"], None),
        (["a", "b"], "id,Release_Date\na,2001\nb,2002"),
        (["a", "b"], "a,1999,2001\nb,1998,2002"),
    ],
)
def test_every_option_that_is_advised_works(parse, save, titles, table):
    dates = "names" if table is None else save(table)
    with pytest.raises(CoalframeError) as refusal:
        parse(fasta(*titles), dates=dates)
    advised = re.findall(r"(\w+=date)'?(?: for '(.*?)')?", str(refusal.value))
    assert advised
    for option, text in advised:
        sample = parse(fasta(*titles), dates=dates, columns=option)
        assert sample.n == 2
        assert text in sample.notes[-1]


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ("a,2150\nb,2016", "lies in the future"),
        ("a,16\nb,17", "a year of two digits"),
        ("a,2016-03-04\nb,13/06/2016", "swapped by a spreadsheet"),
    ],
)
def test_a_date_that_may_be_a_slip_is_pointed_out(parse, save, table, doubt):
    note = parse(fasta("a", "b"), dates=save(table)).notes[-1]
    assert (note.code, doubt in note, "sequence 'a'" in note) == ("doubtful-dates", True, True)


@pytest.mark.parametrize(
    ("heading", "expected"),
    [("Age (cal. yr B.P.)", [750, 100]), ("Date (BCE)", [-1199, -1849]),
     ("year BC", [-1199, -1849]), ("age_ka", [1950 - 1.2e6, 1950 - 1.85e6]),
     ("Year (AD)", [1200, 1850])],
)  # fmt: skip
def test_a_heading_gives_the_era(parse, save, heading, expected):
    table = save(f"id,length (bp),{heading}\na,16569,1200\nb,16570,1850")
    assert years(parse(fasta("a", "b"), dates=table)) == expected
    assert years(parse(f"sequence,n,{heading}\nAA,1,1200\nCC,2,1850", dates="column")) == expected


def test_the_file_of_lsd(parse, save):
    table = "3 # constraints\na b(1998,2000) # between\nb b(2001-02,2001-03)\nmrca(a,b) u(1990)\n"
    expected = {(2001 + 31 / 365, 2001 + 90 / 365): {"C": 1}, (1998, 2000): {"A": 1}}
    assert parse(fasta("a", "b"), dates=save(table)).dates == expected


def test_imprecise_dates_can_be_ranges(parse):
    sample = parse(fasta("a|2015", "b|2015-02", "c|2016-06-13"), dates="names", imprecise="range")
    assert list(sample.dates) == [DAY, (2015, 2016), (2015 + 31 / 365, 2015 + 59 / 365)]


@pytest.mark.parametrize("name", ["s.tsv", "s.csv", "s.fasta"])
@pytest.mark.parametrize("symbols", ["01", "xy"])
def test_ranges_survive_writing(tmp_path, name, symbols):
    a, b = symbols
    dates = {2020: {a + a: 3}, (2005, 2017): {b + b: 2}, (-1e4 / 3, 1e-7): {a + b: 1}}
    sample = cf.Sample.dated(dates)
    cf.write(sample, tmp_path / name)
    assert cf.read(tmp_path / name) == sample
    assert cf.describe(sample).to_dict()["dates"]["[2005.0:2017.0]"] == 2
    assert "a range for 3 sequences" in str(cf.describe(sample))


@pytest.mark.parametrize("date", [(2017, 2005), (2005,), (2005, float("nan")), ("a", "b")])
def test_a_range_has_two_ends_in_order(date):
    with pytest.raises(CoalframeError, match="from the earlier to the later"):
        cf.Sample.dated({date: {"0": 1}})


@pytest.mark.parametrize(
    ("value", "format", "expected"),
    [
        (datetime.date(2016, 6, 13), "yyyy", 2016),
        (datetime.date(2016, 6, 13), "[Red]yyyy-mm", 2016 + 167 / 366),
        (datetime.date(2016, 6, 13), '"Dated "mmm yyyy', 2016 + 167 / 366),
        (datetime.date(2016, 6, 13), 'yyyy"年"m"月"d"日"', DAY),
        (datetime.date(2016, 6, 13), "[$-411]ge.m.d", DAY),
        (42534, 31, DAY),
        (42534, 57, DAY),
        (42534, '[$-404]e"年"', 2016),
        (2016, '[Red]0"%"', 2016),
        (1200, '0" BP"', 750),
        (datetime.date(2016, 6, 13), "d-mmm", "has '13-Jun' for its date"),
        (2017, "yyyy", "shows the year 2017"),
        ("=2000+16", "General", "the formula in B2 has no saved value"),
    ],
)
def test_a_workbook_is_read_as_it_shows(parse, tmp_path, value, format, expected):
    book = openpyxl.Workbook()
    for row in (["name", "date"], ["a", value]):
        book.active.append(row)
    book.active["B2"].number_format = format if isinstance(format, str) else "0"
    if isinstance(format, int):  # a built-in format of East Asia has only its number
        book.active["B2"]._style.numFmtId = format
    book.save(path := tmp_path / "dates.xlsx")
    if isinstance(expected, str):
        with pytest.raises(CoalframeError, match=expected):
            parse(fasta("a"), dates=path)
    else:
        assert years(parse(fasta("a"), dates=path)) == [expected]


def test_a_quoted_cell_may_span_lines(parse, save):
    table = 'id,note,date\na,"one, ""1""\n# two\n\nb,x,1999",2001\nb,5" tall,{}\nc,6" tall,2003'
    assert years(parse(fasta("a", "b"), dates=save(table.format(2002)))) == [2001, 2002]
    with pytest.raises(CoalframeError, match="line 6: there are 4 cells"):
        parse(fasta("a", "b"), dates=save(table.format("2002,5")))


def test_the_command_line(save, command):
    path = str(save(fasta("a|03/04/2015", "b|2001.5")))
    arguments = ["describe", path, "--dates", "names", "--date-order", "day-first"]
    assert "2 distinct, from 2001.5 to 2015.253 (13.75 years)" in command(*arguments).output
    assert json.loads(command(*arguments, "--json").output)["dates"]["2001.5"] == 1
