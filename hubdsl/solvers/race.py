"""Run the plain solve beside a fast path. No rule can foretell which of two searches over integers ends first."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace

from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Record, Task
from hubdsl.solvers.repair import Stopped

HEAD_START_SECONDS = 0.2
_NICENESS = 5  # leaves the plain solve three quarters of a core that both must share

Runner = Callable[[Task], None]


def race(task: Task, record: Record, fast: Runner, plain: Runner) -> None:
    """Both offer to the same record. The first to close its gap, or to raise an error, ends the other."""
    fast_control, plain_control = task.control.branch(reports=True), task.control.branch()

    def run(runner: Runner, own: Control, other: Control) -> None:
        try:
            with suppress(Stopped):
                runner(replace(task, control=own))
        except BaseException:
            other.end()
            raise
        if record.is_closed:
            other.end()

    with ThreadPoolExecutor(1) as pool:
        thread = pool.submit(threading.get_native_id).result()
        beside = pool.submit(run, fast, fast_control, plain_control)
        wait([beside], HEAD_START_SECONDS)
        if not plain_control.stop_reason:
            _lower_priority(thread)
            run(plain, plain_control, fast_control)
        beside.result()


def _lower_priority(thread: int) -> None:
    """Only on Linux has a thread a priority of its own, which those that it starts inherit."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS)
