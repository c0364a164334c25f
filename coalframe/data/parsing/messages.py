"""Pieces of errors and notes. Text from a file enters a message only through `quote`."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from itertools import islice
from typing import SupportsInt

from coalframe.core.errors import CoalframeError

USE_SPECTRUM = "A frequency spectrum serves such data: see read_spectrum, or --mutation snps"


def quote(text: str, width: int = 40) -> str:
    """The text in quotes, shortened, with its control characters escaped."""
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def printable(text: str) -> str:
    """The text in full and without quotes, with its control characters escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, with the strings among them quoted."""
    first = [quote(x) if isinstance(x, str) else str(x) for x in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def near_misses(names: Iterable[str], known: Iterable[str]) -> str:
    """The first few names beside those of the ``known`` that they nearly match, in brackets."""

    def folded(name: str) -> str:
        return re.sub(r"[\W_]", "", name[:200].casefold())

    spelt, misses = {folded(name): name for name in known}, []
    for name in islice(names, 3):
        own = folded(name)
        near = [other for other in spelt if own and other and own[:2] == other[:2]]
        within = [other for other in near if own.startswith(other) or other.startswith(own)]
        for other in difflib.get_close_matches(own, within or near[:5000], 1, 0.7 * (not within)):
            misses.append(f"{quote(name, 80)} nearly matches {quote(spelt[other], 80)}")
    return f" ({'; '.join(misses)})" * bool(misses)


def columns_named(headings: list[str | int]) -> str:
    """'column 2', or "columns 'year', 'month'"."""
    return f"column{'s' * (len(headings) > 1)} {listing(headings)}"


def several(count: SupportsInt, noun: str) -> str:
    """'1 site' or '1,200 sites'."""
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def at(line: int, cause: str) -> CoalframeError:
    """An error on a line, numbered from 1. Line 0 stands for a source that has no lines."""
    return CoalframeError(f"line {line}: {cause}" if line else cause)
