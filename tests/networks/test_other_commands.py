"""Diagrams, coupling matrices, studies and stops, on models with networks."""

import signal

import pytest
from support import close, hub

import hubdsl
from hubdsl.solvers.engine import Control
from hubdsl.views.summary import summary

# 1 MW comes from `far` against the line's direction. At 10 kV, 2 ohm lose about 2 % of it.
FEEDER = """
networks { line_losses = true }
bus town: electricity { nominal_voltage = 10 kV }
bus far: electricity { nominal_voltage = 10 kV, reference = true, setpoint = 1 }
line feeder: town <-> far { resistance = 2 ohm, reactance = 0.01 ohm, rating = 5 MVA }
market grid: far { buy_price = 0.1 EUR/kWh }
source engine: town { capacity = 1 MW, running_cost = 0.2 EUR/kWh }
demand homes: town { profile = 1 MW }
"""


def sent(load):
    """p - r p^2 = load, in kW, with r = 2 ohm / (10 kV)^2."""
    return (1 - (1 - 8e-5 * load) ** 0.5) / 4e-5


@pytest.fixture
def full():
    pytest.importorskip("casadi")
    return hub(FEEDER, set={"networks.physics": "full"})


def test_the_coupling_matrix_passes_through_a_line_that_runs_backwards(full):
    coupling = full.coupling()
    assert [str(entry) for entry in (*coupling.inputs, *coupling.loads)] == [
        "P[grid.buy]",
        "P[engine.output]",
        "L[homes.served]",
    ]
    assert coupling.at(full.solve(), 0).matrix[0] == close([1000 / sent(1000), 1], 1e-5)


def test_the_diagram_shows_both_ways_and_then_the_way_taken(full):
    def arrows(source):
        return [line.split("dir=")[1].split()[0] for line in source.splitlines() if "->" in line and "feeder" in line]

    plain, solved = full.diagram(view="flow").source, full.diagram(full.solve(), view="flow").source
    assert (arrows(plain), arrows(solved)) == (["both", "both"], ["back", "back"])
    assert "5 MVA" in plain
    assert "10 kV" in plain
    assert "0.98 p.u." in solved


def test_a_front_of_cost_and_loss(full):
    front = hubdsl.pareto(full, ["cost", "loss"], points=3, workers=1)
    most = sent(1000) - 1000
    assert [point.metrics["loss"] for point in front.points] == close([most, most / 2, 0], 1e-3)
    assert front.status == "local"


def test_the_summary_has_no_empty_rows_for_nodes(full):
    names = [line.split()[0] for line in summary(full.solve(), full.graph).splitlines() if line.strip()]
    assert "feeder" in names
    assert "town" not in names


def test_a_sweep(full):
    study = hubdsl.sweep(full, {"homes.profile": ["500 kW", "2000 kW"]}, workers=1)
    assert list(study.table["cost"]) == close([0.1 * sent(500), 0.1 * sent(2000)], 1e-5)
    assert set(study.table["status"]) == {"local"}


def press_ctrl_c(monkeypatch, times):
    """Once in each of Ipopt's first iterations. Gives a list that grows with each iteration."""
    iterations = []

    def report(control, gap=None):
        if control.activity == "solving the full physics":
            iterations.append(gap)
            if len(iterations) <= times:
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Control, "report", report)
    return iterations


def test_after_one_ctrl_c_the_schedule_is_finished(full, monkeypatch):
    press_ctrl_c(monkeypatch, 1)
    result = full.solve()
    assert (result.status, result.gap) == ("interrupted", None)
    assert result.totals["grid.buy"] == close(sent(1000), 1e-5)


def test_a_second_ctrl_c_stops_ipopt_at_once(full, monkeypatch):
    iterations = press_ctrl_c(monkeypatch, 2)
    with pytest.raises(hubdsl.NoSolutionError, match="stopped before the full physics") as caught:
        full.solve()
    assert caught.value.interrupted
    assert len(iterations) == 2


def test_the_full_physics_prints_nothing(full, capfd, recwarn):
    full.solve()
    assert (*capfd.readouterr(), *recwarn) == ("", "")
