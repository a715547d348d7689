"""The program of a solver process: it does one piece of work after another, and ends when its parent is gone."""

from __future__ import annotations

import gc
import importlib
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

import cloudpickle

from hubdsl.errors import HubError
from hubdsl.processes import tune_own_process
from hubdsl.solver_process import READY
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import Link, Request

_BEAT_SECONDS = 0.05
_IDLE_SECONDS = 60  # after which it frees the memory of its caches


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a native library prints must not mix with the answers
    tune_own_process()
    importlib.import_module("hubdsl.solvers.methods")
    gc.freeze()  # the modules stay, so no collection need go through them
    _Server(sys.stdin.buffer, answers).run()


class _Server:
    def __init__(self, requests: BinaryIO, answers: BinaryIO) -> None:
        self._requests, self._answers = requests, answers
        self._waiting: queue.SimpleQueue[Request] = queue.SimpleQueue()
        self._lock, self._is_busy = threading.Lock(), threading.Event()
        self._caches: dict[int, Any] = {}

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=self._beat, daemon=True).start()
        self._send(READY)
        while True:
            try:
                self._answer(self._waiting.get(timeout=_IDLE_SECONDS))
            except queue.Empty:
                self._caches.clear()

    def _answer(self, request: Request) -> None:
        self._is_busy.set()
        answer = self._outcome(request)
        self._is_busy.clear()
        self._send(("done", (*answer, request.control.remaining)))

    def _outcome(self, request: Request) -> tuple[str, Any]:
        try:
            with request.work:
                work = pickle.load(request.work)
        except Exception:  # it names a module that only the parent has
            return "unreadable", None
        self._caches = {key: cache for key, cache in self._caches.items() if key in request.caches}
        cache = self._caches.setdefault(request.key, request.new_cache())
        request.control.report_to(lambda progress: self._send(("progress", progress)))
        try:
            return "value", work(Link(request.control, cache, lambda *news: self._send(("news", news))))
        except Exception as error:
            if not isinstance(error, HubError):
                error.add_note(f"In the solver's process:\n{traceback.format_exc()}")
            return "error", error

    def _listen(self) -> None:
        control = Control()
        try:
            while True:
                control = self._take(pickle.load(self._requests), control)
        except (EOFError, pickle.UnpicklingError):
            pass
        finally:
            os._exit(1)

    def _take(self, message: Request | str, control: Control) -> Control:
        """Gives the control of the current work."""
        if isinstance(message, Request):
            self._waiting.put(message)
            return message.control
        if message == "interrupted":
            control.interrupt()
        else:
            control.end()
        return control

    def _beat(self) -> None:
        """The parent waits for messages, and looks for Ctrl-C after each."""
        while self._is_busy.wait():
            time.sleep(_BEAT_SECONDS)
            if self._is_busy.is_set():
                self._send(("beat", None))

    def _send(self, message: Any) -> None:
        packed = cloudpickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            try:
                self._answers.write(packed)
                self._answers.flush()
            except OSError:
                os._exit(1)
