"""Rows for whole studies, read from a plan and timed in U: what bare HiGHS needs for the hospital's dispatch."""

import json
import re
import shutil
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import hospital
import in_hubdsl
from measure import Comparison, Failure, Run, measure
from rows import HERE, HUBDSL, LEAST_CAP, Bench, Findings, agreement, solve

PLAN = "studies.toml"
PATIENCE = 2  # a run is stopped at this many times its target or its time limit
FRONT_POINTS = 5


@dataclass(frozen=True)
class Study:
    """One table of a plan. The README explains its keys."""

    name: str
    model: Path
    gap: float = 1e-4
    set: Sequence[str] = ()
    hours: int | None = None
    front: str | None = None
    against: str | None = None
    target: float | None = None
    megabytes: float | None = None
    optimum: float | None = None
    early: float = 10

    def is_shortened(self, hours: int) -> bool:
        has_length = re.search(r"^param length\b", self.model.read_text(encoding="utf-8"), re.MULTILINE)
        return bool(has_length) and hours < (self.hours or hospital.YEAR)

    def options(self, hours: int) -> list[str]:
        length = hours if self.is_shortened(hours) else self.hours
        values = [*self.set, f"length={length} h"] if length else self.set
        return ["--gap", str(self.gap), *(word for value in values for word in ("--set", value))]


def write_invented(folder: Path) -> Path:
    shutil.copytree(HERE / "models", folder)
    hospital.write_data(folder / "data.csv")
    for name, text in in_hubdsl.sizing_studies().items():
        (folder / f"{name}.hub").write_text(text)
    return folder


def read_plan(folder: Path, plan: Path | None = None) -> dict[str, Study]:
    """Without a plan, each model in the folder is a study with no target."""
    plan = plan or folder / PLAN
    if not plan.exists():
        tables: dict = {model.stem: {} for model in sorted(folder.glob("*.hub"))}
    else:
        try:
            tables = tomllib.loads(plan.read_text(encoding="utf-8"))
        except ValueError as error:
            raise Failure(f"{plan}: {error}") from None
    if not tables:
        raise Failure(f"there is no study in {plan if plan.exists() else folder}")
    return {name: _study(name, table, folder, f"{plan}: `{name}`") for name, table in tables.items()}


def _study(name: str, table: dict, folder: Path, place: str) -> Study:
    if not isinstance(table, dict):
        raise Failure(f"{place} must be a table, as in [{name}]")
    keys = [field.name for field in fields(Study) if field.name != "name"]
    for key, value in table.items():
        if key not in keys:
            raise Failure(f"{place} has no key `{key}`; choose from {', '.join(keys)}")
        wanted = {"model": (str, "text"), "front": (str, "text"), "against": (str, "text"), "set": (list, "a list")}
        kind, spoken = wanted.get(key, (int | float, "a number"))
        if not isinstance(value, kind):
            raise Failure(f"{place} needs {spoken} for `{key}`")
    model = folder / table.get("model", f"{name}.hub")
    for path in (model, *([model.parent / table["against"]] if "against" in table else [])):
        if not path.is_file():
            raise Failure(f"{place} has no model {path}")
    return Study(name, **table | {"model": model})


def timed(study: Study, bench: Bench) -> Findings:
    """The whole process, to the proven gap."""
    if study.front:
        yield from _front(study, bench)
        return
    options, runs, units = study.options(bench.hours), [], []
    for _ in bench.rounds():
        other = study.against and solve(study.model.parent / study.against, *options, limit=bench.longest)
        units.append(other or bench.unit)
        runs.append(solve(study.model, *options, limit=_limit(bench, study.target, units[-1])))
    yield Comparison(f"{study.name} to a gap of {study.gap:g}", study.against or "U", runs, units, study.target)
    finished = [run for run in runs if not run.capped]
    if study.megabytes:
        fits = max(run.megabytes for run in runs) <= study.megabytes
        yield f"target {study.megabytes:g} MB: " + ("missed" if not fits else "met" if finished else "undecided")
    if finished and study.optimum is not None and not study.is_shortened(bench.hours):
        yield agreement(Run(0, 0, cost=study.optimum), finished, "this run", study.gap)
    elif finished:
        yield f"the cost is {finished[0].cost:.2f} EUR"


def _limit(bench: Bench, target: float | None, unit: Run) -> float:
    return min(bench.longest, max(LEAST_CAP, (PATIENCE * target if target else bench.cap) * unit.seconds))


def _front(study: Study, bench: Bench) -> Findings:
    options, solves, fronts, points = study.options(bench.hours), [], [], []
    command = [HUBDSL, "pareto", study.model, "--objectives", study.front, "--points", FRONT_POINTS, "--json"]
    for _ in bench.rounds():
        solves.append(solve(study.model, *options, limit=_limit(bench, None, bench.unit)))
        if solves[-1].capped:
            yield f"{study.name}: one solve took more than {solves[-1].seconds:.0f} s, so the front was not tried"
            return
        run, output = measure([*command, *options], _limit(bench, study.target, solves[-1]))
        fronts.append(run)
        if not run.capped:
            front = json.loads(output)
            if front["status"] != "optimal":
                raise Failure(f"the front's status is {front['status']}")
            points = front["points"]
    work = f"{study.name}, {FRONT_POINTS} points of {study.front}"
    yield Comparison(work, "one solve", fronts, solves, study.target)
    yield Comparison(work, "U", fronts, [bench.unit] * len(fronts), None)
    if points:
        cheapest = Run(0, 0, cost=min(point["metrics"]["cost"] for point in points))
        yield f"{len(points)} points; at the cheapest, " + agreement(cheapest, solves, "one solve", 2 * study.gap)


def early(study: Study, bench: Bench) -> Findings:
    """Under a short time limit, a solve must still end with an audited schedule and a bound."""
    seconds = study.early * bench.unit.seconds
    command = [HUBDSL, "solve", study.model, *study.options(bench.hours), "--time-limit", f"{seconds:.3g}"]
    run, output = measure(command, max(LEAST_CAP, PATIENCE * seconds))
    work = f"{study.name} with a time limit of {study.early:g} U"
    if run.capped:
        raise Failure(f"{work} ({seconds:.1f} s) was still running after {run.seconds:.1f} s")
    headline = " ".join(output.partition("\n\n")[0].split())
    if "The audit passed" not in output or "(gap " not in headline:
        raise Failure(f"{work} gave no audited schedule with a gap: {headline}")
    yield f"{work} ended after {run.seconds / bench.unit.seconds:.1f} U, in {run.megabytes:.0f} MB. {headline}"
