import pytest
from support import ROOT, close

import hubdsl


def test_a_day_on_three_networks_with_the_full_physics():
    pytest.importorskip("casadi")
    result = hubdsl.load(ROOT / "examples/stochastic_networks/model.hub").solve(gap=0.01)
    series, totals = result.series, result.totals
    assert result.status == "local"
    assert result.gap < 0.03
    assert all(0.95 - 1e-6 <= v <= 1.05 + 1e-6 for n in range(1, 10) for v in series[f"b{n}.voltage"])
    assert totals["station.fuel"] > 0
    assert totals["battery.discharge"] > 0
    assert any(totals[f"u{n}.on"] < 24 for n in (1, 2, 3))
    # All the energy that comes in is served or lost. A gas pipe's loss is work, and takes no gas.
    supplied = sum(total for name, total in totals.items() if name.endswith((".output", ".buy")))
    served = sum(total for name, total in totals.items() if name.endswith(".served"))
    friction = sum(totals[f"p{ends}.loss"] for ends in (12, 34, 45, 35, 56))
    assert supplied - served == close(result.metrics["loss"] - friction, 1e-5)
