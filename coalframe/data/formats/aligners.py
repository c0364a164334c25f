"""Clustal and Stockholm alignments: blocks of lines, each a name and a piece of its sequence.

Biopython's Clustal parser is not used because it never returns on some damaged files.
"""

from __future__ import annotations

from collections.abc import Iterable

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.parsing.text import lines


def clustal(text: str, options: Options) -> Parsed:
    body = lines(text)
    number, title = next(body)
    if not title.lstrip().upper().startswith(("CLUSTAL", "MUSCLE")):
        raise at(number, f"a Clustal file must begin with CLUSTAL; got {quote(title)}")
    # A line of nothing but these marks shows how well the columns above it are conserved.
    return _join((number, line) for number, line in body if line.strip(" \t*:."))


def stockholm(text: str, options: Options) -> Parsed:
    body = [(number, line) for number, line in lines(text) if line.lstrip()[0] != "#"]
    if not body or body.pop()[1].strip() != "//":
        raise CoalframeError("the Stockholm file does not end in '//'; it may be truncated")
    return _join(body)


def _join(body: Iterable[tuple[int, str]]) -> Parsed:
    pieces: dict[str, tuple[int, list[str]]] = {}
    for number, line in body:
        name, *rest = line.split(None, 3)
        # Clustal may end the line with the number of bases so far.
        if len(rest) == 2 and rest[1].isdigit():
            rest.pop()
        if len(rest) != 1:
            raise at(number, f"a name and a sequence are expected; got {quote(line.strip())}")
        pieces.setdefault(name, (number, []))[1].append(rest[0])
        limits.check(len(pieces), limits.RECORDS, "records")
    return Parsed([Record("".join(parts), name, line) for name, (line, parts) in pieces.items()])
