"""Names for the array types in signatures, and helpers for large tables."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A NumPy array of floats.
Floats = NDArray[np.float64]
#: A NumPy array of integers.
Ints = NDArray[np.integer[Any]]
Array = NDArray[Any]


def column_counts(flags: Array) -> Ints:
    """The true values in each column. They are added as bytes, which is several times faster."""
    counts = np.zeros(flags.shape[1], np.int32)
    for first in range(0, len(flags), 255):
        counts += flags[first : first + 255].view(np.uint8).sum(axis=0, dtype=np.uint8)
    return counts


def row_blocks(table: Array) -> list[Array]:
    """Views of a few million cells each, so that no temporary array is as large as the table."""
    return np.array_split(table, 1 + table.size // 2**22)
