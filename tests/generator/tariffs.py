"""Tariffs, with blocks small enough for a short horizon's share of a month."""

from generator.values import Formula, Quantity, quantity


def tariff(draw, low, high, may_export):
    """`low` and `high` are prices of energy."""
    price = draw.pick(draw.number(low, high, "EUR/kWh"), _by_the_hour(draw, low, high))
    terms = [Formula("energy_charge({})", price)]
    if draw.chance(0.6):
        terms.append(_blocks(draw, "energy", "EUR/kWh", high / 4, draw.number(2000, 30_000, "kWh")))
    if draw.chance(0.2, "nonconvex"):
        limit, first = draw.number(100, 500, "kWh/kW"), draw.number(0.02, 0.05, "EUR/kWh")
        terms.append(Formula("energy_charge({}, above = ({}, {}))", first, limit, first.times(0.3)))
    if draw.chance(0.7, "peaks"):
        rule = draw.pick("", ", ratchet = 90 %", ", during = between(01:00, 14:00)", ", during = workdays()")
        terms.append(_blocks(draw, "demand", "EUR/kW", 30, draw.number(10, 60, "kW"), rule))
    if draw.chance(0.3):
        terms.append(Formula("fixed_charge({}, per = day)", draw.number(1, 20, "EUR")))
    if draw.chance(0.3):
        terms.append(Formula("minimum_charge({}, per = month)", draw.number(500, 8000, "EUR")))
    if draw.chance(0.15):
        terms.append(Formula("minimum_charge({}, per = year)", draw.number(6000, 100_000, "EUR")))
    if may_export and draw.chance(0.25, "either_or", "nonconvex"):
        terms.append(Formula("net_metering(surplus_price = {})", draw.number(0, low / 2, "EUR/kWh")))
    elif may_export and draw.chance(0.3, "either_or"):
        terms.append(Formula("net_billing({})", draw.number(0, low, "EUR/kWh")))
    return Formula(f"[{', '.join(['{}'] * len(terms))}]", *terms)


def nothing_so_far(tariff):
    """The attributes by which a tariff's first month has its whole blocks, and pays its whole price on the peak."""
    given = {"monthly_peak_before": quantity(0, "kW")} if "demand_charge" in tariff or "kWh/kW" in tariff else {}
    if "net_metering" in tariff:
        return given | {"net_energy_before": quantity(0, "kWh")}
    return given | ({"monthly_energy_before": quantity(0, "kWh")} if " kWh" in tariff else {})


def _by_the_hour(draw, low, high):
    prices = tuple(draw.number(low, high).numbers[0] for _ in range(2))
    return Quantity(prices, "EUR/kWh", "daily(03:00 = {}, 15:00 = {})")


def _blocks(draw, kind, unit, most, limit, rule=""):
    first = draw.number(most / 4, most, unit)
    second = first.times(0.4 if draw.chance(0.4, "nonconvex") else 1.7)
    return Formula(f"{kind}_charge({{}}, above = ({{}}, {{}}){rule})", first, limit, second)
