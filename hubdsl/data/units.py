"""Finds the unit in a header, without parsing it."""

from __future__ import annotations

import re

_CURRENCY = r"[€$£¥元]|EUR|Euro|USD|GBP|CHF|CNY|RMB|JPY|DKK|SEK|NOK|PLN|CZK|CAD|AUD|INR|ct|cents?"
_ENERGY = r"[kMGT]?W ?h?(?:_?(?:el|th|p|e))?|[kMGT]?J|[kM]?VA|[kM]?var|(?:k|MM)?Btu|therms?"
_OTHER = (
    r"[°º] ?[CF]?|℃|deg ?[CF]|degrees?(?: Celsius)?|%|[kmc]?m|[km]?g|t|tonnes?|[kg]?CO2(?:eq?)?|tCO2(?:eq?)?|Nm"
    r"|[hkM]?Pa|m?bar|l|s|min|hr?|d|a|yr|year|K|kV|lx|cd|p\.?u\.?"
)
_ATOM = rf"(?:{_CURRENCY}|{_ENERGY}|{_OTHER})(?:\^?-?[123]|[²³])?"
_UNIT = re.compile(rf"(?:1/)?{_ATOM}(?: ?[/*·] ?(?:{_ATOM}){{1,2}}){{0,3}}", re.I)
_BRACKETED = re.compile(r"\[([^][]*)\]|\(([^()]*)\)")
_NO_UNIT = ("", "-", "–", "1", "unitless", "none")
_TEMPERATURE = re.compile(r"temp|bulb|dew|^t(?:$|[\W_\d])", re.I)
_NOT_AN_AMOUNT = re.compile(rf"pri[cx]e?|preis|cost|kosten|tarif|co2|(?:^|[ _])(?:per|pro|je|{_ATOM})$", re.I)


def is_unit(text: str) -> bool:
    return len(text) < 40 and _UNIT.fullmatch(text) is not None


def stated_unit(cell: str) -> str | None:
    """What a cell in a row of units says: the unit, "" for none, or `None` if the cell is no unit."""
    if (bracketed := _BRACKETED.fullmatch(cell)) is not None:
        cell = (bracketed[1] or bracketed[2] or "").strip()
    if cell.casefold() in _NO_UNIT:
        return ""
    return tidy(cell) if bracketed or is_unit(cell) else None


def split_unit(header: str) -> tuple[str, str | None]:
    """`Load (kW)` is the name `Load` and the unit `kW`."""
    text = header.translate(str.maketrans("（）【】［］", "()[][]"))
    brackets = list(_BRACKETED.finditer(text))[::-1]
    for found in sorted(brackets, key=lambda found: not is_unit((found[1] or found[2] or "").strip())):
        inner, before = (found[1] or found[2] or "").strip(), text[: found.start()]
        name = " ".join(f"{before} {text[found.end() :]}".split())
        if inner.upper() in ("C", "F") and _TEMPERATURE.search(name):
            return name, f"deg{inner.upper()}"
        if inner.casefold() in _NO_UNIT and inner != "1":
            return name, None
        if (found[1] and not inner.isdigit()) or (is_unit(inner) and not _is_subscript(before, inner)):
            return name or header, tidy(inner)
    if trailing := re.fullmatch(r"(.+?)(?:, ?| in | / )(\S{2,}|[%W])", text):
        return (trailing[1], tidy(trailing[2])) if is_unit(trailing[2]) else (header, None)
    suffix = re.fullmatch(r"(.+)[ _]([kMG]Wh?)", text, re.I)
    if suffix and not _NOT_AN_AMOUNT.search(suffix[1]) and not suffix[1][-1].isdigit():
        return header, tidy(suffix[2])
    return header, None


def _is_subscript(before: str, inner: str) -> bool:
    """As in `G(h)`, `load(t)` or `Site (A)`."""
    if len(inner) != 1 or not inner.isalpha() or inner in "WKJ元":
        return False
    return inner not in "mhstl" or (not before.endswith(" ") and (len(before) <= 3 or inner == "t"))


def tidy(unit: str) -> str:
    """Undoes a change of case, as in `LOAD [KW]` or `load_mwh`."""
    if re.fullmatch(r"degree?s? celsius", unit, re.I):
        return "degC"

    def watts(found: re.Match[str]) -> str:
        prefix = {"k": "k", "m": "M", "g": "G", "": ""}[found[1].lower()]
        return found[0] if found[0].startswith("mW") else f"{prefix}W{found[2].lower()}"

    unit = re.sub(r"/(m[2²]?)K$", r"/\1/K", unit)  # not millikelvin
    unit = re.sub(r"(?a)\b([kmg]?)w(h?)\b", watts, unit, flags=re.I)
    return re.sub(r"\b(eur|usd|gbp|chf|cny)\b", lambda found: found[0].upper(), unit, flags=re.I)
