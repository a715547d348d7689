"""Turns bytes into text."""

from hubdsl.errors import Fault


def decode(raw: bytes, name: str, encoding: str | None) -> str:
    try:
        return raw.decode(encoding or ("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (UnicodeError, LookupError) as error:
        raise Fault(f"{name} cannot be decoded: {error}") from None
