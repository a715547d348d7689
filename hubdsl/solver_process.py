"""Processes in which native solvers run, so that a crash of one does not end the user's program.

A process is started at the first need and kept for later solves, one for each thread that solves at the same time.
Messages are pickles on its standard input and output.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

SWITCH = "HUBDSL_ISOLATE"
READY = "ready"
_PIPE_BYTES = 2**20

# Ctrl-C at a terminal reaches this process too, and its parent says what to do about it.
_PROGRAM = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from hubdsl.solvers.serving import serve
serve()
"""


class Crash(Exception):
    """The process has ended, and the text says how."""


class SolverProcess:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", _PROGRAM, *map(os.path.abspath, sys.path)]
        # Idle BLAS threads spin, and slow the start.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, SWITCH: "0"}
        flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, creationflags=flags
        )
        self._is_ready = False
        if sys.platform == "linux" and self._process.stdin:
            import fcntl

            with suppress(OSError):  # a day's problem then goes through without waiting for the reader
                fcntl.fcntl(self._process.stdin, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def is_usable(self) -> bool:
        """Waits until it has started."""
        with suppress(Crash):
            self._is_ready = self._is_ready or self.receive() == READY
        return self._is_ready and self._process.poll() is None

    def send(self, message: Any) -> None:
        assert self._process.stdin is not None
        try:
            pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()
        except OSError:
            raise Crash(self.end()) from None

    def receive(self) -> Any:
        assert self._process.stdout is not None
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise Crash(self.end()) from None

    def end(self) -> str:
        """Says how it ended."""
        self._process.kill()
        status = self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        return (signal.strsignal(-status) or "a signal").lower() if status < 0 else f"exit status {status}"


class _Pool:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[SolverProcess] = []
        # Where Python is built into another program, `sys.executable` is that program.
        self._can_start = Path(sys.executable or "").name.lower().startswith("python")

    @property
    def is_on(self) -> bool:
        return self._can_start and os.environ.get(SWITCH) != "0"

    def start_ahead(self) -> None:
        """So that its imports run beside the caller's."""
        if self.is_on and not self._idle:
            with suppress(OSError):
                self.give_back(SolverProcess())

    def take(self) -> SolverProcess | None:
        """None if solves are to run in this process, or no other can be started."""
        while self.is_on:
            with self._lock:
                kept = self._idle.pop() if self._idle else None
            with suppress(OSError):
                process = kept or SolverProcess()
                if self._awaited(process):
                    return process
            self._can_start = kept is not None
        return None

    @staticmethod
    def _awaited(process: SolverProcess) -> bool:
        is_usable = False
        try:
            is_usable = process.is_usable()
        finally:
            if not is_usable:
                process.end()
        return is_usable

    def give_back(self, process: SolverProcess) -> None:
        with self._lock:
            self._idle.append(process)

    def end_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for process in idle:
            process.end()

    def disown(self) -> None:
        """A forked program must not talk to its parent's processes."""
        self._lock, self._idle = threading.Lock(), []


POOL = _Pool()
atexit.register(POOL.end_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.disown)
