"""The groups of attributes that kinds share: capacity, commitment, ramps and curves."""

from generator.values import Formula, Optimal, quantity

LARGEST_FLOW = 150
"""No capacity in kW is above this, so tables reach that far."""


def capacity(draw, unit="kW", name="capacity", prefix="", needs_max=False):
    """A capacity, given or chosen, and what it costs."""
    is_chosen = draw.chance(0.25, "sizing")
    size = _optimal(draw, unit, needs_max) if is_chosen else draw.number(30, 90, unit)
    attributes = {name: size}
    dearness = 1 if unit == "kW" else 0.2
    if draw.chance(0.5 if is_chosen else 0.05):
        attributes[f"{prefix}capex"] = draw.number(500, 4000, f"EUR/{unit}").times(dearness)
    elif is_chosen or draw.chance(0.05):
        attributes[f"{prefix}fixed_cost"] = draw.number(50, 400, f"EUR/{unit}/a").times(dearness)
    if is_chosen and draw.chance(0.25, "integers"):
        attributes[f"{prefix}build_cost"] = draw.number(5e3, 1e5, "EUR")
    if attributes.keys() & {f"{prefix}capex", f"{prefix}build_cost"}:
        attributes["lifetime"] = draw.number(10, 25, "a")
    return attributes


def _optimal(draw, unit, needs_max):
    arguments = draw.maybe(1 if needs_max else 0.4, max=draw.number(80, LARGEST_FLOW, unit))
    arguments |= draw.some(0.15, min=draw.number(5, 20, unit), existing=draw.number(5, 20, unit))
    arguments |= draw.maybe(0.15, "integers", unit=draw.number(8, 30, unit))
    arguments |= draw.maybe(0.15, "integers", min_if_built=draw.number(20, 50, unit))
    return Optimal(arguments)


def operation(draw, has_capacity=True):
    """How a source or converter may run."""
    attributes = draw.some(0.3, running_cost=draw.value(0, 0.04, "EUR/kWh"), carbon=draw.value(0, 0.3, "kg/kWh"))
    if draw.chance(0.3, "commitment", "integers", "state"):
        attributes |= _commitment(draw, has_capacity)
    if draw.chance(0.2, "ramps", "state", "stepwise"):
        for name in draw.pick(["ramp_up"], ["ramp_down"], ["ramp_up", "ramp_down"]):
            unit = draw.pick("%/h", "kW/h") if has_capacity else "kW/h"
            attributes[name] = draw.value(10, 60, unit).times(1 / draw.step)
        if "off_before" not in attributes:
            attributes |= draw.maybe(0.3, output_before=draw.number(10, 20, "kW"))
    return attributes


def _commitment(draw, has_capacity):
    least = draw.value(20, 55, "%") if has_capacity and draw.chance(0.6) else draw.value(8, 25, "kW")
    attributes = draw.maybe(0.8, min_load=least) or {"on_cost": draw.value(0.2, 3, "EUR/h")}
    attributes |= draw.some(
        0.3,
        on_cost=draw.value(0.2, 3, "EUR/h"),
        start_cost=draw.value(0.2, 3, "EUR"),
        stop_cost=draw.value(0.2, 2, "EUR"),
        min_up=draw.duration(4),
        min_down=draw.duration(4),
    )
    attributes |= draw.maybe(0.3, **{draw.pick("on_before", "off_before"): draw.duration(3)})
    attributes |= draw.maybe(0.15, "stepwise", cold_start_cost=draw.value(3, 8, "EUR"), cold_after=draw.duration(3))
    if "off_before" not in attributes:
        attributes |= draw.maybe(0.1, must_run=draw.pick("true", draw.switch(2, 4)))
    return attributes


def curves(draw, flow, probability=0.1, is_limited=False):
    """A cost or carbon curve of a flow. Only one that `is_limited` to LARGEST_FLOW gets a curve that is not convex."""
    if not draw.chance(probability):
        return {}
    name, unit = draw.pick(("cost_curve", "EUR"), ("cost_curve", "EUR"), ("carbon_curve", "kg"))
    square, slope = draw.number(1e-4, 3e-4, f"{unit}/kW^2/h"), draw.number(0.1, 0.15, f"{unit}/kWh")
    if is_limited and draw.chance(0.25, "curves", "nonconvex"):
        return {name: Formula(f"{{}} * {flow} - {{}} * {flow}^2", slope, square)}
    if is_limited and draw.chance(0.3, "tables", "nonconvex"):
        points = [(0, 0), (25, draw.random.uniform(0.5, 3)), (60, draw.random.uniform(3, 5)), (LARGEST_FLOW, 11)]
        terms = [term for x, y in points for term in (quantity(x, "kW"), quantity(round(y, 2), f"{unit}/h"))]
        return {name: Formula(f"interpolate({flow}, [{', '.join(['({}, {})'] * len(points))}])", *terms)}
    if is_limited and draw.chance(0.2, "curves"):
        return {
            name: Formula(f"{{}} * exp({flow} / {{}})", draw.number(0.2, 1, f"{unit}/h"), draw.number(50, 90, "kW"))
        }
    if draw.chance(0.3):
        return {name: Formula(f"{{}} * max({flow} - {{}}, 0)", slope, draw.number(10, 40, "kW"))}
    return draw.maybe(1, "curves", **{name: Formula(f"{{}} * {flow}^2", square.times(draw.pick(1, 5)))})


def is_limited(attributes):
    size = attributes.get("capacity")
    return size is not None and (not isinstance(size, Optimal) or "max" in size.arguments)
