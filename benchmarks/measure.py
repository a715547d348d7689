"""Time a process and its children, and compare paired runs with a target."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


class Failure(Exception):
    """A run failed, or the optima differ."""


@dataclass
class Run:
    seconds: float
    megabytes: float
    capped: bool = False
    cost: float | None = None


def measure(command: list, limit: float = float("inf")) -> tuple[Run, str]:
    """The run and what it printed. Memory is the kernel's peak, or the sampled sum with its children if more."""
    words, ended = [str(word) for word in command], threading.Event()
    run = Run(0, 0)

    def watch(root: psutil.Process) -> None:
        while not ended.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                family = [root, *root.children(recursive=True)]
                if time.perf_counter() - began > limit:
                    run.capped = True
                    for member in family:
                        member.kill()
                run.megabytes = max(run.megabytes, sum(member.memory_info().rss for member in family) / 1e6)

    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=errors)
        watcher = threading.Thread(target=watch, args=[psutil.Process(process.pid)])
        watcher.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            run.seconds = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            ended.set()
            watcher.join()
            process.kill()
        run.megabytes = max(run.megabytes, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
        output.seek(0)
        errors.seek(0)
        if process.returncode and not run.capped:
            raise Failure(f"`{' '.join(words)}` ended with status {process.returncode}:\n{errors.read()[-1500:]}")
        return run, output.read()


@dataclass
class Comparison:
    """Our runs and theirs, in pairs. A capped run makes its side's figure a lower bound, and so bounds the ratio."""

    work: str
    against: str
    ours: list[Run]
    theirs: list[Run]
    time_target: float | None
    memory_target: float | None = None

    def figures(self) -> list[dict]:
        stopped = {
            "ours_capped": any(run.capped for run in self.ours),
            "capped": any(run.capped for run in self.theirs),
        }
        figures = []
        for unit, field, target in (("s", "seconds", self.time_target), ("MB", "megabytes", self.memory_target)):
            ours, theirs = ([getattr(run, field) for run in runs] for runs in (self.ours, self.theirs))
            ratio = statistics.median(a / b for a, b in zip(ours, theirs, strict=True))
            if target is None:
                verdict = None
            elif ratio <= target:
                verdict = "undecided" if stopped["ours_capped"] else "met"
            else:
                verdict = "undecided" if stopped["capped"] else "missed"
            medians = {"ours": statistics.median(ours), "theirs": statistics.median(theirs)}
            figures.append({"unit": unit, **medians, **stopped, "ratio": ratio, "target": target, "verdict": verdict})
        return figures

    def __str__(self) -> str:
        lines = [f"{self.work}, against {self.against}"]
        for figure in self.figures():
            more, less = ("more than ", "less than ") if figure["capped"] else ("", "")
            ours_more = "more than " if figure["ours_capped"] else ""
            digits, unit = (3 if figure["unit"] == "s" else 1), figure["unit"]
            ours, theirs = (
                f"{ours_more}{figure['ours']:.{digits}f} {unit}",
                f"{more}{figure['theirs']:.{digits}f} {unit}",
            )
            ratio = f"{ours_more}{less}{figure['ratio']:.3f} x"
            target = f"target {figure['target']:g} x: {figure['verdict']}" if figure["verdict"] else ""
            lines.append(f"  {ours:>11} / {theirs:<20} = {ratio:<18} {target}".rstrip())
        return "\n".join(lines)
