"""Write the whole problem as an LP or MPS file, with names that a person can read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyomo.environ import minimize
from pyomo.opt import ProblemFormat

from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Fault
from hubdsl.graph.model import Goal
from hubdsl.quantities.shapes import Power
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK
from hubdsl.solvers.pyomo_model import build_model
from hubdsl.writing import replacing

_TURNED = b"* The goal is maximised. This file minimises its negative.\n"
_LONGEST_NAME = 80  # CBC reads at most 100 letters, with the step and Pyomo's marks
# LP readers take a name that begins like these for a number or a keyword.
_MISREAD = re.compile(r"(?i)e[0-9.]|inf|nan|[0-9]")


def write_problem(formulation: Formulation, goal: Goal, path: Path, inputs: Iterable[Path]) -> None:
    form = path.suffix.lower().lstrip(".")
    if form not in ("lp", "mps"):
        raise Fault(f"cannot tell the format of {path}", "end its name in .lp or .mps").as_error()
    if formulation.problem.laws:
        hint = "use --set networks.physics=linear, or hub.to_pyomo() for the nonlinear model"
        raise Fault(f"{form.upper()} cannot hold the full physics", hint).as_error()
    if formulation.metrics.has_ratio(goal.formula):
        raise Fault(f"`{goal.text}` is a ratio, which {form.upper()} cannot hold", place=goal.place).as_error()
    with PYOMO_LOCK:
        model = build_model(formulation, goal, with_reports=False)
    squares = [curve for curve in formulation.problem.curves if curve.shape == Power(2)]
    squared = {column for curve in squares for column in curve.columns.tolist()}
    for curve in formulation.problem.curves:
        if curve not in squares or squared & set(curve.argument.columns.tolist()):
            message = f"{form.upper()} holds only linear and quadratic terms, and this curve has others"
            raise Fault(
                message, "hub.to_pyomo() gives a model that can be written as .nl", curve.label.place
            ).as_error()
    with replacing(path, inputs) as scratch, PYOMO_LOCK:
        (_write_lp if form == "lp" else _write_mps)(model, scratch)


def _write_lp(model: Any, path: Path) -> None:
    model.write(str(path), format=ProblemFormat.cpxlp, io_options={"labeler": _Names()})
    path.write_bytes(path.read_bytes().replace(b" ^ 2", b"^2"))  # SCIP refuses the spaces


def _write_mps(model: Any, path: Path) -> None:
    """Always a minimisation: GLPK refuses a file with OBJSENSE, and CBC ignores it."""
    objective, is_turned = model.objective, not model.objective.is_minimizing()
    if is_turned:
        objective.set_value(-objective.expr)
        objective.sense = minimize
    model.write(str(path), format=ProblemFormat.mps, io_options={"labeler": _Names(), "skip_objective_sense": True})
    if is_turned:
        path.write_bytes(_TURNED + path.read_bytes())


class _Names:
    """`chp.heat(3)`. The formats hold only ASCII, so any other letter is spelt by its code point."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, data: Any) -> str:
        if id(data) not in self._given:
            component, owner = data.parent_component(), data.parent_block()
            name = (
                f"{owner.index()}.{component.local_name}"
                if owner is not None and owner.index()
                else component.local_name
            )
            name = re.sub(r"[^A-Za-z0-9_.]", lambda found: f"_u{ord(found[0]):04x}", name)
            if len(name) > _LONGEST_NAME:
                name = name[: _LONGEST_NAME // 2] + name[-_LONGEST_NAME // 2 :]
            name = "_" * bool(_MISREAD.match(name)) + name + ("" if data.index() is None else f"({data.index()})")
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._given[id(data)] = name
        return self._given[id(data)]
