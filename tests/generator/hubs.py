"""Put a model together. Nearly all have a schedule, since every node has a dear supply and a sink."""

from random import Random

from generator import aims, finance, loads, networks, periods, plant, standby
from generator.draw import TAGS, Draw
from generator.model import Model
from generator.values import quantity

_ATTEMPTS = 5000
_STARTS = ("2025-01-31 20:00", "2025-12-31 21:00", "2025-06-11 14:30", "2024-02-28 00:00", "2025-05-04 23:00")
_BEFORE_CLOCK_CHANGES = (
    ("2025-03-30 01:00", "Europe/Berlin"),
    ("2025-10-26 01:45", "Europe/Berlin"),
    ("2025-03-09 01:00", "America/New_York"),
    ("2025-10-05 01:00", "Australia/Lord_Howe"),
)


def generate(seed, *, steps=None, days=None, step=None, without=(), require=()):
    """The model of a seed. It has none of the TAGS in `without`, and all in `require`.

    The horizon is a number of `steps` (6 or more), or of `days`: one number, or a range to draw from. `step` is in hours.
    """
    without, require = set(without), set(require)
    if unknown := (without | require) - TAGS.keys():
        raise ValueError(f"unknown tags: {sorted(unknown)}")
    random = Random(seed)
    for attempt in range(_ATTEMPTS):
        draw = Draw(random, without)
        _horizon(draw, steps, days, step)
        _hub(draw)
        if draw.chance(0.15, "project"):
            finance.as_project(draw)
        standby.add(draw, Random(f"{seed} {attempt}"))
        if require - {"periods"} <= draw.tags:
            model = Model(tuple(draw.declarations), draw.steps, draw.step, frozenset(draw.tags))
            return periods.in_two_seasons(model, random) if "periods" in require else model
    raise ValueError(f"found no model with {sorted(require)} and without {sorted(without)}")


def _horizon(draw, steps, days, step):
    if days is None:
        draw.step = step or draw.pick(0.25, 0.5, 1, 1, 1, 2, 3, 4)
        draw.steps = steps or draw.pick(6, 6, 6, 6, 6, 6, 7, 8, 8, 8, 12, 24)
    else:
        draw.step = step or draw.pick(1, 2, 3)
        draw.steps = round((draw.pick(*days) if isinstance(days, range) else days) * 24 / draw.step)
    attributes = {"length": quantity(draw.hours, "h"), "step": quantity(draw.step, "h")}
    if draw.chance(0.2, "calendar", "clock_change", "stepwise"):
        start, zone = draw.pick(*_BEFORE_CLOCK_CHANGES)
        attributes |= {"start": f'"{start}"', "timezone": f'"{zone}"'}
    elif draw.chance(0.5, "calendar"):
        # Of these, only the start at midnight keeps every step within one month.
        attributes["start"] = f'"{draw.pick(*_STARTS) if draw.chance(1, "stepwise") else "2025-01-31 00:00"}"'
        attributes |= draw.maybe(0.3, timezone='"UTC+8"')
    draw.add("horizon", attributes=attributes)
    draw.add("economics", attributes={"discount_rate": draw.number(0, 8, "%")})


def _hub(draw):
    carriers = ["electricity", *draw.pick(["heat"], ["gas", "heat"], ["gas", "heat"], ["heat", "cooling"])]
    _carriers(draw)
    markets, demands = _site(draw, carriers)
    _responses(draw, carriers, markets, demands)
    if draw.chance(0.15, "hubs"):
        draw.hub = "north"
        _site(draw, ["electricity", "heat"], most_converters=1)
        draw.hub = ""
        for node in draw.pick(["electricity"], ["heat"], ["electricity", "heat"]):
            plant.link(draw, node, f"north.{node}")
    if draw.chance(0.06, "matter"):
        plant.hydrogen(draw)
    if draw.chance(0.08, "networks"):
        networks.power(draw)
    if draw.chance(0.06, "networks"):
        networks.heat(draw)
    if draw.chance(0.05, "networks", "gas_network"):
        networks.gas(draw)
    _aims(draw, markets, demands)


def _carriers(draw):
    draw.add("carrier", "electricity", "", {"exergy": "1"})
    draw.add("carrier", "gas", "", {"exergy": draw.number(0.9, 1), "heating_value": quantity(10, "kWh/m3")})
    by_temperature = {"temperature": draw.number(60, 90, "degC"), "ambient": draw.value(0, 15, "degC")}
    draw.add("carrier", "heat", "", draw.pick({"exergy": draw.number(0.15, 0.25)}, by_temperature))
    draw.add("carrier", "cooling", "", {"exergy": draw.number(0.05, 0.15)})


def _site(draw, carriers, most_converters=3):
    """The plant and the loads of one hub. Gives its markets that sell to it, and its demands."""
    demands = []
    for node in carriers:
        plant.safety_net(draw, node)
        if node in ("electricity", "gas") or draw.chance(0.3):
            plant.market(draw, node, node)
        if node != "gas" or draw.chance(0.2):
            demands.append(loads.demand(draw, node))
    for _ in range(draw.random.randint(1, most_converters)):
        plant.converter(draw, carriers)
    if draw.chance(0.15, "modes", "nonconvex"):
        plant.converter_with_modes(draw, carriers)
    for probability in (0.6, 0.15):
        if draw.chance(probability):
            plant.source(draw, draw.pick("electricity", *carriers))
        if draw.chance(probability, "storage", "state"):
            plant.storage(draw, draw.pick(*carriers))
    if draw.chance(0.1):
        plant.sink(draw, draw.pick(*carriers))
    return [each for each in draw.declarations if "buy_price" in each.attributes and each.hub == draw.hub], demands


def _responses(draw, carriers, markets, demands):
    if draw.chance(0.08, "flexible"):
        loads.utility(draw, draw.pick(*carriers))
    if draw.chance(0.08, "flexible"):
        loads.substitution(draw, *draw.random.sample(demands, 2))
    if draw.chance(0.12, "flexible", "buildings"):
        loads.building(draw, carriers)
    if draw.chance(0.06, "flexible"):
        loads.hot_water(draw)
    if draw.chance(0.12, "flexible", "vehicles", "state", "stepwise"):
        loads.vehicle(draw)
    if draw.chance(0.1, "flexible", "appliances", "integers", "state", "stepwise"):
        loads.appliances(draw)
    if draw.chance(0.07):
        loads.meter(draw, markets)


def _aims(draw, markets, demands):
    if draw.chance(0.12, "policy", "totals"):
        aims.carbon_market(draw, draw.pick(*markets))
    renewables = [each for each in draw.declarations if "renewable" in each.attributes]
    if renewables and draw.chance(0.2, "policy", "totals"):
        aims.certificate_market(draw, draw.pick(*renewables), draw.pick(*demands))
    for probability in (0.3, 0.1):
        if draw.chance(probability, "constraints"):
            aims.constraint(draw, markets)
    if draw.chance(0.4, "goals"):
        aims.objective(draw, draw.pick(*markets))
    if draw.chance(0.12, "constraints", "totals", "own_words"):
        aims.own_words(draw, draw.pick(*markets))
