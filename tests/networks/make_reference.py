"""Writes reference.json: made-up networks, and what pandapower and pandapipes find for them.

Run it in an environment of its own, since those two pin older versions of pandas and SciPy. It does not use hubdsl.
"""

import json
import math
from importlib.metadata import version
from pathlib import Path

import pandapipes
import pandapower
from pandapipes.properties.fluids import create_constant_fluid

# Buses: kV, MW, Mvar. Bus 0 is the reference. Lines: ends, ohm, ohm, uS.
# Transformers: ends, MVA, resistance and reactance per unit, ratio.
POWER = {
    "radial": {
        "setpoint": 1.02,
        "buses": [(110, 0, 0), (20, 1, 0.3), (20, 3, 1), (20, 2, 0.9), (20, -1.5, 0), (20, 2.5, 0.6)],
        "lines": [(1, 2, 0.8, 1.1, 90), (2, 3, 1.3, 1.2, 60), (2, 4, 2.1, 1.5, 40), (1, 5, 1.6, 2.2, 150)],
        "transformers": [(0, 1, 25, 0.004, 0.12, 0.975)],
    },
    "meshed": {
        "setpoint": 1.03,
        "buses": [(110, 0, 0), (110, 30, 10), (110, -25, 2), (110, 40, 12), (20, 9, 3), (20, 7, 2)],
        "lines": [
            (0, 1, 2.4, 8, 55),
            (1, 2, 3.6, 12, 80),
            (2, 3, 1.8, 6, 40),
            (3, 0, 4.2, 14, 95),
            (1, 3, 3, 10, 70),
            (4, 5, 1.2, 1.8, 100),
        ],
        "transformers": [(1, 4, 40, 0.003, 0.11, 1.0), (3, 5, 25, 0.005, 0.12, 0.98)],
    },
}
# Draws: kg/s at each node. Node 0 holds the setpoint, in bar absolute. Pipes: ends, km, mm. Compressors: ends, ratio.
GAS = {
    "radial": {
        "setpoint": 40,
        "draws": [0, 1.0, 0, 2.0, 1.2, 0.8],
        "pipes": [(0, 1, 30, 250), (2, 3, 25, 200), (3, 4, 15, 125), (5, 1, 12, 100)],
        "compressors": [(1, 2, 1.3)],
    },
    "meshed": {
        "setpoint": 25,
        "draws": [0, 0.8, 1.5, 1.1, -0.4, 0.9],
        "pipes": [
            (0, 1, 12, 200),
            (0, 2, 20, 200),
            (2, 1, 8, 125),
            (1, 3, 15, 150),
            (3, 4, 9, 100),
            (2, 5, 14, 150),
            (3, 5, 10, 100),
        ],
        "compressors": [],
    },
}
FLUID = {"density": 0.78, "kelvin": 288.15, "roughness_mm": 0.1}
ATMOSPHERE = 1.01325  # pandapipes gives gauge pressures


def power_flow(case):
    net = pandapower.create_empty_network(f_hz=50)
    for kv, p, q in case["buses"]:
        pandapower.create_load(net, pandapower.create_bus(net, kv), p, q)
    pandapower.create_ext_grid(net, 0, vm_pu=case["setpoint"])
    for a, b, r, x, charging in case["lines"]:
        nanofarad = charging * 1e3 / (100 * math.pi)
        pandapower.create_line_from_parameters(net, a, b, 1, r, x, nanofarad, max_i_ka=1)
    for a, b, mva, r, x, ratio in case["transformers"]:
        high, low = case["buses"][a][0] * ratio, case["buses"][b][0]
        pandapower.create_transformer_from_parameters(net, a, b, mva, high, low, 100 * r, 100 * abs(r + 1j * x), 0, 0)
    pandapower.runpp(net, tolerance_mva=1e-10, calculate_voltage_angles=True, numba=False)
    found = {
        "voltages": net.res_bus.vm_pu.tolist(),
        "degrees": net.res_bus.va_degree.tolist(),
        "losses_kw": [1000 * mw for mw in [*net.res_line.pl_mw, *net.res_trafo.pl_mw]],
        "reference_kvar": 1000 * net.res_ext_grid.q_mvar[0],
    }
    pandapower.rundcpp(net)
    return found | {"dc_flows_kw": [1000 * mw for mw in [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw]]}


def gas_flow(case, viscosity):
    """An ideal gas. Its viscosity adds 64 / Re to Nikuradse's friction, a term that hubdsl leaves out."""
    properties = {"density": FLUID["density"], "viscosity": viscosity, "heat_capacity": 2200, "molar_mass": 17.5}
    fluid = create_constant_fluid("ideal", "gas", compressibility=1, der_compressibility=0, **properties)
    net, gauge = pandapipes.create_empty_network(fluid=fluid), case["setpoint"] - ATMOSPHERE
    for draw in case["draws"]:
        node = pandapipes.create_junction(net, gauge, FLUID["kelvin"])
        (pandapipes.create_sink if draw >= 0 else pandapipes.create_source)(net, node, abs(draw))
    pandapipes.create_ext_grid(net, 0, gauge, FLUID["kelvin"])
    for a, b, km, mm in case["pipes"]:
        pandapipes.create_pipe_from_parameters(net, a, b, km, inner_diameter_mm=mm, k_mm=FLUID["roughness_mm"])
    for a, b, ratio in case["compressors"]:
        pandapipes.create_compressor(net, a, b, ratio)
    pandapipes.pipeflow(net, friction_model="nikuradse", tol_p=1e-9, tol_m=1e-9, max_iter_hyd=200, use_numba=False)
    return {"bar": (net.res_junction.p_bar + ATMOSPHERE).tolist(), "kg_per_s": net.res_pipe.mdot_from_kg_per_s.tolist()}


reference = {
    "versions": {name: version(name) for name in ("pandapower", "pandapipes")},
    "fluid": FLUID,
    **{f"power_{name}": case | power_flow(case) for name, case in POWER.items()},
    **{
        f"gas_{name}": case | gas_flow(case, 1e-12) | {"viscous_bar": gas_flow(case, 1.1e-5)["bar"]}
        for name, case in GAS.items()
    },
}
lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in reference.items())
Path(__file__).with_name("reference.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
