"""A sheet of an Excel workbook (.xlsx), as the text that saving it with tabs would give."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, listing, printable, quote

# Excel's own limit.
_ROWS = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# In a number format: text, a colour or a locale, an escaped character, and padding.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
# The built-in formats of East Asian and Thai dates, which a workbook does not spell out.
_LOCAL_DATES = {*range(27, 32), *range(34, 37), *range(50, 59), *range(71, 75), 77, 81}


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def as_text(
    data: bytes, chosen: int | None, notes: list[str], suits: Callable[[str], bool] = bool
) -> str:
    """The sheet with this number, from 1; by default the first visible one that ``suits``."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [
                part for part in archive.infolist() if not part.filename.startswith("xl/media")
            ]
            size = sum(part.file_size for part in parts)
            limits.check(size, limits.WORKBOOK, "bytes of XML; save the sheet as CSV")
            computed = any(_FORMULA.search(archive.read(part)) for part in parts)
        with warnings.catch_warnings(action="ignore"):
            # openpyxl gives either the saved values or the formulas.
            books = [
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=saved, keep_links=False)
                for saved in (True, False)[: 1 + computed]
            ]
            return _chosen(books, chosen, notes, suits)
    except (CoalframeError, MemoryError):
        raise
    # The errors of zipfile, the XML parser and openpyxl share no base class.
    except Exception as error:
        cause = printable(str(error)[:200])
        raise CoalframeError(f"the workbook is damaged, or is not .xlsx: {cause}") from None


def _chosen(
    books: list[Any], chosen: int | None, notes: list[str], suits: Callable[[str], bool]
) -> str:
    sheets = books[0].worksheets
    if chosen is not None and chosen > len(sheets):
        raise CoalframeError(f"there is no sheet {chosen:,}; the workbook has {len(sheets):,}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in visible[:100] if chosen is None else [sheets[chosen - 1]]:
        if (text := _text(*(book[sheet.title] for book in books))) and suits(text):
            if chosen is None and len(sheets) > 1:
                notes.append(
                    f"Of the sheets {listing(other.title for other in sheets)}, "
                    f"{quote(sheet.title)} was read; the replicate option chooses by number."
                )
            return text
    if chosen is None and suits is not bool:  # the first sheet then shows what is amiss
        return _chosen(books, None, notes, bool)
    raise CoalframeError("the workbook has no sheet with the data")


def _text(*views: Any) -> str:
    # The size that a sheet declares is often wrong, and rows past it would be lost.
    for sheet in views:
        sheet.reset_dimensions()
    rows, total, size = [], 0, 0
    for number, (row, *typed) in enumerate(zip(*(s.iter_rows() for s in views), strict=True), 1):
        for cell, formula in zip(row, *typed, strict=False) if typed else ():
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                cause = "has no saved value; open the workbook in a spreadsheet, and save it"
                raise at(number, f"the formula in {formula.coordinate} {cause}")
        total += len(row)
        limits.check(number, _ROWS, "rows")
        limits.check(total, limits.FIELDS, "cells")
        cells = ["" if cell.value is None else _cell(cell, number) for cell in row]
        size += sum(map(len, cells))
        limits.check(size, limits.BYTES // 4, "characters")
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    width = max(map(len, rows), default=0)
    if width <= 1:
        return "\n".join("".join(row) for row in rows) if width else ""
    limits.check(width * sum(map(bool, rows)), limits.FIELDS, "cells")
    return "\n".join(
        "\t".join([*map(_quoted, row), *[""] * (width - len(row))]) if row else "" for row in rows
    )


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _cell(cell: Any, line: int) -> str:
    value = cell.value
    if cell.data_type == "e":
        raise at(line, f"a spreadsheet has replaced a value by an error: {quote(str(value))}")
    format = cell.number_format
    codes = _LITERAL.sub("", format).partition(";")[0].lower().replace("general", "")
    number = isinstance(value, int | float) and not isinstance(value, bool)
    local = cell.style_array.numFmtId in _LOCAL_DATES
    if number and (local or re.fullmatch(r"g*e+\W*年?", codes)) and 1 <= value < 2e6:
        value = cell.parent.parent.epoch + datetime.timedelta(value)
    if isinstance(value, datetime.date):
        return _date(value, "ymd" if local or not codes else codes)
    if not number:
        return " ".join(str(value).split())
    if "%" in codes:
        return f"{100 * value:g}%"
    if not abs(value) < 1e15:
        # Excel keeps 15 digits, so a longer haplotype has lost its end.
        return f"{value:E}"
    unit = re.search(r"(?:BP|BCE?)\b", format.partition(";")[0].replace("\\", ""))
    text = str(int(value)).zfill(len(codes) * (not codes.strip("0")))
    return (text if value == int(value) else repr(value)) + (f" {unit[0]}" if unit else "")


def _date(day: datetime.date, codes: str) -> str:
    """A format shows all that was typed. A day before 1910 may be a year, and is left whole."""
    if not re.search("[yeb]", codes):
        return f"{day.day}-{day:%b}"
    return day.isoformat()[: 10 if "d" in codes or day.year < 1910 else 7 if "m" in codes else 4]
