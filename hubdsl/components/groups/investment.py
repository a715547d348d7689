"""Investment is annualised by the capital recovery factor (CRF) at the discount rate $r$.

The horizon pays its share of the yearly cost

    CRF * (capex * new + build_cost * built - granted - credited / (1 + r))
        + fixed_cost * capacity
    CRF = r / (1 - (1 + r)^(-lifetime))

`granted` and `credited` are the sums that `grant` and `tax_credit` come to. A `capex` that is a curve replaces the
product of `capex` and `new`. In a [project](finance.md) of some `years`, the part pays instead the annuity of the
present value of its purchases, subsidies, residual value and tax.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from hubdsl.compiler.ledger import Claims, Ledger
from hubdsl.errors import Fault
from hubdsl.graph.attributes import FRACTION, POSITIVE, Attribute, Range
from hubdsl.graph.model import HubGraph, Part, Share, Sizing
from hubdsl.graph.project import Payments, Project, annuity, straight_line
from hubdsl.graph.size_curve import SizeCurve
from hubdsl.graph.values import as_data
from hubdsl.quantities.display import money, number
from hubdsl.quantities.formula import Applied, Formula
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.shapes import Array, PositivePart
from hubdsl.quantities.units import PLAIN, TIME

LIFETIME = Attribute(
    "lifetime", "a", "the economic life, over which investments are annualised", range=POSITIVE, takes="scalar"
)
_TAX_CREDIT = Attribute(
    "tax_credit", "", "the share of the first investment that comes back after a year", range=FRACTION, takes="scalar"
)
_REPLACEMENT = Attribute(
    "replacement_cost", "", "what it costs to buy again, as a share of the first time", 1.0, Range(0, 10), "scalar"
)
_DEPRECIATION = Attribute(
    "depreciation",
    "a",
    "for tax: the time of a straight line, or a list of yearly shares; by default the lifetime",
    takes="other",
)
_POWER = "power_"
Amount = Formula | float


def attributes(name: str, prefix: str, unit: str) -> tuple[Attribute, ...]:
    """The costs of the sizable attribute `name`, which is in `unit`. The part's terms come with its first."""
    paid_off = (name, "lifetime")
    own = (
        Attribute(
            f"{prefix}capex",
            f"money/{unit}",
            f"investment per new {name} (the highest, if that is a series), or a curve of `{name}`",
            takes="scalar",
            needs=paid_off,
            curve_of=name,
        ),
        Attribute(f"{prefix}build_cost", "money", f"investment if any {name} is built", takes="scalar", needs=paid_off),
        Attribute(
            f"{prefix}fixed_cost",
            f"money/{unit}/a",
            f"yearly fixed O&M per {name} (the highest, if that is a series)",
            takes="scalar",
            needs=(name,),
        ),
    )
    terms = (
        Attribute("grant", f"money/{unit}", "a subsidy on the first purchase", takes="scalar", share_of="investment"),
        Attribute("grant_cap", "money", "the most that is granted", takes="scalar", needs=("grant",)),
        _TAX_CREDIT,
        Attribute("tax_credit_cap", "money", "the most that is credited", takes="scalar", needs=("tax_credit",)),
        _REPLACEMENT,
        _DEPRECIATION,
    )
    return own if prefix else (*own, *terms)


def faults(part: Part, graph: HubGraph, name: str, prefix: str) -> Iterator[Fault]:
    for attribute in (f"{prefix}capex", f"{prefix}build_cost"):
        if attribute in part and graph.discount_rate is None:
            hint = "add `economics { discount_rate = 5 % }`"
            yield Fault(f"`{attribute}` needs a discount rate", hint, part.place_of(attribute))
    if isinstance(part[f"{prefix}capex"], SizeCurve):
        yield from _curve_faults(part, graph, name, f"{prefix}capex")
    if not prefix and _has_grant(part):
        yield from _term_faults(part, graph)


def _curve_faults(part: Part, graph: HubGraph, name: str, capex: str) -> Iterator[Fault]:
    curve, size, place = part[capex], part[name], part.place_of(capex)
    if isinstance(size, Sizing):
        least = 0.0 if graph.stage else max(size.min - size.existing, 0.0)
        most = min(size.max - size.existing, size.max_added)
    else:
        most = float(np.max(size))
        least = 0.0 if graph.stage else most
    low, high = curve.span()
    if most == np.inf:
        yield Fault(f"a `{capex}` that is a curve needs a largest size", "give optimal(...) a `max`", place)
    elif most and (least < low * (1 - 1e-9) or most > high * (1 + 1e-9)):
        sizes = number(most) if least == most else f"{number(least)} to {number(most)}"
        message = f"`{capex}` has points from {number(low)} to {number(high)}, but the new {name} is {sizes}"
        yield Fault(message, "add points, or give optimal(...) a `min` and a `max`", place)
    elif most and not least and abs(at_zero := curve.at(0.0)) > 1e-9 * abs(curve.at(most)):
        hint = f"let it begin at 0, and give that sum as `{capex.replace('capex', 'build_cost')}`"
        yield Fault(f"`{capex}` asks {money(at_zero)} where nothing is built", hint, place)


def _term_faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    priced = _priced(part)
    is_bought = bool(priced)
    for name in ("grant", "tax_credit", "replacement_cost", "depreciation"):
        if name in part and not is_bought:
            yield Fault(f"`{name}` needs an investment", "give `capex` or `build_cost`", part.place_of(name))
    yield from needing_years(part, graph, _REPLACEMENT, _DEPRECIATION)
    if graph.stage and len(priced) > 1:
        for cap in (name for name in ("grant_cap", "tax_credit_cap") if name in part):
            yield Fault(f"in stages, capacity and power cannot share a `{cap}`", "price only one", part.place_of(cap))
    grant, capex = part["grant"], part.get("capex", 0.0)
    if isinstance(grant, Share):
        is_capped = "grant_cap" in part or "tax_credit_cap" in part
        if grant.value + part.get("tax_credit", 0.0) > 1 + 1e-12 and not is_capped:
            yield Fault("`grant` and `tax_credit` come to more than the investment", place=part.place_of("grant"))
    elif grant and is_bought and not isinstance(capex, SizeCurve) and grant > capex and "grant_cap" not in part:
        yield Fault("`grant` is above `capex`", "give a share, or a `grant_cap`", part.place_of("grant"))
    if _DEPRECIATION.is_given(part):
        try:
            _write_offs(part, 1)
        except Fault as fault:
            yield Fault(fault.message, fault.hint, part.place_of("depreciation"))


def needing_years(part: Part, graph: HubGraph, *known: Attribute) -> Iterator[Fault]:
    for attribute in known:
        if attribute.is_given(part) and graph.project is None:
            hint = "write `economics { discount_rate = 5 %, years = 20 }`"
            hint = "with stages, give each its own values by by_stage(...)" if graph.stage else hint
            yield Fault(f"`{attribute.name}` needs the years of a project", hint, part.place_of(attribute.name))


def _write_offs(part: Part, count: int) -> Array:
    if not _DEPRECIATION.is_given(part):
        return straight_line(part["lifetime"] / HOURS_PER_YEAR, count)
    given = as_data(part["depreciation"])
    value = given.magnitude
    if given.dimension == TIME and not given.lengths and value > 0:
        return straight_line(value / HOURS_PER_YEAR, count)
    if given.dimension != PLAIN or not given.lengths or np.any(value < 0):
        raise Fault("`depreciation` is a time, or a list of yearly shares", "write 10 a, or [50, 30, 20] %")
    if abs(value.sum() - 1) > 1e-3:
        raise Fault(f"the shares of `depreciation` come to {number(100 * value.sum())} %, and not to 100 %")
    return np.asarray(value / value.sum())


def post(part: Part, ledger: Ledger, name: str, prefix: str) -> None:
    if name not in part:
        return
    post_upkeep(part, ledger, name, prefix)
    sizing = part[name] if isinstance(part[name], Sizing) else None
    new = _size(part, name) - (sizing.existing if sizing else 0.0)
    largest = sizing.max if sizing else part[name]
    built = part.flow(f"{prefix}built") if f"{prefix}built" in part.flows else float(np.any(largest))
    claims = ledger.claims.setdefault(part, {})
    for label, amount, terms in _purchase_items(part, ledger.graph, prefix, new, built, claims):
        ledger.post_capital(part, label, amount, terms)


def post_upkeep(part: Part, ledger: Ledger, name: str, prefix: str) -> None:
    if (label := f"{prefix}fixed_cost") in part:
        ledger.post_sum(part, "payment", label, _size(part, name) * (part[label] * ledger.graph.horizon.hours))


def annuities(part: Part, graph: HubGraph, prefix: str, new: Amount, built: Amount) -> dict[str, Amount]:
    """By label, what a stage's purchase pays over the horizon."""
    share = graph.horizon.hours / HOURS_PER_YEAR
    items = _purchase_items(part, graph, prefix, new, built, {})
    return {label: amount * (cast(float, terms) * share) for label, amount, terms in items}


def _size(part: Part, name: str) -> Amount:
    return part.flow(name) if isinstance(part[name], Sizing) else float(np.max(part[name]))


def _purchase_items(
    part: Part, graph: HubGraph, prefix: str, new: Amount, built: Amount, claims: Claims
) -> Iterator[tuple[str, Amount, Payments | float]]:
    """The sums of one purchase, each with its payments in a project, or else its annuity."""
    outlays: dict[str, Amount] = {}
    if isinstance(capex := part[f"{prefix}capex"], SizeCurve):
        outlays[f"{prefix}capex"] = capex.at(new) if isinstance(new, Formula) or new > 0 else 0.0
    elif capex is not None:
        outlays[f"{prefix}capex"] = new * capex
    if f"{prefix}build_cost" in part:
        outlays[f"{prefix}build_cost"] = built * part[f"{prefix}build_cost"]
    if not outlays:
        return
    project, rate, life = graph.project, graph.discount_rate or 0.0, part["lifetime"] / HOURS_PER_YEAR
    yearly, whole = annuity(rate, life), sum(outlays.values(), 0.0)
    for label, outlay in outlays.items():
        yield label, outlay, _purchase(part, project, life) if project else yearly
    if _has_grant(part) and (grant := part["grant"]) is not None:
        claim = whole * float(grant.value) if isinstance(grant, Share) else 0.0 if prefix else new * grant
        granted = _capped(part, prefix, claims, "grant", claim)
        yield "grant", granted, project.grant(life, _write_offs(part, project.years)) if project else -yearly
    if _TAX_CREDIT.is_given(part):
        credit = _capped(part, prefix, claims, "tax_credit", whole * part["tax_credit"])
        yield "tax_credit", credit, {"tax_credit": -project.at(1)} if project else -yearly / (1 + rate)


def _has_grant(part: Part) -> bool:
    """A plug-in's kind may have a `grant` with a meaning of its own."""
    return "grant" in part.kind.table and part.kind.table["grant"].share_of == "investment"


def _purchase(part: Part, project: Project, life: float) -> Payments:
    again = part["replacement_cost"] if _REPLACEMENT.is_given(part) else 1.0
    return project.purchase(life, _write_offs(part, project.years), again)


def _capped(part: Part, prefix: str, claims: Claims, label: str, claim: Amount) -> Amount:
    """What is paid out of a claim. A storage's capacity and power share one cap, so the first waits for the second."""
    if f"{label}_cap" not in part:
        return claim
    claims[label] = claim = claim + claims.get(label, 0.0)
    if not prefix and _POWER in _priced(part):
        return 0.0
    return claim - above_zero(claim - part[f"{label}_cap"])


def _priced(part: Part) -> set[str]:
    """The prefixes of the part's sizes that have an investment."""
    return {prefix for prefix in ("", _POWER) if f"{prefix}capex" in part or f"{prefix}build_cost" in part}


def above_zero(amount: Amount) -> Amount:
    return Formula.of(Applied(PositivePart(), amount)) if isinstance(amount, Formula) else max(amount, 0.0)
