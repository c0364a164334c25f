"""What one computation is given: its randomness, its threads, and someone to report to."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from coalframe.core.components.component import check_integer
from coalframe.core.cores import usable_cores

T = TypeVar("T")
U = TypeVar("U")

#: Called with what is being done, the pieces finished, and their total.
Progress = Callable[[str, int, int], None]


class Cancelled(Exception):
    """Ends a thread whose result is no longer wanted."""


class Exhausted(Exception):
    """A kernel used up the effort or the memory that it was allowed."""


def choose_seed(seed: int | None) -> int:
    """The seed itself, checked, or a new one that a result can record."""
    return secrets.randbits(48) if seed is None else check_integer(seed, "seed", 0)


def choose_workers(workers: int | None) -> int:
    """The number of threads, checked; by default one for each core that this process may use."""
    return usable_cores() if workers is None else check_integer(workers, "workers", 1)


class Run:
    """Work is cut into pieces that each have a random stream, so threads never change a result."""

    def __init__(
        self, seed: int | None = None, workers: int | None = None, progress: Progress | None = None
    ) -> None:
        self.seed, self.workers = choose_seed(seed), choose_workers(workers)
        self.progress = progress or (lambda *_: None)
        self.stop = np.zeros(1, dtype=np.int64)  # kernels watch this

    def rng(self, *key: int) -> np.random.Generator:
        """The generator for one piece of work. Other keys give independent ones."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def check(self) -> None:
        """Call this often within `map`, so that Ctrl-C ends the work."""
        if self.stop[0]:
            raise Cancelled

    def map(self, function: Callable[[T], U], items: Sequence[T], label: str = "") -> list[U]:
        """Apply a function on this run's threads. The caller's thread only waits, for Ctrl-C."""
        results: dict[int, U] = {}
        errors: list[BaseException] = []
        waiting, lock = iter(enumerate(items)), threading.Lock()

        def work() -> None:
            try:
                while not self.stop[0]:
                    with lock:
                        index, item = next(waiting)
                    results[index] = function(item)
            except (StopIteration, Cancelled):
                pass
            except BaseException as error:
                errors.append(error)
                self.stop[0] = 1

        count = min(self.workers, len(items))
        threads = [threading.Thread(target=work, daemon=True) for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive():
                    if label:
                        self.progress(label, len(results), len(items))
                    thread.join(0.1)
        except BaseException:
            self.stop[0] = 1
            raise
        if errors:
            self.stop[0] = 0  # every thread has ended, and the caller may go on with other work
            raise errors[0]
        return [results[index] for index in range(len(items))]
