"""Pools of worker processes that leave Ctrl-C to their parent, and do not outlive it."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from hubdsl import partial_imports

_WATCH_SECONDS = 0.5


def process_pool(workers: int, prepare: Callable[[], None] | None = None) -> Any:
    """loky starts a process without running the user's script again, and so needs no `__main__` guard."""
    import loky

    return loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(), prepare))


def _start_worker(parent: int, prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    partial_imports.allow()
    if prepare is not None:
        prepare()


def _end_with(parent: int) -> None:
    """`os.getppid()` would not do: on Windows it stays the same when the parent dies."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
