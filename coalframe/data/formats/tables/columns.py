"""Which column of a table holds what: by the option, by its heading, and else by its content.

Where the evidence leaves two readings, the error names the option that chooses between them.
"""

from __future__ import annotations

import re

from coalframe.data.formats.tables import content, counts, headings, headless
from coalframe.data.formats.tables.evidence import Evidence, Layout
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.alleles import NUMBER, SEQUENCE
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.titles import is_haplotype_name


def layout(table: Table, given: dict[int, str], dated: bool, notes: list[str]) -> Layout:
    seen = Evidence(table, given)
    dates = [i for i in given if given[i] == "date"]
    if dated and not dates:
        dates = headings.date_columns(table.headings, seen.line)
    if table.header:
        _correct_headings(seen)
        counts.free_codes(seen)
        if not any(map(headings.role, table.headings)):
            notes.append(f"Took line {table.header.line} for a header.")
    elif not given and len(seen.kinds) == 1:
        return Layout([0])
    else:
        headless.assign_roles(seen, notes)

    found = _sites(seen, notes)
    found.dates, found.population = dates, seen.one("population")
    found.name = seen.one("name", "index")
    if found.name is None:
        found.name = next((i for i in seen.free("text") if i not in found.sites), None)
    counts.find(seen, found, notes)
    inferred = table.header and not set(found.sites) <= set(given)
    if inferred and len(found.sites) > 1 and seen.kinds[found.sites[0]] != "base":
        notes.append(f"Read {len(found.sites):,} columns as loci: {seen.names(found.sites)}.")
    used = {*found.sites, *found.populations, *dates, found.count, found.name, found.population}
    used |= {*seen.having("index"), *given}
    if unused := [i for i in range(len(seen.roles)) if i not in used]:
        notes.append(
            f"Ignored {several(len(unused), 'column')} of the table: {seen.names(unused)}."
        )
        if not dates and {"date", "year"} & {seen.roles[i] for i in unused}:
            notes[-1] += " To use its dates, set the dates option to 'column'."
    return found


def _correct_headings(seen: Evidence) -> None:
    """A known word may be used in another sense, which the cells under it show."""
    table, roles, kinds = seen.table, seen.roles, seen.kinds
    first = table.headings[0]
    if 0 not in seen.given and len(roles) > 1:
        if not first and (kinds[0] in ("text", "number") or _is_lettered(table.column(0))):
            roles[0] = "index"
        elif roles[0] == "position" and kinds[0] == "text":
            roles[0] = "name"
    counted = seen.having(*headings.COUNTS)
    plain = len(roles) == 2 and len(set(table.column(0))) == len(table.rows)
    for i, heading in enumerate(table.headings[: 1 if plain else None] if len(roles) > 1 else ()):
        numbering = i not in seen.given and re.fullmatch(r"no\.?|num|number|#", heading.lower())
        if numbering and content.is_serial(table.column(i)):
            if counted in ([], [i]):
                raise seen.doubt(f"{quote(heading)} could head row numbers", i, "name", "count")
            roles[i] = "index"
    for i in seen.having("ignore", "month", "day", "position"):
        # A locus may share its name with a word for something else.
        if i not in seen.given and kinds[i] == "sequence" and len(table.rows[0].cells[i]) > 20:
            roles[i] = None
    for i in seen.having("percentage"):
        if all(re.match(r"[0-9]+ ?\(", cell) for cell in table.column(i)):
            roles[i] = "count"
    for i in seen.having("count"):
        if i not in seen.given and kinds[i] == "text" and len(table.rows) > 1:
            roles[i] = (
                "name" if not any(cell[:1].isdigit() for cell in table.column(i)) else roles[i]
            )
    # A column headed 'haplotype' often holds labels, with the alleles in other columns.
    for i in [i for i in seen.having(*headings.ALLELES) if i not in seen.given][:3]:
        beside = [j for j in seen.having(None, "site", *headings.ALLELES) if j != i]
        outdone = kinds[i] in ("number", "base") and any(kinds[j] in content.WHOLE for j in beside)
        outdone |= kinds[i] in ("number", "base") and sum(kinds[j] == "base" for j in beside) > 1
        lettered = len(beside) > 1 and _is_lettered(table.column(i))
        words = kinds[i] == "text" and not all(map(SEQUENCE.fullmatch, table.column(i)))
        words |= kinds[i] == "text" and any(kinds[j] in (*content.WHOLE, "base") for j in beside)
        if outdone or lettered or (beside and (words or content.is_serial(table.column(i)))):
            roles[i] = "name"


def _is_lettered(column: list[str]) -> bool:
    """Whether the rows are labelled A, B, C, ..."""
    return 1 < len(column) <= 26 and all(c == chr(ord("A") + i) for i, c in enumerate(column))


def _sites(seen: Evidence, notes: list[str]) -> Layout:
    """One column of whole haplotypes; or else the columns of bases; or else those of numbers."""
    table, kinds = seen.table, seen.kinds
    if not seen.having("site") and (carrier := seen.one(*headings.ALLELES)) is not None:
        _refuse_labels(seen, carrier)
        return Layout([carrier], one_locus=seen.roles[carrier] == "allele")
    whole, bases = seen.free(*content.WHOLE), seen.free("base")
    whole = [i for i in whole if _stands_out(table.column(i)) or len(seen.having(None)) == 1]
    if whole and not seen.having("site"):
        if len(whole) > 1 or len(bases) > 1:
            cause = f"more than one column could hold the haplotypes: {seen.names(whole + bases)}"
            raise seen.doubt(cause, whole[0], "haplotype")
        if table.header:
            foreign = not any(seen.roles) and seen.free("number")
            counted = seen.having(*headings.COUNTS) or foreign
            codes = "(?i)(?![ACGT]+$)[A-Z]{2,3}" + ("" if counted else "|[01]*+[2-9][0-9]*")
            if any(re.fullmatch(codes, cell) for cell in table.column(whole[0])):
                cause = f"{seen.names(whole)} may hold codes, and not haplotypes"
                raise seen.doubt(cause, whole[0], "haplotype", "ignore")
            notes.append(f"Took the column {seen.names(whole)} for the haplotypes.")
        return Layout(whole)

    stated = seen.having("site")
    if any(kinds[i] == "base" for i in stated) or seen.has_bases(bases):
        return _bases(seen, stated, bases)
    return _loci(seen, stated)


def _bases(seen: Evidence, stated: list[int], bases: list[int]) -> Layout:
    """Beside bases, a column of numbers is no site, unless it marks an indel under a position."""
    table, names = seen.table, seen.table.headings
    marks = [i for i in seen.free("number") if names[i].isdecimal()]
    if marks and all(names[i].isdecimal() for i in bases):
        totals = (
            counts.add_up(table, seen.free("number"), i) for i in seen.having(*headings.COUNTS)
        )
        if not any(totals) and not counts.are_summed(table, marks):
            cause = f"{seen.names(marks)} could be positions, but have numbers and not bases"
            raise seen.doubt(cause, marks[0], "count", "ignore")
    numbered = 2 * sum(names[i].isdecimal() for i in bases) > len(bases)
    named = [i for i in bases if table.header and not headings.is_locus(names[i])]
    named = [i for i in named if numbered or (len(names[i]) > 2 and not headings.is_code(names[i]))]
    named = [i for i in named if seen.has_bases([i])]
    alone = len(stated + bases) == 1 and not seen.having(*headings.COUNTS)
    if named and (alone or 2 * len(named) < len(bases)):
        raise seen.doubt(
            f"{seen.names(named)} may or may not be a site", named[0], "site", "ignore"
        )
    return Layout(sorted(stated + bases))


def _loci(seen: Evidence, stated: list[int]) -> Layout:
    table, names = seen.table, seen.table.headings
    numbers = seen.free("number", "digits", "fraction", "base")
    loci = [i for i in numbers if not table.header or headings.is_locus(names[i])]
    counted = seen.having(*headings.COUNTS)
    if table.header and (len(loci) == 1 or any(seen.kinds[i] == "fraction" for i in loci)):
        # A heading such as 'T1' or 'PC1' may be that of a measure.
        typed = stated or any(headings.is_plainly_locus(names[i]) for i in loci)
        loci = loci if typed or counted else []
    # Capitals alone may head a type or a yes-or-no trait, so they need more evidence.
    codes = [i for i in numbers if headings.is_code(names[i])]
    traits = all(content.is_yes_or_no(table.column(i)) for i in codes)
    repeats = sum(len(names[i]) > 1 for i in codes) > 1 and not traits
    if stated or loci or repeats or (codes and counted):
        loci = sorted({*loci, *codes})
    elif len(numbers) + len(counted) == 2:
        # Under headings in another language, 0/1 haplotypes can still be told from counts.
        loci = [i for i in numbers if content.looks_binary(table.column(i))][:1]
    if not stated and not loci:
        cause = "no column holds haplotypes: sequences of DNA or digits, or repeat numbers"
        if numbers:
            raise seen.doubt(
                f"{cause}, unless loci are in {seen.names(numbers)}", numbers[0], "site"
            )
        raise at(seen.line, cause)
    if not stated and (measures := [i for i in seen.free("fraction") if i not in loci]):
        cause = f"beside the fractions in {seen.names(measures)}, {seen.names(loci)} may be no loci"
        raise seen.doubt(cause, loci[0], "site")
    alone = not stated and len(loci) == 1 and bool(table.header)
    repeats = (
        alone and seen.kinds[loci[0]] == "number" and content.is_repeats(table.column(loci[0]))
    )
    return Layout(sorted(stated + loci), one_locus=repeats)


def _refuse_labels(seen: Evidence, carrier: int) -> None:
    """A list of H1, H2, H3 and their counts is no sample. `write` may give 1, 2, 3 as alleles."""
    column = seen.table.column(carrier)
    if carrier in seen.given or seen.roles[carrier] == "allele" or not seen.table.header:
        return
    ours = seen.table.headings[:2] == ["haplotype", "count"]
    used = sorted(set(column), key=lambda cell: (len(cell), cell))
    numbered = content.is_serial(column) or (used[0] == "1" and content.is_serial(used))
    # Single letters among other facts about each individual are a grade or a morph.
    letters = seen.kinds[carrier] == "base" and len(seen.roles) > 2 and len(used) < len(column)
    letters = letters and not seen.having(*headings.COUNTS)
    counted = not ours and (numbered or letters or _is_lettered(used))
    if counted or all(cell[:1].isalpha() and is_haplotype_name(cell) for cell in column):
        cause = f"{seen.names([carrier])} seems to hold labels, and no column their sequences"
        raise seen.doubt(cause, carrier, "allele")


def _stands_out(column: list[str]) -> bool:
    """Whether a column holds whole haplotypes, and is not just a locus padded with zeros."""
    short = all(NUMBER.fullmatch(cell) and len(cell) <= 3 for cell in column)
    return not short or content.is_binary(column)
