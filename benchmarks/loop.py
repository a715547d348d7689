"""A controller's re-solve against a cold load and solve, in turns in one warm process: `loop.py DAY_MODEL LONG_MODEL`.

Both models are the hospital in quarter hours. The first covers a day, and the second is the one that is operated.
"""

import json
import statistics
import sys
import time

import numpy as np

import hubdsl

STEPS, TURNS, WARM_UP = 96, 60, 3
FORECASTS = {"electricity_load.profile": "kW", "heat_load.profile": "kW", "pv.availability": ""}
ERROR = 0.03


def main(day: str, operated: str) -> dict:
    hub, random = hubdsl.load(operated), np.random.default_rng(1)
    parts, controller = hub.graph.parts, hubdsl.Controller(hub, look_ahead="24 h")
    stores = {name: part["capacity"] for name, part in parts.items() if part.kind.name == "storage"}
    state = {f"{name}.level": capacity / 2 for name, capacity in stores.items()}
    cold, again = [], []
    for step in range(min(WARM_UP + TURNS, hub.graph.horizon.steps - STEPS)):
        forecasts = {}
        for target, unit in FORECASTS.items():
            part, attribute = target.split(".")
            true = parts[part][attribute][step : step + STEPS]
            forecasts[target] = true * random.uniform(1 - 2 * ERROR, 1, STEPS), unit
        began = time.perf_counter()
        result = hubdsl.load(day).solve()
        between = time.perf_counter()
        decision = controller.step(forecasts, state)
        cold.append(between - began)
        again.append(time.perf_counter() - between)
        if (result.status, decision.status, len(decision.plan)) != ("optimal", "optimal", STEPS):
            raise RuntimeError(f"step {step} has no proven plan of {STEPS} steps")
        state = {name: decision.set_points[name] * random.uniform(1 - ERROR, 1) for name in state}
    return {"again": statistics.median(again[WARM_UP:]), "cold": statistics.median(cold[WARM_UP:])}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
