"""Getting a file's bytes or text, and saying which file an error or a warning is about.

Bytes are decoded by their byte-order mark, else as UTF-8, else as the one code page that makes sense.
"""

import codecs
import gc
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from sc3opt.errors import MOST_LISTED, InputError, PolicyError
from sc3opt.files import caps
from sc3opt.text import printable, quoted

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


# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = "this is not a text file (it holds NUL bytes)"
_SAMPLE = 200_000


def decode(data: bytes, encoding: str | None = None, *, has_option: bool = False) -> str:
    """Return a file's text. ``encoding`` is for files without a byte-order mark, which outranks it.

    ``has_option`` says whether the user can give ``--encoding`` for this file.
    """
    way_out = "save the file as UTF-8" + ", or name its encoding with --encoding" * has_option
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = _line(data, error.start)
        if encoding:
            raise InputError(f"line {line} is not valid {encoding}: {way_out}") from None
        if b"\0" in data[:4096]:
            raise InputError(_NOT_TEXT) from None
        text = _legacy(data, error.start, way_out)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}: try utf-8, utf-16, cp949 or cp1252") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # Old Windows programs end a file with Ctrl-Z.
    if text.count("\0", 0, 4096) > len(text[:4096]) // 10:
        raise InputError(_NOT_TEXT)
    return text


def _line(data: bytes, offset: int) -> int:
    return max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset)) + 1


def _wide(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of their ASCII characters fall."""
    head = data[:4096]
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]


def _legacy(data: bytes, offset: int, way_out: str) -> str:
    """Decode as CP949 or CP1252, whose first byte that is not UTF-8 stands at ``offset``."""
    readings = {}
    for encoding, plausible in (("cp949", _korean), ("cp1252", _western)):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Each run of other characters, with an ASCII neighbour on either side.
        runs = re.finditer(r"[^\0-\x7f]+", text)
        sample = {
            text[max(m.start() - 1, 0) : m.end() + 1] for _, m in zip(range(_SAMPLE), runs, strict=False)
        }
        if plausible(sample):
            readings[encoding] = text
    line = _line(data, offset)
    if not readings:
        raise InputError(f"line {line} is not UTF-8, and reads as neither CP949 nor CP1252: {way_out}")
    words = {encoding: quoted(_first_foreign_word(text)) for encoding, text in readings.items()}
    if len(readings) > 1:
        choices = " or ".join(f"{word} ({encoding})" for encoding, word in words.items())
        raise InputError(f"line {line}: the encoding is ambiguous: the text may be {choices}; {way_out}")
    [(encoding, text)] = readings.items()
    remark(f"read as {encoding.upper()}; if {words[encoding]} looks wrong, {way_out}")
    return text


def _first_foreign_word(text: str) -> str:
    start = next(re.finditer(r"[^\0-\x7f]", text)).start()
    return next(re.finditer(r"[A-Za-z]*[^\0-\x7f][^\0-@]*", text[max(start - 20, 0) : start + 20]))[0]


def _korean(runs: set[str]) -> bool:
    """Whether the letters are mostly everyday Hangul; other code pages turn into rare syllables and Hanja."""
    characters = [c for run in runs for c in run if not c.isascii()]
    everyday = sum(
        c.encode("cp949")[0] in range(0xA1, 0xC9) and c.encode("cp949")[1] > 0xA0 for c in characters
    )
    return everyday >= 0.75 * len(characters)


_ACCENTED = "À-ÖØ-öø-ÿŠšŽžŒœŸ"
_SIGNS = "\xa0€£¥¢°±²³µ·\xd7÷©®™§«»¼½¾ºª¿¡\xb4…•‰\u2013\u2014\u2018\u2019\u201a\u201c\u201d\u201e"
_WESTERN = re.compile(
    f"[\0-\x7f]?(?:[{_SIGNS}]{{1,3}}|[{_ACCENTED}])[\0-\x7f]?"  # Signs, or a letter on its own
    f"|[A-Za-z][{_ACCENTED}]{{1,3}}[{_SIGNS}]{{0,2}}[\0-\x7f]?"  # Letters within a word
    f"|[\0-\x7f]?[{_SIGNS}]{{0,2}}[{_ACCENTED}]{{1,3}}[A-Za-z]"
)


def _western(runs: set[str]) -> bool:
    """Whether accents come in ones and twos within Latin words; other code pages turn into long strings."""
    mojibake = any(re.search("[ÂÃ][\xa0-\xbf]", run) for run in runs)  # The file mixes in UTF-8.
    return not mojibake and all(_WESTERN.fullmatch(run) for run in runs)
