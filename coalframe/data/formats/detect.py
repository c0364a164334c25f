"""Which format reads a file. The built-in ones come first, and what a plugin does is noted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.registry import blaming, credited, is_built_in, registry
from coalframe.data.formats import signs
from coalframe.data.formats.base import Format
from coalframe.data.formats.standard import Table
from coalframe.data.parsing import text


class Claim(NamedTuple):
    """A format, and the file as that format takes it."""

    format: Format
    content: str | bytes


def detect(data: list[bytes], notes: list[str]) -> Claim:
    """The bytes come in a list, so that decoding can let them go."""
    claims = list(_claims(data[0], notes))
    if not any(is_built_in(type(claim.format)) for claim in claims):
        try:
            content = text.decode(data.pop())
        except CoalframeError:
            if not claims:
                raise
        else:
            claims += _claims(content, notes)
    if not claims:
        if kind := signs.unreadable(content):
            raise CoalframeError(f"the file is {kind}")
        return Claim(Table(), content)
    chosen = min(claims, key=lambda claim: not is_built_in(type(claim.format)))
    rivals = " and ".join(credited(type(claim.format)) for claim in claims if claim is not chosen)
    winner, built_in = credited(type(chosen.format)), is_built_in(type(chosen.format))
    if rivals and not built_in:
        raise CoalframeError(f"{winner} and {rivals} each detect it; set the format option")
    if rivals or not built_in:
        advice = rivals and f"It is also detected by {rivals}, which the format option can choose."
        notes.append(Notice("plugin-format", f"The file was read in {winner}.", advice))
    return chosen


def _claims(content: str | bytes, notes: list[str]) -> Iterator[Claim]:
    """The first built-in format that detects this content, and every plugin's that does."""
    settled = False
    component: Any
    for component in registry().ready(Format.kind):
        if component.binary != isinstance(content, bytes) or (settled and is_built_in(component)):
            continue
        try:
            with blaming(component):
                if component().detect(content):
                    settled |= is_built_in(component)
                    yield Claim(component(), content)
        except CoalframeError as error:
            if is_built_in(component):
                raise
            notes.append(Notice("plugin-format", f"A format was passed over, as {error}."))
