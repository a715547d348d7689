"""Writes the tables beside it, except units.csv. The three networks, the loads and the weather are all made up."""

import csv
import math
from pathlib import Path

HOURS = range(24)
REACTIVE = {
    1: 60,
    2: 60,
    3: 60,
    4: 15,
    5: 0,
    6: 15,
    7: 10,
    8: 20,
    9: 0,
}  # Mvar that the plant at a bus can give or take
# A 110 kV ring with one chord, in km. Buses 1 to 3 are the power stations', behind transformers.
LINES = [(4, 5, 18), (5, 6, 24), (6, 7, 14), (7, 8, 12), (8, 9, 20), (9, 4, 16), (6, 9, 30)]
TRANSFORMERS = [(1, 4, 100), (2, 8, 160), (3, 6, 200)]  # MVA
GAS_NODES = {1: (22, ""), 2: ("", 15), 3: ("", 22), 4: ("", 21), 5: ("", 21), 6: ("", 20)}  # setpoint and least, in bar
GAS_PIPES = [(1, 2, 20, 250), (3, 4, 15, 250), (4, 5, 10, 200), (3, 5, 25, 200), (5, 6, 12, 200)]  # km, mm
HEAT_PIPES = [(1, 2, 2.0), (2, 3, 1.5), (2, 4, 2.5), (6, 5, 1.0), (5, 4, 2.0)]  # km
LOAD_SHARES = {
    "power": {"b5": 30, "b7": 30, "b9": 40},
    "gas": {"g2": 30, "g4": 30, "g6": 40},
    "heat": {"h2": 20, "h3": 25, "h4": 30, "h5": 25},
}


def write(name, header, rows):
    with (Path(__file__).parent / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def bump(hour, centre, width):
    return math.exp(-(((hour - centre) / width) ** 2))


def day(hour):
    power = 150 + 70 * bump(hour, 11, 4) + 95 * bump(hour, 19, 3)
    heat = 42 + 22 * bump(hour, 7, 3) + 18 * bump(hour, 20, 3)
    gas = 35 + 20 * bump(hour, 8, 2) + 30 * bump(hour, 19, 2.5)
    sun = 0.7 * math.sin(math.pi * (hour - 6) / 14) if 6 < hour < 20 else 0
    wind = 8 + 1.5 * math.cos(2 * math.pi * (hour - 2) / 24)
    return [round(value, 2) for value in (power, heat, gas, sun, wind)]


write("day.csv", "power [MW],heat [MW],gas [MW],sun,wind [m/s]", map(day, HOURS))
write(
    "buses.csv",
    "name,voltage [kV],reference,reactive [Mvar]",
    [(f"b{n}", 20 if n <= 3 else 110, int(n == 1), q) for n, q in REACTIVE.items()],
)
write(
    "lines.csv",
    "name,first,second,resistance [ohm],reactance [ohm],susceptance [uS]",
    [(f"l{a}{b}", f"b{a}", f"b{b}", round(0.06 * km, 2), round(0.3 * km, 2), 3 * km) for a, b, km in LINES],
)
write(
    "transformers.csv",
    "name,first,second,rating [MVA]",
    [(f"t{a}{b}", f"b{a}", f"b{b}", rating) for a, b, rating in TRANSFORMERS],
)
write("gas_nodes.csv", "name,setpoint [bar],least [bar]", [(f"g{n}", *row) for n, row in GAS_NODES.items()])
write(
    "gas_pipes.csv",
    "name,first,second,length [km],diameter [mm]",
    [(f"p{a}{b}", f"g{a}", f"g{b}", km, mm) for a, b, km, mm in GAS_PIPES],
)
write(
    "heat_pipes.csv", "name,first,second,length [km]", [(f"w{a}{b}", f"h{a}", f"h{b}", km) for a, b, km in HEAT_PIPES]
)
for carrier, shares in LOAD_SHARES.items():
    write(f"{carrier}_loads.csv", "node,share [%]", shares.items())
