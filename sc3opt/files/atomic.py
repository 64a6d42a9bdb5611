"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sc3opt.errors import InputError


def check_writable(path: str | Path, *, overwrite: bool = False) -> None:
    """Raise `InputError` if `atomic_write` would refuse the path; call it before long work."""
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; give the name of a file")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path}: is a device or a pipe; give the name of a file")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another name, or replace it with --force")
    folder = next(filter(os.path.exists, Path(os.path.realpath(path)).parents), None)
    if folder is None or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{path}: cannot be written: {folder or 'that'} is not a folder that you may write to"
        )


@contextmanager
def atomic_write(path: str | Path, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of ``path`` only if the block ends without an error."""
    check_writable(path, overwrite=overwrite)
    target = Path(os.path.realpath(path))  # A link stays a link.
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            with suppress(OSError):  # A private file stays private.
                shutil.copymode(target, partial)
            yield file
            if not file.closed:
                file.flush()
                os.fsync(file.fileno())  # Or a power cut could leave an empty file in the old one's place.
        check_writable(path, overwrite=overwrite)  # Writing may have taken long.
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
