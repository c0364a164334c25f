"""How many cores this process may keep busy."""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    """The cores that it may run on, or its container's CPU quota, rounded up, if that is less."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


@functools.cache
def cpu_quota(process: Path = Path("/proc/self")) -> float:
    """The tightest quota, in cores, of a process's control groups and those above them."""
    return min(map(_quota, _groups(process)), default=math.inf)


def _groups(process: Path) -> Iterator[Path]:
    """The folders of these groups, under version 1 and version 2, as far up as they are mounted."""
    memberships = re.findall(r"^\d+:([^:\n]*):(/.*)$", _text(process / "cgroup"), re.MULTILINE)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$",
        _text(process / "mountinfo"),
        re.MULTILINE,
    )
    for root, point, system, options in mounts:
        controller = "" if system == "cgroup2" else "cpu"
        if controller and controller not in options.split(","):
            continue
        for controllers, name in memberships:
            if controller in controllers.split(","):
                group, top = PurePosixPath(name), _unescaped(root)
                # A container may see its own group alone, under a name that is not the host's.
                below = group.relative_to(top).parts if group.is_relative_to(top) else ()
                for depth in range(len(below) + 1 if ".." not in below else 0):
                    yield Path(_unescaped(point), *below[:depth])


def _quota(group: Path) -> float:
    words = _text(group / "cpu.max").split()
    words = words or [_text(group / f"cpu.cfs_{what}_us") for what in ("quota", "period")]
    try:
        quota, period = map(int, words)
    except ValueError:  # the word max, or no such files
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
