"""Users' text, made safe to show."""

import re
import shlex
import sys
from collections.abc import Iterable

# C0 and C1 controls, line separators, bidirectional overrides and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    r"""Spell out the characters that would steer a terminal or break a line.

    >>> print(printable("red\x1b[31m"))
    red\x1b[31m
    """
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def command_line(words: Iterable[str]) -> str:
    """Join words so that this system's shell takes them as they stand. cmd knows only double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w+:./\\-]+", word) else _in_quotes(word) for word in words)


def _in_quotes(word: str) -> str:
    """Quote a word for Windows, where backslashes before a quote come in pairs."""
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def quoted(value: object, most: int = 60) -> str:
    """Return ``repr(value)``, shortened for use inside a message."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits.
        return "a huge number"
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Put a number before its noun.

    >>> counted(1, "run"), counted(1200, "run"), counted(2, "family", "families")
    ('1 run', '1,200 runs', '2 families')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
