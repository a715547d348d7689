"""Generate week.csv: a made-up week of loads, weather and prices in April."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

random = np.random.default_rng(7)
hours = np.arange(168)
clock, day = hours % 24, hours // 24
busy = np.exp(-(((clock - 13) / 4.5) ** 2)) * np.where(day < 5, 1, 0.3)
sun = np.maximum(0, np.sin(np.pi * (clock - 6) / 14)) * (clock <= 20) * random.uniform(0.3, 0.9, 7)[day]
outdoors = 9 + 6 * np.sin(np.pi * (clock - 9) / 12) + random.normal(0, 2, 7)[day]
columns = {
    "electricity [kW]": 250 + 450 * busy + random.normal(0, 12, 168),
    "heat [kW]": 80 + 32 * np.maximum(0, 16 - outdoors) + 120 * busy,
    "cooling [kW]": 60 + 260 * busy * (0.5 + sun),
    "outdoors [degC]": outdoors,
    "sun [%]": 100 * sun,
    "spot [EUR/MWh]": 95 + 45 * np.cos(np.pi * (clock - 19) / 6) - 130 * sun + random.normal(0, 6, 168),
}
with Path(__file__).with_name("week.csv").open("w", newline="") as stream:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["time", *columns])
    for hour in hours:
        stamp = datetime(2025, 4, 7) + timedelta(hours=int(hour))
        writer.writerow([f"{stamp:%Y-%m-%d %H:%M}", *(f"{values[hour]:.1f}" for values in columns.values())])
