"""An engine whose word is not taken: it gets the program scaled, and its bound is verified on the unscaled rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array, Number
from hubdsl.solvers.engine import EXACT, Control, Engine, Gap, Run
from hubdsl.solvers.proofs import proven_bound
from hubdsl.solvers.scaling import Scaling, flow_unit

_REAL_MISS = 1e-8  # in the solver's units


def solve_checked(
    engine: Engine,
    program: Program,
    sizes: Sizes,
    control: Control,
    gap: Gap = EXACT,
    start: Array | None = None,
    precision: Number = 1.0,
) -> Run:
    if control.stop_reason:
        return Run("stopped")
    if np.any(program.lower > program.upper):
        return Run("infeasible")
    sizes = sizes.padded(len(program.costs))
    scaling = Scaling(program, sizes, precision)
    scaled_start = None if start is None else scaling.point(start)
    run = scaling.undone(engine.solve(scaling.program(program), control, scaling.gap(gap), scaled_start))
    if run.x is not None:  # a fixed column is exactly that, whatever its factor in a row
        run = replace(run, x=np.where(program.lower == program.upper, program.lower, run.x))
    if run.x is None or run.duals is None or program.integers.size:
        return run
    bound = proven_bound(program, run.x, run.duals, sizes)
    reason = "the solver's duals prove no bound" if bound == -math.inf and run.status == "optimal" else run.reason
    return replace(run, bound=bound, reason=reason)


def confirm_infeasible(quick: Engine, careful: Engine, program: Program, sizes: Sizes, control: Control) -> bool:
    """A second look, by other means. The rows may give way, and duals must prove that they have to.

    Where only the integers stand in the way, a careful search for any solution must fail too.
    """
    if np.any(program.lower > program.upper):
        return True
    aimless = program.aimless()
    units = flow_unit(sizes.padded(len(program.costs)).of_rows(program.matrix))
    short, over = (np.flatnonzero(np.isfinite(limit)) for limit in (program.row_lower, program.row_upper))
    elastic = aimless.relaxed().with_slacks(np.append(short, over), np.append(units[short], -units[over]), 1.0)
    if solve_checked(quick, elastic, sizes, control).bound > _REAL_MISS:
        return True
    return bool(program.integers.size) and solve_checked(careful, aimless, sizes, control).status == "infeasible"
