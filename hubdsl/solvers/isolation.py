"""Run work that calls a native library in a solver process, with progress, time limit and Ctrl-C as if it ran here."""

from __future__ import annotations

import copyreg
import io
import pickle
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hubdsl.errors import Diagnostic, NoSolutionError
from hubdsl.solver_process import POOL, Crash, SolverProcess
from hubdsl.solvers.engine import Control

T = TypeVar("T")

_CACHES: weakref.WeakKeyDictionary[SolverProcess, dict[int, weakref.ref[Any]]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Link:
    """What the work is given. `tell` reaches the caller's `on_news`."""

    control: Control
    cache: Any
    tell: Callable[..., None]


@dataclass(frozen=True)
class Request:
    """`caches` are the keys of those still in use, and the work's own is made by `new_cache` if it is not there."""

    work: io.BytesIO  # each side closes it as soon as it can, since it may be large
    control: Control
    key: int
    new_cache: Callable[[], Any]
    caches: frozenset[int]


class SolverCrash(NoSolutionError):
    how = ""


def isolated(
    work: Callable[[Link], T], control: Control, cache: Any = None, on_news: Callable[..., None] = lambda *news: None
) -> T:
    """The work's value, or its exception. Raises SolverCrash.

    In another process, the work gets a twin of `cache` that starts empty, and lasts from one call to the next.
    Work that cannot be sent there, such as a plug-in's rule that holds an open file, runs here.
    """
    if POOL.is_on and (packed := _packed(work)) and (process := POOL.take()):
        request = Request(packed, control.detached(), id(cache), type(cache), _in_use(process, cache))
        kind, answer = _exchange(process, request, control, on_news)
        if kind == "error":
            raise answer
        if kind == "value":
            return answer
    return work(Link(control, cache, on_news))


def forget(cache: Any) -> None:
    """Its twins start empty again."""
    for caches in list(_CACHES.values()):
        caches.pop(id(cache), None)


def _packed(work: Callable[[Link], Any]) -> io.BytesIO | None:
    """Plain pickle is faster, but cannot send a lambda, or a function of the user's own script."""
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        pickler = pickle.Pickler(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: _as_buffer}
        pickler.dump(work)
        if b"__main__" not in packed.getvalue():
            packed.seek(0)
            return packed
    import cloudpickle

    try:
        return io.BytesIO(cloudpickle.dumps(work, pickle.HIGHEST_PROTOCOL))
    except (pickle.PicklingError, TypeError):
        return None


def _as_buffer(array: NDArray[Any]) -> Any:
    """A problem has hundreds of short vectors, and NumPy's own way takes several times as long for each."""
    if array.ndim == 1 and array.dtype.kind in "bif" and (data := array.data).c_contiguous:
        return np.frombuffer, (pickle.PickleBuffer(data), array.dtype)
    return array.__reduce_ex__(pickle.HIGHEST_PROTOCOL)


def _in_use(process: SolverProcess, cache: Any) -> frozenset[int]:
    """Before `cache` is added, as it may have the address of one that is gone."""
    caches = _CACHES[process] = {key: kept for key, kept in _CACHES.get(process, {}).items() if kept() is not None}
    keys = frozenset(caches)
    if cache is not None:
        caches[id(cache)] = weakref.ref(cache)
    return keys


def _exchange(
    process: SolverProcess, request: Request, control: Control, on_news: Callable[..., None]
) -> tuple[str, Any]:
    try:
        with request.work:
            process.send(request)
        kind, answer, remaining = _followed(process, control, request.control.interrupts, on_news)
    except Crash as crash:
        hint = "the model may not fit in memory" if str(crash) == "killed" else "try another `--solver`"
        failure = SolverCrash([Diagnostic(f"the solver's process ended with no answer ({crash})", hint=hint)])
        failure.how = str(crash)
        raise failure from None
    except BaseException:  # it is still at work, or in the middle of a message
        process.end()
        raise
    POOL.give_back(process)
    if remaining == 0:
        control.use_up()
    control.report()
    return kind, answer


def _followed(
    process: SolverProcess, control: Control, interrupts: int, on_news: Callable[..., None]
) -> tuple[str, Any, float]:
    while True:
        kind, content = process.receive()
        if kind == "done":
            return content
        if kind == "progress":
            control.pass_on(content)
        elif kind == "news":
            on_news(*content)
        while interrupts < control.interrupts:
            process.send("interrupted")
            interrupts += 1
        if control.stop_reason == "ended":
            process.send("ended")
