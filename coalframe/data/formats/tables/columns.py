"""Which column of a table holds what: by its heading if it has one, else by its content."""

from __future__ import annotations

import re

import attrs

from coalframe.data.formats.tables.headers import Table, is_absent, is_numeric, role
from coalframe.data.parsing.alleles import DIGITS, NUMBER, SEQUENCE
from coalframe.data.parsing.messages import at, listing, quote, several

_ADVICE = "add a header such as 'haplotype,count', 'allele,count' or 'locus1,locus2'"
_LOCUS = re.compile(r"[0-9]|locus|marker", re.IGNORECASE)
_SPACED = re.compile(r"[-0-9?][-0-9?.NA]*+(?:\s++[-0-9?.NA]++)++")


@attrs.define
class Layout:
    """Column numbers. ``sites`` is one column of whole haplotypes, or a column for each site."""

    sites: list[int]
    count: int | None = None
    name: int | None = None
    population: int | None = None
    # Whether a single column is known to hold the alleles of one locus.
    one_locus: bool = False


def layout(table: Table, dates: list[int], notes: list[str]) -> Layout:
    width = len(table.rows[0].cells)
    kinds = [_kind(table.column(i)) for i in range(width)]
    headings = table.header.cells if table.header else []
    if any(map(role, headings)) or (headings and all(map(_LOCUS.search, headings))):
        return _by_heading(table, headings, kinds, dates, notes)
    found = _by_content(table, kinds, notes)
    if table.header:
        count = "" if found.count is None else f", with counts under {quote(headings[found.count])}"
        notes.append(f"Took line {table.header.line} for a header{count}.")
    return found


def _kind(column: list[str]) -> str:
    """What most of the cells are: 'sequence', 'base', 'digits', 'number' or 'text'.

    Going by the majority leaves a faulty cell to be reported on its own line.
    """
    some = [cell for cell in column[:: len(column) // 500 + 1] if not is_absent(cell)]

    def most(test: re.Pattern[str]) -> bool:
        return 2 * sum(test.fullmatch(cell) is not None for cell in some) >= max(len(some), 1)

    if most(SEQUENCE) or not some:
        return "base" if all(len(cell) == 1 for cell in some) else "sequence"
    if most(_SPACED):
        return "sequence"
    if most(DIGITS):
        # No count or repeat number has a leading zero, a gap, or ten digits.
        odd = re.compile(r"0[0-9]+|[0-9]{10,}|[0-9]+[-?Nn].*|[?Nn]+[0-9].*")
        if any(odd.fullmatch(cell) for cell in column):
            return "digits"
    return "number" if 2 * sum(map(is_numeric, some)) >= len(some) else "text"


def _by_heading(
    table: Table, headings: list[str], kinds: list[str], dates: list[int], notes: list[str]
) -> Layout:
    line = table.header.line if table.header else 0
    roles = [role(heading) for heading in headings]
    if not headings[0] and len(headings) > 1 and kinds[0] in ("text", "number"):
        roles[0] = "index"
    if re.fullmatch(r"no\.?|num|number", headings[0].lower()) and _is_serial(table.column(0)):
        if "count" not in roles[1:] and "frequency" not in roles:
            raise at(line, f"{quote(headings[0])} could head row numbers; call it 'id' or 'count'")
        roles[0] = "index"
    _find_labels(table, roles, kinds)

    def only(*wanted: str) -> int | None:
        for name in wanted:
            found = [i for i, r in enumerate(roles) if r == name]
            if len(found) > 1 and name not in ("name", "population"):
                same = listing(headings[i] for i in found)
                raise at(line, f"more than one column could hold the {name}: {same}")
            if found:
                return found[0]
        return None

    result = Layout([], only("count", "frequency"), only("name", "index"), only("population"))
    free = [i for i, r in enumerate(roles) if r is None]
    whole = [i for i in free if kinds[i] in ("sequence", "digits")]
    carrier = only("haplotype", "allele")
    if carrier is None and len(whole) == 1 and _stands_out(table, whole[0], free):
        carrier = whole[0]
    if carrier is None:
        result.sites = [i for i in free if kinds[i] != "text"]
    else:
        result.sites, result.one_locus = [carrier], roles[carrier] == "allele"
        numeric = [i for i in free if kinds[i] == "number" and i != carrier]
        if result.count is None and len(numeric) > 1:
            choices = listing(headings[i] for i in numeric)
            raise at(line, f"it is not clear which of {choices} holds the counts; call it 'count'")
        if result.count is None and numeric:
            result.count = numeric[0]
            notes.append(f"Took the column {quote(headings[numeric[0]])} for the counts.")
    if result.count is None and "percentage" in roles:
        raise at(line, "the table has percentages, but counts are needed")
    if not result.sites:
        raise at(line, "no column holds haplotypes of DNA, digits or repeat numbers")
    if result.name is None:
        result.name = next((i for i in free if kinds[i] == "text" and i not in result.sites), None)
    if carrier is None and len(result.sites) > 1 and kinds[result.sites[0]] != "base":
        loci = listing(headings[i] for i in result.sites)
        notes.append(f"Read {len(result.sites):,} columns as loci: {loci}.")
    used = {*result.sites, result.count, result.name, result.population, *dates}
    if unused := [h for i, h in enumerate(headings) if i not in used and roles[i] != "index"]:
        notes.append(f"Ignored {several(len(unused), 'column')} of the table: {listing(unused)}.")
    return result


def _find_labels(table: Table, roles: list[str | None], kinds: list[str]) -> None:
    """A column headed 'haplotype' often holds labels, with the alleles in other columns."""
    for i in [i for i, r in enumerate(roles) if r in ("haplotype", "allele")][:2]:
        beside = [j for j, r in enumerate(roles) if j != i and r in (None, "haplotype", "allele")]
        outdone = kinds[i] in ("number", "base") and any(
            kinds[j] in ("sequence", "digits") for j in beside
        )
        if outdone or (beside and (kinds[i] == "text" or _is_serial(table.column(i)))):
            roles[i] = "name"
            return


def _is_serial(column: list[str]) -> bool:
    return len(column) > 2 and all(cell == str(i) for i, cell in enumerate(column, 1))


def _stands_out(table: Table, index: int, free: list[int]) -> bool:
    """Whether a column holds whole haplotypes, and is not just a locus padded with zeros."""
    short = all(NUMBER.fullmatch(cell) and len(cell) <= 3 for cell in table.column(index))
    return not short or _is_binary(table.column(index)) or len(free) == 1


def _is_binary(column: list[str]) -> bool:
    return all(not cell.strip("01") for cell in column)


def _by_content(table: Table, kinds: list[str], notes: list[str]) -> Layout:
    line = table.rows[0].line
    if len(kinds) == 1:
        return Layout([0])
    text, numbers, bases = (
        [i for i, kind in enumerate(kinds) if kind == wanted]
        for wanted in ("text", "number", "base")
    )
    whole = [i for i, kind in enumerate(kinds) if kind in ("sequence", "digits")]
    if len(text) > 1:
        raise at(line, f"more than one column holds text that is no haplotype; {_ADVICE}")
    name = text[0] if text else None
    if not whole and not bases and len(numbers) == 2:
        whole = [i for i in numbers if _looks_binary(table.column(i))]
        if len(whole) != 1:
            cause = "two columns of numbers can be read in more than one way"
            if any(_is_binary(table.column(i)) for i in numbers):
                cause += ", and 0/1 haplotypes may have lost their leading zeros"
            raise at(line, f"{cause}; {_ADVICE}")
        numbers.remove(whole[0])
    if len(whole) == 1 and bases == [0] and name is None:
        name, bases = 0, []
    if len(whole) > 1 or (whole and bases):
        raise at(line, f"more than one column could hold the haplotypes; {_ADVICE}")
    if sites := whole or bases:
        if len(numbers) > 1:
            raise at(line, f"more than one column could hold the counts; {_ADVICE}")
        if numbers == [0] and _is_serial(table.column(0)):
            raise at(line, f"the first column, 1, 2, 3, ..., could be names or counts; {_ADVICE}")
        return Layout(sites, numbers[0] if numbers else None, name)
    if len(numbers) == 1:
        if _looks_binary(table.column(numbers[0])):
            return Layout(numbers, name=name)
        cell = table.rows[0].cells[text[0]]
        raise at(line, f"{quote(cell)} is not a haplotype of DNA or digits; if a name, {_ADVICE}")
    if name is None and len(table.rows) > 4 and _is_serial(table.column(0)):
        raise at(line, f"the first column, 1, 2, 3, ..., could be names or a locus; {_ADVICE}")
    notes.append(
        f"No column is headed 'count', so each row was read as one individual "
        f"typed at {len(numbers):,} loci."
    )
    return Layout(numbers, name=name)


def _looks_binary(column: list[str]) -> bool:
    """Whether numbers with no leading zero are 0/1 haplotypes beyond reasonable doubt."""
    widths = {len(cell) for cell in column}
    if not _is_binary(column) or len(widths) > 1:
        return False
    return min(widths) > 2 or sorted(column) == ["0", "1"]
