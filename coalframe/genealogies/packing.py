"""A genealogy as one short string, for keeping hundreds in memory, a checkpoint or a result."""

from __future__ import annotations

import base64
import math
import zlib

import numpy as np

from coalframe.genealogies.genealogy import Genealogy

# A place has seven digits, which is far finer than any posterior. Times are kept exactly.
_TYPES = ("<i4", "<f8", "<i4", "<f4", "<i4", "<i8")
_DIMENSIONS = (1, 1, 2, 1, 2, 2)
_MAX_BYTES = 2**28


def packed(genealogy: Genealogy) -> str:
    shapes = np.array([size for array in genealogy for size in array.shape], "<i4")
    arrays = (array.T.astype(kind) for array, kind in zip(genealogy, _TYPES, strict=True))
    content = b"".join([shapes.tobytes(), *(array.tobytes() for array in arrays)])
    return base64.b64encode(zlib.compress(content, 1)).decode()


def unpacked(text: str) -> Genealogy:
    """Raises ValueError if the text is not from `packed`."""
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_BYTES)
    except zlib.error as error:
        raise ValueError(f"not a genealogy: {error}") from None
    sizes = np.frombuffer(content, "<i4", sum(_DIMENSIONS)).tolist()
    start, arrays = 4 * len(sizes), []
    for kind, dimensions in zip(_TYPES, _DIMENSIONS, strict=True):
        shape, sizes = sizes[:dimensions], sizes[dimensions:]
        array = np.frombuffer(content, kind, math.prod(shape), start)
        start += array.nbytes
        wide = np.float64 if array.dtype.kind == "f" else np.int64
        arrays.append(array.reshape(shape[::-1]).T.astype(wide, order="C"))
    return Genealogy(*arrays)
