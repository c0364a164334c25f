"""A table of names and dates, which may hold other columns and other names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from coalframe.core.errors import CoalframeError
from coalframe.data.dates.spelling import parse
from coalframe.data.formats.tables import cells, workbook
from coalframe.data.formats.tables.cells import Row
from coalframe.data.formats.tables.headings import date_columns
from coalframe.data.parsing import text
from coalframe.data.parsing.messages import at, listing, quote

_BACKWARDS = re.compile(r"\b(?:age|height|bp|ybp|ago|before)\b", re.IGNORECASE)


def entries(path: Path, is_name: Callable[[str], bool]) -> list[tuple[str, str, int]]:
    """The name, date and line of each row. The names are in the column that knows most of ours."""

    def has_names(content: str) -> bool:
        return any(is_name(cell) for row in cells.split(content).rows for cell in row.cells)

    data = text.load(path)
    sheet = cells.split(
        workbook.as_text(data, None, [], has_names)
        if workbook.is_workbook(data)
        else text.decode(data)
    )
    hits = Counter(i for row in sheet.rows for i, cell in enumerate(row.cells) if is_name(cell))
    if not hits:
        first = listing((row.cells[0] for row in sheet.rows), 3)
        raise CoalframeError(f"no name in the table ({first}) is that of a sequence")
    name = min(hits, key=lambda i: (-hits[i], i))
    ours = [row for row in sheet.rows if is_name(_cell(row, name))]
    header = _header(sheet, ours[0])
    rows = [row for row in sheet.rows if header is None or row.line > header.line]
    # Between spaces, a date such as 3 May 2016 falls into several cells.
    loose = sheet.separator is None and name == 0 and (header is None or len(header.cells) == 2)
    if loose and any(len(row.cells) > 2 and parse(" ".join(row.cells[1:])) for row in ours):
        return [(row.cells[0], " ".join(row.cells[1:]), row.line) for row in rows]

    columns = [i for i in date_columns(header.cells, header.line) if i != name] if header else []
    if not columns:
        columns = [_by_content(ours, name)]
    if header and _BACKWARDS.search(heading := _cell(header, columns[0]).replace("_", " ")):
        raise at(header.line, f"{quote(heading)} counts backwards, but calendar dates are needed")
    for row in ours:
        if header and len(row.cells) > len(header.cells):
            raise at(row.line, f"there are {len(row.cells)} cells, more than the header has")
    return [
        (_cell(row, name), "-".join(_cell(row, i) for i in columns).rstrip("-"), row.line)
        for row in rows
    ]


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _header(sheet: cells.Sheet, first: Row) -> Row | None:
    """The row of several cells that comes last before any date."""
    header = None
    for row in sheet.rows:
        if row is first or (len(row.cells) > 1 and any(map(parse, row.cells))):
            if header or row is first or len(row.cells) == len(first.cells):
                break
        elif len(row.cells) > 1 and not (header and date_columns(header.cells, header.line)):
            header = row
    if header is None:
        for line, comment in sheet.comments:
            if line < first.line and comment.count('"') % 2 == 0:
                found = cells.cells(comment, sheet.separator, line)
                header = Row(line, found) if len(found) == len(first.cells) else header
    # R leaves out the heading of its row names.
    if header and len(header.cells) == len(first.cells) - 1 and parse(first.cells[-1]):
        shifted = Row(header.line, ["", *header.cells])
        if not any(parse(_cell(first, i)) for i in date_columns(header.cells, header.line)):
            return shifted
    return header


def _by_content(rows: list[Row], name: int) -> int:
    dates = Counter(
        i for row in rows for i, cell in enumerate(row.cells) if i != name and parse(cell)
    )
    found = [i for i in dates if 2 * dates[i] >= len(rows)]
    if len(found) > 1:
        both = listing(_cell(rows[0], i) for i in found)
        raise at(rows[0].line, f"any of {both} could be the date; head its column 'date'")
    if not found and max(len(row.cells) for row in rows) != 2:
        raise CoalframeError("no column of the table holds dates; head that column 'date'")
    return found[0] if found else int(name == 0)
