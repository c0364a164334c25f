"""From a path to lines of text: decompression, encodings and line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, printable

# Stands for a line end inside a comment or a quotation: it is counted, but ends no line.
FOLD = "\v"

_COMPRESSED: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, and no .xlsx workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word document; save it as .xlsx, CSV or plain text",
    b"{\\rtf": "rich text (RTF); save it as plain text",
    b"%PDF-": "a PDF document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"BCF\x02": "BCF; convert it to VCF with 'bcftools view'",
    b"\x6c\x1b\x01": "PLINK's .bed; convert it to VCF with 'plink --recode vcf'",
    b"BAM\x01": "BAM, which holds reads and not haplotypes",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_BRACKET = re.compile(r"[\[\]]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def load(path: Path) -> bytes:
    """The content of a file or pipe, decompressed if it is in gzip, xz or bzip2."""
    try:
        if path.is_dir():
            raise CoalframeError("this is a directory, not a file")
        limits.check(path.stat().st_size, limits.BYTES, "bytes")
        with path.open("rb") as stream:
            data = _drain(stream, "bytes")
    except FileNotFoundError:
        raise CoalframeError("there is no such file") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise CoalframeError(f"the file cannot be read: {printable(cause)}") from None
    # A browser sometimes compresses a download that was compressed already.
    for _ in range(2):
        for magic, (name, opener) in _COMPRESSED.items():
            if data.startswith(magic):
                data = _unpack(data, name, opener)
                break
    return data


def _drain(stream: io.BufferedIOBase, what: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk)
        limits.check(content.tell(), limits.BYTES, what)
    return content.getvalue()


def _unpack(data: bytes, name: str, opener: Callable[[io.BytesIO], Any]) -> bytes:
    try:
        with opener(io.BytesIO(data)) as stream:
            return _drain(stream, "bytes after decompression")
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise CoalframeError(f"the {name} file is truncated or damaged") from None


def decode(data: bytes) -> str:
    """The text, with a line feed for every kind of line end.

    The bytes are let go early, which halves the memory if the caller holds them no longer.
    """
    for magic, kind in _FOREIGN.items():
        if data.startswith(magic):
            raise CoalframeError(f"the file is {kind}")
    text = _characters(data)
    del data
    text = text.removesuffix("\x1a")
    if not text.isascii():
        for mark in _INVISIBLE:
            text = text.replace(mark, "")
    for ending in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        limits.check(text.count("\n"), limits.LINES, "lines")
        text = text.replace(ending, "\n")
    head = text[:4096]
    if len(_CONTROL.findall(head)) > 4 + len(head) // 20:
        raise CoalframeError("the file is binary, and not in a format that can be read")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise at(line, "there is a zero byte, so the file is binary or damaged")
    if not text or text.isspace():
        raise CoalframeError("the file is empty")
    limits.check(text.count("\n"), limits.LINES, "lines")
    return text


def _characters(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise CoalframeError(
                f"the file begins like {encoding[:6].upper()} text, but is truncated or binary"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # Alleles and counts are ASCII, so the choice of a code page can affect names only.
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:4096:2], data[1:4096:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def lines(text: str, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
    """The number and content of each line that is not blank, one at a time."""
    number, stop = 0, len(text) if stop is None else stop
    while start < stop:
        end = text.find("\n", start, stop)
        end = stop if end < 0 else end
        if end - start > limits.LINE:
            limits.check(end - start, limits.LINE, "characters on a line")
        line = text[start:end]
        number, start = number + 1, end + 1
        if line and not line.isspace():
            yield number, line


def check_rows(text: str, start: int = 0, stop: int | None = None) -> None:
    """Refuse too many records before any is held, where each line that is not blank is one."""
    if text.count("\n", start, stop) >= limits.RECORDS:
        rows = sum(1 for _ in islice(lines(text, start, stop), limits.RECORDS + 1))
        limits.check(rows, limits.RECORDS, "records")


def count_words(text: str, limit: int) -> int:
    """How many words there are, or some number past the limit, without holding them all."""
    total = 0
    for start in range(0, len(text), 2**20):
        joined = start > 0 and not (text[start - 1].isspace() or text[start].isspace())
        total += len(text[start : start + 2**20].split()) - joined
        if total > limit:
            break
    return total


def words(line: str) -> list[str]:
    """The line split at white space, within the limit on fields."""
    if len(line) > 2 * limits.FIELDS:
        limits.check(count_words(line, limits.FIELDS), limits.FIELDS, "fields on a line")
    return line.split()


def squeeze(text: str) -> str:
    """The text without its white space."""
    if len(text) <= 2**20:
        return "".join(text.split())
    return "".join([squeeze(text[start : start + 2**20]) for start in range(0, len(text), 2**20)])


def comment_end(text: str, start: int) -> int:
    """The place after a comment in square brackets, which may hold others."""
    depth = 0
    for count, bracket in enumerate(_BRACKET.finditer(text, start)):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
        limits.check(count, limits.MARKS, "brackets in a comment")
    raise at(text.count("\n", 0, start) + 1, "a comment opened with '[' is not closed")


def folded(text: str, start: int, end: int) -> str:
    """White space to put in place of a span, which keeps the count of lines."""
    return " " + FOLD * text.count("\n", start, end)
