"""Writes output files whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from coalframe.core.errors import CoalframeError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CoalframeError(f"expected the path of a file; got {path!r}")
    return Path(path)


@contextlib.contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names the file."""
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CoalframeError(f"cannot {action} {path}: {cause}") from None


def check_writable(path: PathLike) -> None:
    """Fail now if `write_whole` would fail later, after the long work."""
    target = as_path(path)
    with explained("write", target):
        if target.is_dir():
            raise CoalframeError(f"cannot write {target}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise CoalframeError(f"cannot write {target}: it is read-only")
        if not _is_stream(target):
            with _temporary(target) as temporary:
                temporary.touch(exist_ok=False)


def write_whole(path: PathLike, content: bytes) -> None:
    """Replace a file, so that a reader or a crash finds either the old content or the new."""
    check_writable(path)
    target = as_path(path)
    with explained("write", target):
        if _is_stream(target):
            target.write_bytes(content)
            return
        with _temporary(target) as temporary:
            with temporary.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target.resolve())


def _is_stream(path: Path) -> bool:
    """A pipe or a device can be written to, but not replaced."""
    return path.exists() and not path.is_file()


@contextlib.contextmanager
def _temporary(target: Path) -> Iterator[Path]:
    temporary = target.resolve().with_name(f".{secrets.token_hex(8)}.part")
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)
