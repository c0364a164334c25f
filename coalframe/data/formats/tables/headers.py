"""The frame of a table: title rows, a header of one or more rows, and rows of totals."""

from __future__ import annotations

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.tables.cells import Row, Sheet, cells, usual_width
from coalframe.data.formats.tables.content import BASES, is_numeric, is_sequence, is_serial
from coalframe.data.formats.tables.headings import ALLELES, COUNTS, SITE_NAME, key, role
from coalframe.data.parsing.messages import at, listing, quote, several

_MOST_TITLES = 20
_TOTAL = re.compile(
    r"(?:grand |column )?(?:totals?|sum|summe|gesamt|overall|all|σ)(?: ?\(?n\)?)?:?", re.IGNORECASE
)
_PROSE = re.compile(r"[a-z]*[efilopq][a-z]*[,.]? [a-z]+[,.]? [a-z]+", re.IGNORECASE)
_SIZE = re.compile(r"n|sample size", re.IGNORECASE)


class Table(NamedTuple):
    """Rows of one width, with no column that is empty throughout."""

    header: Row | None
    rows: list[Row]
    # Where each column is in the file, from 1.
    numbers: list[int]
    totals: list[Row]

    @property
    def headings(self) -> list[str]:
        return self.header.cells if self.header else [""] * len(self.numbers)

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]


def find(sheet: Sheet, notes: list[str]) -> Table:
    """Tell the titles, the header and the totals from the data."""
    sheet = _without_footnotes(sheet, notes)
    totals = [row for row in sheet.rows[1:][-3:] if _is_total(row, sheet.rows)]
    rows = [
        row for row in sheet.rows if not totals or row.line < totals[0].line or row not in totals
    ]
    header: Row | None
    if stacked := _beside_positions(rows) or _under_positions(rows):
        above, header, body = stacked
    else:
        above, header, body = _under_words(sheet, rows)
    for row in above:
        alleles = sum(is_sequence(cell) and cell.strip("-") != "" for cell in row.cells)
        if len(row.cells) == len(body[0].cells) and 2 * alleles > len(row.cells) > 2:
            raise at(row.line, "this row has bases, but is unlike the rows below it")
        notes.append(f"Skipped line {row.line} as a title: {quote(' '.join(row.cells).strip())}.")
    _note_comments(sheet, header, body, notes)
    headings = header.cells if header else []
    table = _rectangle(header, body, totals)
    if empty := [cell for cell in (Counter(headings) - Counter(table.headings)) if cell]:
        notes.append(f"Ignored {several(len(empty), 'empty column')}: {listing(empty)}.")
    return table


def _without_footnotes(sheet: Sheet, notes: list[str]) -> Sheet:
    """A footnote is a last line with one cell, of several words, under rows with more."""
    end = len(sheet.rows)
    while end > 2 and len(last := sheet.rows[end - 1].cells) == 1 and _PROSE.search(last[0][:200]):
        end -= 1
    if end == len(sheet.rows) or len(sheet.rows[end - 1].cells) < 2:
        return sheet
    notes += [
        f"Skipped line {r.line} as a footnote: {quote(r.cells[0])}." for r in sheet.rows[end:]
    ]
    return sheet._replace(rows=sheet.rows[:end])


def _is_total(row: Row, rows: list[Row]) -> bool:
    """A row headed 'Total'; or one that has only numbers where the others have their bases."""
    if any(
        _TOTAL.fullmatch(cell)
        for cell in row.cells[: None if row is rows[-1] else 3]
        if len(cell) < 30
    ):
        return row is not rows[0] and not any(role(cell) in ALLELES for cell in row.cells)
    if row is not rows[-1] or len(rows) < 4 or not all(is_numeric(c) for c in row.cells[1:] if c):
        return False
    pairs = zip_longest(row.cells[1:], rows[-2].cells[1:], fillvalue="")
    bare = any(not cell and is_sequence(above) for cell, above in pairs)
    return bare and (not row.cells[0] or _SIZE.fullmatch(row.cells[0]) is not None)


def _beside_positions(rows: list[Row]) -> tuple[list[Row], Row, list[Row]] | None:
    """Titles, header and body of a journal's table on its side, with its positions in a column."""
    for start, row in enumerate(rows[:_MOST_TITLES]):
        place = next((i for i, cell in enumerate(row.cells) if role(cell) == "position"), None)
        if place is None or len(row.cells) < 3 or (place and any(map(str.isdecimal, row.cells))):
            continue
        below = [own.cells for own in rows[start + 1 :] if len(own.cells) > place]
        sites = [own[place] for own in below if not BASES.isdisjoint(own)]
        sites = [cell for cell in sites if cell.isdecimal() or SITE_NAME.fullmatch(cell)]
        if len(sites) > 1 and not is_serial(sites):
            return rows[:start], row, rows[start + 1 :]
    return None


def _under_positions(rows: list[Row]) -> tuple[list[Row], Row, list[Row]] | None:
    """Titles, header and body of a journal's table, in which positions stand over single bases.

    The digits of a position may run downwards, and the other headings may be in any of those rows.
    """

    def sites(row: Row) -> set[int]:
        return {i for i, cell in enumerate(row.cells) if cell in BASES}

    def numbers(row: Row, columns: set[int]) -> int:
        """How many of the columns have a number, if the others have nothing."""
        found = [row.cells[i] for i in columns if i < len(row.cells) and row.cells[i]]
        return len(found) if all(cell.replace(",", "").isdecimal() for cell in found) else 0

    for start, row in enumerate(rows[1 : _MOST_TITLES + 1], 1):
        bases = sites(row) - {0}
        columns = {i for i in bases if numbers(rows[start - 1], {i})}
        if len(columns) > max(len(bases) / 2, 1):
            break
    else:
        return None
    first = start - 1
    digits = all(len(rows[first].cells[i]) == 1 for i in columns)
    while digits and first and numbers(rows[first - 1], columns):
        first -= 1
    width = max(len(row.cells) for row in rows[first : start + 1])
    stack = [row.cells + [""] * (width - len(row.cells)) for row in rows[first:start]]
    merged = [
        "".join(parts).replace(",", "")
        if "".join(parts).replace(",", "").isdecimal()
        else next(filter(None, reversed(parts)), "")
        for parts in zip(*stack, strict=True)
    ]
    # A heading that spans two rows is in the upper one.
    if first and len(upper := rows[first - 1].cells) > 1 and sum(map(bool, upper)) > 1:
        merged += [""] * (len(upper) - width)
        merged = [cell or (upper[i] if i < len(upper) else "") for i, cell in enumerate(merged)]
        first -= 1
    return rows[:first], Row(rows[start - 1].line, merged), rows[start:]


def _under_words(sheet: Sheet, rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    # With their empty last cells, rows of data are alike; the usual one is the model for all.
    slots = rows[-1].slots
    width = max(len(row.cells) for row in rows if row.slots == slots)
    for row in rows if sheet.separator else ():
        if row.slots == slots and len(row.cells) > 1 and not _is_known_header(row.cells, []):
            row.cells.extend([""] * (width - len(row.cells)))
    tail = [row.cells for row in rows[1:][-5:]] or [rows[-1].cells]
    shapes = [[(is_numeric(cell), is_sequence(cell)) for cell in row] for row in tail]
    usual = max(reversed(shapes), key=shapes.count)
    last = tail[shapes.index(usual)] if shapes.count(usual) > 1 else tail[-1]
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
    if not above and _is_known_header(rows[-1].cells, []):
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
    return above, header, body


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
        values = all(is_numeric(cell) or is_sequence(cell) for cell in filled[1:])
        return values and (len(filled) > 2 or _is_haplotype(filled[0]))
    if len(row) == 1:
        head = row[0][:200].upper()
        return 2 * sum(symbol in "ACGT0123456789" for symbol in head) > len(head)
    pairs = list(zip(row, last, strict=True))
    if numbers := [is_numeric(a) for a, b in pairs if is_numeric(b)]:
        return any(numbers) or any(len(a) == len(b) > 1 and is_sequence(a) for a, b in pairs)
    return any(is_sequence(a) and is_sequence(b) for a, b in pairs)


def _is_haplotype(cell: str) -> bool:
    return cell.isdigit() or is_sequence(cell)


def _is_plain_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) > 1 and all(is_numeric(cell) or is_sequence(cell) for cell in filled[-2:])


def _is_known_header(row: list[str], last: list[str]) -> bool:
    # 'N' and 'DNA' could be sequences and 'sample' a name, so they are not enough alone.
    roles = {role(cell) for cell in set(row) if not is_sequence(cell)} - {None}
    if not roles & {*ALLELES, *COUNTS}:
        values = any(is_numeric(cell) or (is_sequence(cell) and not role(cell)) for cell in row)
        # Words such as 'host' or 'year' are common in titles and in data, unless there are two.
        sure = len(roles) > 1 or bool(roles & {"name", "population", "position", "percentage"})
        return (
            sure
            and not values
            and len(last) > 1
            and (len(row) == len(last) or (len(row) > len(last) and len(roles) > 1))
        )
    if sum(map(bool, row)) == 1:
        return len(last) <= 1
    if not any(map(is_numeric, row)):
        return True
    # Numbers in a header are populations beside the sequences, or positions over single alleles.
    pairs = list(zip(row, last, strict=False))
    if len(row) == len(last) and any(key(a) == "sequence" and is_sequence(b) for a, b in pairs):
        return True
    under = [b for a, b in pairs if is_numeric(a)]
    return len(under) > 1 and all(len(cell) <= 1 for cell in under)


def _fits(row: Row, body: list[Row]) -> bool:
    width = usual_width(body)
    if width > 1 and sum(map(bool, row.cells)) == 1 and row.cells[0]:
        return False
    return width <= len(row.cells) <= max(width, min(other.slots for other in body))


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
        like_data = len(found) == width and (is_numeric(found[-1]) or is_sequence(found[-1]))
        if like_data and not (header and header.line == number):
            suspects.append(number)
    if suspects:
        notes.append(f"Skipped as comments some lines that look like data: {listing(suspects)}.")


def _rectangle(header: Row | None, body: list[Row], totals: list[Row]) -> Table:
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
        for wanted in (ALLELES, COUNTS):
            headed = [i for i in range(width) if role(header.cells[i]) in wanted]
            if headed and not set(headed) & set(used):
                raise at(body[0].line, f"there is nothing under {quote(header.cells[headed[0]])}")
    numbers = [i + 1 for i in used]
    if len(used) == width:
        return Table(header, body, numbers, totals)

    def narrow(row: Row) -> Row:
        return Row(row.line, [row.cells[i] for i in used])

    return Table(header and narrow(header), [narrow(row) for row in body], numbers, totals)


def _has_row_names(body: list[Row]) -> bool:
    firsts = [row.cells[0] for row in body]
    numbered = all(first == str(i) for i, first in enumerate(firsts, 1))
    return numbered or not any(is_numeric(first) or is_sequence(first) for first in firsts)
