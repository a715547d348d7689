"""Write a file whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hubdsl.errors import Fault


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    with suppress(OSError, ValueError):
        if path.exists() and not path.is_file():
            raise Fault(f"cannot write {path}: it is not a file").as_error()
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise Fault(f"cannot write {path}: the model reads that file", "choose another name").as_error()


@contextmanager
def replacing(path: Path, inputs: Iterable[Path]) -> Iterator[Path]:
    """Give a scratch file beside `path`, which takes its place once the block has ended well."""
    check_target(path, inputs)
    scratch = None
    try:
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{secrets.token_hex(6)}{path.suffix.lower()}")
        scratch.touch(exist_ok=False)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise Fault(f"cannot write {path}: {error.strerror or error}").as_error() from None
    finally:
        if scratch is not None:
            with suppress(OSError):
                scratch.unlink()
