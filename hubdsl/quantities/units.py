"""Units, on a small Pint registry whose base units are those of the results: kWh, h, kg, m and K."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from hubdsl.errors import Fault, suggest

CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD
        CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD
        HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD
        LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP
        PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND
        TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF XXX YER ZAR ZMW ZWG ZWL""",
    )
)
_BASE = ("kWh", "h", "kg", "m", "K", "kV", "bar")
_DERIVED = {
    "percent": "0.01",
    "s": "h / 3600", "min": "h / 60", "hour": "h", "hours": "h", "d": "24 * h", "day": "d", "days": "d",
    "week": "168 * h", "weeks": "week", "a": "8760 * h", "year": "a", "years": "a",
    "Wh": "kWh / 1000", "MWh": "1e3 * kWh", "GWh": "1e6 * kWh", "TWh": "1e9 * kWh",
    "kW": "kWh / h", "W": "kW / 1000", "MW": "1e3 * kW", "GW": "1e6 * kW",
    "J": "kWh / 3.6e6", "kJ": "kWh / 3600", "MJ": "kWh / 3.6", "GJ": "1e3 * MJ", "TJ": "1e6 * MJ",
    "kcal": "4.1868 * kJ", "Gcal": "1e6 * kcal", "toe": "41.868 * GJ",
    "Btu": "1055.05585262 * J", "kBtu": "1e3 * Btu", "therm": "1e5 * Btu", "MMBtu": "1e6 * Btu",
    "g": "kg / 1000", "t": "1e3 * kg", "kt": "1e6 * kg", "Mt": "1e9 * kg", "lb": "0.45359237 * kg",
    "mm": "m / 1000", "cm": "m / 100", "km": "1e3 * m", "m2": "m ** 2", "km2": "km ** 2", "ha": "1e4 * m2",
    "m3": "m ** 3", "L": "m3 / 1000", "l": "L",
    "degC": "K", "rad": "1", "deg": "0.017453292519943295",
    "VA": "W", "kVA": "kW", "MVA": "MW", "var": "W", "kvar": "kW", "Mvar": "MW",
    "V": "kV / 1000", "A": "W / V", "kA": "1e3 * A", "ohm": "V / A", "S": "A / V", "mS": "S / 1e3", "uS": "S / 1e6",
    "mbar": "bar / 1000", "Pa": "bar / 1e5", "kPa": "bar / 100", "MPa": "10 * bar",
}  # fmt: skip
_SPELLINGS = {"%": "percent", "°C": "degC", "℃": "degC", "€": "EUR", "£": "GBP", "元": "CNY"}
_SPELLINGS |= {"°": "deg", "Ω": "ohm", "µS": "uS", "μS": "uS"}
_AMBIGUOUS = {
    "$": "name the currency by its ISO code, such as USD or CAD",
    "¥": "name the currency by its ISO code, CNY or JPY",
    "C": "write degC or °C",
    "mW": "write MW for megawatts",
    "mWh": "write MWh for megawatt hours",
    "ton": "write t for a tonne",
    "month": "months differ in length: write days, or `a` for a year",
}
_WORD = re.compile(r"%|(?:[^\W\d]|[°℃€£$¥])[\w°]*")
_FACTOR = rf"(?:{_WORD.pattern})(?:\^-?[0-9]{{1,2}}(?:\.[0-9]+)?)?"
_UNIT = re.compile(rf"(?:1/)?{_FACTOR}(?:[*/](?:{_FACTOR}|\({_FACTOR}(?:[*/]{_FACTOR})*\))){{0,12}}")
CELSIUS_ZERO = 273.15


@dataclass(frozen=True)
class Dimension:
    """Powers of the base units and of currencies."""

    powers: tuple[tuple[str, float], ...] = ()

    @staticmethod
    def of(**powers: float) -> Dimension:
        return Dimension._from(powers)

    @staticmethod
    def _from(powers: Mapping[str, float]) -> Dimension:
        return Dimension(tuple(sorted((base, round(power, 9)) for base, power in powers.items() if abs(power) > 1e-9)))

    def __getitem__(self, base: str) -> float:
        return dict(self.powers).get(base, 0)

    def __mul__(self, other: Dimension) -> Dimension:
        return Dimension._from({base: self[base] + other[base] for base, _ in self.powers + other.powers})

    def __pow__(self, exponent: float) -> Dimension:
        return Dimension._from({base: power * exponent for base, power in self.powers})

    def __truediv__(self, other: Dimension) -> Dimension:
        return self * other**-1

    @property
    def currencies(self) -> list[str]:
        return [base for base, _ in self.powers if base not in _BASE]

    def __str__(self) -> str:
        powers = dict(self.powers)
        energy, time = self["kWh"], self["h"]
        if energy * time < 0:
            rate = min(abs(energy), abs(time)) * (1 if energy > 0 else -1)
            powers = {"kW": rate} | powers | {"kWh": energy - rate, "h": time + rate}

        def word(base: str, power: float) -> str:
            return base if power == 1 else f"m{power:g}" if base == "m" and power in (2, 3) else f"{base}^{power:g}"

        ordered = sorted(powers.items(), key=lambda item: item[0] == "h")
        above = "*".join(word(base, power) for base, power in ordered if power > 0)
        below = "".join("/" + word(base, -power) for base, power in ordered if power < 0)
        return (above or "1") + below if below else above


PLAIN = Dimension()
ENERGY, TIME, MASS, TEMPERATURE = (Dimension.of(**{base: 1}) for base in ("kWh", "h", "kg", "K"))
VOLUME, PRESSURE = Dimension.of(m=3), Dimension.of(bar=1)


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * factor + offset` in base units."""

    factor: float
    dimension: Dimension
    offset: float = 0.0


class UnknownUnit(Fault):
    def __init__(self, word: str) -> None:
        hint = _AMBIGUOUS.get(word) or suggest(word, [*_BASE, *_DERIVED, *sorted(CURRENCIES)])
        super().__init__(f"unknown unit `{word}`", hint)
        self.word = word


@cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry(None)
    for base in (*_BASE, *sorted(CURRENCIES)):
        registry.define(f"{base} = [{base}]")
    for name, definition in _DERIVED.items():
        registry.define(f"{name} = {definition}")
    return registry


def _spelt_for_pint(found: re.Match[str]) -> str:
    """Only listed words pass, so that Pint reads no plural or prefix into a slip such as `kWs`."""
    word = found[0]
    exponent = {"²": 2, "³": 3}.get(word[-1], 1)
    word = word.rstrip("²³")
    word = _SPELLINGS.get(word, word)
    multiple = _SPELLINGS.get(word[1:], word[1:])
    if word == "ct":
        word = "(EUR / 100)"
    elif word[:1] in ("k", "M") and multiple in CURRENCIES:
        word = f"({1000 if word[0] == 'k' else 1000000} * {multiple})"
    elif not (word in _BASE or word in _DERIVED or word in CURRENCIES):
        raise UnknownUnit(found[0])
    return word if exponent == 1 else f"({word} ** {exponent})"


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    if not _UNIT.fullmatch(text):
        raise Fault(f"`{text[:60]}` is not a unit", "write a unit without spaces, such as EUR/MWh or W/m^2")
    spelt = _WORD.sub(_spelt_for_pint, text)
    try:
        reduced = _registry().Quantity(_registry().parse_expression(spelt)).to_root_units()
        factor = float(reduced.magnitude)
    except ArithmeticError:
        factor = 0.0
    if not 1e-100 < factor < 1e100:
        raise Fault(f"the unit `{text}` is too large or too small")
    powers = {base.strip("[]"): power for base, power in reduced.dimensionality.items()}
    return Unit(factor, Dimension.of(**powers), CELSIUS_ZERO if spelt == "degC" else 0.0)
