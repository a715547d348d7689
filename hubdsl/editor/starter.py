"""Write a small model to start from."""

from __future__ import annotations

from pathlib import Path

from hubdsl.errors import Fault
from hubdsl.writing import replacing


def write_starter(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)  # claims the name, so that nothing is ever replaced
    except OSError as error:
        if isinstance(error, FileExistsError) and path.parent.is_dir():
            raise Fault(f"{path} exists already", "choose another name: `hubdsl new other.hub`").as_error() from None
        raise Fault(f"cannot write {path}: {error.strerror or error}").as_error() from None
    try:
        with replacing(path, ()) as scratch:
            scratch.write_bytes(Path(__file__).with_name("starter.hub").read_bytes())
    except BaseException:
        path.unlink(missing_ok=True)
        raise
