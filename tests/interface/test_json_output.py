import json
import subprocess
import sys

import pytest
from support import close, model

NOISY = """
import ctypes, os, sys

print("from Python")
os.write(1, b"from a descriptor")
if sys.platform != "win32":
    ctypes.CDLL(None).printf(b"from C, held in its buffer")
"""
LINE = """
bus a: electricity { nominal_voltage = 20 kV, reference = true, setpoint = 1 }
bus b: electricity { nominal_voltage = 20 kV }
line l: a <-> b { resistance = 2 ohm, reactance = 3 ohm }
market grid: a { buy_price = 1 EUR/kWh }
demand d: b { profile = 1 kW }
"""


def run(folder, *arguments):
    (folder / "m.hub").write_text(model(LINE), encoding="utf-8")
    command = [sys.executable, "-m", "hubdsl", *arguments, "m.hub", "--json"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("arguments", "status"), [((), "optimal"), (("--backend", "pyomo"), "optimal"), (("--set", "nothing=1"), "error")]
)
def test_what_others_print_goes_to_standard_error(tmp_path, arguments, status):
    (tmp_path / "noisy.py").write_text(NOISY, encoding="utf-8")
    done = run(tmp_path, "solve", "--plugin", "noisy.py", *arguments)
    assert json.loads(done.stdout)["status"] == status
    assert "from Python" in done.stderr
    assert "from a descriptor" in done.stderr


def test_an_options_file_of_ipopt_in_the_folder_is_not_read(tmp_path):
    pytest.importorskip("casadi")
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\nnonsense 1\n", encoding="utf-8")
    done = run(tmp_path, "solve", "--set", "networks.physics=full")
    assert json.loads(done.stdout)["metrics"]["cost"] == close(1, 1e-4)
    assert "ipopt" not in done.stderr.lower()
