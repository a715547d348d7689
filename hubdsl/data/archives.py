"""Takes one file out of a zip or gzip archive, in memory."""

from __future__ import annotations

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import PurePosixPath

from hubdsl.data import limits
from hubdsl.data.options import Setting, spelt
from hubdsl.data.problems import Problem, call_with, shown

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_NO_TABLES = (".pdf", ".html", ".htm", ".md", ".png", ".jpg")


def is_archive(raw: bytes) -> bool:
    """A workbook is a zip too, but is no archive."""
    if not raw.startswith(_ZIP):
        return raw.startswith(_GZIP)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return not any(
                name.startswith("xl/") or name in ("[Content_Types].xml", "mimetype") for name in archive.namelist()
            )
    except _DAMAGE:
        return False


def unpack(raw: bytes, wanted: Setting) -> tuple[bytes, str, Setting]:
    """The content, what to call it, and `wanted` if it was not needed to choose among the files."""
    try:
        if raw.startswith(_GZIP):
            with gzip.open(io.BytesIO(raw)) as packed:
                content, name = packed.read(limits.MOST_BYTES + 1), "gzip"
        else:
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                member, wanted = _pick([name for name in archive.namelist() if _may_be_table(name)], wanted)
                limits.refuse_above(limits.MOST_BYTES, archive.getinfo(member).file_size, "bytes when unpacked")
                with archive.open(member) as file:
                    content, name = file.read(limits.MOST_BYTES + 1), f"{shown(member)} in a zip"
    except _DAMAGE as error:
        message = f"the archive is damaged or has a password: {shown(str(error))}"
        raise Problem(message, "unpack it, or download it again") from None
    limits.refuse_above(limits.MOST_BYTES, len(content), "bytes when unpacked")
    if is_archive(content):
        raise Problem("the archive holds another archive", "unpack it")
    return content, name, wanted


def _may_be_table(name: str) -> bool:
    path = PurePosixPath(name.casefold())
    hidden = name.endswith("/") or "__macosx" in path.parts or path.name.startswith(".")
    return not hidden and path.suffix not in _NO_TABLES and path.stem not in ("readme", "license", "licence")


def _pick(names: list[str], wanted: Setting) -> tuple[str, Setting]:
    if not names:
        raise Problem("the archive holds no table", "download it again")
    found = [name for at, name in enumerate(names, 1) if wanted in (at, name, PurePosixPath(name).name)]
    if len(found) == 1:
        return found[0], None
    if len(names) == 1:
        return names[0], wanted
    message = "the archive holds several files" if wanted is None else f"the archive has no file {spelt(wanted)}"
    setting = call_with(f"sheet = {spelt(shown(names[0])[1:-1] if len(names[0]) <= 60 else 1)}")
    raise Problem(message, f"name one of {', '.join(map(shown, names[:24]))}, as in {setting}")
