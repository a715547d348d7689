"""Units, reduced to those of the results: kWh, h, kg, m, K, kV and bar.

Pint would add a third to the time of a small solve just by loading, so it serves the tests, which hold every unit
here to its definitions.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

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
# Each is a multiple of a unit before it.
_DERIVED: dict[str, tuple[float, str]] = {
    "%": (0.01, ""), "percent": (0.01, ""), "rad": (1, ""), "deg": (math.pi / 180, ""), "degC": (1, "K"),
    "s": (1 / 3600, "h"), "min": (1 / 60, "h"), "hour": (1, "h"), "hours": (1, "h"),
    "d": (24, "h"), "day": (1, "d"), "days": (1, "d"), "week": (7, "d"), "weeks": (7, "d"),
    "a": (365, "d"), "year": (1, "a"), "years": (1, "a"),
    "Wh": (1e-3, "kWh"), "MWh": (1e3, "kWh"), "GWh": (1e6, "kWh"), "TWh": (1e9, "kWh"),
    "kW": (1, "kWh/h"), "W": (1e-3, "kW"), "MW": (1e3, "kW"), "GW": (1e6, "kW"),
    "J": (1, "W*s"), "kJ": (1, "kW*s"), "MJ": (1, "MW*s"), "GJ": (1, "GW*s"), "TJ": (1e3, "GJ"),
    "kcal": (4.1868, "kJ"), "Gcal": (1e6, "kcal"), "toe": (41.868, "GJ"),
    "Btu": (1055.05585262, "J"), "kBtu": (1e3, "Btu"), "therm": (1e5, "Btu"), "MMBtu": (1e6, "Btu"),
    "g": (1e-3, "kg"), "t": (1e3, "kg"), "kt": (1e6, "kg"), "Mt": (1e9, "kg"), "lb": (0.45359237, "kg"),
    "mm": (1e-3, "m"), "cm": (0.01, "m"), "km": (1e3, "m"), "m2": (1, "m^2"), "km2": (1, "km^2"), "ha": (1e4, "m2"),
    "m3": (1, "m^3"), "L": (1e-3, "m3"), "l": (1, "L"),
    "VA": (1, "W"), "kVA": (1, "kW"), "MVA": (1, "MW"), "var": (1, "W"), "kvar": (1, "kW"), "Mvar": (1, "MW"),
    "V": (1e-3, "kV"), "A": (1, "W/V"), "kA": (1e3, "A"), "ohm": (1, "V/A"),
    "S": (1, "A/V"), "mS": (1e-3, "S"), "uS": (1e-6, "S"),
    "mbar": (1e-3, "bar"), "Pa": (1e-5, "bar"), "kPa": (0.01, "bar"), "MPa": (10, "bar"),
    "ct": (0.01, "EUR"),
}  # fmt: skip
UNIT_NAMES = (*_BASE, *_DERIVED, *sorted(CURRENCIES))
_SPELLINGS = {"°C": "degC", "℃": "degC", "€": "EUR", "£": "GBP", "元": "CNY"}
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
_PIECE = re.compile(rf"([*/]?)(?:\((.*?)\)|({_WORD.pattern})(?:\^(-?[0-9.]+))?)")
CELSIUS_ZERO = 273.15
_Powers = tuple[tuple[str, float], ...]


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
        return _combined_powers(self.powers, other.powers, 1)

    def __pow__(self, exponent: float) -> Dimension:
        return Dimension._from({base: power * exponent for base, power in self.powers})

    def __truediv__(self, other: Dimension) -> Dimension:
        return _combined_powers(self.powers, other.powers, -1)

    @property
    def currencies(self) -> list[str]:
        return [base for base, _ in self.powers if base not in _BASE]

    def __str__(self) -> str:
        return _written(self.powers)


@lru_cache(maxsize=1024)
def _written(of: _Powers) -> str:
    powers = dict(of)
    energy, time = powers.get("kWh", 0), powers.get("h", 0)
    if energy * time < 0:
        rate = min(abs(energy), abs(time)) * (1 if energy > 0 else -1)
        powers = {"kW": rate} | powers | {"kWh": energy - rate, "h": time + rate}

    def word(base: str, power: float) -> str:
        return base if power == 1 else f"m{power:g}" if base == "m" and power in (2, 3) else f"{base}^{power:g}"

    ordered = sorted(powers.items(), key=lambda item: item[0] == "h")
    above = "*".join(word(base, power) for base, power in ordered if power > 0)
    below = "".join("/" + word(base, -power) for base, power in ordered if power < 0)
    return (above or "1") + below if below else above


@lru_cache(maxsize=1024)
def _combined_powers(left: _Powers, right: _Powers, exponent: int) -> Dimension:
    """Cached, since a model multiplies the same few dimensions over and over."""
    powers = dict(left)
    for base, power in right:
        powers[base] = powers.get(base, 0) + power * exponent
    return Dimension.of(**powers)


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
        hint = _AMBIGUOUS.get(word) or suggest(word, UNIT_NAMES)
        super().__init__(f"unknown unit `{word}`", hint)
        self.word = word


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    if not _UNIT.fullmatch(text):
        raise Fault(f"`{text[:60]}` is not a unit", "write a unit without spaces, such as EUR/MWh or W/m^2")
    try:
        unit = _product(text)
    except ArithmeticError:
        unit = Unit(0.0, PLAIN)
    if not 1e-100 < unit.factor < 1e100:
        raise Fault(f"the unit `{text}` is too large or too small")
    return Unit(unit.factor, unit.dimension, CELSIUS_ZERO if _SPELLINGS.get(text, text) == "degC" else 0.0)


def _product(text: str) -> Unit:
    factor, dimension = 1.0, PLAIN
    for sign, group, word, exponent in _PIECE.findall(text.removeprefix("1") if text.startswith("1/") else text):
        unit, power = _product(group) if group else _named(word), float(exponent or 1)
        factor = factor / unit.factor**power if sign == "/" else factor * unit.factor**power
        dimension *= unit.dimension ** (-power if sign == "/" else power)
    return Unit(factor, dimension)


def _named(written: str) -> Unit:
    """Only listed words pass, so that no plural or prefix is read into a slip such as `kWs`."""
    if written[-1] in "²³" and len(written) > 1:
        return _product(f"{written.rstrip('²³')}^{2 if written[-1] == '²' else 3}")
    word, money = _SPELLINGS.get(written, written), written[1:]
    if word in _BASE or word in CURRENCIES:
        return Unit(1.0, Dimension.of(**{word: 1}))
    if word in _DERIVED:
        multiple, of = _DERIVED[word]
    elif word[0] in "kM" and money in CURRENCIES:
        multiple, of = 1e3 if word[0] == "k" else 1e6, money
    else:
        raise UnknownUnit(written)
    unit = _product(of)
    return Unit(multiple * unit.factor, unit.dimension)
