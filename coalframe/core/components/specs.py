"""Spec strings: ``name:key=value,…``, where a value is JSON or a bare word."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from coalframe.core.errors import CoalframeError

_BARE_WORD = re.compile(r"[A-Za-z_][\w.\-]*")
_PYTHON_WORDS = {"True": True, "False": False, "None": None}


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split a spec string into the component's name and its options."""
    name, _, rest = spec.partition(":")
    options: dict[str, Any] = {}
    for item in _split(rest, spec):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise CoalframeError(f"in {spec!r}: expected key=value, found {item.strip()!r}")
        if key in options:
            raise CoalframeError(f"in {spec!r}: {key} is given twice")
        options[key] = _value(value, spec)
    return name.strip(), options


def format_spec(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `parse_spec`."""
    items = ",".join(f"{key}={format_value(value)}" for key, value in options.items())
    return f"{name}:{items}" if items else name


def _split(text: str, spec: str) -> Iterator[str]:
    """Cut at the commas that are outside brackets and quotes."""
    depth = start = 0
    for token in re.finditer(r'"(?:\\.|[^"\\])*"|["\[\]{},]', text):
        mark = token.group()
        depth += (mark in "[{") - (mark in "]}")
        if mark == '"' or depth < 0:
            raise CoalframeError(f"in {spec!r}: unmatched {mark}")
        if mark == "," and depth == 0:
            yield text[start : token.start()]
            start = token.end()
    if depth:
        raise CoalframeError(f"in {spec!r}: a bracket is not closed")
    if text[start:].strip():
        yield text[start:]


def _value(text: str, spec: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if text[0] in '[{"':
            raise CoalframeError(f"in {spec!r}: {text} is not valid JSON ({error})") from None
    try:
        return float(text)  # JSON has no .5 or 1.
    except ValueError:
        return _PYTHON_WORDS.get(text, text)


def format_value(value: Any) -> str:
    """The value of one option, as a spec has it."""
    if isinstance(value, str) and _BARE_WORD.fullmatch(value) and _value(value, value) == value:
        return value
    return json.dumps(value, separators=(",", ":"), default=repr)
