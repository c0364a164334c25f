"""Warnings that a person can read and a program can recognise."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

UNCODED = "other"


class Notice(str):
    """A warning: a string that also has a ``code``, such as ``"not-converged"``.

    The code names the kind of trouble and lasts between releases, while the words may change.
    Any ``advice`` says which option to change, and is added to the end of the text.
    """

    code: str
    advice: str

    def __new__(cls, code: str, text: str, advice: str = "") -> Notice:
        notice = super().__new__(cls, f"{text} {advice}" if advice else text)
        notice.code, notice.advice = code, advice
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, self.statement, self.advice)

    @property
    def statement(self) -> str:
        """The text without the advice."""
        return self.removesuffix(f" {self.advice}") if self.advice else str(self)

    def about(self, subject: str) -> Notice:
        """The same warning, with the name of what it concerns in front."""
        return Notice(self.code, f"{subject}: {self.statement}", self.advice)


def notices(texts: Iterable[str]) -> tuple[Notice, ...]:
    """Each distinct warning once, in order. A plain string gets the code ``"other"``."""
    distinct = dict.fromkeys(texts)
    return tuple(text if isinstance(text, Notice) else Notice(UNCODED, text) for text in distinct)


def stored_notices(content: Mapping[str, Any]) -> tuple[Notice, ...]:
    """The warnings in the JSON of a result or a task. Before format 3, they had no codes."""
    texts = content["warnings"]
    codes = content.get("warning_codes", [UNCODED] * len(texts))
    return tuple(Notice(code, text) for code, text in zip(codes, texts, strict=True))
