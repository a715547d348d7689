"""Reserves and outages, which hold whatever else was drawn."""

from generator.values import Optimal


def add(draw, random):
    """They have random numbers of their own, so the rest of a seed's model is the same with and without them."""
    shared, draw.random = draw.random, random
    for probability in (0.1, 0.3):
        if (providers := _providers(draw)) and draw.chance(probability, "reserves", "stepwise"):
            _reserve(draw, providers)
        else:
            break
    if _can_ride_through(draw) and draw.chance(0.08, "outages", "stepwise", "state"):
        _outage(draw)
    draw.random = shared


def _at_top(draw, *kinds):
    return [each for each in draw.declarations if each.kind in kinds and not each.hub]


def _providers(draw):
    def is_able(part):
        needs = {"source": {"capacity"}, "storage": {"power", "duration"}, "demand": {"cut", "shift"}}
        if part.modes:
            modes = [mode for mode in part.modes if "electricity" in str(mode.head)]
            return modes and all("capacity" in part.attributes | mode.attributes for mode in modes)
        if "region" in part.attributes:
            return "electricity" in str(part.head).partition("->")[2]
        if part.kind == "converter":
            is_plain = "part_load" not in str(part) and "fuel" not in part.attributes
            return is_plain and "capacity" in part.attributes and "electricity" in str(part.head)
        return str(part.head) == "electricity" and (part.kind == "vehicle" or needs[part.kind] & part.attributes.keys())

    return list(filter(is_able, _at_top(draw, "source", "storage", "demand", "vehicle", "converter")))


def _reserve(draw, providers):
    attributes = {
        "direction": draw.pick("up", "down", "both"),
        "held_by": f"[{', '.join(part.name for part in providers)}]",
        "response_time": draw.number(0.1, 1, "h"),
        "duration": draw.number(0.2, 2, "h"),
    }
    if draw.chance(0.5):
        attributes |= {"price": draw.value(0.005, 0.05, "EUR/kWh"), "limit": draw.number(5, 60, "kW")}
    else:
        attributes |= {"requirement": draw.value(2, 30, "kW"), "shortfall_cost": draw.number(0.1, 2, "EUR/kWh")}
    draw.add("reserve", draw.name("standby"), "electricity", attributes)


def _can_ride_through(draw):
    return "networks" not in draw.tags and any("profile" in each.attributes for each in _at_top(draw, "demand"))


def _is_unknown_in_an_outage(part):
    is_sized = any(isinstance(each.attributes.get("capacity"), Optimal) for each in (part, *part.modes))
    if part.modes:
        return is_sized and any("capacity" in mode.attributes for mode in part.modes)
    return "fuel" in part.attributes and (is_sized or "region" not in part.attributes)


def _outage(draw):
    unknown = list(filter(_is_unknown_in_an_outage, draw.declarations))
    lost = [each for each in _at_top(draw, "market") if str(each.head) == "electricity"] + unknown
    loads = [each.name for each in _at_top(draw, "demand") if "profile" in each.attributes]
    attributes = {
        "loses": f"[{', '.join(each.path for each in lost)}]",
        "duration": draw.duration(4),
        "critical_loads": f"[{', '.join(loads)}]",
        "critical_share": draw.number(5, 40, "%"),
        "count_up_to": f"{5 * draw.step:g} h",
    }
    draw.add("outage", draw.name("blackout"), "", attributes)
