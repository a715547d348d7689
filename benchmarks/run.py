"""Measure hubdsl against PyPSA, oemof.solph and bare HiGHS."""

import compileall
import json
import platform
import shutil
import subprocess
import sys
import tempfile
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import click
import hospital
import psutil
from measure import Comparison, Failure, measure
from rows import HERE, ROWS, WITH_PEERS, Bench

import hubdsl
from hubdsl.errors import HubError
from hubdsl.writing import replacing

BUILD = HERE.parent / "build"
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def peer_versions(python: Path) -> dict[str, str]:
    names = ["pypsa", "linopy", "oemof.solph", "pyomo", "highspy"]
    script = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    versions = dict(zip(names, measure([python, "-c", script, *names])[1].split(), strict=True))
    if versions["highspy"] != version("highspy"):
        raise Failure(f"{python} has highspy {versions['highspy']}, but hubdsl has {version('highspy')}")
    return versions


def install_peers() -> Path:
    folder = BUILD / f"peers-highs-{version('highspy')}"
    python, complete = folder / "bin" / "python", folder / "complete"
    if not complete.exists():
        click.echo(f"Installing the peers in {folder}", err=True)
        packages = ["pypsa", "oemof.solph", f"highspy=={version('highspy')}"]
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


def run_row(name: str, bench: Bench) -> dict:
    row: dict = {"comparisons": [], "notes": [], "failure": None}
    click.echo()
    try:
        for finding in ROWS[name](bench):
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


@click.command(help=__doc__)
@click.option("--rows", default=",".join(ROWS), show_default=True, help="The rows to run, with commas between.")
@click.option("--repeats", type=click.IntRange(1), help="Pairs of runs. Default: 5 for the day, else 1.")
@click.option("--hours", type=click.IntRange(24, hospital.YEAR), default=hospital.YEAR, help="Shortens the year.")
@click.option("--data", type=FILE, help="An hourly CSV file. Default: seeded data.")
@click.option("--peers", type=FILE, help="The Python of an environment that has the peers.")
@click.option("--cap", type=click.FloatRange(1), default=10, help="Stops their run at this many times ours.")
@click.option("--json", "out", type=click.Path(dir_okay=False, path_type=Path), default=BUILD / "benchmarks.json")
def main(
    rows: str, repeats: int | None, hours: int, data: Path | None, peers: Path | None, cap: float, out: Path
) -> None:
    names = [name.strip() for name in rows.split(",")]
    if unknown := [name for name in names if name not in ROWS]:
        raise click.BadParameter(f"there is no row `{unknown[0]}`; choose from {', '.join(ROWS)}", param_hint="--rows")
    ours = {name: version(name) for name in ("hubdsl", "highspy", "numpy", "pyomo")}
    report: dict = {
        "machine": machine(),
        "load_at_start": round(psutil.getloadavg()[0], 2),
        "versions": {"python": platform.python_version(), **ours},
        "data": data.name if data else "seeded",
        "hours": hours,
        "cap": cap,
    }
    if WITH_PEERS.intersection(names):
        try:
            peers = peers.absolute() if peers else install_peers()
            report["peers"] = peer_versions(peers)
        except (Failure, OSError) as failure:
            raise click.ClickException(str(failure)) from None
    for key, value in report.items():
        click.echo(f"{key}: " + (", ".join(map(" ".join, value.items())) if isinstance(value, dict) else str(value)))
    report["rows"] = {}
    compileall.compile_dir(Path(hubdsl.__file__).parent, quiet=2)  # as pip has done for the peers
    with tempfile.TemporaryDirectory() as folder:
        if data:
            shutil.copyfile(data, Path(folder, "data.csv"))
        else:
            hospital.write_data(Path(folder, "data.csv"))
        for name in names:
            report["rows"][name] = run_row(name, Bench(Path(folder), hours, cap, repeats, peers))
            save(report, out, data)
    sys.exit(any(row["failure"] for row in report["rows"].values()))


if __name__ == "__main__":
    main()
