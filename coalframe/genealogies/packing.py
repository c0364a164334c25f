"""Arrays as one short string, to keep hundreds of genealogies in a checkpoint or a result."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Sequence

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.genealogies.genealogy import Genealogy

#: The stored type of each array, and its number of dimensions.
Layout = Sequence[tuple[str, int]]
# A place has seven digits, which is far finer than any posterior. Times are kept exactly.
_GENEALOGY = (("<i4", 1), ("<f8", 1), ("<i4", 2), ("<f4", 1), ("<i4", 2), ("<i8", 2))
_MAX_BYTES = 2**31


def packed(arrays: Sequence[Array], layout: Layout = _GENEALOGY) -> str:
    shapes = np.array([size for array in arrays for size in array.shape], "<i4")
    parts = (a.T.astype(kind).tobytes() for a, (kind, _) in zip(arrays, layout, strict=True))
    return base64.b64encode(zlib.compress(b"".join([shapes.tobytes(), *parts]), 1)).decode()


def unpacked(text: str, layout: Layout) -> list[Array]:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_BYTES)
        sizes = np.frombuffer(content, "<i4", sum(count for _, count in layout)).tolist()
        start, arrays = 4 * len(sizes), []
        for kind, dimensions in layout:
            shape, sizes = sizes[:dimensions], sizes[dimensions:]
            array = np.frombuffer(content, kind, math.prod(shape), start)
            start += array.nbytes
            wide = np.float64 if array.dtype.kind == "f" else np.int64
            arrays.append(array.reshape(shape[::-1]).T.astype(wide, order="C"))
    except (zlib.error, ValueError, TypeError) as error:
        raise CoalframeError(f"the stored genealogies are damaged: {error}") from None
    return arrays


def unpacked_genealogy(text: str) -> Genealogy:
    return Genealogy(*unpacked(text, _GENEALOGY))
