"""MEGA's sequence files, interleaved or not."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.aligners import Piece, join
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import (
    UNKNOWN,
    Options,
    Parsed,
    Record,
    check_length,
    fill_matches,
    resolve_dots,
    whole_number,
)
from coalframe.data.parsing.text import FOLD, comment_end, folded, lines, squeeze

_MARK = re.compile(r'[\["!]')
_OLD_TITLE = re.compile(r"\s*+#mega\S*+\s*+(?:!?title\b[^;\n]*+(?=\n))?", re.IGNORECASE)
_SETTING = re.compile(r"([A-Za-z]{1,20})\s*+=\s*+(\S{1,40})")
_GROUP = re.compile(r"(.*?)_?\{([^{}]*)\}")
_SYNONYMS = {"ntaxa": "nseqs", "matchchar": "identical", "gap": "indel"}


def parse(text: str, options: Options) -> Parsed:
    start = _OLD_TITLE.match(text)
    if start is None:
        raise at(1, "a MEGA file must begin with #MEGA")
    body, format = _without_commands(text, start.end())
    kind = format.get("datatype", "dna").lower()
    if kind not in ("dna", "rna", "nucleotide"):
        raise CoalframeError(f"this MEGA file has the DataType {quote(kind)}; DNA is expected")
    sizes: dict[str, int] = {
        key: whole_number(format[key], 0, key) for key in ("nseqs", "nsites") if key in format
    }
    unknown = {ord(mark): UNKNOWN for key in ("missing", "indel") for mark in format.get(key, "")}
    records = [
        _grouped(record._replace(haplotype=str(record.haplotype).translate(unknown)))
        for record in join(_regrouped(_pieces(body)), sizes.get("nseqs"))
    ]
    if not records:
        raise CoalframeError("the MEGA file has no sequences; each begins with '#' and its name")
    for record in records:
        if not record.haplotype:
            raise record.problem("has no bases; the file may hold distances, or be truncated")
        check_length(record, records[0])
    found = {"nseqs": len(records), "nsites": len(records[0].haplotype)}
    for key, noun in (("nseqs", "sequence"), ("nsites", "site")):
        if sizes.get(key, found[key]) != found[key]:
            size = several(found[key], noun)
            raise CoalframeError(f"the file has {size}, but its Format declares {sizes[key]:,}")
    mark = format.get("identical")
    return Parsed(fill_matches(records, mark)) if mark else resolve_dots(Parsed(records))


def _without_commands(text: str, position: int) -> tuple[str, dict[str, str]]:
    """The text without its comments and statements, and the settings of ``!Format``."""
    pieces, format = [folded(text, 0, position)], {}
    while mark := _MARK.search(text, position):
        limits.check(len(pieces) // 2, limits.MARKS, "statements and comments")
        start = mark.start()
        if mark[0] == "[":
            end = comment_end(text, start)
        elif not (end := text.find(";" if mark[0] == "!" else '"', start + 1) + 1):
            line = text.count("\n", 0, start) + 1
            raise at(line, "this statement has no closing ';', or this comment no closing quote")
        if text[start : start + 7].lower() == "!format":
            for key, value in _SETTING.findall(text[start : min(end - 1, start + 10_000)]):
                format[_SYNONYMS.get(key.lower(), key.lower())] = value
        pieces += [text[position:start], folded(text, start, end)]
        position = end
    return "".join([*pieces, text[position:]]), format


def _pieces(body: str) -> Iterator[Piece]:
    """Any text before the first name is a remark, as the first version allowed."""
    name, start, parts, folds = None, 0, list[str](), 0
    for number, line in lines(body):
        folds += line.count(FOLD)
        line = line.strip()
        if line[0] == "#":
            if name is not None:
                yield name, start, "".join(parts)
            name, line = [*line[1:].split(None, 1), "", ""][:2]
            start, parts = number + folds, []
        parts.append(squeeze(line))
    if name is not None:
        yield name, start, "".join(parts)


def _regrouped(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Later blocks may leave the groups out of the names. Namesakes then keep their order."""
    grouped: dict[str, dict[str, None]] = defaultdict(dict)
    turns: dict[str, Iterator[str]] = {}
    for name, line, bases in pieces:
        if match := _GROUP.fullmatch(name[:1000]):
            grouped[match[1]][name] = None
        elif name in grouped:
            name = next(turns.setdefault(name, cycle(list(grouped[name]))))
        yield name, line, bases


def _grouped(record: Record) -> Record:
    """A name may end in ``{group}``, or in tags such as ``{population=north|year=2020}``."""
    match = _GROUP.fullmatch(record.name[:1000])
    if match is None:
        return record
    if "=" in match[2]:
        return record._replace(name=match[1], alias=f"{match[1]}|{match[2]}")
    return record._replace(name=match[1], alias=record.name, population=match[2])
