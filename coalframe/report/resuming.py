"""The checkpoints that lie beside a page until it is written."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Any

from coalframe.core.results import checksum

_LONGEST = 40  # characters of the page's name, so that a checkpoint's is never too long


class Checkpoints:
    """Their names depend on the ``inputs``, so those of another analysis are never in the way."""

    def __init__(self, output: Path | None, inputs: Any) -> None:
        is_stream = output is not None and output.exists() and not output.is_file()
        self._output = None if is_stream else output
        self._key = checksum(inputs)[:10]

    def path(self, step: str) -> Path | None:
        """Where this step keeps its work, if the page goes to an ordinary file."""
        if self._output is None:
            return None
        return self._output.with_name(f"{_stem(self._output)}.{self._key}.{step}.checkpoint")

    def exist(self) -> bool:
        """Whether an earlier attempt at this analysis left any."""
        return bool(self._found())

    def remove(self) -> None:
        """Those of other analyses stay, since one may be running, or be meant to resume."""
        for path in self._found():
            with contextlib.suppress(OSError):  # the page is written, which is what matters
                path.unlink()

    def _found(self) -> list[Path]:
        if self._output is None:
            return []
        own = re.compile(re.escape(f"{_stem(self._output)}.{self._key}") + r"\.[a-z]+\.checkpoint")
        try:
            return [path for path in self._output.parent.iterdir() if own.fullmatch(path.name)]
        except OSError:  # a folder may allow writing but not listing
            return []


def _stem(output: Path) -> str:
    name = output.name
    return name if len(name) <= _LONGEST else f"{name[:_LONGEST]}-{checksum(name)[:6]}"
