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
    totals = seen.having(*headings.COUNTS)[-3:]  # a few, since each costs a pass over the table
    if any(add_up(table, spare, total) for total in totals):
        return
    readings = {total: [i for i in spare + known if i != total] for total in totals}
    parts = next((own for total, own in readings.items() if add_up(table, own, total)), [])
    if parts or are_summed(table, parts := spare + known):
        for i in parts:
            seen.roles[i] = None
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
    if numeric and "site" not in seen.given.values():
        _refuse_counts_as_loci(seen, found, spare)
    if found.count is None and not spare and (shares := _shares(seen)):
        cause = f"{seen.names(shares)} may hold percentages or shares, but counts are needed"
        raise seen.doubt(cause, shares[0], "ignore")
    if spare and found.count is not None:
        found.populations = _beside_the_count(seen, found.count, spare, numeric=numeric)
    elif spare and not _are_counts(seen, found, spare, numeric=numeric):
        notes.append("Names differ and haplotypes repeat, so each row was read as one individual.")
    elif len(spare) == 1:
        found.count = spare[0]
        notes.append(f"Took the column {seen.names(spare)} for the counts.")
    elif spare:
        _refuse_sums(seen, spare)
        found.populations = spare
    if found.populations:
        notes.append(f"Took {seen.names(found.populations)} for the counts of populations.")


def _beside_the_count(seen: Evidence, total: int, spare: list[int], *, numeric: bool) -> list[int]:
    """The ``spare`` columns if they are populations, and none if they can be ignored."""
    if len(spare) > 1 and add_up(seen.table, spare, total):
        return spare
    if seen.roles[total] == "total" and len(spare) > 1:
        cause = f"{seen.names(spare)} do not add up to {seen.names([total])} in every row"
        raise seen.doubt(cause, total, "count")
    if total not in seen.given and _may_be_population(seen.table, total, spare):
        both = seen.names([total, *spare])
        cause = f"{both} could be the counts of populations, so name each column of counts"
        raise seen.doubt(cause, total, "count")
    if numeric:
        raise seen.doubt(f"{seen.names(spare)} may or may not be loci", spare[0], "site", "ignore")
    return []


def _are_counts(seen: Evidence, found: Layout, spare: list[int], *, numeric: bool) -> bool:
    """Whether the rows are haplotypes with counts, or individuals with other numbers."""
    table, columns = seen.table, [seen.table.column(i) for i in spare]
    keys = [*found.sites, *([] if found.population is None else [found.population])]
    distinct = len({tuple(row.cells[i] for i in keys) for row in table.rows}) == len(table.rows)
    name, labelled = found.name, _is_labelled(seen, found)
    numbering = name is not None and seen.roles[name] == "index" and seen.kinds[name] != "text"
    named = name is not None and not labelled and not numbering
    names = set() if name is None else set(table.column(name))
    if named and not distinct and not numeric and len(names) == len(table.rows):
        return False

    listed = labelled or headings.heads_types(table.headings[found.sites[0]])
    sparse = 2 * sum(any(c == "0" or is_blank(c) for c in own) for own in columns) > len(spare)
    hinted = len(spare) == 1 and headings.hints_at_count(table.headings[spare[0]])
    if len(spare) > 1:
        likely = listed or sparse
    elif not numeric and not any(map(headings.role, table.headings)):
        likely = not sparse  # as without a header
    else:
        # Any measure could stand beside a name and a sequence, so it takes a sign of counting.
        counting = hinted or bool(_shares(seen)) or content.is_ranked(columns[0])
        likely = counting or (listed and name is None and not sparse)
    odd = any(content.is_years(own) or (content.is_serial(own) and not hinted) for own in columns)
    if likely and distinct and not odd and not named:
        return True
    if are_summed(table, spare) and (len(spare) > 1 or not named):
        return True
    cause = f"it is not clear whether {seen.names(spare)} hold{'s' * (len(spare) == 1)} counts"
    raise seen.doubt(cause, spare[0], "count", *["site"] * numeric, "ignore")


def _is_labelled(seen: Evidence, found: Layout) -> bool:
    """Whether the rows are named as haplotypes."""
    if found.name is None:
        return False
    labels = seen.table.column(found.name)
    headed = headings.role(seen.table.headings[found.name]) == "haplotype"
    return headed or 2 * sum(map(is_haplotype_name, labels)) > len(labels)


def _shares(seen: Evidence) -> list[int]:
    whole = [i for i in seen.free("fraction") if _comes_to(seen.table.column(i), 1, 100)]
    return seen.having("percentage") or whole


def _comes_to(column: list[str], *wholes: int) -> bool:
    """Whether a column adds up to one of these, but for rounding."""
    total = content.total(column)
    return any(abs(total - whole) < 0.015 * whole for whole in wholes)


def _refuse_sums(seen: Evidence, columns: list[int]) -> None:
    """What would pass for the counts of a population may be their sum, or percentages."""
    table = seen.table
    if all(_comes_to(table.column(i), 100) for i in columns):
        cause = f"each of {seen.names(columns)} adds up to 100, so they may hold percentages"
        raise seen.doubt(f"{cause}; if not, name each column of counts", columns[0], "count")
    # A column sums a run of its neighbours if its running total is that far from another's.
    running = [(0,) * len(table.rows)]
    for i in columns:
        pairs = zip(running[-1], table.rows, strict=True)
        running.append(tuple(a + count(row.cells[i], row.line, sparse=True) for a, row in pairs))
    places = {sums: k for k, sums in enumerate(running)}
    for k, i in enumerate(columns):
        steps = list(zip(running[k], running[k + 1], strict=True))
        first = places.get(tuple(2 * a - b for a, b in steps), k)
        last = places.get(tuple(2 * b - a for a, b in steps), k)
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


def _refuse_counts_as_loci(seen: Evidence, found: Layout, spare: list[int]) -> None:
    """A table of haplotypes by population can look like one of repeat numbers."""
    table, cells = seen.table, {cell for i in found.sites for cell in seen.table.column(i)}
    if found.count is not None:
        doubtful = len(table.rows) > 1 and add_up(table, found.sites, found.count)
        doubtful &= seen.roles[found.count] == "total" or not cells <= set("01")
    else:
        # Labelled haplotypes need counts, so their columns are loci only if plainly headed so.
        names = [table.headings[i] for i in found.sites]
        plain = all(map(headings.is_plainly_locus, names)) and not content.is_years(names)
        doubtful = bool(table.header) and _is_labelled(seen, found) and not plain and not spare
        *others, last = found.sites
        binary = [content.is_yes_or_no(table.column(i)) for i in found.sites]
        if table.header and not spare and len(others) > 1 and all(binary[:-1]) and not binary[-1]:
            cause = f"{seen.names([last])} could be a site, or the counts of 0/1 haplotypes"
            raise seen.doubt(cause, last, "count", "site")
    if doubtful:
        cause = f"{seen.names(found.sites)} seem to be counts by population, with no sequences"
        raise seen.doubt(cause, found.sites[0], "site")
