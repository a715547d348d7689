"""The hospital in PyPSA. It runs in the peers' environment."""

import json
import logging

import hospital
import pandas as pd
import pypsa


def network(data: pd.DataFrame, sizing: bool) -> pypsa.Network:
    def size(capacity: float, fixed_cost: float, per_nominal: float = 1) -> dict:
        """PyPSA rates a link by its input and a storage by its power; `per_nominal` is our capacity for 1 of those."""
        if sizing:
            return {"p_nom_extendable": True, "capital_cost": fixed_cost * per_nominal * len(data) / hospital.YEAR}
        return {"p_nom": capacity / per_nominal}

    n = pypsa.Network()
    n.set_snapshots(data.index)
    n.add("Carrier", list(hospital.CARRIERS))
    n.add("Bus", list(hospital.CARRIERS), carrier=list(hospital.CARRIERS))
    takes = {"p_min_pu": -1, "p_max_pu": 0}
    n.add("Generator", "buy", bus="electricity", p_nom=hospital.BUY_LIMIT, marginal_cost=data.price + hospital.GRID_FEE)
    n.add("Generator", "sell", bus="electricity", p_nom=hospital.SELL_LIMIT, marginal_cost=data.price, **takes)
    n.add("Generator", "gas_grid", bus="gas", p_nom=1e6, marginal_cost=hospital.GAS_PRICE)
    n.add("Generator", "cooler", bus="heat", p_nom=1e6, **takes)
    n.add("Generator", "pv", bus="electricity", p_max_pu=data.pv, **size(hospital.PV_CAPACITY, hospital.PV_FIXED_COST))
    for name, unit in hospital.CONVERTERS.items():
        (first, rated), *others = unit.gives.items()
        ports = {"bus0": unit.takes, "bus1": first, "efficiency": rated}
        for port, (carrier, factor) in enumerate(others, 2):
            ports |= {f"bus{port}": carrier, f"efficiency{port}": factor}
        n.add(
            "Link",
            name,
            marginal_cost=unit.running_cost * rated,
            **ports,
            **size(unit.capacity, unit.fixed_cost, rated),
        )
    for name, store in hospital.STORAGES.items():
        n.add(
            "StorageUnit",
            name,
            bus=store.carrier,
            max_hours=hospital.STORAGE_HOURS,
            efficiency_store=store.efficiency,
            efficiency_dispatch=store.efficiency,
            standing_loss=store.self_discharge,
            cyclic_state_of_charge=True,
            **size(store.capacity, store.fixed_cost, hospital.STORAGE_HOURS),
        )
    for carrier in hospital.DEMANDS:
        n.add("Load", f"{carrier}_load", bus=carrier, p_set=data[carrier])
    return n


if __name__ == "__main__":
    options = hospital.command_line().parse_args()
    logging.disable(logging.WARNING)
    hub = network(pd.read_csv(options.data, nrows=options.hours), options.sizing)
    settings = {"output_flag": False, **hospital.METHODS[options.method]}
    _, condition = hub.optimize(
        solver_name="highs", io_api="direct", include_objective_constant=False, solver_options=settings
    )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with {condition}")
    print(json.dumps({"cost": hub.objective}))
