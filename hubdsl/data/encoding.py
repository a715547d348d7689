"""Turns bytes into text."""

from __future__ import annotations

import codecs
import re

from hubdsl.data.problems import Problem, call_with
from hubdsl.errors import Fault

UNKNOWN = "an unknown code page"
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_SAMPLE = 200_000
_OTHER_ENCODING = f"""save it as UTF-8, or name its encoding, as in {call_with('encoding = "windows-1251"')}"""


def decode(raw: bytes, name: str, encoding: str | None) -> str:
    """The text of a file without its byte-order mark. Line ends stay as they are."""
    try:
        text, used = decode_and_name(raw, encoding)
    except Problem as problem:
        raise Fault(problem.text(name).replace(", row ", ", line ", 1), "save it as UTF-8") from None
    if used == UNKNOWN:
        line = text.count("\n", 0, next(at for at, character in enumerate(text) if not character.isascii())) + 1
        raise Fault(f"{name}, line {line}: the text is in {UNKNOWN}", "save it as UTF-8")
    return text


def decode_and_name(raw: bytes, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding. In an `UNKNOWN` one, only the ASCII characters can be trusted."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(raw):
        text, used = _strictly(raw, known), known
    else:
        try:
            text, used = raw.decode(), "UTF-8"
        except UnicodeDecodeError:
            text, used = _legacy(raw)
    if "\0" in text.rstrip("\0"):
        raise Problem("this is not a text file", "save it as CSV in UTF-8")
    return text.lstrip("\ufeff").rstrip("\0\x1a"), used


def _strictly(raw: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise Problem(f"the byte 0x{raw[error.start]:02X} is not valid {encoding}", _OTHER_ENCODING, line) from None
    except (LookupError, ValueError):
        raise Problem(f'there is no text encoding "{encoding}"', _OTHER_ENCODING) from None


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > min(len(raw), 2000) / 5 and min(even, odd) < max(even, odd) / 10:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _legacy(raw: bytes) -> tuple[str, str]:
    """Western text has lone accents inside ASCII words; Chinese text has pairs of high bytes outside them."""
    runs = list(re.finditer(rb"[\x80-\xff]+", raw[:_SAMPLE]))
    chinese = sum(len(run[0]) for run in runs if _looks_chinese(run))
    candidates = ["GBK"] if chinese > 0.6 * sum(len(run[0]) for run in runs) else []
    damaged_utf8 = re.search(rb"\xc3[\x80-\xbf]|\xe2\x82\xac|\xc2[\xb0-\xb5]", raw[:_SAMPLE])
    if not damaged_utf8 and all(len(run[0]) <= 3 for run in runs):
        candidates.append("Windows-1252")
    for name in candidates:
        try:
            return raw.decode("gb18030" if name == "GBK" else name), name
        except UnicodeDecodeError:
            continue
    return raw.decode("ascii", "replace"), UNKNOWN


def _looks_chinese(run: re.Match[bytes]) -> bool:
    high = run[0]
    beside = run.string[max(0, run.start() - 1) : run.start()] + run.string[run.end() : run.end() + 1]
    if len(high) % 2 or (len(high) == 2 and re.search(rb"[a-z]", beside)):
        return False
    # The common characters and the symbols of GB 2312; Cyrillic lower case falls above them.
    return sum(0xA1 <= lead <= 0xD7 for lead in high[::2]) >= 0.7 * (len(high) // 2)
