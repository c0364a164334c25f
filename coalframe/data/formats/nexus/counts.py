"""Counts and populations in NEXUS: PopART's TRAITS and GEOTAGS, DnaSP's comments, and sets."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.formats.nexus.syntax import Block, Row, key
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, listing, quote, several
from coalframe.data.parsing.records import UNKNOWN, Parsed, Record, add, whole_number
from coalframe.data.parsing.text import words

_RANGE = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}|\.)(?:\\([1-9][0-9]{0,8}))?)?")
_DNASP_HEADING = re.compile(r"\[\s{0,9}Hap#\s{1,99}Freq", re.IGNORECASE)
_DNASP = re.compile(r"[\[\n][^\S\n]{0,9}([^\s\[\]]{1,99}?):\s{1,99}([0-9]{1,9})(?=[\s\]])")


def apply(parsed: Parsed, traits: Block | None, geotags: Block | None, text: str) -> None:
    """Give the records their counts. A block outranks a comment, which may be left from before."""
    commented = _commented(text, parsed.records)
    if traits:
        parsed.records, source = _traits(parsed.records, traits, parsed.notes), "TRAITS"
    elif geotags:
        parsed.records, source = (
            _geotags(parsed.records, geotags, commented, parsed.notes),
            "GEOTAGS",
        )
    elif commented:
        if absent := [record.name for record in parsed.records if record.name not in commented]:
            raise CoalframeError(f"DnaSP's list of frequencies has no count for {listing(absent)}")
        parsed.records = [r._replace(copies=commented[r.name]) for r in parsed.records]
        source = "the comments that DnaSP wrote"
    else:
        return
    total = sum(record.copies for record in parsed.records)
    parsed.counted = source != "GEOTAGS" or total != len(parsed.records)
    if parsed.counted and not traits:
        parsed.notes.append(f"Took the counts from {source}: {several(total, 'sequence')} in all.")
    if commented and (listed := sum(commented.values())) != total:
        parsed.notes.append(
            f"The counts in {source} add up to {total:,} and were used, but those in DnaSP's "
            f"comments add up to {listed:,}."
        )


def _commented(text: str, records: list[Record]) -> dict[str, int]:
    """The counts in comments such as ``[Hap_1:  5    1-5]``, which DnaSP writes twice over."""
    heading = _DNASP_HEADING.search(text)
    names = {key(record.name).lower(): record.name for record in records} if heading else {}
    found: dict[str, int] = {}
    for entry in _DNASP.finditer(text, heading.end()) if heading else ():
        name = names.get(key(entry[1]).lower())
        if name is not None and found.setdefault(name, int(entry[2])) != int(entry[2]):
            line = text.count("\n", 0, entry.end()) + 1
            raise at(line, f"DnaSP's comments give {quote(name)} two different counts")
    return found


def _by_name(records: list[Record], block: Block) -> dict[str, Record]:
    by_name = {record.alias: record for record in records}
    if len(by_name) < len(records):
        raise at(block.line, f"{block.name} cannot be matched to sequences that share a name")
    return by_name


def _entries(block: Block, records: list[Record]) -> list[tuple[int, str, list[str]]]:
    """The line, name and cells of each row. Rows without labels follow the sequences."""
    matrix, format = block.find("MATRIX"), block.settings("FORMAT")
    if matrix is None:
        raise at(block.line, f"the {block.name} block needs a MATRIX")
    labelled = format.get("LABELS", "yes").lower() != "no" and "NOLABELS" not in format
    limits.check(sum(map(matrix.text.count, ",\n")), limits.FIELDS, "cells")
    entries, total = [], 0
    for i, row in enumerate(matrix.rows()):
        name, rest = _label(row) if labelled else ("", f"{row.first} {row.rest}")
        if not labelled and i < len(records):
            name = records[i].name
        entries.append((row.line, name, words(rest.replace(",", " "))))
        total += len(entries[-1][2])
        limits.check(total, limits.FIELDS, "cells")
        limits.check(len(entries), limits.RECORDS, "records")
    return entries


def _label(row: Row) -> tuple[str, str]:
    if row.quoted or row.rest.strip():
        return row.first.rstrip(","), row.rest
    name, _, rest = row.first.partition(",")
    return name, rest


def _traits(records: list[Record], traits: Block, notes: list[str]) -> list[Record]:
    """A record for each sequence and each trait under which it was seen."""
    labels, by_name = traits.words("TRAITLABELS"), _by_name(records, traits)
    if not labels:
        raise at(traits.line, "the TRAITS block needs TRAITLABELS")
    blank = traits.settings("FORMAT").get("MISSING", UNKNOWN)
    counted: list[Record] = []
    blanks = 0
    for line, name, cells in _entries(traits, records):
        record = by_name.pop(key(name), None)
        if record is None:
            raise at(line, f"{quote(name)} is in TRAITS twice, or has no sequence")
        if len(cells) != len(labels):
            raise at(line, f"there are {len(cells)} counts for {several(len(labels), 'trait')}")
        blanks += cells.count(blank)
        counts = [
            0 if cell in (blank, "0") else whole_number(cell, line, "a count") for cell in cells
        ]
        seen = [(label, count) for label, count in zip(labels, counts, strict=True) if count]
        for label, count in seen:
            add(counted, record._replace(copies=count, population=label))
        if not seen:
            add(counted, record._replace(copies=0))
    if by_name:
        absent = listing(record.name for record in by_name.values())
        raise at(traits.line, f"TRAITS gives no counts for {absent}")
    if blanks:
        notes.append(f"Took {several(blanks, 'missing count')} in TRAITS for 0.")
    return counted


def _geotags(
    records: list[Record], geotags: Block, commented: dict[str, int], notes: list[str]
) -> list[Record]:
    """A row is a latitude and a longitude, then perhaps a count, and then perhaps a cluster."""
    labels, by_name = geotags.words("CLUSTLABELS"), _by_name(records, geotags)
    copies: Counter[tuple[str, str | None]] = Counter()
    for line, name, cells in _entries(geotags, records):
        if key(name) not in by_name:
            raise at(line, f"{quote(name)} is in GEOTAGS, but has no sequence")
        if not 2 <= len(cells) <= 4:
            raise at(line, "a latitude and a longitude are expected, then a count and a cluster")
        cluster = None
        if len(cells) == 4:
            number = whole_number(cells[3], line, "the cluster")
            cluster = labels[number - 1] if 1 <= number <= len(labels) else str(number)
        copies[key(name), cluster] += whole_number(cells[2], line, "a count") if cells[2:] else 1
    counted = [by_name[name]._replace(copies=n, population=p) for (name, p), n in copies.items()]
    placed = {name for name, _ in copies}
    if absent := [record for record in records if record.alias not in placed]:
        how = "as in DnaSP's comments, or else once" if commented else "once each"
        names = listing(record.name for record in absent)
        notes.append(f"Counted {several(len(absent), 'sequence')} not in GEOTAGS {how} ({names}).")
    return counted + [record._replace(copies=commented.get(record.name, 1)) for record in absent]


def _sets(found: list[Block], kind: str) -> Iterator[tuple[str, list[str], int]]:
    """The name, the items and the line of each TAXSET or CHARSET."""
    for block in found:
        for command in block.commands:
            texts = command.words() if command.name == kind else []
            texts = texts[1:] if texts[:1] == ["*"] else texts
            if "=" in texts[1:]:
                items = "\0".join(texts[texts.index("=", 1) + 1 :])
                yield texts[0], re.sub(r"\0?([-\\])\0", r"\1", items).split("\0"), command.line


def taxon_sets(
    found: list[Block], records: list[Record], wanted: tuple[str, ...]
) -> dict[str, set[str]]:
    """The TAXSETs by name. If some are wanted, only those are filled, so no other can be faulty."""
    names = [record.name for record in records]
    return {
        name: {names[i] for i in _members(items, names, line)}
        if name in (wanted or [name])
        else set()
        for name, items, line in _sets(found, "TAXSET")
    }


def character_sets(found: list[Block], sites: int) -> dict[str, Array]:
    """The columns of each CHARSET, numbered from 0."""
    sets = _sets(found, "CHARSET")
    return {name: np.unique(_members(items, range(sites), line)) for name, items, line in sets}


def _members(items: list[str], names: Sequence[Any], line: int) -> list[int]:
    by_key = {key(name): i for i, name in enumerate(names)} if isinstance(names, list) else {}
    members = []
    for item in items:
        span = _RANGE.fullmatch(item)
        if key(item) in by_key:
            members.append(by_key[key(item)])
            continue
        first = int(span[1]) if span else 0
        last = first if not span or not span[2] else len(names) if span[2] == "." else int(span[2])
        if not (span and 1 <= first <= last <= len(names)):
            kind = "TAXSET is not a sequence" if by_key else "CHARSET is not a site"
            raise at(line, f"{quote(item)} in this {kind} or a range of them")
        limits.check(len(members) + last - first, limits.FIELDS, "members in a set")
        members += range(first - 1, last, int(span[3] or 1))
    return members
