"""NEXUS alignments, with PopART's counts (TRAITS) and DnaSP's populations (TAXSET)."""

from __future__ import annotations

import re

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.nexus_syntax import Block, Command, Word, blocks
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, listing, quote, several
from coalframe.data.parsing.records import (
    UNKNOWN,
    Options,
    Parsed,
    Record,
    add,
    fill_matches,
    resolve_dots,
    whole_number,
)

_SEVERAL_STATES = re.compile(r"\{[^{}()]*+\}|\([^{}()]*+\)")
_RANGE = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}|\.))?")


def parse(text: str, options: Options) -> Parsed:
    found = blocks(text)
    data = _single(found, "DATA", "CHARACTERS")
    if data is None:
        raise CoalframeError("the NEXUS file has no DATA or CHARACTERS block")
    parsed = _characters(data, _single(found, "TAXA"))
    if options.population:
        parsed.groups = _taxon_sets(found, parsed.records, options.population)
    if traits := _single(found, "TRAITS"):
        parsed.records = _counted(parsed.records, traits, parsed.notes)
    elif _single(found, "GEOTAGS"):
        parsed.notes.append("The counts in the GEOTAGS block were ignored; each row counts once.")
    commands = {command.name for block in found for command in block.commands}
    if ignored := sorted(commands & {"ELIMINATE", "EXSET"}):
        parsed.notes.append(f"{' and '.join(ignored)} was ignored: no site was left out for it.")
    return parsed


def _single(found: list[Block], *names: str) -> Block | None:
    matching = [block for block in found if block.name in names]
    if len(matching) > 1:
        raise at(matching[1].line, f"there is a second {matching[1].name} block; keep only one")
    return matching[0] if matching else None


def _key(name: str) -> str:
    """NEXUS takes an underscore in a name for a space."""
    return name.replace("_", " ")


def _is_on(settings: dict[str, str], key: str) -> bool:
    return settings.get(key, "no").lower() != "no"


def _characters(data: Block, taxa: Block | None) -> Parsed:
    sizes = (taxa.settings("DIMENSIONS") if taxa else {}) | data.settings("DIMENSIONS")
    format, matrix = data.settings("FORMAT"), data.find("MATRIX")
    if matrix is None or not matrix.words:
        raise at(data.line, f"the {data.name} block has no MATRIX, or an empty one")
    if "NCHAR" not in sizes:
        raise at(data.line, f"the {data.name} block does not give NCHAR in DIMENSIONS")
    kind = format.get("DATATYPE", "standard").lower()
    if kind in ("protein", "continuous"):
        raise at(data.line, f"DATATYPE={kind} cannot be read; DNA or digits are expected")
    for layout in ("TRANSPOSE", "NOLABELS", "TOKENS"):
        if _is_on(format, layout) or (layout == "NOLABELS" and format.get("LABELS") == "no"):
            raise at(data.line, f"a matrix in the format {layout} cannot be read")
    sites = whole_number(sizes["NCHAR"], data.line, "NCHAR")
    rows = _interleaved(matrix) if _is_on(format, "INTERLEAVE") else _sequential(matrix, sites)

    unknown = {ord(mark): UNKNOWN for key in ("MISSING", "GAP") for mark in format.get(key, "")}
    records: list[Record] = []
    for name, parts in rows:
        sequence = "".join(parts).translate(unknown)
        record = Record(sequence, name.text, name.line, alias=_key(name.text))
        if len(sequence) != sites:
            raise record.problem(f"has {several(len(sequence), 'site')}, but NCHAR is {sites:,}")
        add(records, record)
    if "NTAX" in sizes and whole_number(sizes["NTAX"], data.line, "NTAX") != len(records):
        size = several(len(records), "sequence")
        raise at(matrix.line, f"the matrix has {size}, but NTAX is {sizes['NTAX']}")
    if mark := format.get("MATCHCHAR"):
        return Parsed(fill_matches(records, mark))
    return resolve_dots(Parsed(records))


def _states(words: list[Word]) -> str:
    """The words as one sequence, in which a set of states such as {AG} is one unknown site."""
    return _SEVERAL_STATES.sub(UNKNOWN, "".join([word.text for word in words]))


def _interleaved(matrix: Command) -> list[tuple[Word, list[str]]]:
    rows: dict[str, tuple[Word, list[str]]] = {}
    for name, *rest in matrix.rows():
        rows.setdefault(_key(name.text), (name, []))[1].append(_states(rest))
    return list(rows.values())


def _sequential(matrix: Command, sites: int) -> list[tuple[Word, list[str]]]:
    rows: list[tuple[Word, list[str]]] = []
    size = sites
    for row in matrix.rows():
        # A short sequence must not swallow the name of the next, unless it looks like a sequence.
        if size >= sites or row[0].quoted or size + len(_states(row)) > sites:
            rows.append((row.pop(0), []))
            size = 0
        rows[-1][1].append(_states(row))
        size += len(rows[-1][1][-1])
    return rows


def _counted(records: list[Record], traits: Block, notes: list[str]) -> list[Record]:
    """A record for each sequence and each trait under which it was seen."""
    matrix, names = traits.find("MATRIX"), traits.find("TRAITLABELS")
    if matrix is None or names is None:
        raise at(traits.line, "the TRAITS block needs TRAITLABELS and a MATRIX")
    labels = [word.text for word in names.words]
    format = traits.settings("FORMAT")
    labelled = format.get("LABELS", "yes").lower() != "no" and "NOLABELS" not in format
    by_name = {record.alias: record for record in records}
    if len(by_name) < len(records):
        raise at(traits.line, "TRAITS cannot be matched to sequences that share a name")
    in_order = iter(records)
    counted: list[Record] = []
    blanks = 0
    for row in matrix.rows():
        line = row[0].line
        name = row.pop(0).text.rstrip(",") if labelled else next(in_order, Record("")).name
        record = by_name.pop(_key(name), None)
        if record is None:
            raise at(line, f"{quote(name)} is in TRAITS twice, or has no sequence")
        cells = " ".join(word.text for word in row).replace(",", " ").split()
        if len(cells) != len(labels):
            raise at(line, f"there are {len(cells)} counts for {several(len(labels), 'trait')}")
        blank = format.get("MISSING", UNKNOWN)
        blanks += cells.count(blank)
        counts = [0 if cell == blank else whole_number(cell, line, "a count") for cell in cells]
        seen = [(label, count) for label, count in zip(labels, counts, strict=True) if count]
        for label, count in seen:
            add(counted, record._replace(copies=count, population=label))
        if not seen:
            add(counted, record._replace(copies=0))
    if by_name:
        absent = listing(record.name for record in by_name.values())
        raise at(matrix.line, f"TRAITS gives no counts for {absent}")
    if blanks:
        notes.append(f"Took {several(blanks, 'missing count')} in TRAITS for 0.")
    return counted


def _taxon_sets(
    found: list[Block], records: list[Record], wanted: tuple[str, ...]
) -> dict[str, set[str]]:
    """The TAXSETs by name. Only those wanted are filled, so the syntax of others cannot matter."""
    names = [record.name for record in records]
    sets: dict[str, set[str]] = {}
    for block in found:
        for command in block.commands:
            texts = [word.text for word in command.words]
            if command.name == "TAXSET" and "=" in texts[1:]:
                members = texts[texts.index("=", 1) + 1 :]
                chosen = texts[0] in wanted
                sets[texts[0]] = _members(members, names, command.line) if chosen else set()
    return sets


def _members(items: list[str], names: list[str], line: int) -> set[str]:
    by_key = {_key(name): name for name in names}
    members, work = set(), 0
    for item in "\0".join(items).replace("\0-\0", "-").split("\0"):
        span = _RANGE.fullmatch(item)
        if _key(item) in by_key:
            members.add(by_key[_key(item)])
            continue
        first = int(span[1]) if span else 0
        last = first if not span or not span[2] else len(names) if span[2] == "." else int(span[2])
        if not 1 <= first <= last <= len(names):
            raise at(line, f"{quote(item)} in this TAXSET is not a sequence or a range of them")
        work += last - first
        limits.check(work, limits.FIELDS, "members in a TAXSET")
        members.update(names[first - 1 : last])
    return members
