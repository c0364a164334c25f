"""From a path to lines of text: decompression, encodings and line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, printable

_GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document; save it as CSV or plain text",
    b"{\\rtf": "rich text (RTF); save it as plain text",
    b"%PDF-": "a PDF document",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"BCF\x02": "BCF; convert it to VCF with 'bcftools view'",
    b"BAM\x01": "BAM, which holds reads and not haplotypes",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def load(path: Path) -> bytes:
    """The content of a file or pipe, decompressed if it is gzipped."""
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
        if data.startswith(_GZIP):
            data = _gunzip(data)
    return data


def _drain(stream: io.BufferedIOBase, what: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk)
        limits.check(content.tell(), limits.BYTES, what)
    return content.getvalue()


def _gunzip(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return _drain(stream, "bytes after decompression")
    except (EOFError, OSError, zlib.error):
        raise CoalframeError("the gzip file is truncated or damaged") from None


def decode(data: bytes) -> str:
    """The text, with a line feed for every kind of line end."""
    for magic, kind in _FOREIGN.items():
        if data.startswith(magic):
            raise CoalframeError(f"the file is {kind}")
    text = _characters(data).removesuffix("\x1a")
    if not text.isascii():
        for mark in _INVISIBLE:
            text = text.replace(mark, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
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


def lines(text: str) -> Iterator[tuple[int, str]]:
    """The number and content of each line that is not blank, one at a time."""
    number = start = 0
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        line = text[start:end]
        number, start = number + 1, end + 1
        if line and not line.isspace():
            yield number, line


def words(line: str) -> list[str]:
    """The line split at white space, within the limit on fields."""
    found = line.split(None, limits.FIELDS)
    limits.check(len(found), limits.FIELDS, "fields on a line")
    return found


def squeeze(line: str) -> str:
    """The line without its white space."""
    return "".join(words(line))
