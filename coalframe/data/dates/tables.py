"""A table of names and dates, which may hold other columns and other names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from coalframe.core.errors import CoalframeError
from coalframe.data.dates.spelling import parse
from coalframe.data.formats.tables import cells, headings, workbook
from coalframe.data.formats.tables.cells import Row
from coalframe.data.parsing import text
from coalframe.data.parsing.messages import at, columns_named, listing, quote

# The comma of LSD's range separates no cells, and its files may have a comment on any line.
_LSD_RANGE = re.compile(r"(?<![^\W_])b\(([^(),\n]{1,30}),([^(),\n]{1,30})\)")
_LSD_COMMENT = re.compile(r"^([^\s,;#]++[ \t]++[^\s,;#]*+)[ \t]*+(?<=[ \t])#[ \t].*", re.MULTILINE)
_ROW_NUMBERS = re.compile(r"(?i)(?:no|nr|row|index)\.?|#")
Entry = tuple[str, str, int]  # a name, the text of its date, and its line


class Unmatched(CoalframeError):
    """No name is that of a sequence. The arguments are the cells that could have been."""


def entries(
    path: Path, is_name: Callable[[str], bool], stated: list[str]
) -> tuple[list[Entry], str]:
    """Each row, and the columns that hold the dates, unless the user has ``stated`` those."""

    def has_names(content: str) -> bool:
        return any(is_name(cell) for row in cells.split(content).rows for cell in row.cells)

    data = text.load(path)
    if workbook.is_workbook(data):
        content = workbook.as_text(data, None, [], has_names)
    else:
        content = _LSD_COMMENT.sub(r"\1", _LSD_RANGE.sub(r"[\1:\2]", text.decode(data)))
    sheet = cells.split(content)
    named = [row for row in sheet.rows if any(map(is_name, row.cells))]
    if not named:
        raise Unmatched(*(cell for row in sheet.rows for cell in row.cells))
    header = _header(sheet, next((row for row in named if len(row.cells) > 1), named[0]))
    titles, line = (header.cells, header.line) if header else ([], 0)
    rows = [row for row in sheet.rows if row.line > line]
    if "month" in map(headings.key, titles):  # 'date' may then be the day of the month
        short = [all(len(_cell(row.cells, i)) <= 2 for row in rows) for i in range(len(titles))]
        titles = ["day" if short[i] and t.lower() == "date" else t for i, t in enumerate(titles)]
    columns = [_stated(titles, key) for key in stated] or headings.date_columns(titles, line)
    name = _names([row for row in rows if len(row.cells) > 1] or rows, titles, is_name, columns)
    ours = [row for row in rows if is_name(_cell(row.cells, name))]

    # Between spaces, a date such as 3 May 2016 falls into several cells.
    loose = sheet.separator is None and name == 0 and len(titles) <= 2 and not stated
    if loose and any(len(row.cells) > 2 and parse(" ".join(row.cells[1:])) for row in ours):
        rows = [row._replace(cells=[row.cells[0], " ".join(row.cells[1:])]) for row in rows]
        ours, columns = [], [1]
    columns = columns or [_by_content(ours, name, titles)]
    heading = _cell(titles, columns[0])
    if headings.era(heading) == headings.AGO:
        cause = "counts backwards; head it 'BP' if that is from 1950, or give calendar dates"
        raise at(line, f"{quote(heading)} {cause}")
    for row in ours:
        if header and len(row.cells) > len(titles):
            raise at(row.line, f"there are {len(row.cells)} cells, more than the header has")
    dates = (headings.joined_date([_cell(row.cells, i) for i in columns], heading) for row in rows)
    found = [(_cell(row.cells, name), d, row.line) for row, d in zip(rows, dates, strict=True)]
    return found, columns_named([_cell(titles, i) or i + 1 for i in columns])


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _stated(titles: list[str], key: str) -> int:
    folded = [title.casefold() for title in titles]
    if key.casefold() not in folded and not re.fullmatch("[1-9][0-9]{0,5}", key):
        raise CoalframeError(f"there is no column {quote(key)}; the headings are {listing(titles)}")
    return folded.index(key.casefold()) if key.casefold() in folded else int(key) - 1


def _names(
    rows: list[Row], titles: list[str], is_name: Callable[[str], bool], dates: list[int]
) -> int:
    """The column that knows most of our names. Numbers need more, as any column may have them."""
    hits = Counter(i for row in rows for i, cell in enumerate(row.cells) if is_name(cell))
    columns = {i: [_cell(row.cells, i) for row in rows] for i in hits if i not in dates}
    keys = {i: headings.key(own) for i, own in enumerate(titles) if headings.role(own) == "name"}
    keys = {i: key for i, key in keys.items() if key != "index"}
    for i in [i for i in columns if i not in keys]:
        numbers = all(cell.isdigit() for cell in columns[i] if is_name(cell))
        serial = any(all(c == str(k) for k, c in enumerate(columns[i], first)) for first in (0, 1))
        counting = len(titles) > 2 and _ROW_NUMBERS.fullmatch(_cell(titles, i))
        if (counting or keys or len(columns) > 1) if serial else numbers and keys.keys() & columns:
            del columns[i]
    if not columns:
        raise CoalframeError("only row numbers match; if they are the names, head them 'name'")
    rank = {i: (hits[i], keys.get(i) == "name") for i in columns}
    best = max(columns, key=rank.__getitem__)
    for i in [i for i in columns if rank[i] == rank[best]]:
        pairs = zip(columns[best], columns[i], strict=True)
        if any(a != b and is_name(a) and is_name(b) for a, b in pairs):
            both = columns_named([_cell(titles, j) or j + 1 for j in (best, i)])
            raise CoalframeError(f"either of {both} could hold the names; head one of them 'name'")
    return best


def _header(sheet: cells.Sheet, first: Row) -> Row | None:
    """The row of several cells that comes last before any date."""
    header = None
    for row in sheet.rows:
        if row is first or (len(row.cells) > 1 and any(map(parse, row.cells))):
            if header or row is first or len(row.cells) == len(first.cells):
                break
        elif len(row.cells) > 1 and not (header and _dated(header)):
            header = row
    if header is None:
        for line, comment in sheet.comments:
            if line < first.line and comment.count('"') % 2 == 0:
                found = cells.cells(comment, sheet.separator, line)
                header = Row(line, found) if len(found) == len(first.cells) else header
    # R leaves out the heading of its row names.
    if not (header and len(header.cells) == len(first.cells) - 1 and header.slots < first.slots):
        return header
    fits = any(len(first.cells[i]) > 3 and parse(first.cells[i]) for i in _dated(header))
    return Row(header.line, ["", *header.cells]) if parse(first.cells[-1]) and not fits else header


def _dated(header: Row) -> list[int]:
    return [i for i, title in enumerate(header.cells) if headings.date_columns([title], 0)]


def _by_content(rows: list[Row], name: int, titles: list[str]) -> int:
    """The one column of dates, where no heading names it."""
    dates = Counter(i for row in rows for i, cell in enumerate(row.cells) if parse(cell))
    found = [i for i in dates if 2 * dates[i] >= len(rows) and i != name]
    found = found or [int(name == 0)] * (max(len(row.cells) for row in rows) == 2)
    if not found:
        raise CoalframeError("no column of the table holds dates; head that column 'date'")
    # A column that is known for something else, such as 'depth', is no date for being alone.
    usable = [i for i in found if not headings.OTHER_EVENT.search(_cell(titles, i))]
    usable = [i for i in usable if headings.role(_cell(titles, i)) in (None, "year")]
    if len(usable) == 1 or (not usable and headings.era(_cell(titles, found[0]))):
        return (usable or found)[0]
    options = " or ".join(quote(f"{_cell(titles, i) or i + 1}=date", 80) for i in usable or found)
    cause = f"any of {listing(_cell(rows[0].cells, i) for i in usable)} could be the date"
    cause = cause if usable else "no column is headed as the date of sampling"
    raise at(rows[0].line, f"{cause}; head its column 'date', or use --columns {options}")
