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
        limits.check(
            sum(part.file_size for part in parts),
            limits.WORKBOOK,
            "bytes of XML; save the sheet as CSV",
        )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _chosen(book.worksheets, chosen, notes, suits)
    except (CoalframeError, MemoryError):
        raise
    # The errors of zipfile, the XML parser and openpyxl share no base class.
    except Exception as error:
        cause = printable(str(error)[:200])
        raise CoalframeError(f"the workbook is damaged, or is not .xlsx: {cause}") from None


def _chosen(
    sheets: list[Any], chosen: int | None, notes: list[str], suits: Callable[[str], bool]
) -> str:
    if chosen is not None and chosen > len(sheets):
        raise CoalframeError(f"there is no sheet {chosen:,}; the workbook has {len(sheets):,}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in visible[:100] if chosen is None else [sheets[chosen - 1]]:
        if (text := _text(sheet)) and suits(text):
            if chosen is None and len(sheets) > 1:
                notes.append(
                    f"Of the sheets {listing(other.title for other in sheets)}, "
                    f"{quote(sheet.title)} was read; the replicate option chooses by number."
                )
            return text
    raise CoalframeError("the workbook has no sheet with the data")


def _text(sheet: Any) -> str:
    # The size that a sheet declares is often wrong, and rows past it would be lost.
    sheet.reset_dimensions()
    rows, total, size = [], 0, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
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
    if isinstance(value, datetime.datetime):
        # A format without the day shows all that was typed.
        return value.date().isoformat()[: 10 if "d" in cell.number_format.lower() else 7]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    if "%" in cell.number_format:
        return f"{100 * value:g}%"
    if not abs(value) < 1e15:
        # Excel keeps 15 digits, so a longer haplotype has lost its end.
        return f"{value:E}"
    if value != int(value):
        return repr(value)
    zeros = re.fullmatch("0{1,99}", cell.number_format)
    return str(int(value)).zfill(len(zeros[0]) if zeros else 0)
