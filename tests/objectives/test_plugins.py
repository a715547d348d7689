"""Metrics and kinds from outside the package. They run in a process of their own, since registering is for good."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, close, model

from hubdsl.extend import Metric, register

EXAMPLE = ROOT / "examples" / "primary_energy"
# The boiler serves the hour with a COP of 1.2, and the heat pump the others.
PRIMARY_ENERGY = 100 * 1.1 + 90 * 1.8 * (1 / 2 + 1 / 3 + 1 / 4)
STEADY = """from hubdsl.extend import Kind, register

@register
class Steady(Kind):
    name, connection = "steady", "none"

    def formulate(self, part, model):
        level = model.column(part, "level")
        model.require(part, "stays", level, "==", level.delayed())
        return {}
"""


def solved(*arguments, **environment):
    command = [sys.executable, "-m", "hubdsl", "solve", "--json", *map(str, arguments)]
    return json.loads(subprocess.run(command, capture_output=True, env=os.environ | environment).stdout)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_a_metric_from_a_file(backend):
    result = solved(EXAMPLE / "model.hub", "--plugin", EXAMPLE / "primary_energy.py", "--backend", backend)
    assert result["metrics"]["primary_energy"] == close(PRIMARY_ENERGY)


def test_a_metric_from_an_entry_point(tmp_path):
    shutil.copy(EXAMPLE / "primary_energy.py", tmp_path)
    (info := tmp_path / "primary-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: primary\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hubdsl.plugins]\nprimary = primary_energy:PrimaryEnergy\n")
    assert solved(EXAMPLE / "model.hub", PYTHONPATH=str(tmp_path))["metrics"]["primary_energy"] == close(PRIMARY_ENERGY)


def test_the_kind_in_the_manual(tmp_path):
    manual = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    (tmp_path / "contract.py").write_text(manual.split("```python\n")[-1].partition("```")[0])
    (tmp_path / "model.hub").write_text(
        model(
            "contract c: gas { volume = 30 kWh, price = 1 EUR/kWh }\nmarket m: gas { buy_price = [5, 2] EUR/kWh }\n"
            "demand d: gas { profile = 20 kW }",
            hours=2,
        )
    )
    assert solved(tmp_path / "model.hub", "--plugin", tmp_path / "contract.py")["metrics"]["cost"] == close(30 + 20)


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(ValueError, match="built in"):
        register(type("Mine", (Metric,), {"name": "cost", "unit": "kWh"}))


def test_a_kind_that_hides_its_state_is_refused_on_representative_periods(tmp_path):
    (tmp_path / "steady.py").write_text(STEADY)
    periods = "horizon { length = 2 h, periods = weighted(a = 1 d, b = 1 d) }"
    (tmp_path / "model.hub").write_text(model(f"steady s\n{periods}"))
    answer = solved(tmp_path / "model.hub", "--plugin", tmp_path / "steady.py")
    assert "need to know what `s` carries through time" in json.dumps(answer)
