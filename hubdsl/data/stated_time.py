"""Reads what a file says in words about its stamps: their zone, and whether they mark starts or ends."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone, tzinfo
from itertools import pairwise

from hubdsl.data.options import zone_named
from hubdsl.errors import Fault

# CST and IST are left out, since each names several zones.
_ABBREVIATIONS = {
    "Europe/Brussels": "CET CEST",
    "Europe/Berlin": "MEZ MESZ",
    "Europe/Helsinki": "EET EEST",
    "Europe/Lisbon": "WET",
    "Europe/London": "BST",
    "America/New_York": "EPT EDT",
    "America/Chicago": "CPT CDT",
    "America/Denver": "MPT MDT",
    "America/Los_Angeles": "PPT PDT",
    "Australia/Sydney": "AEDT",
    "Pacific/Auckland": "NZDT",
    "-05:00": "EST",
    "-07:00": "MST",
    "-08:00": "PST",
    "+08:00": "AWST SGT HKT",
    "+09:00": "JST KST",
    "+09:30": "ACST",
    "+10:00": "AEST",
    "+12:00": "NZST",
}
_REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(?:/[\w+-]+)+")
_OFFSET = r"[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?(?!\d)"
_UTC = re.compile(rf"\b(?:UTC|GMT|UT|UNIVERSAL TIME)(?![A-Z]) ?({_OFFSET})?", re.A)
_TIME_WORDS = re.compile(r"(date|time|stamp|hour|zeit|interval)", re.I)
_ZONE_KEY = r"(?:time[ _]?(?:zone|standard|reference|basis)|tz(?:_cd)?|zeitzone|zeitbasis|fuseau horaire|utc[ _]offset)"
_STAMPS = r"(?:times|time ?stamps?|dates|hours|zeiten|zeitangaben|zeitstempel|uhrzeiten)"
_ZONE_SENTENCE = re.compile(
    rf"\b{_STAMPS}\b.{{0,70}}?\b(?:in|are|sind) (.{{2,40}})|\btime (?:is )?in (.{{2,40}})", re.I
)
_OF_THE_DOWNLOAD = re.compile(r"creat|generat|export|download|updat|retriev|erstellt", re.I)
_ENDS_SENTENCE = re.compile(
    rf"\b(?:{_STAMPS}|time)\b[^.;]{{0,40}}\b(?:end of (?:the |each |an? )?(?:\w+ )?(?:interval|period|hour)"
    r"|(?:interval|period|hour)[ -]ending|intervallende|ende des intervalls)",
    re.I,
)
_END = re.compile(r"\b(?:end|ende|ending|to|until|bis|fin|einde|he)\b|结束")
_START = re.compile(r"\b(?:start|starting|begin|beginn|beginning|from|von|début|hb)\b|开始")


def _words(name: str) -> str:
    """`HourUTC`, `hour_utc` and `HOURUTC` are all two words."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", name)
    return " ".join(_TIME_WORDS.sub(r" \1 ", spaced).split())


def names_end(title: str) -> bool:
    return _END.search(re.sub(r"\d", " ", _words(title)).casefold()) is not None


def names_start(title: str) -> bool:
    return _START.search(_words(title).casefold()) is not None


def zone_in(text: str) -> tzinfo | None:
    """The zone in a column's name, or in a few words."""
    if region := _REGION.search(text):
        try:
            return zone_named(region[0])
        except Fault:
            pass
    words = _words(text).upper()
    utc = _UTC.search(words)
    names = set(re.findall(r"[A-Z]+", words))
    zones = [zone for zone, known in _ABBREVIATIONS.items() if names & set(known.split())]
    if utc and (utc[1] or not zones or "UTC" in names):  # `GMT/BST` is London's clock
        return zone_named(utc[1] or "UTC")
    return zone_named(zones[0]) if zones else None


def zone_of_value(text: str) -> tzinfo | None:
    """The zone in a cell that is known to hold one, where a number is hours ahead of UTC."""
    text = unicodedata.normalize("NFKC", text).strip()
    if re.fullmatch(r"[+-]?\d\d?(?:\.\d+)?(?:[eE][+-]?\d\d?)?", text, re.A) and abs(float(text)) <= 14:
        return timezone(timedelta(minutes=round(60 * float(text))))
    return zone_named(text) if re.fullmatch(_OFFSET, text, re.A) else zone_in(text)


def is_zone_key(name: str) -> bool:
    return re.fullmatch(rf"\W*{_ZONE_KEY}(?: \(h\))?\W*", name, re.I) is not None


def zone_of_column(title: str, lines: Sequence[list[str]]) -> tzinfo | None:
    """As in `local_time in Europe/Berlin`."""
    found = re.search(rf"\b{re.escape(title)} in ([^,\n]+)", "\n".join(map(",".join, lines))) if title else None
    return zone_in(found[1]) if found and _REGION.match(found[1]) else None


def zone_above(lines: Sequence[list[str]]) -> tzinfo | None:
    """The zone that the lines above a table give. One beside the time of the download does not count."""
    lines = [row for row in lines if "".join(row).strip("-")]
    for keys, values in pairwise(lines):
        seconds = dict(zip(keys, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", seconds, re.A):  # it holds all year, whatever zone stands beside it
            return zone_of_value(str(int(seconds) / 3600))
    return next(filter(None, _zones_above(lines)), None)


def _zones_above(lines: Sequence[list[str]]) -> Iterator[tzinfo | None]:
    for row, below in pairwise([*lines, []]):
        for at, cell in enumerate(row):
            if is_zone_key(cell):
                neighbours = row[at + 1 : at + 2] + below[at : at + 1]
                yield from (zone_of_value(other) for other in neighbours if not is_zone_key(other))
    texts = [" ".join(filter(None, row))[:500] for row in lines]
    for text in texts:
        if found := re.search(
            rf"(?<!local )\b{_ZONE_KEY}(?: ?[:=]| is\b| (?=UTC|GMT|\w+/)) ?([^;]{{1,40}})", text, re.I
        ):
            yield zone_of_value(found[1])
    for text in texts:
        if (found := _ZONE_SENTENCE.search(text)) and not _OF_THE_DOWNLOAD.search(text[: found.start()][-15:]):
            yield zone_in(found[1] or found[2])


def says_ends(lines: Sequence[list[str]]) -> bool:
    texts = (" ".join(row)[:500] for row in lines)
    return any(_ENDS_SENTENCE.search(text) and not names_start(text) for text in texts)
