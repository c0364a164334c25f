"""Count tables, and tables with a row for each individual."""

from __future__ import annotations

import re

from coalframe.data.formats.tables import cells, columns, headers
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.alleles import NUMBER, SEQUENCE
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import (
    UNKNOWN,
    Haplotype,
    Options,
    Parsed,
    Record,
    add,
    resolve_dots,
    whole_number,
    without_exponent,
)
from coalframe.data.parsing.text import lines, words

# Comment lines by which `write` keeps what the rows cannot say.
ANCESTOR = "# ancestor:"
VERBATIM = "# symbols: verbatim"
DATED = "# dates: decimal years"

_ANCESTOR = re.compile(r"\s*ancestor\s*:", re.IGNORECASE)
_DATED = re.compile(r"\s*dates\s*:\s*decimal years", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"[0-9]+(?:[.,][0-9]+)?[Ee][-+]?[0-9]+|[0-9]{3,}[.,]0+")
_SPREADSHEET = "format the column as text in the spreadsheet, and enter the haplotypes again"


def parse(text: str, options: Options) -> Parsed:
    if text.startswith(VERBATIM):
        return _verbatim(text)
    notes: list[str] = []
    sheet = cells.split(text)
    table = headers.find(sheet, notes)
    _refuse_totals(table)
    dated = any(_DATED.match(comment) for _, comment in sheet.comments)
    when = []
    if table.header and (dated or options.dates == "column"):
        when = headers.date_columns(table.header.cells, table.header.line)
    layout = columns.layout(table, when, notes)
    if len(layout.sites) == 1:
        haplotypes = _one_column(table, layout, notes)
    else:
        haplotypes = _many_columns(table, layout.sites, notes)

    if layout.count is None and table.header and len(set(haplotypes)) == len(haplotypes) > 1:
        notes.append("The table has no counts and no haplotype repeats; each was counted once.")

    parsed = Parsed([], notes, dated=dated)
    for (line, row, _), haplotype in zip(table.rows, haplotypes, strict=True):
        name = "" if layout.name is None else row[layout.name]
        copies = 1 if layout.count is None else whole_number(row[layout.count], line, "the count")
        population = None if layout.population is None else row[layout.population]
        date = "-".join(row[i] for i in when).rstrip("-")
        parsed.records.append(Record(haplotype, name, line, copies, population, date=date))
    for line, comment in sheet.comments:
        if stated := _ANCESTOR.match(comment):
            if parsed.ancestor:
                raise at(line, "the ancestor is stated twice")
            alleles = words(comment[stated.end() :].rstrip(",;| \t"))
            spaced = isinstance(haplotypes[0], tuple)
            parsed.ancestor = Record(
                tuple(alleles) if spaced else "".join(alleles), "ancestor", line
            )
    return resolve_dots(parsed) if SEQUENCE.fullmatch("".join(haplotypes[0])) else parsed


def _refuse_totals(table: Table) -> None:
    for line, row, _ in table.rows[-3:]:
        if any(cell.lower().rstrip(":") in ("total", "totals", "sum") for cell in row[:3]):
            raise at(line, "this is a row of totals, not a haplotype; remove it")


def _one_column(table: Table, layout: columns.Layout, notes: list[str]) -> list[Haplotype]:
    column = table.column(layout.sites[0])
    for row, cell in zip(table.rows, column, strict=True):
        if not cell:
            raise at(row.line, "the haplotype is empty")
        if _SCIENTIFIC.fullmatch(cell) and not layout.one_locus:
            raise at(row.line, f"{quote(cell)} is a haplotype turned into a number; {_SPREADSHEET}")
    split = [words(cell) for cell in column]
    if 2 * sum(SEQUENCE.fullmatch("".join(parts)) is not None for parts in split) > len(split):
        return ["".join(parts) for parts in split]
    if layout.one_locus or 2 * sum(len(parts) > 1 for parts in split) >= len(split):
        return [tuple(map(without_exponent, parts)) for parts in split]
    numbers = [
        (row.line, cell)
        for row, cell in zip(table.rows, column, strict=True)
        if cell.isdigit() or NUMBER.fullmatch(cell)
    ]
    if 2 * len(numbers) > len(column) and _is_one_locus(numbers, notes):
        return [(cell,) for cell in column]
    return list(column)


def _is_one_locus(numbers: list[tuple[int, str]], notes: list[str]) -> bool:
    """Whether a column of numbers holds repeat numbers, rather than a digit for each site."""
    column = [cell for _, cell in numbers]
    longest = max(column, key=len)
    symbols = set("".join(column))
    padded = any(len(cell) > 1 and cell[0] == "0" for cell in column)
    ragged = [(line, cell) for line, cell in numbers if len(cell) < len(longest)]
    heading = "head the column 'allele'"
    if "-" in symbols and symbols <= set("-01"):
        # In 0/1 data, a dash is a gap and not a minus sign.
        return False
    if padded or symbols <= set("01") or len(longest) > 4:
        if ragged and not padded:
            line, cell = ragged[0]
            raise at(
                line,
                f"haplotype {quote(cell)} is shorter than {quote(longest)}. If leading zeros were "
                f"lost, {_SPREADSHEET}; if these are repeat numbers, {heading}",
            )
        return False
    if ragged or symbols & set("-."):
        if symbols <= set("0123"):
            notes.append(
                "The haplotypes are numbers of differing lengths, so they were read as the alleles "
                "of one locus. That is wrong if a spreadsheet removed their leading zeros."
            )
        return True
    if len(longest) in (2, 3):
        notes.append(
            f"Each digit of a haplotype such as {quote(longest)} was read as a site; "
            f"if these are the repeat numbers of one locus, {heading}."
        )
    return False


def _many_columns(table: Table, sites: list[int], notes: list[str]) -> list[Haplotype]:
    plain = {cell: without_exponent(cell) for cell in {c for row in table.rows for c in row.cells}}
    rows = [[plain[row.cells[i]] for i in sites] for row in table.rows]
    symbols = {cell for row in rows for cell in row}
    present = {cell for cell in symbols if not headers.is_absent(cell)}
    if present <= set("01") or all(len(cell) == 1 and not cell.isdigit() for cell in present):
        short = {cell: cell if len(cell) == 1 else UNKNOWN for cell in symbols}
        return ["".join([short[cell] for cell in row]) for row in rows]
    if codes := sorted(present & {"-9", "-99", "-999"}):
        notes.append(f"{codes[0]} was read as an allele; write '?' for missing data.")
    return [tuple(row) for row in rows]


def _verbatim(text: str) -> Parsed:
    """A table exactly as `write` gives it for alleles that are neither DNA nor numbers."""
    rows = list(lines(text))[1:]
    stated = rows.pop(0) if rows and rows[0][1].startswith(ANCESTOR) else None
    dated = bool(rows and rows[0][1].startswith(DATED) and rows.pop(0))
    pattern = r"(haplotype|allele)([\t,])count" + r"\2date" * dated
    header = re.fullmatch(pattern, rows[0][1].strip()) if rows else None
    if header is None:
        raise at(1, f"{VERBATIM!r} must be followed by the header 'haplotype,count'")
    entries = []
    for line, content in rows[1:]:
        content, _, date = content.rpartition(header[2]) if dated else (content, "", "")
        cell, _, count = content.rpartition(header[2])
        if len(cell) > 1 and cell[0] == cell[-1] == '"':
            cell = cell[1:-1].replace('""', '"')
        if not cell.strip():
            raise at(line, "expected a haplotype and its count")
        copies = whole_number(count.strip(), line, "the count")
        entries.append((line, words(cell), copies, date.strip()))
    spaced = header[1] == "allele" or any(len(parts) > 1 for _, parts, _, _ in entries)

    def haplotype(parts: list[str]) -> Haplotype:
        return tuple(parts) if spaced else "".join(parts)

    parsed = Parsed([], verbatim=True, keeps_missing=True, dated=dated)
    for line, parts, copies, date in entries:
        add(parsed.records, Record(haplotype(parts), "", line, copies, date=date))
    if stated:
        parsed.ancestor = Record(
            haplotype(words(stated[1][len(ANCESTOR) :])), "ancestor", stated[0]
        )
    return parsed
