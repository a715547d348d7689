"""What is measured inside a process of ours, after its imports: `inside.py pyomo|growth MODEL WARM_UP_MODEL`."""

import json
import os
import sys
import time
import tracemalloc

import highspy

import hubdsl


def covered(spans: list[tuple[float, float]]) -> float:
    """The time in which at least one span was open, so that solves side by side count once."""
    total, reached = 0.0, float("-inf")
    for began, ended in sorted(spans):
        total += max(0, ended - max(began, reached))
        reached = max(reached, ended)
    return total


def pyomo_build(path: str, warm_up: str) -> dict:
    hubdsl.load(warm_up).to_pyomo()
    hub = hubdsl.load(path)
    began = time.perf_counter()
    hub.to_pyomo()
    return {"seconds": time.perf_counter() - began}


def all_but_the_solver(path: str, warm_up: str) -> dict:
    """Memory is that of Python and NumPy, which leaves HiGHS out. Tracing is slow, so it has a pass of its own."""
    os.environ["HUBDSL_ISOLATE"] = "0"
    spans, run = [], highspy.Highs.run

    def timed_run(highs: highspy.Highs) -> highspy.HighsStatus:
        began = time.perf_counter()
        try:
            return run(highs)
        finally:
            spans.append((began, time.perf_counter()))

    highspy.Highs.run = timed_run
    hubdsl.load(warm_up).solve()
    spans.clear()
    began = time.perf_counter()
    hubdsl.load(path).solve()
    seconds = time.perf_counter() - began - covered(spans)
    if not spans:
        raise RuntimeError("the solve did not call Highs.run in this process, so its time cannot be taken out")
    tracemalloc.start()
    hubdsl.load(path).solve()
    return {"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 1e6}


if __name__ == "__main__":
    task, *paths = sys.argv[1:]
    print(json.dumps({"pyomo": pyomo_build, "growth": all_but_the_solver}[task](*paths)))
