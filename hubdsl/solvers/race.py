"""Run the plain solve beside a fast path. No rule can foretell which of two searches over integers ends first."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from hubdsl.solvers.record import Record, Task
from hubdsl.solvers.repair import Stopped

HEAD_START_SECONDS = 0.3

Runner = Callable[[Task], None]


def race(task: Task, record: Record, fast: Runner, plain: Runner) -> None:
    """Both offer to the same record. The first to close its gap, or to raise an error, ends the other."""
    lanes, is_fast_over = (task.control.branch(reports=True), task.control.branch()), threading.Event()

    def run_plain() -> None:
        is_fast_over.wait(HEAD_START_SECONDS)
        if lanes[1].stop_reason:
            return
        try:
            plain(replace(task, control=lanes[1]))
        except Stopped:
            return
        except BaseException:
            lanes[0].end()
            raise
        if record.is_closed:
            lanes[0].end()

    with ThreadPoolExecutor(1) as pool:
        beside = pool.submit(run_plain)
        try:
            with suppress(Stopped):
                fast(replace(task, control=lanes[0]))
            if not record.is_closed:
                is_fast_over.set()
                beside.result()
        finally:
            lanes[1].end()
            is_fast_over.set()
