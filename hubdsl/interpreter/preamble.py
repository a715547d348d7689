"""The declarations that are not parts: the horizon, the economics and the carriers."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from hubdsl import limits
from hubdsl.errors import Fault, Place, Report, suggest
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures, Range
from hubdsl.graph.model import Carrier, Setting
from hubdsl.graph.values import Starts, Weights, as_data, as_text, describe
from hubdsl.quantities.horizon import HOURS_PER_YEAR, Horizon
from hubdsl.quantities.representative import RepresentativePeriods
from hubdsl.quantities.units import ENERGY, MASS, VOLUME

HORIZON = (
    Attribute(
        "length",
        "h",
        "the time that the model covers, or each of its periods",
        range=POSITIVE,
        takes="scalar",
        required=True,
    ),
    Attribute("step", "h", "the length of one time step", 1.0, POSITIVE, "scalar"),
    Attribute("start", "", 'when it begins, as "2025-01-01 00:00"', takes="other"),
    Attribute("timezone", "", 'the local clock, as "Europe/Berlin" or "UTC+8"', takes="other", needs=("start",)),
    Attribute("periods", "", "representative periods, as weighted(winter = 90 d, summer = 275 d)", takes="other"),
)
ECONOMICS = (
    Attribute(
        "discount_rate",
        "",
        "the yearly interest rate for annuities and present values",
        range=Range(-0.5, 1),
        takes="scalar",
    ),
    Attribute(
        "years",
        "",
        "the project's life; the horizon represents each of its years",
        range=Range(1, 100),
        takes="scalar",
        is_whole=True,
        needs=("discount_rate",),
    ),
    Attribute("tax_rate", "", "the tax on profit", range=Range(0, 0.99), takes="scalar", needs=("years",)),
)
NETWORKS = (
    Attribute("physics", "", "which equations the networks follow", "linear", takes="word", words=("linear", "full")),
    Attribute(
        "power_flow",
        "",
        "the linear power flow; `lindistflow` has voltages, and needs a radial grid",
        "dc",
        takes="word",
        words=("dc", "lindistflow"),
    ),
    Attribute("line_losses", "", "whether power lines lose energy in the linear physics", False, takes="flag"),
)
CARRIER = (
    Attribute("exergy", "", "exergy per energy", range=Range(0, 2), excludes=("temperature",)),
    Attribute("temperature", "degC", "gives heat or cold its Carnot factor", range=POSITIVE, needs=("ambient",)),
    Attribute("ambient", "degC", "the temperature of the surroundings", range=POSITIVE, needs=("temperature",)),
    Attribute("heating_value", "kWh/m3", "energy per volume or per mass; lets values be given in those", takes="other"),
    Attribute(
        "unit",
        "",
        "makes it a carrier of matter, not of energy",
        takes="word",
        words=("kg", "m3"),
        excludes=("exergy", "temperature", "heating_value"),
    ),
)
_LONGEST_YEARS = 200


def make_horizon(settings: dict[str, Setting], report: Report) -> Horizon:
    length = settings["length"]
    step = settings.get("step", Setting(1.0, length.place))
    seconds = round(step.value * 3600)
    if seconds < 1 or abs(seconds - step.value * 3600) > 1e-6:
        raise Fault("a step is a whole number of seconds", place=step.place)
    steps = max(1, Horizon(1, seconds).whole_steps(length.value))
    if steps > limits.STEPS or steps * step.value > _LONGEST_YEARS * HOURS_PER_YEAR:
        raise Fault(f"a horizon has at most {limits.STEPS:,} steps and {_LONGEST_YEARS} years", place=length.place)
    if abs(steps * step.value - length.value) > 1e-9 * length.value:
        report.warn(
            f"the length is no whole number of steps, and is rounded up to {steps * step.value:g} h", length.place
        )
    zone = _zone(settings["timezone"]) if "timezone" in settings else None
    if "periods" in settings:
        return _periods(Horizon(steps, seconds), settings, zone)
    return _starting(Horizon(steps, seconds), settings.get("start"), zone)


def _starting(horizon: Horizon, setting: Setting | None, zone: tzinfo | None) -> Horizon:
    if setting is None:
        return horizon
    start = _start(setting, zone)
    return replace(horizon, start=start, timezone=start.tzinfo)


def _periods(one: Horizon, settings: dict[str, Setting], zone: tzinfo | None) -> Horizon:
    weights, place = settings["periods"].value, settings["periods"].place
    if not isinstance(weights, Weights):
        hint = "write weighted(winter = 90 d, summer = 275 d)"
        raise Fault(f"`periods` takes weighted(...), not {describe(weights)}", hint, place)
    if one.hours > HOURS_PER_YEAR + 24:
        raise Fault("a representative period is at most a year long", place=settings["length"].place)
    if one.steps * len(weights.hours) > limits.STEPS or sum(weights.hours.values()) > _LONGEST_YEARS * HOURS_PER_YEAR:
        raise Fault(f"a horizon has at most {limits.STEPS:,} steps and {_LONGEST_YEARS} years", place=place)
    starts = _starts(settings.get("start"), list(weights.hours))
    own = {name: _starting(one, start, zone) for name, start in starts.items()}
    if len({horizon.timezone for horizon in own.values()}) > 1:
        raise Fault("the periods start on different clocks", "give the horizon a `timezone`", settings["start"].place)
    return RepresentativePeriods.of([(name, own[name], hours / one.hours) for name, hours in weights.hours.items()])


def _starts(setting: Setting | None, names: list[str]) -> dict[str, Setting | None]:
    if setting is None or (len(names) == 1 and not isinstance(setting.value, Starts)):
        return dict.fromkeys(names, setting)
    if not isinstance(setting.value, Starts):
        hint = f'write in_period({names[0]} = "2025-01-15", {names[1]} = ...)'
        raise Fault("each period needs a start of its own", hint, setting.place)
    texts = setting.value.texts
    for name in (name for name in texts if name not in names):
        raise Fault(f"the horizon has no period `{name}`", suggest(name, names, "its periods are"), setting.place)
    for name in (name for name in names if name not in texts):
        raise Fault(f"`start` has no date for `{name}`", place=setting.place)
    return {name: replace(setting, value=texts[name]) for name in names}


def _text(setting: Setting) -> str:
    try:
        return as_text(setting.value).strip()
    except Fault as fault:
        raise Fault(fault.message, place=setting.place) from None


def _zone(setting: Setting) -> tzinfo:
    name = _text(setting)
    if found := re.fullmatch(r"(?:UTC|GMT)?([+-])(1[0-4]|0?[0-9])(?::([0-5][0-9]))?", name):
        return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise Fault(
            f"unknown time zone `{name}`", suggest(name, sorted(available_timezones())), setting.place
        ) from None


def _start(setting: Setting, zone: tzinfo | None) -> datetime:
    text = _text(setting)
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise Fault(f"`{text}` is no date and time", 'write it as "2025-01-31 06:00"', setting.place) from None
    if not 1800 <= start.year <= 2500:
        raise Fault("the start lies between the years 1800 and 2500", place=setting.place)
    if zone is None or start.tzinfo is not None:
        return start.astimezone(zone) if zone else start
    start = start.replace(tzinfo=zone)
    if start.utcoffset() != start.replace(fold=1).utcoffset():
        exists = start.astimezone(UTC).astimezone(zone).replace(tzinfo=None) == start.replace(tzinfo=None)
        problem = "shows this time twice" if exists else "skips this time"
        raise Fault(f"the clock in {zone} {problem}", "add the offset from UTC, as in 02:00+01:00", setting.place)
    return start


def make_carrier(name: str, place: Place, settings: dict[str, Setting], measures: Measures) -> Carrier:
    if "unit" in settings:
        return Carrier(name, place, MASS if settings["unit"].value == "kg" else VOLUME)
    exergy = settings["exergy"].value if "exergy" in settings else None
    if "temperature" in settings:
        exergy = np.abs(1 - settings["ambient"].value / settings["temperature"].value)
    if (setting := settings.get("heating_value")) is None:
        return Carrier(name, place, ENERGY, exergy)
    try:
        value = as_data(setting.value)
        if value.dimension not in (ENERGY / VOLUME, ENERGY / MASS):
            raise Fault(f"`heating_value` needs a unit such as kWh/m3 or MJ/kg, but this is {value.describe()}")
        measures.check_length(value, "heating_value")
        measures.check_range(value.magnitude, "heating_value", POSITIVE)
    except Fault as fault:
        raise Fault(fault.message, fault.hint, setting.place) from None
    return Carrier(name, place, ENERGY, exergy, (value,))
