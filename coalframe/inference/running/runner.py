"""Runs independent tasks here or on an executor, and keeps the finished ones."""

from __future__ import annotations

import concurrent.futures as futures
import hashlib
import json
import pickle
import re
from collections.abc import Callable, Generator, Mapping
from typing import Any, Protocol

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.run import Progress, Run, choose_seed, choose_workers
from coalframe.core.version import __version__
from coalframe.inference.running.checkpoint import Checkpoint
from coalframe.inference.running.parcel import packer

_RESUME = "With a checkpoint, running again resumes where it stopped."

Finished = Generator[tuple[str, Any], None, None]


class Task(Protocol):
    """A piece of work that can be pickled."""

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> Any:
        """The result as plain values. It depends on the seed, and never on the workers."""


def derive_seed(seed: int, *identity: Any) -> int:
    """A seed of its own for each task, whenever and wherever that runs."""
    return int.from_bytes(hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()[:6])


class Runner:
    """Without an executor, tasks run in turn, each on all the ``workers``.

    On an executor, each task takes ``workers`` threads, by default one.
    """

    def __init__(
        self,
        seed: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress | None = None,
    ) -> None:
        self.seed, self._given_seed = choose_seed(seed), seed
        self._executor = _as_executor(executor)
        self._workers = choose_workers(1 if workers is None and executor is not None else workers)
        if not (progress is None or callable(progress)):
            raise CoalframeError("progress must be a function of a label, a count and a total")
        self._progress = progress or (lambda *_: None)
        self._checkpoint: Checkpoint | None = None

    def keep(self, path: PathLike | None, inputs: dict[str, Any]) -> None:
        """Record finished tasks in this file, and skip those that it already holds."""
        if path is not None:
            self._checkpoint = Checkpoint(path, inputs, self._given_seed)
            self.seed = self._checkpoint.seed

    @property
    def earlier(self) -> Mapping[str, Any]:
        """The results that the checkpoint has from runs with smaller budgets."""
        return self._checkpoint.earlier if self._checkpoint else {}

    def run(
        self,
        tasks: Mapping[str, Task],
        label: str,
        side_by_side: bool = False,
        outlook: Callable[[], tuple[str, int, int]] | None = None,
    ) -> list[Any]:
        """The result of each task. Its key must set it apart from all others of the run.

        Tasks that use one thread each can run ``side_by_side``. They take a flag, to stop them.
        An ``outlook`` gives the progress of the whole that they belong to, in place of their own.
        """
        kept = self._checkpoint.finished if self._checkpoint else {}
        results = {key: kept[key] for key in tasks if key in kept}
        waiting = {key: task for key, task in tasks.items() if key not in results}

        def report(*inner: Any) -> None:
            self._progress(*(outlook() if outlook else (label, len(results), len(tasks))))

        def relay(detail: str, done: int, total: int) -> None:
            self._progress(f"{label}; {detail}", done, total)

        report()
        if self._executor is None and side_by_side:
            finished = self._on_threads(waiting, label, report if outlook else self._progress)
        elif self._executor is None:
            finished = self._in_turn(waiting, relay if len(tasks) == 1 else report)
        else:
            finished = self._on_executor(self._executor, waiting)
        try:
            for key, result in finished:
                results[key] = result
                if self._checkpoint:
                    self._checkpoint.add(key, result)
                report()
        finally:
            finished.close()
        return [results[key] for key in tasks]

    def _in_turn(self, tasks: Mapping[str, Task], progress: Progress) -> Finished:
        for key, task in tasks.items():
            yield key, task(derive_seed(self.seed, key), self._workers, progress)

    def _on_threads(self, tasks: Mapping[str, Any], label: str, progress: Progress) -> Finished:
        run = Run(self.seed, self._workers, progress)

        def perform(key: str) -> Any:
            return tasks[key](derive_seed(self.seed, key), 1, None, run.stop)

        yield from zip(tasks, run.map(perform, list(tasks), label), strict=True)

    def _on_executor(self, executor: futures.Executor, tasks: Mapping[str, Task]) -> Finished:
        submitted, packed = {}, packer(executor)
        try:
            for key, task in tasks.items():
                job = packed(task), derive_seed(self.seed, key), self._workers, __version__
                submitted[executor.submit(_perform, *job)] = key
            for future in futures.as_completed(submitted):
                yield submitted[future], future.result()
        except Exception as error:
            if (cause := _executor_fault(error)) is None:
                raise
            raise CoalframeError(cause) from error
        finally:
            for future in submitted:
                future.cancel()


def _perform(task: Task, seed: int, workers: int, version: str) -> Any:
    if version != __version__:
        raise CoalframeError(f"a worker has coalframe {__version__}, but this is {version}")
    return task(seed, workers, None)


def _as_executor(executor: Any) -> futures.Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is None or isinstance(executor, futures.Executor):
        return executor
    raise CoalframeError(
        f"executor must be a concurrent.futures.Executor or a Dask client; got {executor!r}"
    )


def _executor_fault(error: Exception) -> str | None:
    """What went wrong around a task rather than in it, if that is what the error says."""
    text, name = str(error), type(error).__name__
    if isinstance(error, CoalframeError):
        return None
    causes = f"{text} {error.__cause__} {error.__context__}"
    if re.search(r"No module named '?coalframe\b", causes):
        where = "the scheduler" if "task graph" in text else "a worker"
        return f"{where} cannot import coalframe; install {__version__} there too"
    if isinstance(error, futures.BrokenExecutor) or name == "KilledWorker":
        return f"a worker died before it finished ({name}). {_RESUME}"
    if isinstance(error, futures.CancelledError) or name in (
        "ClosedClientError",
        "CommClosedError",
    ):
        return f"the executor stopped before the work was finished ({name}). {_RESUME}"
    if isinstance(error, RuntimeError) and "after shutdown" in text:
        return "the executor has been shut down"
    if isinstance(error, pickle.PickleError) or "pickle" in text or "local object" in text:
        return (
            f"a component cannot be sent to the workers ({text}). Define it, and any function "
            "that it holds, at the top level of a module."
        )
    return None
