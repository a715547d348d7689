"""LinDistFlow. In per unit of 10 kV and 10 MVA, each line of the feeder has r = 0.1 and x = 0.2."""

import math

import pytest
from support import SHARED, close, error, hub, needs_shared

import hubdsl
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule

FEEDER = """
networks { power_flow = lindistflow }
bus a: electricity { nominal_voltage = 10 kV, reference = true, setpoint = 1 }
bus b: electricity { nominal_voltage = 10 kV, reactive_load = 500 kvar }
bus c: electricity { nominal_voltage = 10 kV, power_factor = 0.8 }
power_transformer ab: a <-> b { resistance = 1 ohm, reactance = 2 ohm }
line cb: c <-> b { resistance = 1 ohm, reactance = 2 ohm }
market grid: a { buy_price = 0.1 EUR/kWh, sell_price = 0.05 EUR/kWh }
demand near: b { profile = 1 MW }
demand far: c { profile = 400 kW }
"""
# ab carries 0.14 + 0.08j and cb 0.04 + 0.03j, so the squares fall by 2 (0.014 + 0.016) and by 2 (0.004 + 0.006).
AT_B, AT_C = 0.94, 0.92
PV = FEEDER + "source pv: c { capacity = 8 MW, availability = 1 }\n"
# Each 1 MW from c lifts its square by 0.04.
ADMITTED = (1.05**2 - AT_C) / 0.04 * 1000
CAPPED = {"c.max_voltage": 1.05}


def solve(text=FEEDER, values=None, **options):
    return hub(text, set=values).solve(gap=1e-9, **options)


def squares(result):
    return [result.series[f"{bus}.voltage"][0] ** 2 for bus in "bc"]


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_two_lines_on_paper(backend):
    result = solve(backend=backend)
    assert squares(result) == close([AT_B, AT_C])
    assert [result.series[key][0] for key in ("a.reactive", "cb.reactive_sent")] == close([800, -300])
    assert result.series["b.angle"][0] == close(-math.degrees(0.2 * 0.14 - 0.1 * 0.08))
    assert (result.status, result.metrics["loss"]) == ("optimal", 0)


@pytest.mark.parametrize(
    ("values", "at_b"),
    [
        ({"ab.ratio": 0.8}, 1 / 0.64 - 0.06),
        ({"a.setpoint": 1.05, "ab.phase_shift": "30 deg"}, 1.1025 - 0.06),
        ({"b.shunt": "1000 kvar"}, AT_B / (1 - 0.04)),
        ({"b.shunt_conductance": "1 MW"}, AT_B / (1 + 0.02)),
        ({"ab.susceptance": "0.02 S"}, AT_B / (1 - 0.04)),
    ],
)
def test_taps_and_shunts(values, at_b):
    assert squares(solve(values=values)) == close([at_b, at_b - 0.02])


def test_losses_of_both_powers():
    # With no load at c, the mean flow m of ab solves m - (0.1 + 0.2j) |m|^2 / 2 = 0.1 + 0.05j.
    mean = 0j
    for _ in range(50):
        mean = 0.1 + 0.05j + (0.05 + 0.1j) * abs(mean) ** 2
    result = solve(values={"networks.line_losses": True, "far.profile": "0 kW"})
    assert result.metrics["loss"] == close(1000 * abs(mean) ** 2, 1e-5)
    assert result.series["a.reactive"][0] == close(500 + 2000 * abs(mean) ** 2, 1e-5)
    assert squares(result)[0] == close(1 - 0.2 * 0.1 - 0.4 * 0.05)


def test_losses_do_not_move_the_voltages():
    assert squares(solve(values={"networks.line_losses": True})) == close([AT_B, AT_C])
    result = solve(PV, CAPPED | {"networks.line_losses": True})
    assert result.totals["pv.output"] == close(ADMITTED) and result.metrics["loss"] > 0


def test_a_voltage_limit_curtails_pv_and_the_dc_flow_does_not_see_it():
    result = solve(PV, CAPPED)
    assert (result.totals["pv.output"], result.series["c.voltage"][0]) == close((ADMITTED, 1.05))
    assert solve(PV, CAPPED | {"networks.power_flow": "dc"}).totals["pv.output"] == close(8000)


def test_an_inverter_that_draws_reactive_power_admits_more():
    assert solve(PV, CAPPED | {"pv.min_reactive": "-500 kvar"}).totals["pv.output"] == close(ADMITTED + 1000)


def test_a_unit_starts_for_its_reactive_power():
    engine = "source engine: c { capacity = 200 kW, min_load = 50 %, running_cost = 1 EUR/kWh, max_reactive = 1 Mvar }"
    assert solve(FEEDER + engine).totals["engine.output"] == 0
    assert solve(FEEDER + engine, {"c.min_voltage": 0.99}).totals["engine.output"] == close(100)


def test_a_rating_counts_reactive_power():
    sent = solve(PV, {"cb.rating": "500 kVA"}).series["cb.sent"][0]
    assert math.sqrt((0.995 * 500) ** 2 - 300**2) <= sent <= 400


def test_a_formula_reads_the_voltage_and_not_its_tangent():
    result = solve(PV + "constraint cap: c.voltage <= 1.05")
    assert result.totals["pv.output"] == close(ADMITTED, 1e-4)


def test_a_goal_of_no_deviation_in_voltage_is_reached():
    assert solve(PV, minimize="mean(abs(c.voltage - 1))").totals["pv.output"] == close((1 - AT_C) / 0.04 * 1000, 1e-4)


def test_a_missed_limit_is_told_in_voltage():
    with pytest.raises(hubdsl.HubError, match=rf"min_voltage is missed by {0.98 - AT_C**0.5:.6f} p\.u\."):
        solve(values={"c.min_voltage": 0.98})


def test_a_loop_is_refused_with_its_branches():
    assert "`tie` closes a loop with ab, cb" in error(FEEDER + "line tie: a <-> c { reactance = 1 ohm }")
    assert "`twin` closes a loop with cb" in error(FEEDER + "line twin: b <-> c { reactance = 1 ohm }")


def test_the_voltage_must_be_held_somewhere():
    assert "nothing limits" in error(FEEDER.replace(", setpoint = 1", ""))


@pytest.mark.parametrize(
    ("flow", "rule"), [("b.squared_voltage", "voltage drop"), ("b.angle", "angle drop"), ("ab.reactive_sent", "losses")]
)
def test_the_audit_finds_a_wrong_state(flow, rule):
    graph, result = hub(FEEDER).graph, solve()
    model = Formulation(graph, Metrics(graph))
    values = {tuple(key.split(".")): series.copy() for key, series in result.series.items()}
    for bus in "abc":
        values[bus, "squared_voltage"] = values[bus, "voltage"] ** 2
        values[bus, "angle"] *= math.pi / 180

    def findings():
        checks = Checks(Schedule(graph, model.metrics, values))
        graph.parts["ab"].kind.audit(graph.parts["ab"], checks)
        return " ".join(finding.message for finding in checks.findings)

    assert not findings()
    values[tuple(flow.split("."))] *= 1.01
    assert rule in findings()


def test_studies_keep_the_voltage_limit():
    made = hub(PV, 48, "12 h", set=CAPPED)
    rolled = hubdsl.rolling(made, window="24 h", look_ahead="12 h")
    typical = hubdsl.typical_days(made, days=1)
    for study in (rolled, typical):
        assert getattr(study, "result", study).series["pv.output"] == close([ADMITTED] * 4)


def test_a_given_schedule_is_judged_in_voltage():
    (breach,) = hubdsl.evaluate(hub(PV, set=CAPPED), {"pv.output": [7250]}).breaches  # 0.92 + 0.29 = 1.1^2
    assert (breach.limit, breach.amount, breach.unit) == ("max_voltage", close(0.05, 1e-4), "p.u.")


def test_a_rating_is_breached_once():
    (breach,) = hubdsl.evaluate(hub(PV, set={"cb.rating": "400 kVA"}), {"pv.output": [800]}).breaches
    assert (breach.limit, breach.amount, breach.unit) == ("rating", pytest.approx(100, abs=2.5), "kVA")


IEEE33 = """
networks { power_flow = lindistflow }
bus b1: electricity { nominal_voltage = 12.66 kV, reference = true, setpoint = 1 }
market grid: b1 { buy_price = 0.1 EUR/kWh }
for n in table("case33_buses.csv") {
  bus b{n.id}: electricity { nominal_voltage = 12.66 kV, reactive_load = n.q }
  demand d{n.id}: b{n.id} { profile = n.p }
}
for l in table("case33_lines.csv") { line l{l.id}: b{l.first} <-> b{l.second} { resistance = l.r, reactance = l.x } }
"""


@needs_shared
def test_ieee_33_against_the_full_physics_and_its_published_lowest_voltage():
    pytest.importorskip("casadi")
    made = hub(IEEE33, folder=SHARED / "cases" / "files")
    full, plain, lossy = (
        made.with_values(values).solve()
        for values in ({"networks.physics": "full"}, {}, {"networks.line_losses": True})
    )
    exact, upper, near = ([own.series[f"b{n}.voltage"][0] for n in range(1, 34)] for own in (full, plain, lossy))
    assert (min(exact), full.metrics["loss"]) == pytest.approx((0.9131, 202.7), rel=2e-4)
    assert all(-1e-9 <= high - true <= 0.003 for high, true in zip(upper, exact, strict=True))
    assert near == close(upper)
    assert upper.index(min(upper)) == 17
    assert lossy.metrics["loss"] == pytest.approx(202.7, rel=0.1)
