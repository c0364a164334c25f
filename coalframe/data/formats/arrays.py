"""NumPy arrays and .npy files, with a row for each sequence."""

from __future__ import annotations

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.records import UNKNOWN, Haplotype, Options, Parsed, Record

_LARGEST = 10**9 - 1


def parse(data: bytes, options: Options) -> Parsed:
    """Read a .npy file. Its header is checked against its size, and nothing is unpickled."""
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if npy.read_magic(stream) == (1, 0):
                shape, by_column, dtype = npy.read_array_header_1_0(stream)
            else:
                shape, by_column, dtype = npy.read_array_header_2_0(stream)
        size = math.prod(shape) * dtype.itemsize
        if min(shape, default=0) < 0 or size != len(data) - stream.tell():
            raise ValueError("the size is not that of the header")
        array = np.frombuffer(data, dtype, offset=stream.tell())
        array = array.reshape(shape, order="F" if by_column else "C")
    # NumPy parses the header as Python, and lets several kinds of error through.
    except Exception:
        raise CoalframeError(
            "the .npy file is truncated or damaged, or holds Python objects, which are not loaded"
        ) from None
    return convert(array)


def convert(array: Array) -> Parsed:
    """Numbers or single characters in two dimensions, or whole sequences in one."""
    mask = np.ma.getmaskarray(array) if np.ma.isMaskedArray(array) else None
    array = np.asarray(array)
    if array.dtype.kind not in "biufSUOT":
        raise CoalframeError(f"an array of {array.dtype.name} cannot hold alleles")
    textual = array.dtype.kind not in "biuf"
    if not array.size or array.ndim not in ((1, 2) if textual else (2,)):
        raise CoalframeError(
            f"the array has the shape {array.shape}, but needs a row for each sequence "
            "and a column for each site"
        )
    limits.check(len(array), limits.RECORDS, "records")
    limits.check(array.size, limits.BYTES, "alleles")
    notes: list[str] = []
    haplotypes = _from_text(array, mask) if textual else _from_numbers(array, mask, notes)
    return Parsed([Record(h, str(row)) for row, h in enumerate(haplotypes)], notes)


def _from_numbers(array: Array, mask: Array | None, notes: list[str]) -> list[Haplotype]:
    unknown = np.zeros(array.shape, dtype=bool) if mask is None else mask.copy()
    if array.dtype.kind == "f":
        array = array.astype(np.promote_types(array.dtype, np.float32), copy=False)
        unknown |= np.isnan(array)
    if (negative := ~unknown & (array < 0)).any():
        notes.append("Negative numbers in the array were read as missing data.")
        unknown |= negative
    values = np.where(unknown, False, array)
    wrong = values > _LARGEST if values.max().item() > _LARGEST else None
    if wrong is None and array.dtype.kind == "f":
        wrong = values != np.floor(values)
    if wrong is not None and wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise CoalframeError(
            f"the array has {array[row, column]} at [{row}, {column}], "
            "but alleles are whole numbers of at most nine digits"
        )
    if values.max() <= 9:
        digits = values.astype(np.uint8) + np.uint8(ord("0"))
        digits[unknown] = ord(UNKNOWN)
        return [row.tobytes().decode() for row in digits]
    limits.check(array.size, limits.FIELDS, "repeat numbers")
    return [
        tuple(UNKNOWN if bad else str(int(x)) for x, bad in zip(row.tolist(), gaps, strict=True))
        for row, gaps in zip(values, unknown, strict=True)
    ]


def _from_text(array: Array, mask: Array | None) -> list[Haplotype]:
    if array.dtype.kind == "U":
        points = np.ascontiguousarray(array, array.dtype.newbyteorder("=")).view(np.uint32)
        if points.size and points.max() > 0x10FFFF:
            raise CoalframeError("the array holds strings that are not valid Unicode")
    rows = array.reshape(len(array), -1)
    if mask is not None:
        rows = np.where(mask.reshape(rows.shape), UNKNOWN, rows.astype(object))
    haplotypes: list[Haplotype] = [tuple(map(_cell, row.tolist())) for row in rows]
    if array.ndim == 1:
        haplotypes = [tuple(row[0].split()) for row in haplotypes]
        if not all(haplotypes):
            raise CoalframeError("the array has an empty sequence")
        whole = all(len(row) == 1 for row in haplotypes)
    else:
        whole = all(len(cell) == 1 for row in haplotypes for cell in set(row))
    return ["".join(row) for row in haplotypes] if whole else haplotypes


def _cell(value: object) -> str:
    if value is None:
        return UNKNOWN
    return (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip() or UNKNOWN
