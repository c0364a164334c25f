"""The command, or the Python call, that makes the same page again."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from coalframe.data.sample import Sample
from coalframe.report.reading import EXAMPLE

_LONGEST = 300  # characters of one value in a Python call


def repeating(source: Any, output: Any, options: Mapping[str, Any]) -> str:
    """A command if one can say it all, and else a call."""
    page = "report.html" if output is None else os.fsdecode(output)
    options = {name: _plain(value) for name, value in options.items()}
    flags = dict(options)
    if "bounds" in flags:
        flags["bounds"] = [f"{name}={low}:{high}" for name, (low, high) in flags["bounds"].items()]
    sources = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(s, str | os.PathLike) for s in sources) and all(
        map(_is_text, flags.values())
    ):
        paths = ["./" * path.startswith("-") + path for path in map(os.fsdecode, sources)]
        words = [
            "coalframe",
            "report",
            *(["--example"] if source is EXAMPLE else paths),
            "-o",
            page,
        ]
        return shlex.join([*words, *_flags(flags)])
    what = "sample" if isinstance(source, Sample) else "source"
    what = repr(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else what
    keywords = (f"{name}={_short(repr(value))}" for name, value in options.items())
    return f"cf.report({', '.join([what, repr(page), *keywords])})"


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if isinstance(value, tuple) else value


def _is_text(value: Any) -> bool:
    return all(map(_is_text, value)) if isinstance(value, list) else isinstance(value, str | Real)


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--coalescent" if name == "coalescents" else f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            yield from [flag] if value else ["--unfolded"] * (name == "folded")
            continue
        for item in value if isinstance(value, list) else [value]:
            yield from (flag, str(item).removesuffix(".0") if isinstance(item, Real) else item)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else "..."
