"""A language and library for energy hubs.

The names in `__all__`, and those in `hubdsl.extend`, are the public surface. They load on first use, so that
importing the package costs nothing.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hubdsl.builder import Builder as Builder
    from hubdsl.carried.value import State as State
    from hubdsl.coupling import Coupling as Coupling
    from hubdsl.errors import AuditError as AuditError
    from hubdsl.errors import Diagnostic as Diagnostic
    from hubdsl.errors import HubError as HubError
    from hubdsl.errors import InfeasibleError as InfeasibleError
    from hubdsl.errors import ModelError as ModelError
    from hubdsl.errors import NoSolutionError as NoSolutionError
    from hubdsl.errors import UnboundedError as UnboundedError
    from hubdsl.hub import Hub as Hub
    from hubdsl.hub import load as load
    from hubdsl.hub import parse as parse
    from hubdsl.hub import solve_game as solve_game
    from hubdsl.importing.folder import import_network as import_network
    from hubdsl.results.bills import Bill as Bill
    from hubdsl.results.result import Result as Result
    from hubdsl.results.saved import load_result as load_result
    from hubdsl.results.saved import load_state as load_state
    from hubdsl.solvers.engine import Progress as Progress
    from hubdsl.studies.comparison import Comparison as Comparison
    from hubdsl.studies.comparison import compare as compare
    from hubdsl.studies.control.controller import Controller as Controller
    from hubdsl.studies.control.decision import Decision as Decision
    from hubdsl.studies.elasticity_estimate import ElasticityEstimate as ElasticityEstimate
    from hubdsl.studies.elasticity_estimate import estimate_elasticity as estimate_elasticity
    from hubdsl.studies.evaluation.result import Evaluation as Evaluation
    from hubdsl.studies.evaluation.rules import heat_led as heat_led
    from hubdsl.studies.evaluation.rules import self_consumption as self_consumption
    from hubdsl.studies.evaluation.study import evaluate as evaluate
    from hubdsl.studies.finance.result import Finance as Finance
    from hubdsl.studies.finance.study import finance as finance
    from hubdsl.studies.myopic import Myopic as Myopic
    from hubdsl.studies.myopic import myopic as myopic
    from hubdsl.studies.rolling import rolling as rolling
    from hubdsl.studies.rolling.settlement import Settlement as Settlement
    from hubdsl.studies.scenarios.study import Scenarios as Scenarios
    from hubdsl.studies.scenarios.study import scenarios as scenarios
    from hubdsl.studies.stochastic.result import Stochastic as Stochastic
    from hubdsl.studies.stochastic.study import stochastic as stochastic
    from hubdsl.studies.sweep.result import Sweep as Sweep
    from hubdsl.studies.sweep.study import sweep as sweep
    from hubdsl.studies.trade_offs.alternatives import Alternatives as Alternatives
    from hubdsl.studies.trade_offs.alternatives import alternatives as alternatives
    from hubdsl.studies.trade_offs.front import Front as Front
    from hubdsl.studies.trade_offs.nsga import evolve as evolve
    from hubdsl.studies.trade_offs.pareto import pareto as pareto
    from hubdsl.studies.two_sided.study import TwoSided as TwoSided
    from hubdsl.studies.two_sided.study import two_sided as two_sided
    from hubdsl.studies.typical_days import TypicalDays as TypicalDays
    from hubdsl.studies.typical_days import typical_days as typical_days
    from hubdsl.views.report.writing import write_plots as write_plots
    from hubdsl.views.report.writing import write_report as write_report
    from hubdsl.views.tables import write_tables as write_tables

__version__ = "0.1.0"

_EXPORTS = {
    "hub": ("Hub", "load", "parse", "solve_game"),
    "builder": ("Builder",),
    "importing.folder": ("import_network",),
    "results.bills": ("Bill",),
    "results.result": ("Result",),
    "coupling": ("Coupling",),
    "studies.comparison": ("Comparison", "compare"),
    "studies.control.controller": ("Controller",),
    "studies.control.decision": ("Decision",),
    "studies.elasticity_estimate": ("ElasticityEstimate", "estimate_elasticity"),
    "studies.evaluation.result": ("Evaluation",),
    "studies.evaluation.rules": ("heat_led", "self_consumption"),
    "studies.evaluation.study": ("evaluate",),
    "studies.finance.result": ("Finance",),
    "studies.finance.study": ("finance",),
    "studies.two_sided.study": ("TwoSided", "two_sided"),
    "studies.trade_offs.alternatives": ("Alternatives", "alternatives"),
    "studies.trade_offs.nsga": ("evolve",),
    "studies.trade_offs.pareto": ("pareto",),
    "studies.trade_offs.front": ("Front",),
    "studies.myopic": ("Myopic", "myopic"),
    "studies.rolling": ("rolling",),
    "studies.rolling.settlement": ("Settlement",),
    "studies.scenarios.study": ("Scenarios", "scenarios"),
    "studies.stochastic.study": ("stochastic",),
    "studies.stochastic.result": ("Stochastic",),
    "studies.typical_days": ("TypicalDays", "typical_days"),
    "studies.sweep.study": ("sweep",),
    "studies.sweep.result": ("Sweep",),
    "views.tables": ("write_tables",),
    "views.report.writing": ("write_plots", "write_report"),
    "results.saved": ("load_result", "load_state"),
    "carried.value": ("State",),
    "solvers.engine": ("Progress",),
    "errors": (
        "AuditError",
        "Diagnostic",
        "HubError",
        "InfeasibleError",
        "ModelError",
        "NoSolutionError",
        "UnboundedError",
    ),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubdsl' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hubdsl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
