"""Run the dairy's plant hour by hour. The weather, the load, their forecasts and the plant itself are simulated."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import hubdsl

hub = hubdsl.load(Path(__file__).with_name("model.hub"))
parts, random = hub.graph.parts, np.random.default_rng(1)
times = pd.date_range(hub.graph.horizon.start, periods=hub.graph.horizon.steps, freq="h")
clouds = np.repeat(random.uniform(0.3, 1.2, 5), 24)
true_sun = pd.Series(parts["pv"]["availability"] * clouds, times)
true_load = pd.Series(parts["machines"]["profile"] * random.normal(1, 0.04, len(times)), times)


def forecast(truth: pd.Series, now: pd.Timestamp, error: float) -> pd.Series:
    """Right for this hour, and further off the further it looks."""
    ahead = truth[now:].iloc[:24]
    return ahead * (1 + random.uniform(-error, error) * np.arange(len(ahead)) / 24)


def plant(set_points: dict[str, float]) -> dict[str, float]:
    """What the meters read after an hour. The tank loses more than the model knows."""
    return {"battery.level": set_points["battery.level"], "tank.level": 0.99 * set_points["tank.level"]}


controller = hubdsl.Controller(hub, look_ahead="24 h", fallback=True, time_limit=10, gap=1e-3)
measured = {"battery.level": "40 %", "tank.level": "250 kWh", "chp.off_for": "6 h", "grid.monthly_peak": "260 kW"}
print(f"{'':22}{'grid':>8}{'CHP':>8}{'battery':>9}{'tank':>8}{'peak':>8}")
for now in times[: int(sys.argv[1]) if len(sys.argv) > 1 else None]:
    forecasts = {"sun": forecast(true_sun, now, 0.3), "load": (forecast(true_load, now, 0.1), "kW")}
    decision = controller.step(forecasts, measured)
    measured = plant(points := decision.set_points)
    print(
        f"{now:%a %d %b %H:%M %Z}".ljust(22),
        f"{points['grid.buy']:7.0f}{points['chp.electricity']:8.0f}{points['battery.level']:9.0f}",
        f"{points['tank.level']:7.0f}{decision.state['grid.monthly_peak']:8.0f}  {decision.status}",
    )
