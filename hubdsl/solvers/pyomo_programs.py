"""Pyomo's interfaces to CBC and GLPK, mended where they lose digits, bounds or verdicts."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import ProblemFormat, TerminationCondition
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL
from pyomo.solvers.plugins.solvers.GLPK import GLPKSHELL

_NUMBER = r"([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)"
_CBC_LINE = re.compile(r"(?:\*\*)?\s*(\d+)\s+(\S+)\s+\S+\s+\S+\s*")
_CBC_LOG_ROUNDING = 1e-7  # its log has eight digits
_GLPK_LONGEST_SECONDS = 2_000_000  # it counts milliseconds in 32 bits
_GLPK_VERDICTS = {
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": TerminationCondition.infeasible,
    "HAS NO DUAL FEASIBLE SOLUTION|HAS UNBOUNDED (PRIMAL )?SOLUTION": TerminationCondition.infeasibleOrUnbounded,
}


class Cbc(CBCSHELL):
    """CBC prints eight digits, too few for the audit, so the numbers are taken from its binary solution file."""

    def __init__(self) -> None:
        super().__init__()
        self.set_problem_format(ProblemFormat.cpxlp)

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        command = super().create_command_line(executable, problem_files)
        self._binary_file = TempfileManager.create_tempfile(suffix=".cbc.bin")
        command.cmd += ["-saveSolution", self._binary_file]
        return command

    def process_soln_file(self, results: Any) -> None:
        text, binary = Path(self._soln_file), Path(self._binary_file).read_bytes()
        if not text.exists() or not binary:
            raise RuntimeError(f"it wrote no solution: {self._log.strip().splitlines()[-2:]}")
        # Two counts and the objective; then the rows' values and duals, and the columns' values and reduced costs.
        rows, columns = np.frombuffer(binary, np.intc, 2).tolist()
        numbers = np.frombuffer(binary, float, offset=2 * np.dtype(np.intc).itemsize)
        of_rows, of_columns = numbers[1 : 1 + 2 * rows].reshape(2, rows), numbers[1 + 2 * rows :].reshape(2, columns)
        head, *lines = text.read_text(encoding="ascii").splitlines()
        exact = [head]
        for line, (value, dual) in zip(lines, np.hstack([of_rows, of_columns]).T.tolist(), strict=True):
            if (fields := _CBC_LINE.fullmatch(line)) is None:
                raise RuntimeError(f"its solution has a line that cannot be read: {line}")
            exact.append(f"{fields[1]} {fields[2]} {value!r} {dual!r}")
        text.write_text("\n".join(exact) + "\n", encoding="ascii")
        super().process_soln_file(results)
        results.problem.lower_bound = self._bound(head, float(numbers[0]))

    def _bound(self, verdict: str, value: float) -> float:
        """Pyomo takes the value of an "optimal" answer for its bound, though CBC may have stopped at a gap."""
        if verdict.startswith("Optimal"):
            gaps = re.findall(f"Exiting as integer gap of {_NUMBER}", self._log)
            return value - max(map(float, gaps), default=0.0) * (1 + _CBC_LOG_ROUNDING)
        bounds = [float(bound) for bound in re.findall(f"Partial search.*best possible {_NUMBER}", self._log)]
        return min((bound - _CBC_LOG_ROUNDING * abs(bound) for bound in bounds), default=-math.inf)


class Glpk(GLPKSHELL):
    """GLPK takes whole seconds, and gives its bound and most of its verdicts only in its log."""

    def create_command_line(self, executable: str, problem_files: list[str]) -> Any:
        if self._timelimit is not None:
            self._timelimit: int | None = min(math.ceil(self._timelimit), _GLPK_LONGEST_SECONDS)
        return super().create_command_line(executable, problem_files)

    def process_soln_file(self, results: Any) -> None:
        super().process_soln_file(results)
        if "MIP GAP TOLERANCE REACHED" in self._log:
            results.solver.termination_condition = TerminationCondition.optimal
        bounds = re.findall(f" >= +{_NUMBER} ", self._log)
        if bounds and "INTEGER OPTIMAL SOLUTION FOUND" not in self._log:
            results.problem.lower_bound = float(bounds[-1])
        for words, verdict in _GLPK_VERDICTS.items():
            if re.search(words, self._log):
                results.solver.termination_condition = verdict
