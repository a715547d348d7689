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

_WATTS = r"[kMG]Wh?|Wh|[MG]J"
_PER = r"(?: ?/ ?| per | pro | je )"
_BARE = re.compile(
    rf"(?<!\S)(?:(?P<price>(?:{_CURRENCY})(?:{_PER}| )[kMG]Wh)|(?:{_WATTS}|W)(?:{_PER}| )m\^?[2²]|{_WATTS}"
    rf"|(?:m\^?[3³]|kg|l){_PER}[hs]|m/s|m³|°[CF]|℃|deg[CF]|therms|(?-i:W$))(?!\S)",
    re.I,
)
_OTHER_QUANTITY = re.compile(r"pri[cx]e?|preis|cost|kosten|tarif|co2|carbon|emission|charges|\brate\b|fee", re.I)
_NUMBERED = re.compile(r"(?:meter|zähler|phase|channel|kanal|register|site|building|house|zone|tariff?) \d+ $", re.I)
_CODES = {"MAW": "MW", "KWT": "kW"}  # of UN/CEFACT, as in ENTSO-E's exports
_PREFIXES = "kilo|mega|giga"
_SPELT_OUT = re.compile(rf"({_PREFIXES}|)watts?(?:[ -]?(hours?|stunden?))?", re.I)


def is_currency(text: str) -> bool:
    return re.fullmatch(_CURRENCY, text, re.I) is not None


def may_be_in(name: str, unit: str) -> bool:
    """Whether a column of this name can have the unit: a price or a temperature is not in kWh."""
    if _OTHER_QUANTITY.search(name.replace("_", " ")):
        return "/" in unit and not re.match(_ENERGY, unit)
    return not (_TEMPERATURE.search(name) and re.match(r"[kMG]?W", unit))


def bare_unit(header: str) -> str | None:
    """The unit that stands as a word in a header, as in `kWh`, `kWh delivered`, `energyKWh` or `price_eur_mwh`."""
    text = re.sub(r"(?<=[a-z]{3})(?=(?:kW|KW|Kw|MW|Mw|GW)[hH]?$)|(?<=[a-z]{2}[^kmgKMG\W])(?=Wh$)", " ", header)
    text = " ".join(re.sub(r"[_():,]|(?<=\w)[-.](?=[^\W\d])", " ", text).split())
    text = re.sub(rf"\b(?={_PREFIXES}){_SPELT_OUT.pattern}\b", lambda words: tidy(words[0]), text, flags=re.I)
    text = re.sub(r"(?<=Wh)(?:/hh)?(?: per (?:half hour|interval))?", "", text, flags=re.I)  # that is, in each row
    found = list(_BARE.finditer(text))
    if len(found) != 1:
        return None
    word, before, after = found[0][0], text[: found[0].start()], text[found[0].end() :]
    before = _NUMBERED.sub("", before)
    # `PV 5 kW` is a size, and `cost per kWh` and `kWh per day` name half a unit.
    is_size = re.search(r"(?<!\S)[\d.]+ $", before) is not None
    is_half = re.search(rf"(?<!\S)(?:per|pro|je|/|g|kg|t|p|c|pence|{_CURRENCY}) $", before, re.I) or re.match(
        rf"{_PER}| (?:kWp?|kg|t|d|a|yr)\b", after, re.I
    )
    if is_size or is_half or (word.upper() in ("W", "WH", "GW", "MJ", "GJ") and after):
        return None
    unit = tidy(re.sub(rf"{_PER}| ", "/", word, flags=re.I))
    unit = re.sub(r"^(deg|°)([cf])$", lambda degrees: f"deg{degrees[2].upper()}", unit, flags=re.I)
    unit = unit.upper() if unit.upper() in ("MJ", "GJ") else unit
    return unit if found[0]["price"] or may_be_in(before + after, unit) else None


def format_unit(number_format: str) -> str:
    """The unit that a spreadsheet shows beside a number, as with `0.0 "kW"`."""
    positive = number_format.split(";")[0]
    if re.search(r"[0#],+(?![0#,])", positive):
        return ""  # it shows thousands, so the stored number has another unit
    literals = re.findall(r'"([^"]*)"|\\(.)|\[\$([^]-]*)|([€$£¥/])', positive)
    text = "".join(map("".join, literals)).strip()
    return tidy(text) if is_unit(text) and not is_currency(text) else ""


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
    text = re.sub(r"(?<=[(\[])([kKMG]) (?=W)", r"\1", text)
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
    unit = _CODES.get(unit, unit)
    if spelt_out := _SPELT_OUT.fullmatch(unit):
        unit = f"{spelt_out[1][:1]}w{'h' if spelt_out[2] else ''}"

    def watts(found: re.Match[str]) -> str:
        prefix = {"k": "k", "m": "M", "g": "G", "": ""}[found[1].lower()]
        return found[0] if found[0].startswith("mW") else f"{prefix}W{found[2].lower()}"

    unit = re.sub(r"/(m[2²]?)K$", r"/\1/K", unit)  # not millikelvin
    unit = re.sub(r"(?a)\b([kmg]?)w(h?)\b", watts, unit, flags=re.I)
    return re.sub(r"\b(eur|usd|gbp|chf|cny)\b", lambda found: found[0].upper(), unit, flags=re.I)
