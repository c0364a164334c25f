"""Which format reads a file. The built-in ones come first, and what a plugin does is noted."""

from __future__ import annotations

from typing import Any

from coalframe.core.components.registry import blaming, credited, is_built_in, registry
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.formats import signs
from coalframe.data.formats.base import Format
from coalframe.data.formats.standard import BY_NAME
from coalframe.data.parsing import text


def detect(data: list[bytes], notes: list[str]) -> tuple[Format, str | bytes]:
    """The format, and the file as it takes it. The bytes come in a list, to be let go early."""
    claims = _claims(data[0], notes)
    if not any(map(is_built_in, claims)):
        try:
            content = text.decode(data.pop())
        except CoalframeError:
            if not claims:
                raise
        else:
            claims |= _claims(content, notes)
    if not claims:
        if kind := signs.unreadable(content):
            raise CoalframeError(f"the file is {kind}")
        return BY_NAME["table"], content
    chosen, *others = sorted(claims, key=is_built_in, reverse=True)
    winner, rivals = credited(chosen), " and ".join(map(credited, others))
    if rivals and not is_built_in(chosen):
        raise CoalframeError(f"{winner} and {rivals} each detect it; set the format option")
    if rivals or not is_built_in(chosen):
        advice = rivals and f"It is also detected by {rivals}, which the format option can choose."
        notes.append(Notice("plugin-format", f"The file was read in {winner}.", advice))
    return chosen(), claims[chosen]


def _claims(content: str | bytes, notes: list[str]) -> dict[Any, str | bytes]:
    """The first built-in format that detects this content, and every plugin's that does."""
    claims: dict[Any, str | bytes] = {}
    for format in registry().ready(Format.kind):
        if format.binary != isinstance(content, bytes) or (claims and is_built_in(format)):
            continue
        try:
            with blaming(format):
                if format().detect(content):
                    claims[format] = content
        except CoalframeError as error:
            if is_built_in(format):
                raise
            notes.append(Notice("plugin-format", f"A format was passed over, as {error}."))
    return claims
