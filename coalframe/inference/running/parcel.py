"""Sends a task as bytes that only its worker opens, so that a missing plugin is reported by name.

Left to the executor, a class that cannot be imported breaks a process pool, and fails on Dask's
scheduler, which unpickles every task too.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

import attrs

from coalframe.core.components.registry import registry
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress


@attrs.frozen
class Parcel:
    """A pickled task. ``plugins`` says what each class is to the sender, by module and name."""

    content: bytes
    plugins: Mapping[tuple[str, str], str]

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> Any:
        opener = _Opener(io.BytesIO(self.content))
        try:
            task = opener.load()
        except Exception as error:
            missing = opener.sought
            what = self.plugins.get(missing, ".".join(missing)) if missing else "its task"
            raise CoalframeError(
                f"a worker cannot load {what} ({type(error).__name__}: {error}). "
                "Install the same plugins on every worker as here."
            ) from None
        return task(seed, workers, progress)


class _Opener(pickle.Unpickler):
    sought: tuple[str, str] | None = None

    def find_class(self, module: str, name: str) -> Any:
        self.sought = module, name
        found = super().find_class(module, name)
        self.sought = None
        return found


def packer(executor: Executor) -> Callable[[Any], Any]:
    """What makes a task ready for this executor. One of another kind gets its tasks as they are."""
    dumps: Callable[[Any], bytes]
    if isinstance(executor, ProcessPoolExecutor):
        dumps = pickle.dumps
    elif type(executor).__module__.partition(".")[0] == "distributed":
        from cloudpickle import dumps  # type: ignore[no-redef]  # as Dask does, for notebooks
    else:
        return lambda task: task
    plugins = {
        (c.__module__, c.__qualname__): f"the {c.kind} {c.name!r} of the plugin {source}"
        for c, source in registry().entries()
        if source != "coalframe"
    }
    return lambda task: Parcel(dumps(task), plugins)
