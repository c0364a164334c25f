"""The top of a table: title rows, the header, and what its words mean."""

from __future__ import annotations

import re
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.tables.cells import Row, Sheet, cells, usual_width
from coalframe.data.parsing.alleles import ABSENT, SEQUENCE
from coalframe.data.parsing.messages import at, listing, quote

_WORDS = {
    "haplotype": "haplotype haplo hap sequence seq dna type pattern genotype",
    "allele": "allele repeat repeatnumber",
    "count": "count n number num no copies copy multiplicity abundance observed individual "
    "occurrence total numberofindividual numberofsequence haplotypecount samplesize",
    "frequency": "frequency frequencies freq",
    "name": "name id label sample sampleid samplename taxon isolate strain specimen accession "
    "ind individualid haplotypeid haplotypename hapid index",
    "population": "population pop locality location region group deme",
    "date": "date collectiondate samplingdate sampledate isolationdate datecollected collected "
    "dateofcollection dateofisolation dateofsampling samplecollectiondate eventdate tipdate "
    "numdate decimaldate decimalyear datum fecha",
    "year": "year collectionyear samplingyear isolationyear yearofisolation yearcollected jahr",
    "month": "month",
    "day": "day",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# 'Individual' heads names, and 'individuals' counts.
_ROLES |= {"individual": "name", "individuals": "count", "samples": "count"}
_NUMERIC = re.compile(r"[-+]?[0-9][0-9 .,]*(?:[Ee][-+]?[0-9]+)?")
_MOST_TITLES = 20


class Table(NamedTuple):
    """Rows of one width, with no column that is empty throughout."""

    header: Row | None
    rows: list[Row]

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]


def role(word: str) -> str | None:
    """What a column with this heading holds, if the heading is a known one."""
    if "%" in word or "percent" in word.lower():
        return "percentage"
    key = _key(word)
    return _ROLES.get(key) or _ROLES.get(key.removesuffix("s"))


def _key(word: str) -> str:
    return re.sub(r"[\W_]", "", word[:60].partition("(")[0].lower())


def date_columns(headings: list[str], line: int) -> list[int]:
    """The column of sampling dates; or those of the year, the month and perhaps the day."""
    found = [i for i, heading in enumerate(headings) if role(heading) == "date"]
    if len(found) > 1:
        found = [i for i in found if _key(headings[i]) == "date"] or found
    if len(found) > 1:
        both = listing(headings[i] for i in found)
        raise at(line, f"any of {both} could hold the dates; head one of them 'date'")
    for part in () if found else ("year", "month", "day"):
        columns = [i for i, heading in enumerate(headings) if role(heading) == part]
        if len(columns) != 1:
            break
        found += columns
    return found


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def find(sheet: Sheet, notes: list[str]) -> Table:
    """Tell the titles and the header from the data."""
    rows = sheet.rows
    last = rows[-1].cells
    start = 0
    while start < min(len(rows) - 1, _MOST_TITLES) and not _is_data(rows[start].cells, last):
        start += 1
    # Rows above a header in known words are titles, even with a year or a figure in them.
    for index, row in enumerate(rows[: min(len(rows) - 1, _MOST_TITLES)]):
        if index >= start and _is_known_header(row.cells, last):
            if data := [top for top in rows[:index] if _is_plain_data(top.cells)]:
                raise at(row.line, f"a header comes after the data on line {data[0].line}")
            start = index + 1
            break
    above, body = rows[:start], rows[start:]
    if not above and _is_known_header(last, []):
        raise at(rows[-1].line, "the table has a header but no rows under it")

    header: Row | None
    if known := [row for row in above if _is_known_header(row.cells, last)]:
        header = known[-1]
        # A title may use the words of a header too, but then it is unlikely to fit the columns.
        if not _fits(header, body) and _fits(above[-1], body):
            header = above[-1]
        above.remove(header)
    else:
        header = above.pop() if above and _fits(above[-1], body) else _commented_header(sheet, body)
    for row in above:
        notes.append(f"Skipped line {row.line} as a title: {quote(' '.join(row.cells).strip())}.")
    _note_comments(sheet, header, body, notes)
    return _rectangle(header, body)


def _is_sequence(cell: str) -> bool:
    return SEQUENCE.fullmatch(cell) is not None


def _is_data(row: list[str], last: list[str]) -> bool:
    """Whether a row is like the last one in some cell. A faulty row must not pass for a title."""
    filled = [cell for cell in row if cell]
    if all(map(is_numeric, filled)):
        return True
    if _is_known_header(row, last):
        return False
    sizes = {len(cell) for cell in last if len(cell) > 3 and _is_haplotype(cell)}
    if any(len(word) in sizes and _is_haplotype(word) for word in " ".join(row).split()):
        return True
    if len(row) != len(last):
        values = all(is_numeric(cell) or _is_sequence(cell) for cell in filled[1:])
        return values and (len(filled) > 2 or _is_haplotype(filled[0]))
    if len(row) == 1:
        head = row[0][:200].upper()
        return 2 * sum(symbol in "ACGT0123456789" for symbol in head) > len(head)
    pairs = list(zip(row, last, strict=True))
    if numbers := [is_numeric(a) for a, b in pairs if is_numeric(b)]:
        return any(numbers) or any(len(a) == len(b) > 1 and _is_sequence(a) for a, b in pairs)
    return any(_is_sequence(a) and _is_sequence(b) for a, b in pairs)


def _is_haplotype(cell: str) -> bool:
    return cell.isdigit() or _is_sequence(cell)


def _is_plain_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) > 1 and all(is_numeric(cell) or _is_sequence(cell) for cell in filled[-2:])


def _is_known_header(row: list[str], last: list[str]) -> bool:
    # 'N' and 'DNA' could be sequences and 'sample' a name, so they are not enough alone.
    roles = {role(cell) for cell in row if not _is_sequence(cell)} - {None}
    if not roles & {"haplotype", "allele", "count", "frequency"}:
        values = any(is_numeric(cell) or (_is_sequence(cell) and not role(cell)) for cell in row)
        return bool(roles) and not values and len(row) == len(last) > 1
    if sum(map(bool, row)) == 1:
        return len(last) <= 1
    if not any(map(is_numeric, row)):
        return True
    # Numbers in a header are the positions of sites, and so stand over single alleles.
    under = [b for a, b in zip(row, last, strict=False) if is_numeric(a)]
    return len(under) > 1 and all(len(cell) <= 1 for cell in under)


def _fits(row: Row, body: list[Row]) -> bool:
    width = usual_width(body)
    if width > 1 and sum(map(bool, row.cells)) == 1 and row.cells[0]:
        return False
    return len(row.cells) == width


def _commented_header(sheet: Sheet, body: list[Row]) -> Row | None:
    for number, comment in reversed(sheet.comments):
        if number < body[0].line and comment.count('"') % 2 == 0:
            found = cells(comment, sheet.separator, number)
            fits = len(found) == len(body[0].cells) and _is_known_header(found, body[-1].cells)
            return Row(number, found) if fits and any(map(role, found[-1:] + found[:1])) else None
    return None


def _note_comments(sheet: Sheet, header: Row | None, body: list[Row], notes: list[str]) -> None:
    """A name that begins with '#' would turn its row into a comment."""
    width = len(body[-1].cells)
    suspects = []
    for number, comment in sheet.comments:
        found = [cell.strip() for cell in comment.split(sheet.separator, width)]
        like_data = len(found) == width and (is_numeric(found[-1]) or _is_sequence(found[-1]))
        if like_data and not (header and header.line == number):
            suspects.append(number)
    if suspects:
        notes.append(f"Skipped as comments some lines that look like data: {listing(suspects)}.")


def _rectangle(header: Row | None, body: list[Row]) -> Table:
    width = usual = usual_width(body)
    if header:
        # R leaves out the heading of its row names.
        if len(header.cells) == width - 1 and _has_row_names(body):
            header = Row(header.line, ["", *header.cells])
        width = len(header.cells)
        if (most := max(row.slots for row in body)) < width:
            cause = f"the header has {width} cells, but no row has more than {most}"
            raise at(header.line, f"{cause}; if this line is a title, begin it with '#'")
    for row in body:
        if len(row.cells) == 1 < usual:
            raise at(
                row.line, f"{quote(row.cells[0])} stands alone, but most rows have {usual} cells"
            )
        if len(row.cells) > width or (len(row.cells) < width and not header):
            other = f"the header on line {header.line} has" if header else "most rows have"
            raise at(row.line, f"there are {len(row.cells)} cells, but {other} {width}")
    if len(body) * width > 4 * sum(len(row.cells) for row in body) + 1000:
        raise CoalframeError("most rows have far fewer cells than the header")
    for row in body:
        row.cells.extend([""] * (width - len(row.cells)))
    used = [i for i in range(width) if any(row.cells[i] for row in body)]
    if header:
        for i in set(range(width)) - set(used):
            if role(header.cells[i]) in ("count", "frequency", "haplotype", "allele"):
                raise at(body[0].line, f"there is nothing under {quote(header.cells[i])}")
    if len(used) == width:
        return Table(header, body)

    def narrow(row: Row) -> Row:
        return Row(row.line, [row.cells[i] for i in used])

    return Table(header and narrow(header), [narrow(row) for row in body])


def _has_row_names(body: list[Row]) -> bool:
    firsts = [row.cells[0] for row in body]
    numbered = all(first == str(i) for i, first in enumerate(firsts, 1))
    return numbered or not any(is_numeric(first) or _is_sequence(first) for first in firsts)


def is_absent(cell: str) -> bool:
    return cell.upper() in ABSENT
