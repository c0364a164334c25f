"""The interface of file formats."""

from __future__ import annotations

from abc import abstractmethod
from numbers import Integral
from typing import Any, ClassVar

import attrs

from coalframe.core.components.component import Component
from coalframe.core.components.registry import blaming, is_built_in
from coalframe.data.parsing.records import Options, Parsed, Record


@attrs.frozen
class Format(Component):
    """A kind of file that `read` turns into named records.

    A format only parses. `read` unpacks and decodes the file before, and applies the ancestor,
    dates, missing data and its other options after. Set ``binary`` to be given bytes, and not
    text. ``takes`` lists which of ``"replicate"``, ``"diploid"`` and ``"columns"`` the format
    applies itself. Otherwise the first two are refused, and ``columns`` applies to the names.
    """

    kind = "format"
    binary: ClassVar[bool] = False
    takes: ClassVar[tuple[str, ...]] = ()

    def detect(self, content: Any, /) -> bool:
        """Say whether a file is in this format. By default none is, and users must name it.

        The ``content`` is as in `parse`, but may be that of any kind of file, and large.

        Returns
        -------
        True only if the file has a mark of this format, such as its first line.
        """
        return False

    @abstractmethod
    def parse(self, content: Any, options: Options, /) -> Parsed:
        """Read the records of a file, or raise a `CoalframeError` that says what is wrong.

        Parameters
        ----------
        content
            The text, with a line feed at each line end; or the bytes, if the format is ``binary``.
        options
            The keywords of `read` as attributes, and ``folder``, the path of the file's folder.

        Returns
        -------
        A `Parsed` with a `Record` for every sequence, whichever ones the options choose.
        """


def parse(format: Format, content: str | bytes, options: Options) -> Parsed:
    """Run a format. If it is a plugin's, check its answer and name it in any fault."""
    with blaming(type(format)):
        parsed = format.parse(content, options)
        if not is_built_in(type(format)):
            _verify(parsed)
    return parsed


def _verify(parsed: Parsed) -> None:
    if not (isinstance(parsed, Parsed) and isinstance(parsed.records, list)):
        raise TypeError("parse must return a Parsed that holds a list of records")
    if isinstance(parsed.notes, str) or not all(isinstance(note, str) for note in parsed.notes):
        raise TypeError("the notes must be a list of strings")
    for record in [*parsed.records, *([] if parsed.ancestor is None else [parsed.ancestor])]:
        if not isinstance(record, Record):
            raise TypeError(f"expected a Record, not a {type(record).__name__}")
        alleles = record.haplotype if isinstance(record.haplotype, tuple) else [record.haplotype]
        texts = [*alleles, record.name, record.alias, record.date, record.population or ""]
        if not all(isinstance(text, str) for text in texts) or record.year is not None:
            raise TypeError("a record gives its alleles, name, date and population as strings")
        if not isinstance(record.copies, Integral) or record.copies < 0:
            raise ValueError(f"copies must be a whole number, not negative; got {record.copies!r}")
        if parsed.positions is not None and len(parsed.positions) != len(record.haplotype):
            raise ValueError(f"{record.label} does not have one allele for each of the positions")
