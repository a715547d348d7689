"""hubdsl's own processes: their settings, and pools that leave Ctrl-C to their parent and do not outlive it."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from hubdsl import partial_imports
from hubdsl.solver_process import SWITCH

_WATCH_SECONDS = 0.5
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # options of glibc's malloc


def tune_own_process() -> None:
    """What is right for the command and its workers, but not ours to set in a user's program."""
    partial_imports.allow()
    # HiGHS and NumPy free and take large blocks all the time, and each that goes back to the system faults in anew.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 256 * 2**20)


def process_pool(workers: int, prepare: Callable[[], None] | None = None) -> Any:
    """loky starts a process without running the user's script again, and so needs no `__main__` guard."""
    import loky

    return loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(), prepare))


def _start_worker(parent: int, prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    tune_own_process()
    os.environ[SWITCH] = "0"  # a crash here ends only this worker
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
