"""The DATA or CHARACTERS block of a NEXUS file, or else its first tree."""

from __future__ import annotations

import re
from collections.abc import Callable

from coalframe.core.errors import CoalframeError
from coalframe.data.formats import newick
from coalframe.data.formats.nexus import counts
from coalframe.data.formats.nexus.syntax import Block, Command, Row, blocks, key, unquoted
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import any_of, as_symbols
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
from coalframe.data.parsing.text import squeeze

_STATES = r"\{[^{}()]*+\}|\([^{}()]*+\)"
_SEVERAL_STATES = re.compile(_STATES)
_EQUATION = re.compile(rf"(\S)\s*+=\s*+({_STATES}|\S)")
_TRANSLATION = re.compile(r"""([^\s,]++)\s++('(?:[^']++|'')*+'|"[^"]*+"|[^\s,]++)""")
_SPAN = re.compile(r"([0-9A-Za-z])~([0-9A-Za-z])")

# A label, its line, and the pieces of what follows it.
_Rows = list[tuple[str, int, list[str]]]


def parse(text: str, options: Options) -> Parsed:
    found = blocks(text)
    data = _single(found, "DATA", "CHARACTERS")
    if data is None:
        return _tree(found, options, text)
    parsed = _characters(data, _single(found, "TAXA"))
    if options.population or options.by == "population":
        parsed.groups = counts.taxon_sets(found, parsed.records, options.population)
    if options.by == "locus":
        parsed.loci = counts.character_sets(found, len(parsed.records[0].haplotype))
    counts.apply(parsed, _single(found, "TRAITS"), _single(found, "GEOTAGS"), text)
    commands = {command.name for block in found for command in block.commands}
    for name in sorted(commands & {"ELIMINATE", "EXSET", "WTSET"}):
        parsed.notes.append(f"{name} was ignored: every site was read, and counts once.")
    return parsed


def _tree(found: list[Block], options: Options, text: str) -> Parsed:
    block = _single(found, "TREES")
    trees = [c for c in block.commands if c.name in ("TREE", "UTREE")] if block else []
    if not (block and trees):
        raise CoalframeError("the NEXUS file has no DATA or CHARACTERS block, and no tree")
    translate = block.find("TRANSLATE")
    pairs = _TRANSLATION.findall(translate.text) if translate else []
    names = {number: unquoted(name) for number, name in pairs}
    tree, _ = newick.first_tree(trees[0].text.partition("=")[2] + ";", names, trees[0].line)
    return newick.as_sample(tree, options, text, len(trees) > 1)


def _single(found: list[Block], *names: str) -> Block | None:
    matching = [block for block in found if block.name in names]
    if len(matching) > 1:
        raise at(matching[1].line, f"there is a second {matching[1].name} block; keep only one")
    return matching[0] if matching else None


def _is_on(settings: dict[str, str], name: str) -> bool:
    return settings.get(name, "no").lower() != "no"


def _characters(data: Block, taxa: Block | None) -> Parsed:
    sizes = (taxa.settings("DIMENSIONS") if taxa else {}) | data.settings("DIMENSIONS")
    format, matrix = data.settings("FORMAT"), data.find("MATRIX")
    if matrix is None or not matrix.text or matrix.text.isspace():
        raise at(data.line, f"the {data.name} block has no MATRIX, or an empty one")
    if "NCHAR" not in sizes:
        raise at(data.line, f"the {data.name} block does not give NCHAR in DIMENSIONS")
    kind = format.get("DATATYPE", "standard").lower()
    if kind in ("protein", "continuous"):
        raise at(data.line, f"DATATYPE={kind} cannot be read; DNA or digits are expected")
    if _is_on(format, "TOKENS"):
        raise at(data.line, "a matrix in the format TOKENS cannot be read")
    sites = whole_number(sizes["NCHAR"], data.line, "NCHAR")
    limits.check(sites, limits.SITES, "sites")
    symbols = _symbols(format) if kind == "standard" else ""
    states = _reader(format, dna=not symbols)

    labelled = not _is_on(format, "NOLABELS") and format.get("LABELS", "").lower() != "no"
    transposed = _is_on(format, "TRANSPOSE")
    names: list[str] = []
    if transposed or not labelled:
        names = data.words("TAXLABELS") or (taxa.words("TAXLABELS") if taxa else [])
        if not names:
            raise at(data.line, "a matrix in the format TRANSPOSE or NOLABELS needs TAXLABELS")
    height, width = (sites, len(names)) if transposed else (len(names), sites)
    if _is_on(format, "INTERLEAVE"):
        rows = _interleaved(matrix, states, None if labelled else max(height, 1))
    else:
        rows = _sequential(matrix, states, width, labelled)
    records = _records(rows, width, "NTAX" if transposed else "NCHAR")
    if names:
        if len(records) != height:
            raise at(matrix.line, f"the matrix has {several(len(records), 'row')}, not {height:,}")
        table = [record.haplotype for record in records]
        table = list(map("".join, zip(*table, strict=True))) if transposed else table
        pairs = zip(table, names, strict=True)
        records = [Record(row, name, matrix.line, alias=key(name)) for row, name in pairs]
    if "NTAX" in sizes and whole_number(sizes["NTAX"], data.line, "NTAX") != len(records):
        size = several(len(records), "sequence")
        raise at(matrix.line, f"the matrix has {size}, but NTAX is {sizes['NTAX'][:20]}")
    mark = format.get("MATCHCHAR")
    parsed = Parsed(fill_matches(records, mark)) if mark else resolve_dots(Parsed(records))
    return _in_symbols(parsed, symbols) if symbols else parsed


def _symbols(format: dict[str, str]) -> str:
    """The SYMBOLS of standard data, if some are letters that are no bases."""
    listed = _SPAN.sub(
        lambda span: "".join(map(chr, range(ord(span[1]), ord(span[2]) + 1))),
        squeeze(format.get("SYMBOLS", "")[:1000]),
    )
    letters = {symbol for symbol in listed if symbol.isalpha()}
    twins = _is_on(format, "RESPECTCASE") and any(c.swapcase() in letters for c in letters)
    letters = {letter.upper() for letter in letters}
    bases = letters <= set("ACGTUN") or (set("ACGT") <= letters <= set("ACGTUNRYKMSWBDHVX"))
    return "" if bases and not twins else listed


def _in_symbols(parsed: Parsed, symbols: str) -> Parsed:
    # Case does not matter, unless the list has a letter in both cases.
    spelling = {ord(c.swapcase()): c for c in symbols if c.isalpha() and c.isascii()}
    spelling |= {ord(c): UNKNOWN for c in "-."} | {ord(c): c for c in symbols}
    for i, record in enumerate(parsed.records):
        sequence = str(record.haplotype).translate(spelling)
        if foreign := sorted(set(sequence) - {*symbols, UNKNOWN}):
            raise record.problem(f"has {listing(foreign)}, but SYMBOLS is {quote(symbols)}")
        parsed.records[i] = record._replace(haplotype=sequence)
    return as_symbols(parsed)


def _reader(format: dict[str, str], *, dna: bool) -> Callable[[str], str]:
    """What turns the text of a row into a symbol a site, by MISSING, GAP and EQUATE."""

    def one(states: str) -> str:
        found = set(states.strip("{}()").replace(",", ""))
        return found.pop() if len(found) == 1 else any_of("".join(found)) if dna else UNKNOWN

    marks = {mark: UNKNOWN for name in ("MISSING", "GAP") for mark in format.get(name, "")[:9]}
    for symbol, states in _EQUATION.findall(format.get("EQUATE", "")[:10_000]):
        meaning = one(squeeze(states))
        marks[symbol] = marks.get(meaning, meaning)
    if not _is_on(format, "RESPECTCASE"):
        marks = {m.swapcase(): meaning for m, meaning in marks.items() if m.isascii()} | marks
    table = str.maketrans(marks)

    def read(text: str) -> str:
        text = squeeze(text)
        if "{" in text or "(" in text:
            text = _SEVERAL_STATES.sub(lambda found: one(found[0]), text)
        return text.translate(table)

    return read


def _whole(row: Row) -> str:
    return row.first + row.rest


def _interleaved(matrix: Command, states: Callable[[str], str], height: int | None) -> _Rows:
    """Rows are matched by their labels or, if there are none, in turns of ``height``."""
    rows: dict[str | int, tuple[str, int, list[str]]] = {}
    for i, row in enumerate(matrix.rows()):
        if height is None:
            rows.setdefault(key(row.first), (row.first, row.line, []))[2].append(states(row.rest))
        else:
            rows.setdefault(i % height, ("", row.line, []))[2].append(states(_whole(row)))
        limits.check(len(rows), limits.RECORDS, "records")
    return list(rows.values())


def _sequential(matrix: Command, states: Callable[[str], str], width: int, labelled: bool) -> _Rows:
    rows: _Rows = []
    size = width
    for row in matrix.rows():
        # A short sequence must not swallow the name of the next, unless it looks like a sequence.
        if size >= width or row.quoted or size + len(piece := states(_whole(row))) > width:
            rows.append((row.first if labelled else "", row.line, []))
            limits.check(len(rows), limits.RECORDS, "records")
            size, piece = 0, states(row.rest if labelled else _whole(row))
        rows[-1][2].append(piece)
        size += len(piece)
    return rows


def _records(rows: _Rows, width: int, declared: str) -> list[Record]:
    records: list[Record] = []
    for name, line, parts in rows:
        record = Record("".join(parts), name, line, alias=key(name))
        parts.clear()
        if len(record.haplotype) != width:
            size = several(len(record.haplotype), "site")
            raise record.problem(f"has {size}, but {declared} is {width:,}")
        add(records, record)
    return records
