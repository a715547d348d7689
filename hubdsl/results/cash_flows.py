"""A schedule's money in each year of the project."""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.graph.project import ITEMS


def cash_flows(schedule: Schedule) -> dict[str, list[float]]:
    """By item, what comes in at the start and at each year's end. Empty without `years`."""
    if (project := schedule.graph.project) is None:
        return {}
    flows = {item: np.zeros(project.years + 1) for item in ITEMS}
    for amount, payments in schedule.metrics.ledger.payments:
        value = float(schedule.evaluate(amount))
        for item, by_year in payments.items():
            flows[item] -= value * by_year
    noise = 1e-11 * max(np.abs(values).max() for values in flows.values())
    return {item: np.where(np.abs(values) > noise, values, 0.0).tolist() for item, values in flows.items()}
