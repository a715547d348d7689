"""The hospital in oemof.solph. It runs in the peers' environment."""

import json
import os
import threading
import time

import hospital
import pandas as pd
from oemof import solph
from oemof.solph import Flow
from oemof.solph.components import Converter, GenericStorage, Sink, Source


def energy_system(data: pd.DataFrame, sizing: bool) -> solph.EnergySystem:
    def size(capacity: float, fixed_cost: float) -> float | solph.Investment:
        return solph.Investment(ep_costs=fixed_cost * len(data) / hospital.YEAR) if sizing else capacity

    system = solph.EnergySystem(
        timeindex=pd.date_range("2023-01-01", periods=len(data) + 1, freq="h"), infer_last_interval=False
    )
    bus = {carrier: solph.Bus(label=carrier) for carrier in hospital.CARRIERS}
    power, price = bus["electricity"], data.price.to_numpy()
    buy = Flow(nominal_capacity=hospital.BUY_LIMIT, variable_costs=price + hospital.GRID_FEE)
    pv = Flow(nominal_capacity=size(hospital.PV_CAPACITY, hospital.PV_FIXED_COST), maximum=data.pv.to_numpy())
    system.add(
        *bus.values(),
        Source(label="buy", outputs={power: buy}),
        Sink(label="sell", inputs={power: Flow(nominal_capacity=hospital.SELL_LIMIT, variable_costs=-price)}),
        Source(label="gas_grid", outputs={bus["gas"]: Flow(variable_costs=hospital.GAS_PRICE)}),
        Sink(label="cooler", inputs={bus["heat"]: Flow()}),
        Source(label="pv", outputs={power: pv}),
    )
    for name, unit in hospital.CONVERTERS.items():
        first, *others = unit.gives
        rated = Flow(nominal_capacity=size(unit.capacity, unit.fixed_cost), variable_costs=unit.running_cost)
        outputs = {bus[first]: rated} | {bus[carrier]: Flow() for carrier in others}
        factors = {bus[carrier]: factor for carrier, factor in unit.gives.items()}
        system.add(Converter(label=name, inputs={bus[unit.takes]: Flow()}, outputs=outputs, conversion_factors=factors))
    for name, store in hospital.STORAGES.items():
        limit, rate = store.capacity / hospital.STORAGE_HOURS, 1 / hospital.STORAGE_HOURS
        tied = {"invest_relation_input_capacity": rate, "invest_relation_output_capacity": rate} if sizing else {}
        system.add(
            GenericStorage(
                label=name,
                inputs={bus[store.carrier]: Flow(nominal_capacity=size(limit, 0))},
                outputs={bus[store.carrier]: Flow(nominal_capacity=size(limit, 0))},
                nominal_capacity=size(store.capacity, store.fixed_cost),
                inflow_conversion_factor=store.efficiency,
                outflow_conversion_factor=store.efficiency,
                loss_rate=store.self_discharge,
                balanced=True,
                **tied,
            )
        )
    for carrier in hospital.DEMANDS:
        load = Flow(nominal_capacity=1, fix=data[carrier].to_numpy())
        system.add(Sink(label=f"{carrier}_load", inputs={bus[carrier]: load}))
    return system


def time_build(system: solph.EnergySystem, limit: float) -> None:
    """The cap is on the build alone, so it is kept here and not by the caller."""

    def finish(capped: bool) -> None:
        print(json.dumps({"seconds": time.perf_counter() - began, "capped": capped}), flush=True)
        os._exit(0)

    threading.Timer(limit, finish, [True]).start()
    began = time.perf_counter()
    solph.Model(system)
    finish(False)


if __name__ == "__main__":
    parser = hospital.command_line()
    parser.add_argument("--build-within", type=float, metavar="SECONDS")
    options = parser.parse_args()
    hub = energy_system(pd.read_csv(options.data, nrows=options.hours), options.sizing)
    if options.build_within:
        time_build(hub, options.build_within)
    else:
        model = solph.Model(hub)
        model.solve(solver="highs", cmdline_options=hospital.METHODS[options.method])
        print(json.dumps({"cost": model.objective()}))
