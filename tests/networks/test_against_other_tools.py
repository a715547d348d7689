"""Against pandapower and pandapipes, whose answers make_reference.py wrote to reference.json."""

import json
from pathlib import Path

import pytest
from support import hub

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
FLUID = REFERENCE["fluid"]
KW_PER_KG_S = 3600 * 10 / FLUID["density"]
shapes = pytest.mark.parametrize("shape", ["radial", "meshed"])


def solve(lines, physics):
    if physics == "full":
        pytest.importorskip("casadi")
    return hub("\n".join(lines), set={"networks.physics": physics}).solve()


def values(result, prefix, flow, count):
    return [result.series[f"{prefix}{n}.{flow}"][0] for n in range(count)]


def injection(n, kw):
    if kw >= 0:
        return f"demand d{n}: n{n} {{ profile = {kw} kW }}"
    return f"source s{n}: n{n} {{ capacity = {-kw} kW, must_take = true }}"


def power_model(case):
    yield "market grid: n0 { buy_price = 0.1 EUR/kWh }"
    for n, (kv, p, q) in enumerate(case["buses"]):
        held = f", reference = true, setpoint = {case['setpoint']}" * (n == 0)
        yield f"bus n{n}: electricity {{ nominal_voltage = {kv} kV, reactive_load = {q} Mvar{held} }}"
        yield injection(n, 1000 * p)
    for n, (a, b, r, x, charging) in enumerate(case["lines"]):
        yield f"line k{n}: n{a} <-> n{b} {{ resistance = {r} ohm, reactance = {x} ohm, susceptance = {charging} uS }}"
    for n, (a, b, mva, r, x, ratio) in enumerate(case["transformers"], len(case["lines"])):
        circuit = f"resistance = {r}, reactance = {x}, base_power = {mva} MVA, ratio = {ratio}"
        yield f"power_transformer k{n}: n{a} <-> n{b} {{ {circuit} }}"


def gas_model(case):
    yield "carrier gas { heating_value = 10 kWh/m3 }"
    yield "market well: n0 { buy_price = 0.03 EUR/kWh }"
    yield "market grid: electricity { buy_price = 0.1 EUR/kWh }"
    for n, draw in enumerate(case["draws"]):
        yield f"gas_node n{n}: gas" + f" {{ setpoint = {case['setpoint']} bar }}" * (n == 0)
        yield injection(n, draw * KW_PER_KG_S)
    gas = f"density = {FLUID['density']} kg/m3, temperature = {FLUID['kelvin']} K"
    for n, (a, b, km, mm) in enumerate(case["pipes"]):
        pipe = f"length = {km} km, diameter = {mm} mm, roughness = {FLUID['roughness_mm']} mm"
        yield f"gas_pipe k{n}: n{a} <-> n{b} {{ {pipe}, {gas} }}"
    for n, (a, b, ratio) in enumerate(case["compressors"]):
        drive = "efficiency = 0.8, fuel = power, driven_by = electricity"
        yield f"compressor c{n}: n{a} -> n{b} {{ min_ratio = {ratio}, max_ratio = {ratio}, {drive} }}"


@shapes
def test_ac_flow_agrees_with_pandapower(shape):
    case = REFERENCE[f"power_{shape}"]
    result, buses = solve(power_model(case), "full"), len(case["buses"])
    assert values(result, "n", "voltage", buses) == pytest.approx(case["voltages"], abs=1e-8)
    assert values(result, "n", "angle", buses) == pytest.approx(case["degrees"], abs=1e-6)
    assert values(result, "k", "loss", len(case["losses_kw"])) == pytest.approx(case["losses_kw"], rel=1e-6)
    assert result.metrics["loss"] == pytest.approx(sum(case["losses_kw"]), rel=1e-6)
    assert result.series["n0.reactive"][0] == pytest.approx(case["reference_kvar"], rel=1e-6)


@shapes
def test_dc_flow_agrees_with_pandapower(shape):
    case = REFERENCE[f"power_{shape}"]
    flows = values(solve(power_model(case), "linear"), "k", "sent", len(case["dc_flows_kw"]))
    assert flows == pytest.approx(case["dc_flows_kw"], rel=1e-6)


@shapes
@pytest.mark.parametrize(("physics", "bar", "kg_per_s"), [("full", 0.005, 1e-5), ("linear", 0.02, 1e-3)])
def test_gas_flow_agrees_with_pandapipes(shape, physics, bar, kg_per_s):
    case = REFERENCE[f"gas_{shape}"]
    result = solve(gas_model(case), physics)
    pressures = values(result, "n", "pressure", len(case["draws"]))
    flows = [kw / KW_PER_KG_S for kw in values(result, "k", "sent", len(case["pipes"]))]
    assert pressures == pytest.approx(case["bar"], abs=bar)
    assert pressures == pytest.approx(case["viscous_bar"], abs=0.05)
    assert flows == pytest.approx(case["kg_per_s"], abs=kg_per_s)
