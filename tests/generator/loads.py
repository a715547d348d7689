"""Demands, and all the ways in which they respond."""

from generator import groups, plant
from generator.values import Formula, Quantity, quantity

_TRIPS = ("between(08:00, 17:30)", "between(22:00, 05:00)", "between(02:30, 06:10) + between(07:00, 12:00)")


def demand(draw, node):
    attributes = {"profile": draw.series(10, 90, "kW")}
    if draw.chance(0.15, "flexible", "shifting", "state", "either_or"):
        attributes |= _shifting(draw)
    if draw.chance(0.12, "flexible"):
        attributes |= {"cut": _share_or_power(draw), "cut_cost": draw.value(0.1, 0.5, "EUR/kWh")}
    if len(attributes) > 1:
        attributes |= draw.some(0.3, min_served=draw.value(70, 90, "%"), max_served=draw.value(110, 130, "%"))
        attributes |= _variance(draw, 0.15)
        attributes |= groups.curves(draw, "served")
    elif draw.chance(0.08, "flexible"):
        attributes |= _elasticity(draw)
    return draw.add("demand", draw.name("load"), node, attributes)


def _variance(draw, probability):
    price = draw.number(0.002, 0.02, "EUR/kW^2")
    past = {"mean_before": quantity(40, "kW"), "hours_before": quantity(5, "h")} if price.numbers[0] > 0.011 else {}
    return draw.maybe(probability, "curves", "totals", variance_cost=price, **past)


def _share_or_power(draw):
    return draw.pick(draw.value(10, 30, "%"), draw.value(2, 9, "kW"))


def _shifting(draw):
    attributes = {"shift": _share_or_power(draw)} | draw.maybe(0.5, shift_cost=draw.value(0, 0.03, "EUR/kWh"))
    attributes |= draw.maybe(0.4, shift_window=quantity(draw.step * draw.pick(3, 4, 6), "h"))
    for name in ("max_delay", "max_advance"):
        attributes |= draw.maybe(0.3, "stepwise", **{name: draw.duration(3)})
    if draw.chance(0.3, "stepwise"):
        attributes |= {"owed_before": draw.number(-0.1, 0.1, "kWh"), "shift_window_before": draw.duration(2)}
    return attributes


def _elasticity(draw):
    attributes = {"price": draw.series(0.1, 0.3, "EUR/kWh"), "reference_price": draw.value(0.18, 0.22, "EUR/kWh")}
    attributes |= {"elasticity": draw.number(-0.3, -0.05)} | draw.maybe(0.5, elastic_share=draw.value(20, 90, "%"))
    band = Formula(
        "band([0.03, -0.2, 0.05], lag = {}, wrap = {})", quantity(draw.step, "h"), draw.pick("true", "false")
    )
    return attributes | draw.maybe(0.4, "stepwise", elasticity=band)


def utility(draw, node):
    attributes = {"utility": draw.value(0.2, 0.5, "EUR/kWh"), "max_served": draw.value(40, 90, "kW")}
    attributes |= draw.maybe(0.7, "curves", utility_slope=draw.value(0.002, 0.01, "EUR/kWh/kW"))
    draw.add("demand", draw.name("buyer"), node, attributes)


def substitution(draw, first, second):
    attributes = {"factor": draw.value(0.7, 1.6), "limit": _share_or_power(draw)}
    attributes |= draw.maybe(0.4, running_cost=draw.value(0, 0.03, "EUR/kWh"))
    arrow = "<->" if draw.chance(0.6, "either_or") else "->"
    if arrow == "<->":
        attributes |= draw.maybe(0.5, backward_limit=_share_or_power(draw))
    draw.add("substitution", draw.name("swap"), f"{first.name} {arrow} {second.name}", attributes)


def building(draw, carriers):
    attributes = {
        "heated_by": "heat",
        "outdoors": draw.series(-5, 10, "degC"),
        "envelope": draw.value(0.8, 1.5, "kW/K"),
    }
    attributes |= {"min_temperature": draw.value(18, 20, "degC"), "max_temperature": draw.value(23, 26, "degC")}
    if "cooling" in carriers and draw.chance(0.6, "either_or"):
        attributes |= {"cooled_by": "cooling", "outdoors": draw.series(5, 35, "degC")}
        attributes |= draw.maybe(0.4, cooling_limit=draw.value(50, 90, "kW"))
    attributes |= draw.some(
        0.35,
        ventilation=draw.value(100, 900, "m3/h"),
        internal_gains=draw.value(0, 3, "kW"),
        solar_gains=draw.series(0, 4, "kW"),
        heating_limit=draw.value(60, 90, "kW"),
        count=draw.pick("2", "3"),
    )
    attributes |= _comfort(draw, 20.5, 22.5)
    if draw.chance(0.8, "state", "stepwise"):
        attributes["thermal_mass"] = draw.number(3, 30, "kWh/K")
        if not draw.chance(0.5, "cyclic"):
            attributes["initial_temperature"] = quantity(21, "degC")
            attributes |= draw.maybe(0.6, final_temperature=draw.pick("free", quantity(21.1, "degC")))
    draw.add("building", draw.name("house"), "", attributes | groups.curves(draw, "heating"))


def _comfort(draw, low, high):
    attributes = draw.maybe(0.6, setpoint=draw.value(low, high, "degC"))
    return attributes and attributes | draw.maybe(0.7, discomfort_cost=draw.value(0.02, 0.5, "EUR/K/h"))


def hot_water(draw):
    attributes = {"draw": draw.series(0, 0.3, "m3/h"), "cold_temperature": draw.value(8, 15, "degC")}
    attributes |= {"min_temperature": draw.value(42, 48, "degC"), "max_temperature": draw.value(58, 65, "degC")}
    attributes |= _comfort(draw, 50, 56) | draw.maybe(0.4, count="3") | groups.curves(draw, "served")
    draw.add("hot_water", draw.name("taps"), "heat", attributes)


def vehicle(draw):
    attributes = {"capacity": draw.number(40, 60, "kWh"), "charge_limit": draw.value(11, 22, "kW")}
    attributes |= draw.maybe(0.5, "either_or", discharge_limit=draw.value(5, 11, "kW"))
    if draw.chance(0.85):
        by_clock = draw.hours >= 24 and draw.chance(0.7)
        attributes["away"] = draw.pick(*_TRIPS) if by_clock else draw.switch(2, 3)
        attributes["trip_energy"] = draw.value(3, 8, "kWh").times(min(1, draw.step))
        level = draw.maybe(0.5, departure_level=draw.value(50, 62, "%"))
        attributes |= {} if by_clock and draw.step > 4 else level  # it could leave twice in one step
    attributes |= plant.levels(draw, draw.chance(0.2))
    attributes |= draw.some(0.4, wear_cost=draw.value(0, 0.04, "EUR/kWh"), count=draw.pick("2", "4"))
    draw.add("vehicle", draw.name("cars"), "electricity", attributes | groups.curves(draw, "charge"))


def appliances(draw):
    """One, or two that run in turn."""
    shared = draw.maybe(0.5, count=draw.pick("2", "3"))
    if draw.hours >= 24 and draw.step <= 3 and draw.chance(0.5):
        # The horizon's ends may cut a window down to one step.
        attributes = {"power": draw.number(5, 20, "kW"), "duration": draw.duration(1)}
        window = draw.pick("between(18:00, 07:00)", "between(08:00, 20:00)", "between(19:40, 02:30)", "1")
        attributes |= draw.maybe(0.4, "stepwise", run_before=quantity(draw.pick(0, draw.step), "h"))
        draw.add("appliance", draw.name("washer"), "electricity", shared | attributes | {"window": window})
        return
    opens = draw.switch(1, 6).numbers
    is_cut_short = opens[-1] and not opens[-2]  # a run takes two steps
    shared["window"] = Quantity((*opens[:-1], 0.0) if is_cut_short else opens)
    shared |= draw.maybe(0.2, run_before=quantity(0, "h"))
    for _ in range(draw.pick(1, 2)):
        shape = Quantity(tuple(draw.random.sample(range(2, 20), 2)), "kW", "[{}, {}]")
        attributes = {"power": draw.pick(shape, draw.number(5, 20, "kW")), "duration": draw.duration(2)}
        attributes |= draw.maybe(0.4, interruptible="true") | groups.curves(draw, "served")
        made = draw.add("appliance", draw.name("washer"), "electricity", shared | attributes)
        shared["after"] = made.name


def meter(draw, parts):
    attributes = {"reads": " + ".join(f"{part.name}.buy" for part in parts)}
    attributes |= _variance(draw, 0.4)
    draw.add("meter", draw.name("gauge"), "", attributes | groups.curves(draw, "reading", 0.7))
