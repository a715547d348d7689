"""Numbers as people read them."""

from __future__ import annotations

import math
import unicodedata

_LARGER = {"kW": ("MW", "GW"), "kWh": ("MWh", "GWh", "TWh"), "kg": ("t", "kt", "Mt"), "kg/h": ("t/h",)}


def number(value: float, digits: int = 4) -> str:
    """Rounded to `digits` significant ones, but never within its whole part; thousands are set apart."""
    if value == 0 or not math.isfinite(value) or not 1e-5 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}" if abs(value) >= 10_000 else f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: float, unit: str, digits: int = 4) -> str:
    """A value with its unit, or with a larger one where that is shorter: 1500 kW is 1.5 MW."""
    for larger in _LARGER.get(unit, ()):
        if round(abs(value), max(0, digits - 3)) >= 1000:
            value, unit = value / 1000, larger
    return f"{number(value, digits)} {unit}".strip()


def money(value: float, currency: str | None = "") -> str:
    """Whole from 1000 on, and with cents below. Less than a tenth keeps three digits, as a price would."""
    size = abs(value)
    if not size < 1e15 or 1e-5 <= size < 0.1:
        text = number(value, 3)
    else:
        text = "0" if size < 1e-5 else f"{value:,.0f}" if size >= 999.995 else f"{value:.2f}".removesuffix(".00")
    return f"{text} {currency or ''}".strip()


def is_money(unit: str) -> bool:
    """Whether a result's unit is a currency alone."""
    return unit == "money" or (len(unit) == 3 and unit.isalpha() and unit.isupper() and unit != "MVA")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def screen_width(text: str) -> int:
    """Its width on a terminal, where a mark takes no cell and a wide character two."""
    return sum(
        0 if unicodedata.category(c) in ("Mn", "Me", "Cf") else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
