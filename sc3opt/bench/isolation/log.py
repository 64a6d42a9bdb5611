"""A child's output, cut into a log per run."""

import threading
from queue import Empty, SimpleQueue
from typing import IO

from sc3opt.bench.isolation.messages import END_OF_LOG
from sc3opt.text import printable

HEAD, TAIL = 2_000, 6_000
"""Bytes kept from the start and from the end of a run's output."""


class Log:
    """Drains a pipe without pause, so that a flood neither blocks the child nor fills the memory."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._finished: SimpleQueue[str] = SimpleQueue()
        self._kept, self._dropped = bytearray(), 0
        threading.Thread(target=self._drain, args=(pipe,), daemon=True).start()

    def take(self) -> str:
        """Return the output of the request that has just ended."""
        try:
            return self._finished.get(timeout=1)
        except Empty:
            return ""

    def _drain(self, pipe: IO[bytes]) -> None:
        held = b""
        with pipe:
            while chunk := pipe.read1(1 << 16):  # type: ignore[attr-defined]
                *ended, held = (held + chunk).split(END_OF_LOG)
                for rest in ended:
                    self._finish(rest)
                self._add(held[: -len(END_OF_LOG)])
                held = held[-len(END_OF_LOG) :]  # It may be the start of a mark.
        self._finish(held)

    def _add(self, data: bytes) -> None:
        self._kept += data
        if (excess := len(self._kept) - HEAD - TAIL) > 0:
            del self._kept[HEAD : HEAD + excess]
            self._dropped += excess

    def _finish(self, rest: bytes) -> None:
        self._add(rest)
        if self._dropped:
            self._kept[HEAD:HEAD] = f"\n[... {self._dropped:,} bytes left out ...]\n".encode()
        lines = self._kept.decode(errors="replace").expandtabs(4).splitlines()
        self._kept, self._dropped = bytearray(), 0
        self._finished.put("\n".join(map(printable, lines)))
