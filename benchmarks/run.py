"""Measure hubdsl against PyPSA, oemof.solph and bare HiGHS."""

import compileall
import json
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path

import click
import hospital
import psutil
import studies
from measure import Comparison, Failure, measure
from rows import HERE, ROWS, WITH_PEERS, Bench, Findings

import hubdsl
from hubdsl.errors import HubError
from hubdsl.writing import replacing

BUILD = HERE.parent / "build"
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
HIGHS = version("highspy").rpartition(".")[0]  # the peers may differ in the patch, as HiPO's libraries can lag

Row = Callable[[Bench], Findings]


def peer_versions(python: Path) -> dict[str, str]:
    """Without `highspy-extras`, HiGHS would use the simplex method when it is asked for HiPO."""
    names = ["pypsa", "linopy", "oemof.solph", "pyomo", "highspy", "highspy-extras"]
    script = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    versions = dict(zip(names, measure([python, "-c", script, *names])[1].split(), strict=True))
    if not versions["highspy"].startswith(f"{HIGHS}."):
        raise Failure(f"{python} has highspy {versions['highspy']}, but hubdsl has {version('highspy')}")
    return versions


def install_peers() -> Path:
    folder = BUILD / f"peers-hipo-{HIGHS}"
    python, complete = folder / "bin" / "python", folder / "complete"
    if not complete.exists():
        click.echo(f"Installing the peers in {folder}", err=True)
        packages = ["pypsa", "oemof.solph", f"highspy[extras]=={HIGHS}.*"]
        for command in ([sys.executable, "-m", "venv", folder], [python, "-m", "pip", "install", "-q", *packages]):
            if subprocess.run(command).returncode:
                raise Failure(f"the peers could not be installed in {folder}")
        complete.touch()
    return python


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    memory = psutil.virtual_memory().total / 1e9
    return f"{processor}, {psutil.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def chosen_rows(asked: str, plan: dict[str, studies.Study], early: bool) -> dict[str, Row]:
    """With `early`, a front is left out, since a time limit holds for each of its solves."""
    if taken := [name for name in plan if name in (*ROWS, "studies")]:
        raise Failure(f"`{taken[0]}` is the name of a built-in row; give that study another in a plan")
    of_plan = {
        name: partial(studies.early if early else studies.timed, study)
        for name, study in plan.items()
        if not (early and study.front)
    }
    known, chosen = ROWS | of_plan, {}
    for name in map(str.strip, asked.split(",")):
        if name not in (*known, "studies"):
            raise click.BadParameter(
                f"there is no row `{name}`; choose from {', '.join(known)}, or studies", param_hint="--rows"
            )
        chosen |= of_plan if name == "studies" else {name: known[name]}
    return chosen


def run_row(name: str, findings: Row, bench: Bench) -> dict:
    row: dict = {"comparisons": [], "notes": [], "failure": None}
    click.echo()
    try:
        for finding in findings(bench):
            if isinstance(finding, Comparison):
                row["comparisons"].append(asdict(finding) | {"figures": finding.figures()})
                click.echo(finding)
            else:
                row["notes"].append(finding)
                click.echo(f"  - {finding}")
    except Failure as failure:
        row["failure"] = str(failure)
        click.echo(f"The row `{name}` FAILED: {failure}")
    return row


def save(report: dict, path: Path, data: Path | None) -> None:
    try:
        with replacing(path, [data] if data else []) as temporary:
            temporary.write_text(json.dumps(report, indent=1))
    except HubError as error:
        raise click.ClickException(str(error)) from None


def describe(bench: Bench, data: Path | None) -> dict:
    ours = {name: version(name) for name in ("hubdsl", "highspy", "numpy", "pyomo")}
    return {
        "machine": machine(),
        "load_at_start": round(psutil.getloadavg()[0], 2),
        "versions": {"python": platform.python_version(), **ours},
        "data": data.name if data else "seeded",
        "hours": bench.hours,
        "cap": bench.cap,
    }


@click.command(help=__doc__)
@click.option("--rows", help="The rows to run, with commas between. `studies` stands for all of the plan's.")
@click.option("--repeats", type=click.IntRange(1), help="Pairs of runs. Default: 5 for the day, else 1.")
@click.option("--hours", type=click.IntRange(24, hospital.YEAR), default=hospital.YEAR, help="Shortens the year.")
@click.option("--data", type=FILE, help="An hourly CSV file for the hospital. Default: seeded data.")
@click.option("--models", type=FOLDER, help="A folder of models for the studies. Default: invented ones.")
@click.option("--plan", type=FILE, help=f"The studies' gaps, values and targets. Default: the folder's {studies.PLAN}.")
@click.option("--early", is_flag=True, help="Checks that each study has a schedule at a time limit of 10 U.")
@click.option("--peers", type=FILE, help="The Python of an environment that has the peers.")
@click.option("--cap", type=click.FloatRange(1), default=10, help="Stops their run at this many times ours.")
@click.option("--longest", type=click.FloatRange(1), help="Stops their run, or a study, after this many seconds.")
@click.option("--json", "out", type=click.Path(dir_okay=False, path_type=Path), default=BUILD / "benchmarks.json")
def main(
    rows: str | None,
    repeats: int | None,
    hours: int,
    data: Path | None,
    models: Path | None,
    plan: Path | None,
    early: bool,
    peers: Path | None,
    cap: float,
    longest: float | None,
    out: Path,
) -> None:
    asked = rows or ("studies" if models or early else ",".join([*ROWS, "studies"]))
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(Path(temporary), hours, cap, repeats, None, longest or float("inf"))
        if data:
            shutil.copyfile(data, bench.folder / "data.csv")
        else:
            hospital.write_data(bench.folder / "data.csv")
        report = describe(bench, data) | {"longest": longest}
        try:
            planned = studies.read_plan(models or studies.write_invented(bench.folder / "models"), plan)
            chosen = chosen_rows(asked, planned, early)
            if WITH_PEERS.intersection(chosen):
                bench.peers = peers.absolute() if peers else install_peers()
                report["peers"] = peer_versions(bench.peers)
            if planned.keys() & chosen:
                report["U_seconds"] = round(bench.unit.seconds, 3)
        except (Failure, OSError) as failure:
            raise click.ClickException(str(failure)) from None
        for key, value in report.items():
            shown = ", ".join(map(" ".join, value.items())) if isinstance(value, dict) else value
            click.echo(f"{key}: {shown}")
        report["rows"] = {}
        compileall.compile_dir(Path(hubdsl.__file__).parent, quiet=2)  # as pip has done for the peers
        for name, findings in chosen.items():
            report["rows"][name] = run_row(name, findings, bench)
            save(report, out, data)
    sys.exit(any(row["failure"] for row in report["rows"].values()))


if __name__ == "__main__":
    main()
