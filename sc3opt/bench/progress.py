"""How a bench tells of its progress."""

from collections.abc import Iterable
from typing import TypeVar

_T = TypeVar("_T")


class Progress:
    """Hears how a bench is going, and says nothing. The command line has one that speaks."""

    def say(self, message: str) -> None:
        """Take a sentence for the user."""

    def through(self, what: str, steps: Iterable[_T], total: int) -> Iterable[_T]:
        """Pass on the steps of a preparation that may take long."""
        return steps

    def advance(self, done: int, total: int, failed: int) -> None:
        """Take the count of this bench's runs so far."""


SILENCE = Progress()
