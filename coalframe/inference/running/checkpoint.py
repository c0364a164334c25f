"""A file of finished tasks, from which a killed run resumes.

It is JSON, one value a line. The first line holds the inputs; each later one holds a task's key,
its result and their checksum. Lines are only ever appended, so a kill can damage the last alone.

A run of the chain may come back with another budget. That begins a new *stage*, whose tasks are all
new, but which can read those of the stages before it.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from coalframe.core.components.nesting import spec_without
from coalframe.core.components.specs import parse_spec
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike, as_path, check_writable, explained, write_whole
from coalframe.core.results import FORMAT_VERSION, checksum, plain
from coalframe.core.run import choose_seed
from coalframe.core.version import __version__

_FORMAT = "coalframe checkpoint"
_STAGE, _USUAL_BUDGET = "another budget", 600.0
_ADVICE = "Delete it to start again, or name another file."


class Checkpoint:
    """Without a ``seed``, that of the run being resumed is taken.

    ``finished`` are the results of the present stage. ``earlier`` are those of the stages before
    it, back to the last that had a larger budget than the next.
    """

    def __init__(self, path: PathLike, inputs: dict[str, Any], seed: int | None) -> None:
        self._path = as_path(path)
        self.seed = choose_seed(seed)
        self.finished: dict[str, Any] = {}
        self.earlier: dict[str, Any] = {}
        check_writable(self._path)
        inputs = plain(inputs)
        if content := _content(self._path):
            self._first_line = content[: content.find(b"\n") + 1]
            self._resume(content, inputs, seed)
        else:
            header = {"format": _FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
            self._first_line = _line(header | {"seed": self.seed, "inputs": inputs})
            write_whole(self._path, self._first_line)

    def add(self, key: str, result: Any) -> None:
        """A file that has been removed is begun again. One that another run has taken is left."""
        with explained("write", self._path), self._path.open("a+b") as stream:
            stream.seek(0)
            if not (first := stream.readline()):
                stream.write(self._first_line)
            elif first != self._first_line:
                return
            stream.write(_line([key, result, checksum([key, result])[:16]]))
            stream.flush()
            os.fsync(stream.fileno())

    def _resume(self, content: bytes, inputs: dict[str, Any], seed: int | None) -> None:
        *lines, unfinished = content.split(b"\n")
        header = self._header(lines[0] if lines else b"")
        (inputs, wanted), (kept, budget) = _split_budget(inputs), _split_budget(header["inputs"])
        differing = [name for name in inputs if not holds(inputs[name], kept.get(name))]
        if "task" in differing:
            differing = ["task"]
        elif seed is not None and seed != header["seed"]:
            differing.append("seed")
        if differing:
            raise CoalframeError(
                f"cannot resume from {self._path}: it was made with different inputs "
                f"({', '.join(differing)}). {_ADVICE}"
            )
        self.seed = header["seed"]
        for number, line in enumerate(lines[1:], 2):
            match _parsed(line):
                case [str(key), result, check] if check == checksum([key, result])[:16]:
                    if key == _STAGE:
                        budget = self._begin_stage(budget, result)
                    else:
                        self.finished[key] = result
                case _:
                    raise CoalframeError(f"{self._path} is damaged at line {number}. {_ADVICE}")
        if unfinished:
            with explained("write", self._path):
                os.truncate(self._path, len(content) - len(unfinished))
        if wanted != budget:
            self.add(_STAGE, self._begin_stage(budget, wanted))

    def _begin_stage(self, old: float, new: float) -> float:
        self.earlier, self.finished = (self.earlier | self.finished if new > old else {}), {}
        return new

    def _header(self, line: bytes) -> dict[str, Any]:
        match header := _parsed(line):
            case {"format": name, "format_version": int(v)} if (
                name == _FORMAT and v > FORMAT_VERSION
            ):
                raise CoalframeError(f"{self._path} is from a newer coalframe. {_ADVICE}")
            case {"format": name, "seed": int(), "inputs": dict()} if name == _FORMAT:
                return header
        raise CoalframeError(
            f"{self._path} exists and is not a checkpoint, so it is left alone; name another file"
        )


def _split_budget(inputs: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The inputs without the chain's budget, and that budget."""
    if str(spec := inputs.get("estimator")).partition(":")[0] != "chain":
        return inputs, _USUAL_BUDGET
    budget = inputs.get("budget", parse_spec(str(spec))[1].get("budget", _USUAL_BUDGET))
    return inputs | {"estimator": spec_without(str(spec), [("budget",)]), "budget": None}, budget


def estimator_of(path: PathLike | None) -> Any:
    """The spec of the estimator with which a checkpoint began, if there is such a checkpoint."""
    match None if path is None else _parsed(_content(as_path(path)).partition(b"\n")[0]):
        case {"inputs": {"estimator": spec}}:
            return spec
    return None


def _content(path: Path) -> bytes:
    with explained("read", path):
        if path.exists() and not path.is_file():
            raise CoalframeError(f"a checkpoint must be an ordinary file, which {path} is not")
        return path.read_bytes() if path.exists() else b""


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def holds(now: Any, kept: Any) -> bool:
    """Whether these plain values are the ``kept`` ones, but for keys that a later release added."""
    if isinstance(now, dict) and isinstance(kept, dict):
        return all(key in now and holds(now[key], value) for key, value in kept.items())
    if isinstance(now, list) and isinstance(kept, list):
        return len(now) == len(kept) and all(map(holds, now, kept))
    return bool(now == kept)
