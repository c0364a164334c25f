"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A NumPy array of floats.
Floats = NDArray[np.float64]
#: A NumPy array of integers.
Ints = NDArray[np.integer[Any]]
Array = NDArray[Any]
