"""The hospital that every tool states, in EUR, kW and hours. It imports no package, so that the peers can read it."""

import argparse
import csv
import math
import random
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

YEAR = 8760
CARRIERS = ("electricity", "gas", "heat", "cooling")
DEMANDS = ("electricity", "heat", "cooling")
GRID_FEE, BUY_LIMIT, SELL_LIMIT, GAS_PRICE = 0.04, 2500, 800, 0.045
PV_CAPACITY, PV_FIXED_COST = 1200, 55
STORAGE_HOURS = 2
METHODS = {"simplex": {}, "HiPO": {"solver": "hipo", "run_crossover": "off"}}  # as options of HiGHS


class Converter(NamedTuple):
    """The capacity and both costs refer to the first output. Fixed costs are for a year."""

    takes: str
    gives: dict[str, float]
    capacity: float
    running_cost: float
    fixed_cost: float


class Storage(NamedTuple):
    """The efficiency holds each way. The level ends where it began."""

    carrier: str
    efficiency: float
    self_discharge: float
    capacity: float
    fixed_cost: float


CONVERTERS = {
    "chp": Converter("gas", {"electricity": 0.39, "heat": 0.44}, 1000, 0.012, 95),
    "gas_boiler": Converter("gas", {"heat": 0.9}, 2000, 0.001, 9),
    "electric_boiler": Converter("electricity", {"heat": 0.95}, 500, 0.001, 8),
    "absorber": Converter("heat", {"cooling": 0.8}, 800, 0.002, 18),
    "chiller": Converter("electricity", {"cooling": 4}, 1200, 0.001, 22),
    "ground_pump": Converter("electricity", {"cooling": 4.2}, 600, 0.0005, 30),
}
STORAGES = {
    "battery": Storage("electricity", 0.95, 0.001, 800, 24),
    "hot_tank": Storage("heat", 0.92, 0.02, 800, 2.5),
    "cold_tank": Storage("cooling", 0.92, 0.02, 600, 4),
}


def command_line() -> argparse.ArgumentParser:
    """What the script of each other tool takes."""
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("hours", type=int)
    parser.add_argument("--sizing", action="store_true")
    parser.add_argument("--method", choices=METHODS, default="simplex")
    return parser


def write_data(path: Path, seed: int = 1) -> None:
    """An invented year, with seasons, working days, weather that lasts, and negative prices on sunny days."""
    draw = random.Random(seed)
    weather = wind = cloud = 0.0
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", *DEMANDS, "pv", "price"])
        for hour in range(YEAR):
            time = datetime(2023, 1, 1) + timedelta(hours=hour)
            weather, wind, cloud = (0.98 * state + draw.gauss(0, 0.2) for state in (weather, wind, cloud))
            summer = -math.cos(2 * math.pi * (hour - 240) / YEAR)
            noon = -math.cos(2 * math.pi * time.hour / 24)
            busy = (7 <= time.hour < 18) * (1 if time.weekday() < 5 else 0.4)
            temperature = 13 + 9 * summer + 3 * noon + 2.5 * weather
            sun = max(0, 0.65 * noon + 0.2 * summer) * min(1, max(0.15, 0.75 - 0.25 * cloud))
            electricity = 570 + 550 * busy + draw.gauss(0, 35)
            heat = max(10, 220 + 28 * max(0, 17 - temperature) + draw.gauss(0, 40))
            cooling = min(2200, max(0, 250 + 200 * busy + 60 * max(0, temperature - 8) + draw.gauss(0, 40)))
            price = 0.09 + 0.025 * busy - 0.15 * sun - 0.035 * wind + draw.gauss(0, 0.008)
            loads = [round(load, 1) for load in (electricity, heat, cooling)]
            table.writerow([f"{time:%Y-%m-%d %H:%M}", *loads, round(sun, 4), round(price, 5)])
