"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sc3opt.errors import InputError


def check_writable(path: str | Path, *, overwrite: bool = False) -> None:
    """Raise `InputError` if `atomic_write` would refuse the path; call it before long work."""
    if Path(path).is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another name, or replace it with --force")


@contextmanager
def atomic_write(path: str | Path, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of ``path`` only if the block ends without an error."""
    target = Path(path)
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        check_writable(path, overwrite=overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
