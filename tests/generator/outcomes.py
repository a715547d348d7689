"""Solve a model, and compare outcomes by what they prove: each goal's optimum lies between its bound and its value."""

import math
import time
from dataclasses import dataclass
from functools import lru_cache

import hubdsl
from hubdsl.errors import NO_SCHEDULE

SMALL_OPTIONS = {"gap": 1e-5, "time_limit": 2}
LARGE_OPTIONS = {"gap": 1e-3, "time_limit": 5}
MOST_STEPS_OF_SMALL = 48
OUT_OF_TIME = "the time limit was reached"
TOLERANCE = 1e-5
# A later goal can gain much from the little that an earlier one gives up to rounding.
LATER_TOLERANCE = 1e-3
_SAME_VALUE = 1e-10
# The generator's flows are tens of kW, so a goal nearer to zero than this is a difference of larger terms.
_LEAST_MAGNITUDE = 10


class Finding(AssertionError):
    """A fault of hubdsl. `symptom` is the same for faults that look alike."""

    def __init__(self, symptom, detail, *models):
        super().__init__(f"{symptom}: {detail}")
        self.symptom, self.models = symptom, models


class NotApplicable(Exception):
    pass


@dataclass(frozen=True)
class Goal:
    """As something to minimise, at the hub's first size."""

    value: float
    bound: float
    magnitude: float


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "solved", "infeasible" or "unbounded"."""

    label: str
    model: object
    verdict: str
    result: hubdsl.Result | None = None
    size: float = 1

    @property
    def goals(self):
        found = []
        for goal in self.result.goals:
            is_ratio = "exergy_efficiency" in goal.expression
            factor = sign_of(goal) / (1 if is_ratio else self.size)
            bound = -math.inf if goal.bound is None else goal.bound * factor
            found.append(
                Goal(goal.value * factor, bound, max(abs(goal.value * factor), 1 if is_ratio else _LEAST_MAGNITUDE))
            )
        return found


def sign_of(goal):
    return 1 if goal.sense == "minimize" else -1


def options_for(model):
    return SMALL_OPTIONS if model.steps <= MOST_STEPS_OF_SMALL else LARGE_OPTIONS


@lru_cache(maxsize=8)
def solve(model, label="the model", size=1, **options):
    """`size` is what the model's sizes were multiplied by."""
    options = options_for(model) | options
    began = time.monotonic()
    try:
        result = model.parse().solve(**options)
    except NO_SCHEDULE:
        return Outcome(label, model, "infeasible")
    except hubdsl.UnboundedError:
        return Outcome(label, model, "unbounded")
    except Exception as error:
        is_late = type(error) is hubdsl.NoSolutionError and time.monotonic() - began >= options["time_limit"]
        if is_late:
            raise NotApplicable(OUT_OF_TIME) from None
        raise failure(error, label, model) from error
    return checked(Outcome(label, model, "solved", result, size), options["gap"])


def solved(model):
    if (outcome := solve(model)).verdict != "solved":
        raise NotApplicable(outcome.verdict)
    return outcome


def failure(error, label, model):
    message = error.diagnostics[0].message if isinstance(error, hubdsl.HubError) else str(error)
    if "needs a limit" in message:  # the manual allows this refusal
        return NotApplicable(message)
    return Finding(type(error).__name__, f"{label}: {' '.join(message.split())}", model)


def checked(outcome, gap):
    """What one result must keep by itself."""
    status = outcome.result.status
    if status == "interrupted":  # hubdsl catches Ctrl-C
        raise KeyboardInterrupt
    if status not in ("optimal", "time_limit"):
        raise Finding(f"status {status}", f"{outcome.label} has a gap of {outcome.result.gap}", outcome.model)
    for rank, goal in enumerate(outcome.goals):
        room = _tolerance(rank) * goal.magnitude
        is_open = status == "optimal" and goal.value - goal.bound > gap * abs(goal.value) + room
        if is_open or goal.bound > goal.value + room:
            detail = f"goal {rank + 1} of {outcome.label} is {goal.value:.9g}, and its bound {goal.bound:.9g}"
            raise Finding("bound and value apart", detail, outcome.model)
    return outcome


def require_same(first, second):
    """Two models with the same optimum."""
    if first.verdict != second.verdict:
        raise _verdicts_differ(first, second)
    if first.verdict == "solved":
        _require_bounds_hold(first, second)
        _require_bounds_hold(second, first)


def require_no_worse(wider, narrower):
    """Each schedule of `narrower` has its like in `wider`."""
    if narrower.verdict == "infeasible" or wider.verdict == "unbounded":
        raise NotApplicable("nothing follows from this verdict")
    if wider.verdict != narrower.verdict:
        raise _verdicts_differ(wider, narrower)
    _require_bounds_hold(wider, narrower)


def _require_bounds_hold(proving, witness):
    """A later goal's bound holds for schedules that are as good in the goals before it."""
    for rank, (proven, reached) in enumerate(zip(proving.goals, witness.goals, strict=False)):
        if reached.value < proven.bound - _tolerance(rank) * proven.magnitude:
            detail = f"{proving.label} proves {proven.bound:.9g}, but {witness.label} reaches {reached.value:.9g}"
            raise Finding(f"false bound on goal {rank + 1}", detail, proving.model, witness.model)
        if reached.value > proven.value + _SAME_VALUE * abs(proven.value):
            return


def _tolerance(rank):
    return LATER_TOLERANCE if rank else TOLERANCE


def _verdicts_differ(first, second):
    detail = f"{first.label} is {first.verdict}, but {second.label} is {second.verdict}"
    return Finding("verdicts differ", detail, first.model, second.model)
