"""The contracts of a `Format`."""

from __future__ import annotations

import functools
import tempfile
from pathlib import Path
from typing import Any

from coalframe.core.components.registry import is_built_in
from coalframe.core.errors import CoalframeError
from coalframe.data.formats.base import Format
from coalframe.data.parsing.text import decode
from coalframe.data.reader import read
from coalframe.data.sample import Sample
from coalframe.testing.contract import Contract
from coalframe.testing.data.files import built_in_files
from coalframe.testing.laws import Broken, Inapplicable, law, require

_built_in_files = functools.cache(built_in_files)


class FormatContract(Contract):
    """It reads its own files rightly, and leaves those of other formats alone.

    The class method ``example_files()`` must return pairs of a file's content and its `Sample`.
    """

    @law("each example file gives its sample, every time", draws=0)
    def test_reading(self, format: Format) -> None:
        for content, expected in 2 * _examples(format):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "example")).write_bytes(content)
                try:
                    sample = read(path, format=format)
                except CoalframeError as error:
                    raise Broken(str(error).replace(str(path), f"{content[:60]!r}")) from error
            require(sample == expected, f"it reads {_shown(sample)}, not {_shown(expected)}")

    @law("it detects its example files", draws=0)
    def test_detection(self, format: Format) -> None:
        if type(format).detect is Format.detect:
            raise Inapplicable("it has no detect(), so users must name it")
        for content, _ in _examples(format):
            require(_detects(format, content), f"it does not detect {content[:60]!r}")

    @law("it detects no file of another format", draws=0)
    def test_restraint(self, format: Format) -> None:
        examples = [content for content, _ in _examples(format) if is_built_in(type(format))]
        others = {f"a {name} file": _bytes(file) for name, (file, _) in _built_in_files().items()}
        for what, content in (others | {"a file of one letter": b"x"}).items():
            require(content in examples or not _detects(format, content), f"it detects {what}")


def _examples(format: Any) -> list[tuple[bytes, Sample]]:
    if not is_built_in(type(format)):
        if not (hasattr(format, "example_files") and (files := format.example_files())):
            raise CoalframeError("it needs a class method example_files(), of (content, Sample)")
    elif format.name in _built_in_files():
        files = [_built_in_files()[format.name]]
    else:
        raise Inapplicable("the library that it needs is not installed")
    return [(_bytes(content), sample) for content, sample in files]


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _detects(format: Format, content: bytes) -> bool:
    try:
        given = content if format.binary else decode(content)
    except CoalframeError:
        return False  # A format of text is never shown a binary file.
    try:
        return format.detect(given)
    except CoalframeError as error:
        raise Broken(f"detect must answer, but refuses {content[:60]!r}: {error}") from error


def _shown(sample: Sample) -> str:
    return f"{sample.dates or sample.counts} with the ancestor {sample.ancestor}"
