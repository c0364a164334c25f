"""What every result can do: print, plot, save as JSON, and export its table."""

from __future__ import annotations

import csv
import functools
import hashlib
import io
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from coalframe.core.display import Display
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, write_whole
from coalframe.core.notices import UNCODED

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = "coalframe"
FORMAT_VERSION = 3

Record = dict[str, str | float | bool | None]


class Result(ABC):
    """The base of the results, which are frozen attrs classes."""

    __slots__ = ()
    kind: ClassVar[str]
    warnings: tuple[Any, ...]

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The ``code`` of each of the ``warnings``, in their order."""
        return tuple(getattr(warning, "code", UNCODED) for warning in self.warnings)

    @abstractmethod
    def display(self) -> Display:
        """What is printed."""

    @abstractmethod
    def _records(self) -> list[Record]:
        """The rows of the CSV export."""

    def report(self) -> Display:
        """The same as `display`."""
        return self.display()

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, for JSON."""
        return _fields(self)

    def save(self, path: PathLike) -> None:
        """Write versioned JSON that `coalframe.load` opens. It appears whole or not at all."""
        content = _fields(self)
        document = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "checksum": checksum(content),
            "result": content,
        }
        write_whole(path, (json.dumps(document, indent=1, allow_nan=False) + "\n").encode())

    def to_csv(self, path: PathLike) -> None:
        """Write the result's table, for a spreadsheet or a data frame."""
        write_csv(path, self._records())

    def to_pandas(self) -> DataFrame:
        """The table of `to_csv`, as a data frame. It needs the extra ``coalframe[pandas]``."""
        try:
            import pandas
        except ImportError:
            raise CoalframeError(
                "to_pandas needs pandas: pip install 'coalframe[pandas]'"
            ) from None
        records = [{k: np.nan if v is None else v for k, v in r.items()} for r in self._records()]
        return pandas.DataFrame(records)

    def plot(self, path: PathLike | None = None, title: str | None = None) -> Figure:
        """Draw the result as `coalframe.plot` does, and return the Matplotlib figure."""
        return picture(self, path, title=title)

    def __str__(self) -> str:
        return self.display().text()

    def _repr_html_(self) -> str:
        return self.display().html()


@functools.singledispatch
def picture(result: Any, path: PathLike | None = None, *, title: str | None = None) -> Figure:
    """What draws a result. The layer that knows how registers itself here."""
    raise CoalframeError(f"there is no picture for a {type(result).__name__}")


def write_csv(path: PathLike, records: list[Record]) -> None:
    """Write a row for each record, and a column for each key that any of them has."""
    text, columns = io.StringIO(), list(dict.fromkeys(key for record in records for key in record))
    rows: list[list[Any]] = [columns, *([record.get(key) for key in columns] for record in records)]
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    write_whole(path, text.getvalue().encode(errors="backslashreplace"))


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _fields(instance: Any) -> dict[str, Any]:
    fields = [f.name for f in attrs.fields(type(instance)) if not f.name.startswith("_")]
    fields += ["warning_codes"] * isinstance(instance, Result)
    return {name: plain(getattr(instance, name)) for name in fields}


def plain(value: Any) -> Any:
    """A value as the lists, dicts and numbers of JSON."""
    if isinstance(value, Result):
        return value.to_dict()
    if attrs.has(type(value)):
        return _fields(value)
    if isinstance(value, np.ndarray) and not np.isfinite(value).all():
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value


EQUAL_CONTENT: Any = attrs.cmp_using(eq=lambda a, b: plain(a) == plain(b))  # for fields of arrays


def checksum(content: Any) -> str:
    """A SHA-256 of plain values, whatever the spacing of the file that holds them."""
    return hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()
