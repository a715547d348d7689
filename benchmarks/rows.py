"""The rows of the benchmark. Each yields its comparisons, and notes on what was checked."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import in_hubdsl
from measure import Comparison, Failure, Run, measure

HERE = Path(__file__).resolve().parent
HUBDSL = Path(sys.executable).with_name("hubdsl")
LEAST_CAP = 10  # seconds; on a short horizon a peer would otherwise be stopped in its imports

Findings = Iterator[Comparison | str]


@dataclass
class Bench:
    folder: Path
    hours: int
    cap: float
    repeats: int | None
    peers: Path | None
    longest: float = float("inf")

    def model(self, hours: int, **options: bool | int) -> Path:
        path = self.folder / ("-".join([str(hours), *(f"{key}{value}" for key, value in options.items())]) + ".hub")
        path.write_text(in_hubdsl.model(hours, **options))
        return path

    def cut_to(self, hours: int) -> "Bench":
        """With only these hours in the data file, as the cost of reading a whole year would hide any growth."""
        folder = self.folder / str(hours)
        folder.mkdir(exist_ok=True)
        lines = (self.folder / "data.csv").read_bytes().splitlines(keepends=True)
        (folder / "data.csv").write_bytes(b"".join(lines[: hours + 1]))
        return replace(self, folder=folder, hours=hours)

    def rounds(self, default: int = 1) -> range:
        return range(self.repeats or default)

    def limit(self, ours: Run) -> float:
        return min(self.longest, max(LEAST_CAP, self.cap * ours.seconds))

    @cached_property
    def unit(self) -> Run:
        """U: the median of three runs of the dispatch as bare arrays, with our HiGHS and its defaults."""
        command = [sys.executable, HERE / "in_arrays.py", self.folder / "data.csv", self.hours]
        return sorted((reported(command) for _ in range(3)), key=lambda run: run.seconds)[1]

    def other(self, tool: str, hours: int, *options: str, limit: float = float("inf")) -> Run:
        python = self.peers or sys.executable
        return reported([python, HERE / f"in_{tool}.py", self.folder / "data.csv", hours, *options], limit)

    def inside(self, task: str, model: Path) -> Run:
        return reported([sys.executable, HERE / "inside.py", task, model, self.model(2)])


class Rival:
    """Another tool at its best. Its first run tries each method of HiGHS, and later ones use the winner."""

    def __init__(self, bench: Bench, tool: str, hours: int, sizing: bool = False) -> None:
        self._run = partial(bench.other, tool, hours, *["--sizing"] * sizing)
        self._methods = ["HiPO", "simplex"] if sizing else ["simplex", "HiPO"]  # the likely winner first
        self._trials: dict[str, Run] = {}
        self.runs: list[Run] = []

    @property
    def winner(self) -> str:
        """If both were stopped, the one that was stopped sooner, as only that time bounds them both."""
        return min(self._trials, key=lambda method: (self._trials[method].capped, self._trials[method].seconds))

    def run(self, limit: float = float("inf")) -> None:
        if self._trials:
            self.runs.append(self._run("--method", self.winner, limit=limit))
            return
        for method in self._methods:
            self._trials[method] = self._run("--method", method, limit=limit)
            limit = min(limit, self._trials[method].seconds)
        self.runs.append(self._trials[self.winner])

    def race(self, name: str) -> str:
        times = [f"{method} {'more than ' * run.capped}{run.seconds:.2f} s" for method, run in self._trials.items()]
        verdict = "neither method finished" if self._trials[self.winner].capped else f"{self.winner} won"
        return f"for {name}, {verdict}: {', '.join(times)}"


def reported(command: list, limit: float = float("inf")) -> Run:
    """A script's last line gives its cost, or figures that replace those of the whole process."""
    run, output = measure(command, limit)
    return run if run.capped else replace(run, **json.loads(output.splitlines()[-1]))


def solve(model: Path, *options: str, limit: float = float("inf")) -> Run:
    run, output = measure([HUBDSL, "solve", model, *options], limit)
    if run.capped:
        return run
    cost = re.search(r"^\s*cost\s+(-?[\d,.]+) EUR\b", output, re.MULTILINE)
    if not (cost and output.startswith("Optimal")):
        raise Failure(f"no proven optimum in the answer for {model.name}:\n{output[:500]}")
    return replace(run, cost=float(cost[1].replace(",", "")))


def exactly(model: Path) -> Run:
    """Untimed, and with all the cost's digits."""
    run, output = measure([HUBDSL, "solve", model, "--gap", "1e-7", "--json"])
    return replace(run, cost=json.loads(output)["metrics"]["cost"])


def rounding(cost: float) -> float:
    """How far a printed cost can be off: the summary has cents, and whole euros from 1,000."""
    return max(2e-6 * abs(cost), 0.5 if abs(cost) >= 1000 else 0.005)


def agreement(ours: Run, theirs: list[Run], name: str, gap: float = 0, is_printed: bool = True) -> str:
    costs = [run.cost for run in theirs if not run.capped]
    if not costs:
        return f"{name} was stopped, so its optimum is not compared with our {ours.cost:.2f} EUR"
    for cost in costs:
        if abs(ours.cost - cost) > gap * max(abs(ours.cost), abs(cost)) + rounding(cost) * is_printed:
            raise Failure(f"the optima differ: {ours.cost} EUR, and {cost} EUR from {name}")
    return f"the optima agree: {ours.cost:.2f} EUR, and {costs[0]:.2f} EUR from {name}"


def like_with_like(bench: Bench, hours: int, timed: Run, others: dict[str, list[Run]]) -> Findings:
    plain = exactly(bench.model(hours, never_both=False))
    if timed.cost < plain.cost - rounding(plain.cost):
        raise Failure(f'"never both" lowered the cost from {plain.cost} to {timed.cost} EUR')
    yield f'ours is timed with "never both" ({timed.cost:.2f} EUR), which the others lack; without it:'
    for name, runs in others.items():
        yield agreement(plain, runs, name, 2e-6, is_printed=False)


def day(bench: Bench) -> Findings:
    model = bench.model(24)
    solves, checks, helps, solph = [], [], [], Rival(bench, "solph", 24)
    solve(model), bench.other("solph", 24)  # untimed: both fill their caches
    for _ in bench.rounds(5):
        solves.append(solve(model))
        checks.append(measure([HUBDSL, "check", model])[0])
        helps.append(measure([HUBDSL, "--help"])[0])
        solph.run(bench.limit(solves[-1]))
    yield Comparison("One day", "oemof.solph", solves, solph.runs, 0.4)
    yield Comparison("hubdsl check", "oemof.solph's day", checks, solph.runs, 0.5)
    yield Comparison("hubdsl --help", "oemof.solph's day", helps, solph.runs, 0.1)
    yield solph.race("oemof.solph")
    yield from like_with_like(bench, 24, solves[0], {"oemof.solph": solph.runs})


def dispatch(bench: Bench) -> Findings:
    ours, pypsa, arrays = [], Rival(bench, "pypsa", bench.hours), Rival(bench, "arrays", bench.hours)
    for _ in bench.rounds():
        ours.append(solve(bench.model(bench.hours)))
        pypsa.run(bench.limit(ours[-1]))
        arrays.run(bench.limit(ours[-1]))
    yield Comparison(f"Dispatch of {bench.hours} h", "PyPSA", ours, pypsa.runs, 0.5, 0.5)
    yield Comparison(f"Dispatch of {bench.hours} h", "bare HiGHS", ours, arrays.runs, 1.5)
    yield pypsa.race("PyPSA")
    yield arrays.race("bare HiGHS")
    yield from like_with_like(bench, bench.hours, ours[0], {"PyPSA": pypsa.runs, "bare HiGHS": arrays.runs})


def sizing(bench: Bench) -> Findings:
    def size(hours: int) -> Run:
        return solve(bench.model(hours, sizing=True, never_both=False), "--gap", "1e-4")

    ours, pypsa = [], Rival(bench, "pypsa", bench.hours, sizing=True)
    for _ in bench.rounds():
        ours.append(size(bench.hours))
        pypsa.run(bench.limit(ours[-1]))
    yield Comparison(f"Sizing over {bench.hours} h to a gap of 1e-4", "PyPSA", ours, pypsa.runs, 0.1)
    yield pypsa.race("PyPSA")
    yield 'neither has "never both"; ' + agreement(ours[0], pypsa.runs, "PyPSA", 1e-4)
    if all(run.capped for run in pypsa.runs):
        hours = min(bench.hours, 168)
        yield f"over {hours} h, " + agreement(size(hours), [bench.other("pypsa", hours, "--sizing")], "PyPSA", 1e-4)


def pyomo(bench: Bench) -> Findings:
    ours, solph = [], []
    for _ in bench.rounds():
        ours.append(bench.inside("pyomo", bench.model(bench.hours, never_both=False)))
        solph.append(bench.other("solph", bench.hours, "--build-within", str(bench.limit(ours[-1]))))
    yield Comparison(f"Pyomo model of {bench.hours} h", "oemof.solph", ours, solph, 0.25)
    yield "hub.to_pyomo() and solph.Model(), timed inside the process after imports; memory is the whole process's"
    yield 'neither has "never both"'


def sweep(bench: Bench) -> Findings:
    model, sweeps, solves = bench.model(bench.hours), [], []
    for _ in bench.rounds():
        run, output = measure([HUBDSL, "sweep", model, "--vary", "gas_price=27..65 EUR/MWh by 2", "--json"])
        points = json.loads(output)["points"]
        if [point["status"] for point in points] != ["optimal"] * 20:
            raise Failure("the sweep did not give 20 optimal points")
        sweeps.append(replace(run, cost=points[9]["metrics"]["cost"]))
        solves.append(solve(model))
    yield Comparison(f"Sweep of 20 gas prices over {bench.hours} h", "one solve", sweeps, solves, 5)
    yield "at 45 EUR/MWh, " + agreement(sweeps[0], solves, "one solve", 1e-4)


def commitment(bench: Bench) -> Findings:
    model, ours, plain = bench.model(bench.hours, on_off=True), [], []
    for _ in bench.rounds():
        ours.append(solve(model, "--gap", "0.005"))
        plain.append(solve(model, "--gap", "0.005", "--strategy", "plain", limit=bench.limit(ours[-1])))
    yield Comparison(f"On/off CHP over {bench.hours} h to a gap of 0.5 %", "the plain MILP", ours, plain, 0.25)
    yield agreement(ours[0], plain, "the plain MILP", 0.005)


def growth(bench: Bench) -> Findings:
    def model(hours: int, hubs: int = 1) -> Path:
        return bench.cut_to(hours).model(hours, hubs=hubs)

    span, tenth = min(bench.hours, 336), bench.hours // 10
    for work, against, large, small in (
        (f"20 linked hubs over {span} h", "2 hubs", model(span, hubs=20), model(span, hubs=2)),
        (f"{10 * tenth} steps", f"{tenth} steps", model(10 * tenth), model(tenth)),
    ):
        larger, smaller = [], []
        for _ in bench.rounds():
            larger.append(bench.inside("growth", large))
            smaller.append(bench.inside("growth", small))
        yield Comparison(f"All but the solver, {work}", against, larger, smaller, 12, 12)
    yield "load to result, inside a warm process, less the time in Highs.run; memory is what Python and NumPy allocate"


def loop(bench: Bench) -> Findings:
    def in_quarter_hours(hours: int) -> Path:
        path = bench.cut_to(hours).model(hours)
        path.write_text(path.read_text().replace("length = length", "length = length, step = 15 min"))
        return path

    for hours in dict.fromkeys((min(bench.hours, 168), bench.hours)):
        again, cold = [], []
        for _ in bench.rounds():
            run, output = measure([sys.executable, HERE / "loop.py", in_quarter_hours(24), in_quarter_hours(hours)])
            seconds = json.loads(output.splitlines()[-1])
            again.append(replace(run, seconds=seconds["again"]))
            cold.append(replace(run, seconds=seconds["cold"]))
        yield Comparison(f"Re-solve of 96 steps within {hours} h", "a cold load and solve", again, cold, 0.333)
    yield "medians of turns inside one warm process; each re-solve has three new forecasts and three measured levels"
    yield "the cold solve reads a data file of its one day only; both sides are audited, and share the process's memory"


ROWS: dict[str, Callable[[Bench], Findings]] = {
    row.__name__: row for row in (day, loop, dispatch, pyomo, sweep, growth, commitment, sizing)
}
WITH_PEERS = {"day", "dispatch", "pyomo", "sizing"}
