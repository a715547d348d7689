"""Each test has a process of its own, since this one has imported all of SymPy and NetworkX."""

import subprocess
import sys

MODEL = """
horizon { length = 2 h }
carrier gas
carrier heat
market grid: gas { buy_price = 0.1 EUR/kWh }
converter boiler: gas -> 0.8 heat
demand rooms: heat { profile = 40 kW }
"""

THE_REST = """
import pickle
from sympy.printing.latex import latex
from networkx.algorithms.dag import descendants
from sympy import *
import networkx, sympy

assert networkx is nx and sympy is core and sympy.core.Symbol is type(x)
assert latex(solve(Eq(2 * x, 1), x)[0]) == r"\\frac{1}{2}"
assert descendants(pickle.loads(pickle.dumps(graph)), 1) == {2, 3}
"""


def python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_a_plain_solve_imports_only_the_cores(tmp_path):
    (tmp_path / "m.hub").write_text(MODEL)
    code = "import sys; from hubdsl.cli.main import run; assert run() == 0; print(*sys.modules, file=sys.stderr)"
    done = python(code, "solve", tmp_path / "m.hub")
    loaded = set(done.stderr.split())
    assert "10 EUR" in done.stdout  # 2 h x 40 kW / 0.8 x 0.1 EUR/kWh
    assert {"sympy.core", "networkx.classes"} <= loaded
    assert not {"sympy.polys", "networkx.algorithms", "pandas", "pyomo", "scipy"} & loaded


def test_an_import_or_a_missing_name_completes_the_same_package():
    start = """
from hubdsl.partial_imports import allow, import_up_to
allow()
core, nx = import_up_to("sympy", "Symbol"), import_up_to("networkx", "DiGraph")
x, graph = core.Symbol("x"), nx.DiGraph()
graph.add_edges_from([(1, 2), (2, 3)])
assert "solve" not in vars(core) and "has_path" not in vars(nx)
"""
    python(start + THE_REST)
    python(start + "assert core.factor(x * x - x) == x * (x - 1) and nx.has_path(graph, 1, 3)" + THE_REST)


def test_a_users_program_gets_whole_packages():
    python("import sys, hubdsl.symbolic.balances; assert {'sympy.polys', 'networkx.algorithms'} <= set(sys.modules)")
