"""Getting a file's bytes, and saying which file an error or a warning is about."""

import gc
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from sc3opt.errors import MOST_LISTED, InputError, PolicyError
from sc3opt.files import caps
from sc3opt.text import printable

_remarks: ContextVar[list[str]] = ContextVar("remarks")


class FileWarning(UserWarning):
    """A file was read, but part of it was left out or rests on a judgement."""


def remark(message: str) -> None:
    """Note something that the user should know if the file being read is accepted."""
    _remarks.get([]).append(message)


@contextmanager
def naming_file(path: str | Path) -> Iterator[None]:
    """Put the file's name before errors."""
    try:
        yield
    except InputError as error:
        kind = PolicyError if isinstance(error, PolicyError) else InputError
        raise kind(f"{path}: {error}") from None


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Put the file's name before errors, and turn remarks into warnings once the block has succeeded."""
    remarks: list[str] = []
    token = _remarks.set(remarks)
    # Parsing makes millions of containers and no cycles; collecting meanwhile doubles the time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with naming_file(path):
            yield
    finally:
        _remarks.reset(token)
        if collecting:
            gc.enable()
    remarks = list(dict.fromkeys(remarks))  # Groups repeat what is said of the whole table.
    if len(remarks) > MOST_LISTED:
        remarks[MOST_LISTED:] = [f"... and {len(remarks) - MOST_LISTED:,} more warnings"]
    for message in remarks:
        warnings.warn(printable(f"{path}: {message}"), FileWarning, stacklevel=4)


def read_bytes(path: str | Path) -> bytes:
    """Return the content of a file or a pipe, unless it is empty or too large."""
    try:
        if os.path.isdir(path):
            raise InputError("is a folder; give the name of a file")
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            caps.check_size(size)
            blocks = [file.read(size)] if size else []
            while block := file.read(2**20):  # A pipe does not know its size.
                blocks.append(block)
                size += len(block)
                caps.check_size(size)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if not size:
        raise InputError("the file is empty")
    return b"".join(blocks)
