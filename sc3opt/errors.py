"""The errors that sc3opt raises on purpose. The command line prints them without a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MOST_LISTED = 20


class Sc3optError(Exception):
    """Base of every deliberate error."""


class InputError(Sc3optError, ValueError):
    """A file, value or option is wrong. The message names the place and the cause."""


class IllPosedError(InputError):
    """The instance has no optimal policy: its cost is unbounded, or its infimum is not attained."""


class UnsupportedError(InputError):
    """The method cannot take this instance: it ignores side limits, or the work is hopeless."""


class PolicyError(InputError):
    """A policy is malformed, does not fit its instance, or breaks a side limit."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a clause that proposes the known name nearest to ``word``, or nothing.

    >>> suggestion("demnd", ["demand", "name"])
    " (did you mean 'demand'?)"
    """
    names = {name.lower(): name for name in known}
    nearest = get_close_matches(str(word).lower()[:100], names, n=1)
    return f" (did you mean {names[nearest[0]]!r}?)" if nearest else ""


def listing(lines: Sequence[str], total: int | None = None) -> str:
    """Join several faults into one message, counting those that are left out."""
    total = len(lines) if total is None else total
    if total == 1:
        return lines[0]
    shown = list(lines[:MOST_LISTED])
    if total > len(shown):
        shown.append(f"... and {total - len(shown):,} more")
    return f"{total:,} problems:\n" + "\n".join(f"  {line}" for line in shown)
