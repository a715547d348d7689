"""Write two made-up pandapower networks, and pandapower's answers for them. Run it where pandapower is installed."""

import json
from pathlib import Path

import pandapower as pp

HERE = Path(__file__).parent


def network():
    net = pp.create_empty_network(sn_mva=10)
    for index, voltage in (
        (0, 110),
        (3, 20),
        (4, 20),
        (7, 20),
        (8, 20),
        (9, 20),
        (12, 0.4),
        (13, 20),
        (14, 20),
        (15, 20),
    ):
        pp.create_bus(net, voltage, f"Stop, no. {index}", index, (index, 0.5), in_service=index != 13)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    tap = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 3, 25, 110, 21, 0.3, 12, 14, 0.2, 150, "hv", tap_pos=2, **tap)
    pp.create_transformer_from_parameters(
        net, 9, 12, 0.4, 20, 0.41, 1.2, 4, 0.9, 0.3, 150, "lv", tap_pos=-1, tap_step_degree=20, parallel=2, **tap
    )
    for first, second, length in ((4, 7, 3), (7, 8, 2), (8, 9, 4), (4, 9, 5), (4, 8, 6), (9, 13, 2), (14, 13, 1)):
        pp.create_line_from_parameters(
            net, first, second, length, 0.16, 0.12, 270, 0.36, g_us_per_km=2, parallel=1 + (second == 7)
        )
    pp.create_line_from_parameters(net, 3, 9, 1, 0.16, 0.12, 270, 0.36, in_service=False)
    pp.create_switch(net, 3, 4, "b")
    pp.create_switch(net, 7, 9, "b", closed=False)
    pp.create_switch(net, 8, 15, "b", z_ohm=0.5)
    pp.create_switch(net, 8, 4, "l", closed=False)
    for bus, power, scaling in ((7, 3, 0.8), (8, 4, 1), (12, 0.3, 1), (14, 1, 1), (15, 0.5, 1)):
        pp.create_load(net, bus, power, power / 3, scaling=scaling)
    pp.create_sgen(net, 9, 1.2, -0.2)
    pp.create_gen(net, 8, 2, 1.03)
    pp.create_shunt(net, 7, -0.3, 0.002, vn_kv=21, step=2, max_step=3)
    pp.create_storage(net, 9, 0, 2, soc_percent=50, min_p_mw=-1, max_p_mw=1)
    return net


def with_costs(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    net.trafo["shift_degree"] = 0.0  # pandapower's optimal power flow does not converge from 150 degrees
    net.gen[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "controllable"]] = [[0.5, 6.0, -1.0, 1.0, True]]
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -0.2, "max_q_mvar": 0.2, "controllable": True}
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "gen", 30, cp0_eur=11, cp2_eur_per_mw2=3)
    pp.create_poly_cost(net, pp.create_sgen(net, 7, 1, **limits), "sgen", 45, cp2_eur_per_mw2=2)
    pp.create_poly_cost(net, pp.create_load(net, 9, 1, **limits), "load", -70)
    return net


def save(net, name):
    """Without the empty tables and the catalogue of types, which make up most of the file."""
    whole = json.loads(pp.to_json(net))
    filled = [key for key, value in net.items() if not getattr(value, "empty", True)]
    whole["_object"] = {
        key: whole["_object"][key] for key in ("version", "sn_mva", "f_hz", *filled) if key in whole["_object"]
    }
    (HERE / f"{name}.json").write_text(json.dumps(whole) + "\n")


if __name__ == "__main__":
    flow, optimal = network(), with_costs(network())
    save(flow, "power_flow")
    save(optimal, "optimal_power_flow")
    pp.runpp(flow, tolerance_mva=1e-10, numba=False)
    pp.runopp(optimal, numba=False, PDIPM_COSTTOL=1e-10, PDIPM_GRADTOL=1e-9, PDIPM_COMPTOL=1e-9)
    answers = {
        "version": pp.__version__,
        "buses": flow.res_bus[["vm_pu", "va_degree"]].dropna().to_dict("index"),
        "bought": flow.res_ext_grid.p_mw[0],
        "cost": optimal.res_cost,
    }
    (HERE / "reference.json").write_text(json.dumps(answers) + "\n")
