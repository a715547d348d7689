"""The hospital's linear programme as bare arrays for HiGHS: what is left when no modelling tool is used."""

import csv
import json
from itertools import islice
from pathlib import Path

import highspy
import hospital
import numpy as np
from numpy.typing import ArrayLike


class Programme:
    """Columns and rows come in blocks of one for each hour."""

    def __init__(self, hours: int, sizing: bool) -> None:
        self.hours, self.sizing = hours, sizing
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)

    def columns(self, count: int, cost: ArrayLike, upper: ArrayLike) -> np.ndarray:
        first, zeros = self.highs.getNumCol(), np.zeros(count)
        self.highs.addCols(count, zeros + cost, zeros, zeros + upper, 0, [], [], [])
        return np.arange(first, first + count, dtype=np.int32)

    def flow(self, cost: ArrayLike = 0, upper: ArrayLike = np.inf) -> np.ndarray:
        return self.columns(self.hours, cost, upper)

    def rows(self, terms: list[tuple[np.ndarray, ArrayLike]], lower: ArrayLike, upper: ArrayLike) -> None:
        zeros = np.zeros(self.hours)
        index = np.column_stack([columns for columns, _ in terms]).ravel()
        value = np.column_stack([zeros + factor for _, factor in terms]).ravel()
        starts = np.arange(self.hours, dtype=np.int32) * len(terms)
        self.highs.addRows(self.hours, zeros + lower, zeros + upper, len(index), starts, index, value)

    def plant(self, capacity: float, fixed_cost: float, shares: list, cost: float = 0) -> list[np.ndarray]:
        """A flow for each share of one capacity, which is given or chosen."""
        if not self.sizing:
            return [self.flow(cost, capacity * share) for share in shares]
        chosen = self.columns(1, fixed_cost * self.hours / hospital.YEAR, np.inf).repeat(self.hours)
        flows = [self.flow(cost) for _ in shares]
        for flow, share in zip(flows, shares, strict=True):
            self.rows([(flow, 1), (chosen, -share)], -np.inf, 0)
        return flows


def optimum(path: Path, hours: int, sizing: bool = False, method: str = "simplex") -> float:
    with path.open(newline="", encoding="utf-8-sig") as file:
        records = list(islice(csv.DictReader(file), hours))
    data = {name: np.array([float(row[name]) for row in records]) for name in (*hospital.DEMANDS, "pv", "price")}
    lp = Programme(hours, sizing)
    balances = {
        "electricity": [
            (lp.flow(data["price"] + hospital.GRID_FEE, hospital.BUY_LIMIT), 1.0),
            (lp.flow(-data["price"], hospital.SELL_LIMIT), -1.0),
            (lp.plant(hospital.PV_CAPACITY, hospital.PV_FIXED_COST, [data["pv"]])[0], 1.0),
        ],
        "gas": [(lp.flow(hospital.GAS_PRICE), 1.0)],
        "heat": [(lp.flow(), -1.0)],
        "cooling": [],
    }
    for unit in hospital.CONVERTERS.values():
        (output,) = lp.plant(unit.capacity, unit.fixed_cost, [1], unit.running_cost)
        rated = next(iter(unit.gives.values()))
        for carrier, factor in {unit.takes: -1, **unit.gives}.items():
            balances[carrier].append((output, factor / rated))
    for store in hospital.STORAGES.values():
        power = 1 / hospital.STORAGE_HOURS
        level, charge, discharge = lp.plant(store.capacity, store.fixed_cost, [1, power, power])
        kept = (np.roll(level, 1), 1 - store.self_discharge)
        lp.rows([(level, -1), kept, (charge, store.efficiency), (discharge, -1 / store.efficiency)], 0, 0)
        balances[store.carrier] += [(charge, -1), (discharge, 1)]
    for carrier, terms in balances.items():
        lp.rows(terms, data.get(carrier, 0), data.get(carrier, 0))
    for name, value in hospital.METHODS[method].items():
        lp.highs.setOptionValue(name, value)
    lp.highs.run()
    if lp.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {lp.highs.getModelStatus()}")
    return lp.highs.getObjectiveValue()


if __name__ == "__main__":
    options = hospital.command_line().parse_args()
    print(json.dumps({"cost": optimum(options.data, options.hours, options.sizing, options.method)}))
