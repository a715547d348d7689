"""Find a solver through Pyomo, and call it in the way that its interface needs."""

from __future__ import annotations

import logging
import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from hubdsl.errors import Fault, missing_extra
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK
from hubdsl.solvers.pyomo_programs import Cbc, Glpk

_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "xpress": "miprelstop",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"output_flag": False},
    # By default it skips answers that are better by less than 1e-5, and overlooks the last cuts on a curve.
    "cbc": {"increment": 0, "primalTolerance": 1e-9},
    "xpress": {"miprelcutoff": 0, "mipaddcutoff": 0},  # it skips small gains too
}
_MENDED = {"cbc": Cbc, "appsi_cbc": Cbc, "glpk": Glpk}
_STAND_INS = {"scip": "scip_direct", "cplex": "cplex_direct"}  # the Python package, where the program is missing


class PyomoSolver:
    def __init__(self, name: str) -> None:
        self.name = name
        self._family = next((known for known in _GAP_OPTIONS if known in name), "")
        self.gives_duals = self._family != "scip"
        with PYOMO_LOCK, LoggingIntercept(module="pyomo", level=logging.ERROR):
            self._interface = _find(name)

    def version(self) -> str:
        with PYOMO_LOCK, LoggingIntercept():
            return ".".join(map(str, self._interface.version()))

    def solve(self, model: Any, gap: float | None, seconds: float) -> Any:
        """Pyomo's results, not yet loaded. Each solver fails with exceptions of its own."""
        options = dict(_OPTIONS.get(self._family, {}))
        if gap is not None and self._family:
            options[_GAP_OPTIONS[self._family]] = gap
        limit = {}
        if math.isfinite(seconds) and self._family == "gurobi":  # most of its interfaces ignore `timelimit`
            options["TimeLimit"] = seconds
        elif math.isfinite(seconds):
            limit["timelimit"] = seconds
        if isinstance(self._interface, PersistentSolver):  # it does not notice changes to the model
            self._interface.set_instance(model)
        return self._interface.solve(model, load_solutions=False, options=options, **limit)


def _find(name: str) -> Any:
    complaint = ""
    for candidate in (name, _STAND_INS[name]) if name in _STAND_INS else (name,):
        try:
            interface = _MENDED[candidate]() if candidate in _MENDED else pyo.SolverFactory(candidate)
            if interface.available(exception_flag=False):
                return interface
        except Exception as error:  # such as a licence that has run out
            complaint = f": {error}"
    if name.startswith("scip"):
        raise missing_extra("the solver SCIP", "pyscipopt", "nonlinear").as_error()
    hint = "install it and check its licence, or use `highs`"
    raise Fault(f"Pyomo finds no solver `{name}` here{complaint}", hint).as_error()
