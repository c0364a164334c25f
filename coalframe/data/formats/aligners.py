"""Clustal and Stockholm alignments: blocks of lines, each a name and a piece of its sequence."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.parsing.text import lines

# A name, the number of its line, and some of its sequence.
Piece = tuple[str, int, str]

# A name, bases, and perhaps the number of bases so far.
ROW = re.compile(r"(\S++)[ \t]++([ACGTUNRYKMSWBDHVX?.~-]++)(?:[ \t]++([0-9]++))?\s*+", re.I)


def is_conservation(line: str) -> bool:
    """A line of nothing but these marks shows how well the columns above it are conserved."""
    return not line.strip(" \t*:.")


def clustal(text: str, options: Options) -> Parsed:
    """The first line names the aligner, whichever that was."""
    body = (entry for entry in lines(text) if not is_conservation(entry[1]))
    return Parsed(join(_pieces(_untitled(body))))


def _untitled(body: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for i, (number, line) in enumerate(body):
        if i or (ROW.fullmatch(line) and not line.lstrip().upper().startswith("CLUSTAL")):
            yield number, line


def stockholm(text: str, options: Options) -> Parsed:
    end = text.rfind("//")
    if end < 0 or any(line.lstrip()[0] != "#" for _, line in lines(text[end + 2 :])):
        raise CoalframeError("the Stockholm file does not end in '//'; it may be truncated")
    last = text.count("\n", 0, end) + 1
    body = (entry for entry in lines(text) if entry[0] < last and entry[1].lstrip()[0] != "#")
    if text[text.rfind("\n", 0, end) + 1 : end].strip():
        raise at(last, "'//' must stand on a line of its own")
    return Parsed(join(_pieces(body)))


def _pieces(body: Iterable[tuple[int, str]]) -> Iterator[Piece]:
    for number, line in body:
        name, *rest = line.split(None, 3)
        # Clustal may end the line with the number of bases so far.
        if len(rest) == 2 and rest[1].isdigit():
            rest.pop()
        if len(rest) != 1:
            raise at(number, f"a name and a sequence are expected; got {quote(line.strip())}")
        yield name, number, rest[0]


def join(pieces: Iterable[Piece], declared: int | None = None) -> list[Record]:
    """Put each sequence together from its blocks. Sequences may share a name."""
    by_name: dict[str, list[int | str]] = {}
    for name, number, piece in pieces:
        by_name.setdefault(name, [number]).append(piece)
        limits.check(len(by_name), limits.RECORDS, "records")
    times = Counter(len(entry) - 1 for entry in by_name.values())
    blocks = min(times, default=1)
    total = sum(size * names for size, names in times.items())
    if declared and total % declared == 0:
        blocks = total // declared
    elif len(times) > 1 and len(next(iter(by_name.values()))) - 1 == blocks + 1:
        # The first name has one piece more than another, as when the last block is cut short.
        name, entry = min(by_name.items(), key=lambda item: len(item[1]))
        cause = "is in fewer blocks than the others; the file may be truncated"
        raise at(int(entry[0]), f"sequence {quote(name)} {cause}")
    records = []
    for name, (line, *parts) in by_name.items():
        # A name that comes twice in every block is that of two sequences.
        sharing = len(parts) // blocks if len(parts) % blocks == 0 else 1
        for i in range(sharing):
            records.append(Record("".join(map(str, parts[i::sharing])), name, int(line)))
        limits.check(len(records), limits.RECORDS, "records")
    return records
