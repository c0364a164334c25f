"""The roles of columns in a table without a header."""

from __future__ import annotations

from coalframe.data.formats.tables import content, headings
from coalframe.data.formats.tables.evidence import Evidence
from coalframe.data.parsing.messages import quote
from coalframe.data.parsing.records import without_exponent


def assign_roles(seen: Evidence, notes: list[str]) -> None:
    """By the content alone: a name, a count, and haplotypes or a column for each site."""
    table, roles = seen.table, seen.roles
    text, numbers = seen.free("text"), seen.free("number", "fraction")
    whole, bases = seen.having(*headings.ALLELES) or seen.free(*content.WHOLE), seen.free("base")
    if len(text) > 1 and not seen.having("name"):
        raise seen.doubt("more than one column holds text that is no haplotype", text[0], "name")
    counted = bool(seen.having("count"))
    if not whole and not bases and not seen.having("site"):
        if len(numbers) == 2 and not counted:
            whole = [i for i in numbers if content.looks_binary(table.column(i))]
            if len(whole) != 1:
                cause = "two columns of numbers can be read in more than one way"
                if any(content.is_binary(table.column(i)) for i in numbers):
                    cause += ", and 0/1 haplotypes may have lost their leading zeros"
                raise seen.doubt(cause, numbers[1], "count", "site")
        elif len(numbers) == 1:
            whole = numbers[:]
            if text and not seen.given and not content.looks_binary(table.column(numbers[0])):
                cell = table.rows[0].cells[text[0]]
                cause = f"{quote(cell)} is not a haplotype of DNA or digits"
                raise seen.doubt(cause, text[0], "name", "haplotype")
        numbers = [i for i in numbers if i not in whole]
    if len(whole) == 1 and bases == [0] and not text:
        roles[0], bases = "name", []
    if len(whole) > 1 or (whole and bases):
        raise seen.doubt("more than one column could hold the haplotypes", whole[0], "haplotype")
    if whole:
        roles[whole[0]] = roles[whole[0]] or "haplotype"
    if not whole and not seen.has_bases(bases):
        _loci(seen, numbers, notes)
    elif numbers and not counted:
        if len(numbers) > 1:
            raise seen.doubt("more than one column could hold the counts", numbers[-1], "count")
        column = table.column(numbers[0])
        names = table.column(text[0]) if text else []
        rows = {tuple(row.cells[i] for i in whole or bases) for row in table.rows}
        if numbers == [0] and content.is_serial(column):
            raise seen.doubt(
                "the first column, 1, 2, 3, ..., could be names or counts", 0, "name", "count"
            )
        if (len(column) > 1 and content.is_years(column)) or len(rows) < len(column) == len(
            set(names)
        ):
            cause = (
                f"column {seen.names(numbers)} could hold counts, or something else such as years"
            )
            raise seen.doubt(cause, numbers[0], "count", "ignore")
        roles[numbers[0]] = "count"


def _loci(seen: Evidence, numbers: list[int], notes: list[str]) -> None:
    """A count at either end stands out from 0/1 sites, but from repeat numbers it only may."""
    table = seen.table
    if not numbers or seen.having("count"):
        return
    unnamed = not seen.free("text") and not seen.having("name")
    if unnamed and numbers[0] == 0 and len(table.rows) > 4 and content.is_serial(table.column(0)):
        cause = "the first column, 1, 2, 3, ..., could be names or a locus"
        raise seen.doubt(cause, 0, "name", "site")
    values = {i: {_allele(cell) for cell in set(table.column(i))} - {"?"} for i in numbers}
    for end in (numbers[-1], numbers[0]) if len(numbers) > 2 else ():
        others = [i for i in numbers if i != end]
        rest = set().union(*(values[i] for i in others))
        distinct = len({tuple(r.cells[i] for i in others) for r in table.rows}) == len(table.rows)
        if rest <= set("01") and not values[end] <= set("01"):
            if not distinct or "0" in values[end] or content.is_years(table.column(end)):
                cause = (
                    f"column {seen.names([end])} could be a site, or the counts of 0/1 haplotypes"
                )
                raise seen.doubt(cause, end, "count", "site")
            seen.roles[end] = "count"
            notes.append(
                f"Took column {seen.names([end])} for the counts, since the others hold 0 and 1."
            )
            return
        if distinct and len(table.rows) > 1 and "1" in values[end] and not rest & set("012"):
            cause = (
                f"no row repeats and only column {seen.names([end])} has a 1, so it may hold counts"
            )
            raise seen.doubt(cause, end, "count", "site")
    notes.append(
        f"No column is headed 'count', so each row was read as one individual "
        f"typed at {len(numbers) + len(seen.having('site')) + len(seen.free('base')):,} loci."
    )


def _allele(cell: str) -> str:
    return "?" if content.is_absent(cell) else without_exponent(cell)
