"""Reading and writing samples.

A parser turns its format into records; `choose` applies the options that name records, and
`assemble` deals with missing data in the same way for every format.
"""

from coalframe.io.reader import FORMATS, read
from coalframe.io.writer import write

__all__ = ["FORMATS", "read", "write"]
