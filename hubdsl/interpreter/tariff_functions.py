"""The functions that a tariff is written with. A market checks their arguments, since it knows the units."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from hubdsl.errors import Fault
from hubdsl.graph.tariff_terms import Term
from hubdsl.interpreter.calendar_days import dates, workdays
from hubdsl.interpreter.urdb import urdb

TARIFF_FUNCTIONS: dict[str, Callable[..., Any]] = {"urdb": urdb, "dates": dates, "workdays": workdays}


def _term(declared: Callable[..., None]) -> Callable[..., Term]:
    """Offer a function that keeps its arguments by name. Its docstring shows how it is called."""
    kind = declared.__name__.strip("_")

    @wraps(declared)
    def make(caller: Any, /, *unnamed: Any, **named: Any) -> Term:
        signature = inspect.signature(declared)
        _, *given = signature.bind(caller, *unnamed, **named).arguments.items()
        for name, value in given:
            if value is None and signature.parameters[name].default is not None:
                raise Fault(f"`{name}` cannot be `none`", "to leave a charge out, write `none` in its place")
        return Term(kind, {name: value for name, value in given if value is not None}, caller.place)

    TARIFF_FUNCTIONS[kind] = make
    return make


@_term
def _energy_charge(
    caller: Any,
    /,
    price: Any,
    *,
    during: Any = None,
    above: Any = None,
    ratchet: Any = None,
    past_months: Any = None,
    named_months: Any = None,
    wrap: Any = None,
    at_least: Any = None,
    name: Any = None,
) -> None:
    """energy_charge(0.12 EUR/kWh, during = on_peak, above = [(40 MWh, 0.09 EUR/kWh)])"""


@_term
def _demand_charge(
    caller: Any,
    /,
    price: Any,
    *,
    during: Any = None,
    above: Any = None,
    ratchet: Any = None,
    past_months: Any = None,
    named_months: Any = None,
    wrap: Any = None,
    at_least: Any = None,
    name: Any = None,
) -> None:
    """demand_charge(12 EUR/kW, during = on_peak, above = [(500 kW, 9 EUR/kW)], ratchet = 80 %)"""


@_term
def _coincident_charge(caller: Any, /, price: Any, *, during: Any, per: Any, name: Any = None) -> None:
    """coincident_charge(50 EUR/kW, during = system_peaks, per = year)"""


@_term
def _fixed_charge(caller: Any, /, amount: Any, *, per: Any, name: Any = None) -> None:
    """fixed_charge(250 EUR, per = month)"""


@_term
def _minimum_charge(caller: Any, /, amount: Any, *, per: Any, name: Any = None) -> None:
    """minimum_charge(500 EUR, per = month)"""


@_term
def _net_billing(caller: Any, /, price: Any, *, name: Any = None) -> None:
    """net_billing(0.04 EUR/kWh)"""


@_term
def _net_metering(
    caller: Any, /, *, surplus_price: Any = None, settled_in: Any = None, rollover: Any = None, name: Any = None
) -> None:
    """net_metering() or net_metering(surplus_price = 0.03 EUR/kWh, settled_in = "march")"""
