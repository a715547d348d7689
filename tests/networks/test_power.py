"""Power networks. The five-bus case is PGLib's case5_pjm (CC BY 4.0, IEEE PES), with its published optima."""

import math

import pytest
from support import close, error, hub, solve

import hubdsl

GENERATORS = [(1, 40, 14), (1, 170, 15), (3, 520, 30), (4, 200, 40), (5, 600, 10)]
LINES = """From,To,r,x,b,Rating [MVA]
b1,b2,0.00281,0.0281,0.00712,400
b1,b4,0.00304,0.0304,0.00658,426
b1,b5,0.00064,0.0064,0.03126,426
b2,b3,0.00108,0.0108,0.01852,426
b3,b4,0.00297,0.0297,0.00674,426
b4,b5,0.00297,0.0297,0.00674,240
"""
BUSES = "Name,Load [MW],Reactive [Mvar],Range [Mvar]\nb1,0,0,157.5\nb2,300,98.61,0\nb3,300,98.61,390\nb4,400,131.47,150\nb5,0,0,450\n"
CASE5 = """
for b in table("buses.csv") {
  bus {b.name}: electricity {
    reference = b.name == "b4", min_voltage = 0.9, max_voltage = 1.1
    reactive_load = b.reactive, min_reactive = -b.range, max_reactive = b.range
  }
  demand load_{b.name}: {b.name} { profile = b.load }
}
for l in table("lines.csv") {
  line {l.from}_{l.to}: {l.from} <-> {l.to} {
    resistance = l.r, reactance = l.x, susceptance = l.b, base_power = 100 MVA, rating = l.rating, max_angle = 30 deg
  }
}
""" + "".join(
    f"source g{n}: b{bus} {{ capacity = {size} MW, running_cost = {cost} USD/MWh }}\n"
    for n, (bus, size, cost) in enumerate(GENERATORS)
)
FULL = {"networks.physics": "full"}


@pytest.fixture
def case5(tmp_path):
    (tmp_path / "lines.csv").write_text(LINES)
    (tmp_path / "buses.csv").write_text(BUSES)
    return hub(CASE5, folder=tmp_path)


@pytest.fixture
def full():
    pytest.importorskip("casadi")
    return lambda text, hours=1, **options: hub(text, hours, set=FULL).solve(**options)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_case5_linear_with_its_nodal_prices(case5, backend):
    result = case5.solve(backend=backend)
    assert (result.metrics["cost"], result.status) == (pytest.approx(17479.897, abs=1e-3), "optimal")
    assert list(1000 * result.prices.loc[0, ["b1", "b2", "b3", "b4", "b5"]]) == pytest.approx(
        [16.977, 26.384, 30, 39.943, 10], abs=1e-3
    )
    assert result.indicators["mismatch"] > 0


def test_case5_full(case5, full):
    result = case5.with_values(FULL).solve()
    assert (result.metrics["cost"], result.status) == (pytest.approx(17552, abs=0.5), "local")
    assert result.goals[0].bound < result.goals[0].value and "mismatch" not in result.indicators


def test_case5_compiles_to_a_nonlinear_pyomo_model_that_another_solver_takes(case5):
    pytest.importorskip("pyscipopt")
    import pyomo.environ as pyo

    made = case5.with_values(FULL)
    model = made.to_pyomo()
    assert model.part["b1_b2"].power_sent[0].body.polynomial_degree() is None
    pyo.SolverFactory("scip_direct").solve(model, options={"limits/solutions": 1})
    assert pyo.value(model.objective) >= 17551


# 10 kV and 10 ohm carry 10 MW per radian.
FEEDER = """
bus a: electricity { nominal_voltage = 10 kV, reference = true, setpoint = 1 }
bus b: electricity { nominal_voltage = 10 kV }
line l: a <-> b { reactance = 10 ohm, resistance = 5 ohm }
market grid: a { buy_price = 0.1 EUR/kWh }
demand d: b { profile = 1 MW }
"""


def test_linear_flow_in_ohms_with_and_without_losses():
    plain = solve(FEEDER)
    assert (plain.series["b.angle"][0], plain.metrics["loss"]) == close((-math.degrees(0.1), 0))
    # The mean flow f solves f - f^2 / 40 MW = 1 MW.
    lossy = hub(FEEDER, set={"networks.line_losses": True}).solve(gap=1e-9)
    assert lossy.totals["l.loss"] == close(2000 * (20 - math.sqrt(360) - 1))


def test_full_flow_of_two_buses(full):
    # In per unit of 10 MVA: V^4 - (1 - 2 (r P + x Q)) V^2 + (r^2 + x^2) (P^2 + Q^2) = 0, with Q = 0.75 P.
    result = full(FEEDER.replace("nominal_voltage = 10 kV }", "nominal_voltage = 10 kV, power_factor = 0.8 }"))
    squared = (0.75 + math.sqrt(0.75**2 - 4 * 1.25 * 0.125**2)) / 2
    assert result.series["b.voltage"][0] == close(math.sqrt(squared))
    assert result.metrics["loss"] == close(10_000 * 0.5 * 0.125**2 / squared)


def test_a_transformer_with_a_ratio(full):
    text = (
        FEEDER.replace("line l", "power_transformer l").replace("5 ohm", "0 ohm, ratio = 1.25").replace("1 MW", "0 MW")
    )
    assert full(text.replace("10 kV }", "0.4 kV }")).series["b.voltage"][0] == close(0.8)


def test_storage_and_commitment_with_the_full_physics(full):
    # The line can bring 1 MW in the linear physics, but not with its losses, so the engine must start after all.
    text = FEEDER.replace("5 ohm", "5 ohm, rating = 1.01 MVA") + (
        "source engine: b { capacity = 500 kW, min_load = 40 %, running_cost = 0.5 EUR/kWh }\n"
        "storage s: b { capacity = 10 kWh, charge_efficiency = 0.9 }"
    )
    assert solve(text, 2).totals["engine.on"] == 0
    assert list(full(text, 2).series["engine.output"]) == close([200, 200], 1e-5)


def test_ranked_goals_with_the_full_physics(full):
    text = (
        FEEDER
        + "source near: b { capacity = 400 kW, running_cost = 1 EUR/kWh }\nsource far: a { running_cost = 0.05 EUR/kWh }"
    )
    result = full(text, minimize="loss")
    assert (result.totals["near.output"], result.totals["grid.buy"]) == close((400, 0), 1e-3)


def test_a_voltage_that_cannot_be_held(full):
    with pytest.raises(
        hubdsl.InfeasibleError, match=r"the voltage at b cannot be held: its min_voltage is missed by 0.0\d+ p.u."
    ):
        full(FEEDER.replace("10 kV }", "10 kV, min_voltage = 0.98 }"))


def test_the_audit_refuses_a_schedule_off_the_true_equations(full, monkeypatch):
    from hubdsl.networks import line

    circuit, relate = line._circuit, line.Line.relate

    def with_a_slip(self, part, model):
        monkeypatch.setattr(line, "_circuit", lambda *arguments: (0.0, *circuit(*arguments)[1:]))
        relate(self, part, model)
        monkeypatch.setattr(line, "_circuit", circuit)

    monkeypatch.setattr(line.Line, "relate", with_a_slip)
    with pytest.raises(hubdsl.AuditError, match="l's power flow"):
        full(FEEDER)


def test_a_hubs_own_node_can_be_a_bus():
    text = FEEDER + "hub n { bus electricity { nominal_voltage = 10 kV }\ndemand d: electricity { profile = 1 MW } }\n"
    assert solve(text + "line m: n.electricity <-> b { reactance = 1 ohm }").totals["m.sent"] == close(-1000)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("reference = true, ", "", "an island with no reference node: a, b"),
        ("bus b: electricity { nominal_voltage = 10 kV }", "node b: electricity", "`b` is none"),
        ("10 kV }", "20 kV }", "use a power_transformer"),
        ("10 kV }", "10 kV, reference = true }", "has a reference already"),
        ("10 ohm", "0.1", "needs `base_power`"),
        ("a <-> b", "a -> b", "connected with `<->`"),
    ],
)
def test_a_mistake(old, new, words):
    assert words in error(FEEDER.replace(old, new))
