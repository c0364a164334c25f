"""Rows of numbers, as programs, people and spreadsheets write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coalframe.data.formats.tables import workbook
from coalframe.data.parsing import text
from coalframe.data.parsing.messages import at, quote

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?\s?%?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[.,'’\s][0-9]{3})+")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_QUOTED = re.compile(r'"[^"]*"')
_NO_DATA = re.compile(r'"?sep=.?"?\s*$|```')  # Excel's hint, and Markdown's fence
_COMMENT = re.compile(r'[",;\s]*#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)')  # no cell's error


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def numeric(self) -> bool:
        """Whether the row is meant as numbers, though one of them may be faulty."""
        return 2 * sum(map(is_number, self.cells)) > len(self.cells) or (
            len(self.cells) == 2 and is_number(self.cells[0])
        )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def load(path: Path, notes: list[Any]) -> str:
    """The text of a file, compressed or not, or of a workbook's first sheet."""
    data = text.load(path)
    return workbook.as_text(data, None, notes) if workbook.is_workbook(data) else text.decode(data)


def rows(content: str, comments: bool = False) -> Iterator[Row]:
    """The rows that are not empty: either those that begin with #, or the others."""
    for number, line in text.lines(content):
        line = line.replace("\xa0", " ").replace("\u202f", " ").strip()
        if bool(_COMMENT.match(line)) != comments or _NO_DATA.match(line):
            continue
        if found := _split(line, number):
            yield Row(number, found)


def _split(line: str, number: int) -> list[str]:
    bare = _QUOTED.sub("q", line)
    separators = [mark for mark in "\t;" if mark in bare]
    # In '1 0,5' the comma is a decimal mark, and in '1, 5' or '1 5,,' it parts the cells.
    if "," in bare and (re.search(r",(?![0-9])", bare) or not re.search(r"[0-9] +[0-9]", bare)):
        separators.append(",")
    found = [line]
    if separators:
        try:
            found = next(csv.reader([line], delimiter=separators[0], skipinitialspace=True))
        except csv.Error as error:
            raise at(number, f"the cells cannot be told apart: {error}") from None
    elif _QUOTED.fullmatch(line):
        found = [line[1:-1]]
    found = [cell.strip() for cell in found]
    filled = [i for i, cell in enumerate(found) if cell]
    if len(filled) == 1:
        return [quoted or plain for quoted, plain in _WORD.findall(found[filled[0]])]
    return found[filled[0] : filled[-1] + 1] if filled else []


def numbers(table: Sequence[Row]) -> list[list[float]]:
    """The values of these rows. A mark that may part thousands or decimals is refused."""
    cells = [(line, cell) for line, row in table for cell in row]
    for line, cell in cells:
        if not cell:
            raise at(line, "a cell is empty; write 0 for a class with no sites")
        if not is_number(cell) or (cell.startswith("-") and cell.strip("-0.,")):
            raise at(line, f"expected a number of sites, which is not negative; got {quote(cell)}")
    marked = [(line, cell) for line, cell in cells if not cell.isdigit()]
    grouped = [(line, cell) for line, cell in marked if _GROUPED.fullmatch(cell)]
    doubtful = [(line, cell) for line, cell in grouped if not _NUMBER.fullmatch(cell)]
    # Three decimals in every cell are a program's. Bare numbers among them suggest thousands.
    decimals = len(marked) == len(cells) and all("." in cell for _, cell in marked)
    if doubtful or (grouped and grouped == marked and not decimals):
        line, cell = (doubtful or grouped)[0]
        raise at(
            line,
            f"{quote(cell)} seems to have a thousands separator, which may also be a decimal "
            "mark; save the numbers without one",
        )
    return [[_value(cell) for cell in row] for _, row in table]


def _value(cell: str) -> float:
    return float(cell.rstrip("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)
