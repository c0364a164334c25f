"""From delimited text to rows of cells: separators, quotes, comments and empty columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.text import check_rows, count_words, lines, words

_COMMENT = ("#", '"#')
_SEPARATORS = "\t;,|"
_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')
_WORD = re.compile(r'"(?:[^"]++|"")*+"(?!\S)|\S+')
# A row in which a quoted cell spans lines. Its quotes must open and close whole cells.
_SPANNING = re.compile(
    r"""^(?!\#)(?=[^\n]*")(?![^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+$)
    (?:[^"\n]++|(?<![^\t;,|\n\ ])"(?:[^"]++|"")*+"(?=\ *(?:[\t;,|]|$)))++$""",
    re.MULTILINE | re.VERBOSE,
)
_DECLARED = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_FORMULA_ERROR = re.compile(r"#(?:NAME\?|N/A|VALUE!|REF!|NUM!|DIV/0!|#{3,}[\t;,])")
# The ways to make a spreadsheet keep leading zeros, and quotes other than CSV's own.
_PROTECTED = re.compile(r"""="(.*)"|'(.*?)'?|[“„‘](.*)[”“’]""")

# How journals print the dot for 'as in the first row', and the dash.
_DOTS = dict.fromkeys("·•∙⋅", ".") | dict.fromkeys("–—", "-")


class Row(NamedTuple):
    line: int
    cells: list[str]
    # The number of cells before the empty ones at the end were cut.
    slots: int = 0


class Sheet(NamedTuple):
    """The rows that are not blank, and apart from them the comment lines without their '#'."""

    rows: list[Row]
    comments: list[tuple[int, str]]
    separator: str | None


def split(text: str) -> Sheet:
    """Find the separator, and split the lines at it. Empty cells at the end of a row are cut."""
    check_rows(text)
    if '"' in text:  # blank lines follow a row that is joined, so the rest keep their numbers
        text = _SPANNING.sub(lambda m: m[0].replace("\n", " ") + "\n" * m[0].count("\n"), text)
    comments, total = [], 0
    for number, line in lines(text):
        bare = line.lstrip()
        if not bare.startswith(_COMMENT):
            total += 1
        elif _FORMULA_ERROR.match(bare):
            raise at(number, f"a spreadsheet has replaced a value by an error: {quote(bare)}")
        else:
            comments.append((number, bare[1:] if bare[0] == "#" else bare[2:].replace('"', "")))

    def content(start: int, step: int = 1) -> Iterator[tuple[int, str]]:
        found = (entry for entry in lines(text) if not entry[1].lstrip().startswith(_COMMENT))
        return islice(found, start, None, step)

    declared = _DECLARED.fullmatch(next(content(0), (0, ""))[1])
    start = int(declared is not None)
    separator = declared[1] if declared else _separator(content(0, total // 200 + 1))
    size = text.count(separator) + total if separator else count_words(text, limits.FIELDS)
    limits.check(size, limits.FIELDS, "cells")
    rows = _rows(content(start), separator)
    if separator == "\t" and _aligned_by_eye(rows):
        separator, rows = None, _rows(content(start), None)
    if not rows:
        raise CoalframeError("the table has no rows")
    return Sheet(rows, comments, separator)


def _separator(some: Iterator[tuple[int, str]]) -> str | None:
    """The separator on most lines, or None for white space."""
    bare = [_QUOTED.sub("x", line[:100_000]).strip(" ") for _, line in some]
    for separator in _SEPARATORS:
        # Tabs that only indent, end a line or follow another separator are white space.
        within = [line.strip("\t") if separator == "\t" else line for line in bare]
        hits = sum(separator in line.replace(",\t", ",").replace(";\t", ";") for line in within)
        if hits and 2 * hits >= len(bare) + (len(bare) == 2 and separator not in within[-1]):
            return separator
    return None


def _aligned_by_eye(rows: list[Row]) -> bool:
    """Whether tabs and spaces were mixed freely between what are clearly two columns."""
    if len({len(row.cells) for row in rows}) == 1:
        return False
    return all(sum(len(cell.split()) for cell in row.cells) == 2 for row in rows)


def _rows(content: Iterator[tuple[int, str]], separator: str | None) -> list[Row]:
    rows = []
    for number, line in content:
        found = cells(line, separator, number)
        slots = len(found)
        while found and not found[-1]:
            found.pop()
        if found:
            rows.append(Row(number, found, slots))
    return rows


def cells(line: str, separator: str | None, number: int) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if separator is None:
        found = words(line)
        if '"' in line:
            found = _WORD.findall(line)
    else:
        found = line.split(separator)
        if '"' in line:
            found = _rejoin(found, separator, number)
    return [cell if cell.isalnum() else _unwrap(cell) for cell in found]


def _rejoin(pieces: list[str], separator: str, number: int) -> list[str]:
    """Put together the quoted cells that hold the separator."""
    found: list[str] = []
    pending: list[str] = []
    for piece in pieces:
        odd = piece.count('"') % 2
        if pending:
            pending.append(piece)
            if odd:
                found.append(separator.join(pending))
                pending = []
        elif odd and piece.lstrip().startswith('"'):
            pending = [piece]
        else:
            found.append(piece)
    if pending:
        raise at(number, "a quotation mark is not closed")
    return found


def _unwrap(cell: str) -> str:
    cell = cell.strip()
    if quoted := _QUOTED.fullmatch(cell):
        cell = quoted[1].replace('""', '"').strip()
    if protected := _PROTECTED.fullmatch(cell):
        cell = protected[protected.lastindex or 0].strip()
    return _DOTS.get(cell, cell).replace("\u2212", "-")


def usual_width(rows: list[Row]) -> int:
    """The number of cells that most rows have; in a tie, that of the later rows."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
