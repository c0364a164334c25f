"""Which columns hold counts, and whether the totals of a table bear them out."""

from __future__ import annotations

import re

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.tables import content, headings
from coalframe.data.formats.tables.cells import Row
from coalframe.data.formats.tables.evidence import Evidence, Layout
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.messages import at, listing
from coalframe.data.parsing.records import whole_number, without_exponent
from coalframe.data.parsing.titles import is_haplotype_name

_PLAINLY_LOCUS = re.compile(r"[0-9]+$|DY[SF]|locus|marker|snp|pos|nt[-_ ]?[0-9]|[sl][0-9]+$", re.I)
_BLANK = {"", "-", "."}


def is_blank(cell: str) -> bool:
    """How a table by population says that a haplotype was not seen."""
    return cell in _BLANK


def count(cell: str, line: int, *, sparse: bool) -> int:
    if sparse and (cell == "0" or is_blank(cell)):
        return 0
    if cell.endswith(")"):
        cell = content.SHARE.sub("", cell)
    if len(cell) > 4 and re.fullmatch(r"[0-9]{1,3}(?:\s[0-9]{3})+", cell):
        cell = "".join(cell.split())
    return whole_number(cell, line, "the count")


def add_up(table: Table, parts: list[int], total: int) -> bool:
    try:
        return all(
            sum(count(row.cells[i], 0, sparse=True) for i in parts)
            == count(row.cells[total], 0, sparse=True)
            for row in table.rows
        )
    except CoalframeError:
        return False


def are_summed(table: Table, columns: list[int]) -> bool:
    """Whether a row of totals gives the sum of each column, as it does of counts alone."""
    sums = {f"{content.total(table.column(i)):.0f}" for i in columns}
    return any(sums <= set(row.cells) for row in table.totals)


def check_totals(rows: list[Row], sums: list[int], notes: list[str]) -> None:
    """A row of totals must give the sum of each column of counts, or the sum of them all."""
    for row in rows:
        numbers = [
            without_exponent(cell).removesuffix(".0")
            for cell in row.cells
            if content.is_numeric(cell)
        ]
        by_column = set(map(str, sums)) - {"0"} <= set(numbers)
        if numbers and not by_column and str(sum(sums)) not in numbers:
            raise at(
                row.line,
                f"this row of totals has {listing(numbers)}, but the counts above it add up to "
                f"{listing(sums)}; correct them, or remove it",
            )
        notes.append(f"Skipped line {row.line}, a row of totals.")


def free_codes(seen: Evidence) -> None:
    """N, NO, ID or LAT may be a place, when such codes head other numbers beside the sequences."""
    table, spare = seen.table, seen.free("number")
    short = [i for i, name in enumerate(table.headings) if i and len(name) < 4 and name.isupper()]
    known = [
        i for i in short if seen.kinds[i] == "number" and seen.roles[i] and i not in seen.given
    ]
    dna = {"base", "sequence"} & set(seen.kinds)
    if not known or not dna or not set(spare) & set(short):
        return
    totals = seen.having(*headings.COUNTS)
    if any(add_up(table, spare, total) for total in totals):
        return
    readings = {total: [i for i in spare + known if i != total] for total in totals}
    parts = next((own for total, own in readings.items() if add_up(table, own, total)), [])
    if parts or are_summed(table, parts := spare + known):
        seen.roles[:] = [None if i in parts else role for i, role in enumerate(seen.roles)]
    elif "count" not in seen.given.values():
        cause = f"{seen.names(known)} could head a population, so name each column of counts"
        raise seen.doubt(cause, known[0], "count", "ignore")


def find(seen: Evidence, found: Layout, notes: list[str]) -> None:
    """Columns of numbers that nothing explains are counts only if the rest of the table says so."""
    table = seen.table
    stated = [i for i in seen.given if seen.roles[i] == "count"]
    if len(stated) > 1:
        found.populations = sorted(stated)
        return
    found.count = stated[0] if stated else seen.one(*headings.COUNTS)
    blank = [i for i in seen.free("base") if all(map(is_blank, table.column(i)))]
    spare = [i for i in sorted(seen.free("number") + blank) if i not in found.sites]
    spare = spare if set(spare) - set(blank) else []
    numeric = len(found.sites) > 1 and seen.kinds[found.sites[0]] != "base"
    labels = table.column(found.name) if found.name is not None else []
    labelled = bool(labels) and (
        headings.role(table.headings[found.name or 0]) == "haplotype"
        or 2 * sum(map(is_haplotype_name, labels)) > len(labels)
    )
    if numeric and "site" not in seen.given.values():
        _refuse_counts_as_loci(seen, found, spare, labelled)
    shares = seen.having("percentage") or [i for i in seen.free("fraction") if _is_whole(table, i)]
    if found.count is None and shares and not spare:
        cause = f"{seen.names(shares)} may hold percentages or shares, but counts are needed"
        raise seen.doubt(cause, shares[0], "ignore")
    if not spare:
        return

    if found.count is not None:
        if len(spare) > 1 and add_up(table, spare, found.count):
            found.populations = spare
        elif seen.roles[found.count] == "total" and len(spare) > 1:
            cause = f"{seen.names(spare)} do not add up to {seen.names([found.count])} in every row"
            raise seen.doubt(cause, found.count, "count")
        elif not stated and _may_be_population(table, found.count, spare):
            both = seen.names([found.count, *spare])
            cause = f"{both} could be the counts of populations, so name each column of counts"
            raise seen.doubt(cause, found.count, "count")
        elif numeric:
            raise seen.doubt(
                f"{seen.names(spare)} may or may not be loci", spare[0], "site", "ignore"
            )
    else:
        keys = [*found.sites, *([] if found.population is None else [found.population])]
        distinct = len({tuple(row.cells[i] for i in keys) for row in table.rows}) == len(table.rows)
        individuals = bool(labels) and not labelled and seen.roles[found.name or 0] != "index"
        if individuals and not distinct and not numeric and len(set(labels)) == len(labels):
            notes.append(
                "Names differ and haplotypes repeat, so each row was read as one individual."
            )
            return
        odd = any(
            content.is_years(table.column(i)) or content.is_serial(table.column(i)) for i in spare
        )
        # With no heading that is known, one column of numbers is the count, as without a header.
        plain = len(spare) == 1 and not numeric and not any(map(headings.role, table.headings))
        gaps = any(is_blank(cell) or cell == "0" for i in spare for cell in table.column(i))
        listed = labelled or headings.role(table.headings[found.sites[0]]) in headings.ALLELES
        listed = labelled or (listed and headings.key(table.headings[found.sites[0]])[:3] != "seq")
        if len(spare) == 1:
            # Any measure could stand beside a name and a sequence, so it takes a sign of counting.
            counting = headings.hints_at_count(table.headings[spare[0]]) or shares
            listed, gaps = listed and bool(counting or (found.name is None and not gaps)), False
        unclear = odd or individuals or not distinct or not (listed or gaps or plain)
        if unclear and not (are_summed(table, spare) and (len(spare) > 1 or not individuals)):
            cause = (
                f"it is not clear whether {seen.names(spare)} hold{'s' * (len(spare) == 1)} counts"
            )
            raise seen.doubt(cause, spare[0], "count", *["site"] * numeric, "ignore")
        if len(spare) == 1:
            found.count = spare[0]
            notes.append(f"Took the column {seen.names(spare)} for the counts.")
        else:
            _refuse_sums(seen, spare)
            found.populations = spare
    if found.populations:
        notes.append(f"Took {seen.names(found.populations)} for the counts of populations.")


def _is_whole(table: Table, column: int) -> bool:
    """Whether a column adds up to 1 or to 100, but for rounding."""
    return any(abs(content.total(table.column(column)) / whole - 1) < 0.015 for whole in (1, 100))


def _refuse_sums(seen: Evidence, columns: list[int]) -> None:
    """What would pass for the counts of a population may be their sum, or percentages."""
    table = seen.table
    if all(abs(content.total(table.column(i)) - 100) < 1.5 for i in columns):
        cause = f"each of {seen.names(columns)} adds up to 100, so they may hold percentages"
        raise seen.doubt(f"{cause}; if not, name each column of counts", columns[0], "count")
    # A column sums a run of its neighbours if its running total is that far from another's.
    running = [(0,) * len(table.rows)]
    for i in columns:
        pairs = zip(running[-1], table.rows, strict=True)
        running.append(tuple(a + count(row.cells[i], row.line, sparse=True) for a, row in pairs))
    places = {sums: k for k, sums in enumerate(running)}
    for k, i in enumerate(columns):
        pairs_ = list(zip(running[k], running[k + 1], strict=True))
        first = places.get(tuple(2 * a - b for a, b in pairs_), k)
        last = places.get(tuple(2 * b - a for a, b in pairs_), k)
        parts = columns[first:k] if first < k - 1 else columns[k + 1 : last]
        if len(parts) > 1:
            cause = f"{seen.names([i])} is the sum of {seen.names(parts)} in every row"
            raise seen.doubt(f"{cause}; if it is no total, name each column of counts", i, "ignore")


def _may_be_population(table: Table, column: int, others: list[int]) -> bool:
    """'N' may head the counts, or those of the north beside 'S'."""
    if len(table.headings[column]) > 3:
        return False
    unseen = any(cell == "0" or is_blank(cell) for cell in table.column(column)[1:])
    return unseen or all(len(h := table.headings[i]) <= 3 and h.isalpha() for i in others)


def _refuse_counts_as_loci(seen: Evidence, found: Layout, spare: list[int], labelled: bool) -> None:
    """A table of haplotypes by population can look like one of repeat numbers."""
    table, cells = seen.table, {cell for i in found.sites for cell in seen.table.column(i)}
    if found.count is not None:
        doubtful = len(table.rows) > 1 and add_up(table, found.sites, found.count)
        doubtful &= seen.roles[found.count] == "total" or not cells <= set("01")
    else:
        # Labelled haplotypes need counts, so their columns are loci only if plainly headed so.
        names = [table.headings[i] for i in found.sites]
        plain = all(map(_PLAINLY_LOCUS.match, names)) and not content.is_years(names)
        doubtful = bool(table.header) and labelled and not plain and not spare
        *others, last = found.sites
        binary = [content.is_yes_or_no(table.column(i)) for i in found.sites]
        if table.header and not spare and len(others) > 1 and all(binary[:-1]) and not binary[-1]:
            cause = f"{seen.names([last])} could be a site, or the counts of 0/1 haplotypes"
            raise seen.doubt(cause, last, "count", "site")
    if doubtful:
        cause = f"{seen.names(found.sites)} seem to be counts by population, with no sequences"
        raise seen.doubt(cause, found.sites[0], "site")
