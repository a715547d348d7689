"""Check over random models of 10 to 60 days that the default strategy is never much slower than the plain one."""

import argparse
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import hubdsl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from generator import generate

FACTOR = 1.5
DAYS = range(10, 61)


@dataclass
class Solve:
    seconds: float
    processor_seconds: float
    is_finished: bool
    status: str
    value: float | None = None
    bound: float | None = None

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s ({self.processor_seconds:6.2f} CPU) {self.status:<16}"


def solve(hub: hubdsl.Hub, strategy: str, gap: float, limit: float) -> Solve:
    began, used = time.perf_counter(), time.process_time()
    try:
        result = hub.solve(strategy=strategy, gap=gap, time_limit=limit)
        answer = result.status, result.goals[0].value, result.goals[0].bound
    except hubdsl.HubError as error:
        answer = type(error).__name__, None, None
    seconds = time.perf_counter() - began
    return Solve(seconds, time.process_time() - used, seconds < limit, *answer)


def contradict(first: Solve, second: Solve) -> bool:
    """Whether the two ranges from bound to value, which must both hold the optimum, lie apart."""
    if first.bound is None or second.bound is None:
        return first.is_finished and second.is_finished and first.status != second.status
    lows, highs = zip(*(sorted((run.value, run.bound)) for run in (first, second)), strict=True)
    return max(lows) > min(highs) + 1e-6 * max(abs(first.value), 1)


def verdict(default: Solve, plain: Solve, allowed: float) -> str:
    if contradict(default, plain):
        return "DIFFERENT"
    if not plain.is_finished:
        return "met" if default.is_finished else "undecided"
    return "met" if default.is_finished and default.seconds <= allowed else "SLOWER"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="0:25", help="FIRST:END")
    parser.add_argument("--require", default="", help="tags that each model must have, such as integers")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--cap", type=float, default=10.0, help="the time limit of a plain solve, in seconds")
    parser.add_argument("--slack", type=float, default=1.0, help=f"the seconds allowed beyond {FACTOR} times plain")
    options = parser.parse_args()
    os.environ["HUBDSL_ISOLATE"] = "0"  # so that the solver's CPU time is this process's
    solve(hubdsl.parse(generate(0).text), "auto", options.gap, options.cap)  # the late imports
    verdicts = []
    for seed in range(*map(int, options.seeds.split(":"))):
        model = generate(seed, days=DAYS, require=filter(None, options.require.split(",")))
        hub = hubdsl.parse(model.text)
        plain = solve(hub, "plain", options.gap, options.cap)
        allowed = FACTOR * plain.seconds + options.slack
        default = solve(hub, "auto", options.gap, 2 * allowed if plain.is_finished else options.cap)
        verdicts.append(verdict(default, plain, allowed))
        print(f"{seed:4} {model.steps:5} steps  plain {plain} default {default} {verdicts[-1]}", flush=True)
    print(", ".join(f"{verdicts.count(word)} {word}" for word in sorted(set(verdicts))))
    return int("DIFFERENT" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
