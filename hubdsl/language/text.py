"""Read a .hub file however it was saved, and fold typographic characters to the plain ones."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path

from hubdsl import limits
from hubdsl.errors import Fault, Place, Source, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each character maps to one other, so that columns stay true.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(fancy): ord(plain)
    for plain, fancies in {
        " ": "\u00a0\u1680\u202f\u205f\u3000\ufeff\u200b\u2060\f\v\x1a" + "".join(map(chr, range(0x2000, 0x200B))),
        "-": "−–‐‑",
        "*": "×·⋅∗",
        "/": "÷∕⁄",
        ",": "、",
        "[": "【",
        "]": "】",
        "°": "º",
    }.items()
    for fancy in fancies
}
LINE_END = re.compile("(?<!\r)\r++\n|[\r\x85\u2028\u2029]")
# Between digits, a raised dot is a decimal point to some and a product to others, unless a power of ten follows.
_RAISED_DOT = re.compile(r"((?<=\d)[·⋅](?=\d)(?!10\^))")
_VERBATIM = re.compile(r"""([#＃][^\n]*|"[^"\n]*"|'[^'\n]*'|[“„”＂][^“„”＂"\n]*[“”＂"]|[‘‚][^‘‚’\n]*[‘’])""")
# What an editor holds in place of files, by their resolved paths.
UNSAVED: ContextVar[Mapping[Path, str] | None] = ContextVar("unsaved", default=None)


def read_source(path: Path) -> Source:
    try:
        if (unsaved := UNSAVED.get()) and (held := unsaved.get(Path(os.path.realpath(path)))) is not None:
            return source_from(held, str(path), path.parent)
        if not path.is_file():
            siblings = [other.name for other in path.parent.glob("*.hub")]
            reason = "is not a file" if path.exists() else "does not exist"
            raise Fault(f"{path} {reason}", suggest(path.name, siblings))
        with path.open("rb") as stream:
            raw = stream.read(limits.MODEL_BYTES + 1)
    except (OSError, ValueError) as error:
        raise Fault(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    _check_size(len(raw), str(path))
    return source_from(_decode(raw, str(path)), str(path), path.parent)


def source_from(text: str, name: str, folder: Path = Path()) -> Source:
    _check_size(len(text), name)
    return Source(name, LINE_END.sub("\n", text.removeprefix("\ufeff")), folder)


def _check_size(size: int, name: str) -> None:
    if size > limits.MODEL_BYTES:
        raise Fault(f"{name} is larger than {limits.MODEL_BYTES:,} bytes", "keep long series in a data file")


def _decode(raw: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) * 4 > len(raw):
        encoding = "utf-16-be" if raw[0::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    text = raw.decode(encoding, "replace")
    # A stray byte in a comment changes nothing. Anywhere else, its code page would be a guess.
    code = _VERBATIM.sub(lambda found: " " * len(found[0]) if found[0][0] == "#" else found[0], text)
    if (offset := code.find("\ufffd")) >= 0:
        before = source_from(text[:offset], name).lines
        place = Place(source_from(text, name), len(before), len(before[-1]) + 1)
        raise Fault(
            f"this character is not valid {encoding.upper().removesuffix('-SIG')}", "save the file as UTF-8", place
        )
    return text


def plain_text(text: str) -> str:
    """The text with plain spaces, signs and quotes. What stands inside quotes and comments stays as it is."""
    pieces = _VERBATIM.split(text)
    pieces[0::2] = [_plain_code(piece) for piece in pieces[0::2]]
    pieces[1::2] = [_plain_delimiters(piece) for piece in pieces[1::2]]
    return "".join(pieces)


def _plain_code(code: str) -> str:
    pieces = _RAISED_DOT.split(code)
    pieces[0::2] = [piece.translate(_PLAIN) for piece in pieces[0::2]]
    return "".join(pieces)


def _plain_delimiters(piece: str) -> str:
    if piece[0] in "#＃":
        return "#" + piece[1:]
    return piece if piece[0] in "\"'" else f'"{piece[1:-1]}"'


def describe_character(character: str) -> str:
    shown = f"`{character}` " if character.isprintable() else ""
    if character.isascii() and shown:
        return shown.strip()
    return f"{shown}(U+{ord(character):04X} {unicodedata.name(character, 'control character')})"
