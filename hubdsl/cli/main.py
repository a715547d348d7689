"""The `hubdsl` command, and the one place where errors become exit statuses."""

from __future__ import annotations

import gc
import io
import json
import os
import sys
from contextlib import redirect_stdout

import click

from hubdsl import __version__
from hubdsl.cli.check import check
from hubdsl.cli.compare import compare
from hubdsl.cli.draw import draw
from hubdsl.cli.editing import fmt, lsp, new
from hubdsl.cli.equations import formulation
from hubdsl.cli.estimate import elasticity
from hubdsl.cli.evaluate import evaluate
from hubdsl.cli.finance import finance
from hubdsl.cli.horizons import rolling, typical_days
from hubdsl.cli.importing import import_
from hubdsl.cli.json_output import divert_native_output, wants_json
from hubdsl.cli.library import library
from hubdsl.cli.matrix import matrix
from hubdsl.cli.myopic import myopic
from hubdsl.cli.report import report
from hubdsl.cli.solve import export, solve
from hubdsl.cli.sweep import sweep
from hubdsl.cli.trade_offs import alternatives, evolve, pareto
from hubdsl.cli.two_sided import two_sided
from hubdsl.cli.uncertainty import scenarios, stochastic
from hubdsl.processes import tune_own_process

_FAILURES = {
    "ModelError": (1, "error"),
    "InfeasibleError": (3, "infeasible"),
    "UnboundedError": (3, "unbounded"),
    "NoSolutionError": (4, "no_solution"),
    "AuditError": (4, "audit_failed"),
}


@click.group(
    commands=[
        solve,
        check,
        compare,
        evaluate,
        finance,
        draw,
        report,
        matrix,
        formulation,
        export,
        import_,
        library,
        new,
        fmt,
        lsp,
        two_sided,
        elasticity,
        pareto,
        evolve,
        alternatives,
        myopic,
        rolling,
        typical_days,
        scenarios,
        stochastic,
        sweep,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="hubdsl")
def hubdsl() -> None:
    """Model, solve and draw energy hubs."""


def run() -> int:
    """The program. It is short-lived and mostly imports, so it collects garbage rarely, and not at its end."""
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin, and slow the start
    tune_own_process()
    if wants_json(sys.argv[1:]):
        divert_native_output()
    status = main()
    gc.freeze()
    return status


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    as_json, output = wants_json(arguments), sys.stdout
    try:
        with redirect_stdout(sys.stderr if as_json else output):
            return hubdsl.main(arguments, "hubdsl", standalone_mode=False, obj=output) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("Interrupted.", err=True)
        return 4
    except Exception as error:
        return _fail(error, as_json)


def _fail(error: Exception, as_json: bool) -> int:
    from hubdsl.errors import HubError
    from hubdsl.results.result import FORMAT

    if isinstance(error, HubError):
        nearest = next(kind.__name__ for kind in type(error).__mro__ if kind.__name__ in _FAILURES)
        (code, status), message = _FAILURES[nearest], str(error)
    elif isinstance(error, MemoryError):
        code, status, message = 4, "no_solution", "error: the model does not fit in memory"
    elif os.environ.get("HUBDSL_TRACEBACK"):
        raise error
    else:
        code, status = 4, "internal_error"
        message = f"error: a fault in hubdsl or a plug-in: {error!r}\n  hint: set HUBDSL_TRACEBACK=1 to see where"
    click.echo(message, err=True)
    if as_json:
        click.echo(json.dumps({"format": FORMAT, "status": status, "message": message}))
    return code
