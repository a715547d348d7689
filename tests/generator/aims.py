"""What a model aims at: carbon and certificate markets, constraints and goals."""

from generator.values import Formula, quantity


def carbon_market(draw, market):
    attributes = {"price": draw.number(0.02, 0.08, "EUR/kg")}
    by_purchase = Formula(f"{{}} * total({market.path}.buy)", draw.number(0.05, 0.1, "kg/kWh"))
    attributes |= draw.maybe(0.7, allowance=draw.pick(_over_horizon(draw, 20, 120, "kg"), by_purchase))
    attributes |= draw.maybe(0.2, offset=_over_horizon(draw, 2, 10, "kg"))
    if draw.chance(0.7):
        attributes |= {"tier": _over_horizon(draw, 5, 20, "kg"), "tiers": draw.pick("2", "3", "5")}
        if attributes["tiers"] == "3":
            for name, tiers in (("emissions", 2), ("allowance", 0.3), ("offset", 0.2)):
                attributes[f"{name}_before"] = attributes["tier"].times(tiers)
        attributes["growth"] = draw.number(10, 50, "%")
        attributes |= draw.maybe(0.4, "nonconvex", reward_growth=draw.number(10, 30, "%"))
    draw.add("carbon_market", "allowances", "", attributes)


def certificate_market(draw, source, demand):
    attributes = {"earned": f"total({source.path}.output)", "price": draw.number(0.01, 0.04, "EUR/kWh")}
    attributes["owed"] = Formula(f"{{}} * total({demand.path}.served)", draw.number(10, 40, "%"))
    attributes |= draw.maybe(0.5, "curves", price_slope=draw.number(1e-4, 4e-4, "EUR/kWh^2").times(1 / draw.hours))
    if "price_slope" in attributes and attributes["price"].numbers[0] > 0.025:
        attributes |= {"earned_before": quantity(10 * draw.hours, "kWh"), "owed_before": quantity(draw.hours, "kWh")}
    draw.add("certificate_market", "green", "", attributes)


def constraint(draw, markets):
    """All but those on a metric can be met by buying nothing and starting little."""
    buy, other = (f"{draw.pick(*markets).path}.buy" for _ in range(2))
    if draw.chance(0.2, "totals"):
        comparison = Formula(f"total({buy}) <= {{}}", _over_horizon(draw, 10, 50, "kWh"))
    elif draw.chance(0.2, "totals", "stepwise"):
        comparison = Formula(f"total({buy}, per = day) <= {{}}", draw.number(10, 50, "kWh").times(min(draw.hours, 24)))
    elif draw.chance(0.25, "totals"):
        comparison = Formula("carbon <= {}", _over_horizon(draw, 60, 200, "kg"))
    elif draw.chance(0.25, "state", "stepwise"):
        comparison = Formula(f"abs({buy} - previous({buy})) <= {{}}", draw.number(5, 30, "kW"))
    elif (units := [each for each in draw.declarations if "min_load" in each.attributes]) and draw.chance(
        0.6, "totals"
    ):
        comparison = f"count({draw.pick(*units).path}.start) <= {1 + int(draw.hours // 24)}"
    elif draw.chance(0.15, "totals", "ratio", "exergy"):
        comparison = Formula("exergy_efficiency >= {}", draw.number(20, 45, "%"))
    elif draw.chance(0.2, "nonconvex"):
        comparison = Formula(f"min({buy}, {other}) <= {{}}", draw.number(10, 40, "kW"))
    else:
        comparison = Formula(f"{buy} + {{}} * {other} <= {{}}", draw.number(0.2, 1), draw.value(40, 120, "kW"))
    draw.add("constraint", draw.name("rule"), comparison)


def own_words(draw, market):
    """A variable that limits a purchase, an extreme or a mean by period, or a cap on one part's metric."""
    buy = f"{market.path}.buy"
    per = draw.pick("day", "day", "month" if "calendar" in draw.tags else "day")
    if draw.chance(0.45, "stepwise"):
        name, per = draw.name("limit"), draw.pick("step", "horizon", per)
        if draw.chance(0.4, "integers", "nonconvex"):
            attributes = {"per": per, "type": draw.pick("yes_no", "whole"), "min": "0", "max": "3"}
            limit, mean = Formula(f"{{}} * {name}", draw.number(30, 90, "kW")), draw.number(0.5, 0.9)
        else:
            attributes = {"per": per, "unit": "kW", "min": draw.number(0, 5, "kW")}
            limit, mean = name, draw.number(15, 50, "kW")
        draw.add("variable", name, "", attributes)
        draw.add("constraint", draw.name("rule"), Formula(f"{buy} <= {{}}", limit))
        comparison = Formula(f"mean({name}) <= {{}}", mean)
    elif draw.chance(0.3, "nonconvex", "stepwise"):
        comparison = Formula(f"min({buy}, per = {per}) <= {{}}", draw.number(0, 10, "kW"))
    elif draw.chance(0.6, "stepwise"):
        comparison = Formula(f"{draw.pick('max', 'mean')}({buy}, per = {per}) <= {{}}", draw.number(15, 60, "kW"))
    else:
        comparison = Formula(f"per_year({market.path}.cost) <= {{}}", draw.number(1e4, 5e4, "EUR"))
    draw.add("constraint", draw.name("rule"), comparison)


def objective(draw, market):
    sense, goals = _goal(draw, market)
    if draw.chance(0.35, "ranked"):
        next_sense, following = _goal(draw, market)
        goals = Formula(f"{{}} then {next_sense} {{}}", goals, following)
    draw.add(sense, "", goals)


def _goal(draw, market):
    if draw.chance(0.22, "ratio", "exergy"):
        return "maximize", "exergy_efficiency"
    if draw.chance(0.15, "exergy"):
        return "minimize", "exergy"
    if draw.chance(0.1):
        return "maximize", "-cost"
    weighted = Formula("cost + {} * carbon", quantity(0.08, "EUR/kg"))
    return "minimize", draw.pick("cost", "carbon", "carbon", "loss", weighted, f"total({market.path}.buy)")


def _over_horizon(draw, low, high, unit):
    """An amount of so much an hour."""
    return draw.number(low, high, unit).times(draw.hours)
