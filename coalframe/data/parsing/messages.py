"""Pieces of errors and notes. Text from a file enters a message only through `quote`."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import SupportsInt

from coalframe.core.errors import CoalframeError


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


def several(count: SupportsInt, noun: str) -> str:
    """'1 site' or '1,200 sites'."""
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def at(line: int, cause: str) -> CoalframeError:
    """An error on a line, numbered from 1. Line 0 stands for a source that has no lines."""
    return CoalframeError(f"line {line}: {cause}" if line else cause)
