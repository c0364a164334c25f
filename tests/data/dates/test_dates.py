import datetime
import json

import pytest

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
    assert "Placed 1 sequence dated by a year alone in the middle of it." in sample.notes
    assert "Placed 2 sequences dated by a month in the middle of it." in sample.notes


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
    assert settled.notes == ("The dates have the month first, as '12/25/2015' shows.",)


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
    for table in ("id,Year,Month,Day\na,2016,6,13\nb,2015,,", "a 13 June 2016\nb 2015"):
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
        (["a_2001", "b", "c_2002"], None, r"no date in the names for 1 sequence \('b'\)"),
        (["a/2001|2001-05-06", "b/2002|NA"], None, r"for 1 sequence \('b/2002\|NA'\)"),
        (["a|2020-03-01|2020-04-05"], None, "both '2020-03-01' and '2020-04-05'"),
        (["a|13/01/2020", "b|01/13/2020"], None, "mix two orders"),
        (["a|2021-02-29"], None, "'2021-02-29', which does not exist"),
        (["a", "b", "c"], "a,2001\nb,\nz,2003", r"for 2 sequences \('b', 'c'\)"),
        (["a"], "a,2001\na,2002", r"'a' has the dates '2001', '2002' \(lines 1, 2\)"),
        (["a"], "a,3/4/16", "four digits"),
        (["a"], "a,42534", "spreadsheet"),
        (["a"], "name,date\na,2001-2003", "has '2001-2003' for its date"),
        (["a"], "name,date\na,2001,5", "line 2: there are 3 cells"),
        (["a"], "name,age\na,120", "counts backwards"),
        (["a"], "a,17,2001", "any of '17', '2001' could be the date"),
        (["a"], "x,2001", "no name in the table"),
    ],
)
def test_doubtful_dates_are_refused(parse, save, titles, table, message):
    with pytest.raises(CoalframeError, match=message):
        parse(fasta(*titles), dates="names" if table is None else save(table))


def test_the_command_line(save, command):
    path = str(save(fasta("a|03/04/2015", "b|2001.5")))
    arguments = ["describe", path, "--dates", "names", "--date-order", "day-first"]
    assert "2 distinct, from 2001.5 to 2015.253 (13.75 years)" in command(*arguments).output
    assert json.loads(command(*arguments, "--json").output)["dates"]["2001.5"] == 1
