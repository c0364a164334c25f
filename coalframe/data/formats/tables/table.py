"""Count tables, and tables with a row for each individual."""

from __future__ import annotations

import re
from itertools import pairwise

from coalframe.data.formats.tables import by_site, cells, columns, content, counts, headers, written
from coalframe.data.formats.tables.evidence import Layout, stated
from coalframe.data.formats.tables.headers import Table
from coalframe.data.formats.tables.headings import joined_date
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import NUMBER, SEQUENCE
from coalframe.data.parsing.messages import at, columns_named, quote
from coalframe.data.parsing.records import (
    UNKNOWN,
    Haplotype,
    Options,
    Parsed,
    Record,
    add,
    resolve_dots,
    without_exponent,
)
from coalframe.data.parsing.text import words
from coalframe.data.parsing.titles import is_reference_name

_ANCESTOR = re.compile(r"\s*ancestor\s*:", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"[0-9]+(?:[.,][0-9]+)?[Ee][-+]?[0-9]+|[0-9]{3,}[.,]0+")
_SPREADSHEET = "format the column as text in the spreadsheet, and enter the haplotypes again"


def parse(text: str, options: Options) -> Parsed:
    if text.startswith(written.VERBATIM):
        return written.parse(text)
    sheet = cells.split(text)
    marks = {
        f"# {comment.strip().rstrip(',;| ').lower()}": line for line, comment in sheet.comments
    }
    if line := marks.get(written.VERBATIM) or marks.get(written.GUARDED):
        raise at(line, f"{written.VERBATIM!r} must be the first line, as it was written")
    parsed = Parsed([], dated=written.DATED in marks, keeps_missing=written.KEPT in marks)
    notes = parsed.notes
    table = headers.find(sheet, notes)
    if flipped := by_site.has_sites_in_rows(table, options.format):
        table, given = by_site.transposed(table, options.columns, notes)
    else:
        given = stated(table, options.columns)
    parsed.dated |= "date" in given.values()
    layout = columns.layout(table, given, parsed.dated or options.dates == "column", notes)
    if len(layout.sites) == 1 and given.get(layout.sites[0]) != "site":
        haplotypes = _one_column(table, layout, notes)
    else:
        haplotypes = _many_columns(table, layout.sites, notes)
        places = [table.headings[i] for i in layout.sites]
        if all(place.isdecimal() and len(place) < 15 for place in places):
            parsed.positions = [int(place) for place in places]

    parsed.counted = layout.count is not None or bool(layout.populations)
    for row, haplotype in zip(table.rows, haplotypes, strict=True) if parsed.counted else ():
        same = row.cells[0] and "." in haplotype
        if not same and not any(row.cells[i] for i in layout.sites):
            raise at(row.line, "this row has counts but no alleles; fill them in, or remove it")
    if layout.population is not None:
        _fill_down(table, layout.population, notes)
    if (
        not parsed.counted
        and table.header
        and not flipped
        and len(set(haplotypes)) == len(haplotypes) > 1
    ):
        notes.append("The table has no counts and no haplotype repeats; each was counted once.")
    sums = _add_records(parsed, table, layout, haplotypes)
    counts.check_totals(table.totals, sums, notes)
    for line, comment in sheet.comments:
        if mark := _ANCESTOR.match(comment):
            if parsed.ancestor:
                raise at(line, "the ancestor is stated twice")
            alleles = words(comment[mark.end() :].rstrip(",;| \t"))
            spaced = isinstance(haplotypes[0], tuple)
            parsed.ancestor = Record(
                tuple(alleles) if spaced else "".join(alleles), "ancestor", line
            )
    if SEQUENCE.fullmatch("".join(haplotypes[0])) or (parsed.positions and not flipped):
        resolve_dots(parsed)
    if flipped and parsed.records[0].name == by_site.REFERENCE:
        parsed.references.append(parsed.records.pop(0))
    return parsed


def _fill_down(table: Table, column: int, notes: list[str]) -> None:
    """Merged cells leave each population's name in the first of its rows alone."""
    names = [cell for cell in table.column(column) if cell]
    if table.rows[0].cells[column] and 1 < len(set(names)) == len(names) < len(table.rows):
        for above, row in pairwise(table.rows):
            row.cells[column] = row.cells[column] or above.cells[column]
        notes.append("Each population is named once, so it was taken to hold for the rows below.")


def _add_records(
    parsed: Parsed, table: Table, layout: Layout, haplotypes: list[Haplotype]
) -> list[int]:
    """Add a record for each row and population, and give the sum of each column of counts."""
    columns = layout.populations or ([] if layout.count is None else [layout.count])
    sums = [0] * len(columns)
    dates: list[str | int] = [table.headings[i] or table.numbers[i] for i in layout.dates]
    parsed.date_source = columns_named(dates)
    for (line, row, _), haplotype in zip(table.rows, haplotypes, strict=True):
        name = "" if layout.name is None else row[layout.name]
        population = None if layout.population is None else row[layout.population]
        date = joined_date([row[i] for i in layout.dates], str(dates[0])) if dates else ""
        record = Record(haplotype, name, line, 1, population, date=date)
        # A reference at the top, which the dots refer to, need not have been seen.
        sparse = bool(layout.populations) or (not parsed.records and is_reference_name(name))
        seen = [counts.count(row[i], line, sparse=sparse) for i in columns]
        sums = [a + b for a, b in zip(sums, seen, strict=True)]
        if not layout.populations or not any(seen):
            add(parsed.records, record._replace(copies=seen[0]) if seen else record)
            continue
        for i, copies in zip(columns, seen, strict=True):
            if copies:
                population = table.headings[i].partition(" (")[0] or str(table.numbers[i])
                add(parsed.records, record._replace(copies=copies, population=population))
    return sums


def _one_column(table: Table, layout: Layout, notes: list[str]) -> list[Haplotype]:
    column = table.column(layout.sites[0])
    for row, cell in zip(table.rows, column, strict=True):
        if not cell:
            raise at(row.line, "the haplotype is empty")
        if _SCIENTIFIC.fullmatch(cell) and not layout.one_locus:
            raise at(row.line, f"{quote(cell)} is a haplotype turned into a number; {_SPREADSHEET}")
    limits.check(sum(cell.count(" ") for cell in column), limits.FIELDS, "cells")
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
    present = {cell for cell in symbols if not content.is_absent(cell)}
    if present <= set("01") or all(len(cell) == 1 and not cell.isdigit() for cell in present):
        short = {cell: cell if len(cell) == 1 else UNKNOWN for cell in symbols}
        if (mark := _match_mark(rows)) is not None:
            short[mark] = "."
            shown = repr(mark) if mark else "blank"
            notes.append(f"No cell repeats the first row's base, so each {shown} was read as '.'.")
        return ["".join([short[cell] for cell in row]) for row in rows]
    if 2 * sum(cell in content.BASES for cell in rows[0]) > len(sites):
        for row, own in zip(table.rows, rows, strict=True):
            if odd := [cell for cell in own if len(cell) > 1 and cell in present]:
                raise at(row.line, f"{quote(odd[0])} is no single base; write '-' for a gap")
    if present == set("012"):
        notes.append(
            "0, 1 and 2 were read as alleles, which is wrong if they are diploid genotypes."
        )
    if codes := sorted(present & {"-9", "-99", "-999"}):
        notes.append(f"{codes[0]} was read as an allele; write '?' for missing data.")
    return [tuple(row) for row in rows]


def _match_mark(rows: list[list[str]]) -> str | None:
    """A dash or a blank may be what a journal prints for 'as in the first row'."""
    first, others = rows[0], rows[1:]
    if not all(cell.isalpha() for cell in first) or any("." in row for row in others):
        return None
    if any(a == b for row in others for a, b in zip(row, first, strict=True)):
        return None
    sizes = {mark: sum(row.count(mark) for row in others) for mark in ("", "-", "*")}
    mark = max(sizes, key=sizes.__getitem__)
    # One other row may differ at every site, so its marks must be many to be no gaps.
    least = 1 if len(others) > 1 else len(first) / 3
    return mark if sizes[mark] >= least and len(first) * len(others) > 2 else None
