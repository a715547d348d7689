"""What the search asks of a solver, and the clock and Ctrl-C that can stop it."""

from __future__ import annotations

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, Protocol

from hubdsl.algebra.program import Program
from hubdsl.errors import Diagnostic
from hubdsl.quantities.shapes import Array

_REPORT_SECONDS = 0.25
_GRACE_SECONDS = 5.0
STOPS = {"interrupted": "it was interrupted", "time_limit": "the time limit was reached"}


@dataclass(frozen=True, eq=False)
class Run:
    """One call of a solver. `x`, if there is one, keeps the rows. `reason` says what went wrong, if anything did."""

    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    x: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None
    reason: str = ""


@dataclass(frozen=True)
class Gap:
    """A search over integers may end when either is met."""

    relative: float
    absolute: float

    def allowed(self, value: float) -> float:
        return max(self.relative * abs(value), self.absolute)

    def is_met(self, value: float, bound: float) -> bool:
        return value - bound <= self.allowed(value)


EXACT = Gap(0.0, 0.0)


class Engine(Protocol):
    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        """`start` holds a solution's values for the first columns."""


@dataclass(frozen=True)
class Progress:
    """How far a solve has come. `best` is the current goal's value in the best schedule so far, and `bound` the best
    that any could have. They and `gap` are None until they are known.

    A `warning` comes once, as soon as it is known; the result holds it too.
    """

    seconds: float
    activity: str
    gap: float | None = None
    warning: Diagnostic | None = None
    best: float | None = None
    bound: float | None = None


@dataclass
class _End:
    is_set: bool = False


class Control:
    """Says when to stop, and passes progress on."""

    def __init__(self, time_limit: float | None = None, progress: Callable[[Progress], None] | None = None) -> None:
        self.activity, self.stage = "solving", ""
        self._began = self._reported = time.monotonic()
        self._deadline = math.inf if time_limit is None else self._began + time_limit
        self._progress = progress
        self._interrupts: list[float] = []  # when they came; shared with the branches
        self._forgiven = 0
        self._ends = [_End()]
        self.incidents: list[Diagnostic] = []  # what went wrong on the way, though the solve went on
        self._sign, self._standing = 0, [math.inf, -math.inf]  # shared with the branches

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def stop_reason(self) -> str:
        """Empty while the solve may go on."""
        if len(self._interrupts) > self._forgiven:
            return "interrupted"
        return "time_limit" if self.remaining == 0 else "ended" if any(end.is_set for end in self._ends) else ""

    def pursue(self, activity: str, sign: int = 0) -> None:
        """Turn to another goal, which is `sign` times what is minimised. With 0, what is minimised is not shown."""
        self.activity, self._sign, self._standing = activity, sign, [math.inf, -math.inf]

    def note_standing(self, best: float, bound: float) -> None:
        if self._sign:
            self._standing[:] = best, min(bound, best)
            self.report()

    def report(self, gap: float | None = None) -> None:
        """`gap` is that of a solver's current run, which is shown until the goal has one of its own."""
        if not self._progress or time.monotonic() - self._reported <= _REPORT_SECONDS:
            return
        self._reported, (best, bound) = time.monotonic(), self._standing
        if math.isfinite(best - bound) and best:
            gap = (best - bound) / abs(best)
        shown = [self._sign * value if math.isfinite(value) else None for value in (best, bound)]
        self._progress(Progress(self.seconds, f"{self.stage}, {self.activity}".lstrip(", "), gap, None, *shown))

    def warn(self, warning: Diagnostic) -> None:
        if self._progress:
            self._progress(Progress(self.seconds, self.activity, warning=warning))

    def follow_up(self, activity: str, seconds: float) -> Control:
        """A control with its own time, for work that comes after the solve."""
        control = Control(seconds, self._progress)
        control.activity, control._began = activity, self._began
        return control

    def detached(self) -> Control:
        """A copy that can be sent to another process of this machine, whose clock is the same."""
        twin = Control()
        vars(twin).update({name: copy.copy(getattr(self, name)) for name in vars(twin) if name != "_progress"})
        if self._progress is None:
            twin._reported = math.inf
        return twin

    def report_to(self, progress: Callable[[Progress], None]) -> None:
        self._progress = progress

    def pass_on(self, progress: Progress) -> None:
        """What a detached copy has reported."""
        if self._progress:
            self._reported = time.monotonic()
            self._progress(progress)

    @property
    def interrupts(self) -> int:
        return len(self._interrupts)

    def interrupt(self) -> None:
        self._interrupts.append(self.seconds)

    def branch(self, reserve: float = 0.0, reports: bool = False) -> Control:
        """A control for work on the side. It stops with this one, or `reserve` seconds sooner, or when it is ended."""
        branch = copy.copy(self)
        branch._deadline, branch._ends = self._deadline - reserve, [*self._ends, _End()]
        branch._reported = self._reported if reports else math.inf
        return branch

    def use_up(self) -> None:
        """What is left of the time is too little for anything."""
        self._deadline = min(self._deadline, time.monotonic())

    def end(self) -> None:
        self._ends[-1].is_set = True

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a request to stop. Only the main thread can do so."""
        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
            yield
            return
        previous = signal.signal(signal.SIGINT, lambda number, frame: self.interrupt())
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextmanager
    def grace(self, ahead: bool = False) -> Iterator[None]:
        """Allow a little time past a stop, to turn the solver's last answer into a schedule.

        With `ahead`, that is also allowed if the time runs out only during the work.
        """
        deadline, forgiven = self._deadline, self._forgiven
        if self.stop_reason or ahead:
            self._deadline = max(deadline, time.monotonic() + max(_GRACE_SECONDS, self.seconds / 2))
            self._forgiven = len(self._interrupts)
        try:
            yield
        finally:
            self._deadline, self._forgiven = deadline, forgiven
