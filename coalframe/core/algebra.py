"""Keeps linear algebra on the calling thread.

The matrices here are small. A BLAS that spreads them over the cores waits for its threads when the
cores are busy, which can take a hundred times as long, and it would ignore ``workers``.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users: list[None] = []
_limit = contextlib.ExitStack()


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores it."""
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()
