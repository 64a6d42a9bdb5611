"""The progress of a bench on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

from rich import progress as bars
from rich.console import Console

from sc3opt.bench.progress import Progress
from sc3opt.cli.common import say

_SECONDS_BETWEEN_LINES = 10
_SECONDS_UNNOTICED = 1
_T = TypeVar("_T")


class BenchProgress(Progress):
    """Shows what `execute` reports."""

    def __init__(self) -> None:
        self._bar: bars.Progress | None = None
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._remove_bar()

    def say(self, message: str) -> None:
        """Print a line."""
        self._remove_bar()
        say(message)

    def through(self, what: str, steps: Iterable[_T], total: int) -> Iterator[_T]:
        """Count the steps, once they have taken long enough to notice."""
        due, shown = time.monotonic() + _SECONDS_UNNOTICED, False
        for done, step in enumerate(steps):
            if (now := time.monotonic()) > due:
                shown = True
                if sys.stderr.isatty():
                    self._show_bar(done, total, what)
                    due = now + 0.25
                else:
                    self.say(f"{done:,} of {total:,} {what}")
                    due = now + _SECONDS_BETWEEN_LINES
            yield step
        if shown:
            self.say(f"{total:,} {what}")

    def advance(self, done: int, total: int, failed: int) -> None:
        """Show the count."""
        failures = f", {failed:,} failed" if failed else ""
        if done < total and sys.stderr.isatty():
            self._show_bar(done, total, f"runs{failures}")
        elif done == total or time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self.say(f"{done:,} of {total:,} runs done{failures}")

    def _show_bar(self, done: int, total: int, description: str) -> None:
        bar = self._bar or self._add_bar(total)
        bar.update(bar.task_ids[0], completed=done, total=total, description=description)

    def _add_bar(self, total: int) -> bars.Progress:
        columns = (
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            "{task.description}",
            bars.TimeElapsedColumn(),
        )
        self._bar = bars.Progress(
            *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
        )
        self._bar.add_task("runs", total=total)
        self._bar.start()
        return self._bar

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
