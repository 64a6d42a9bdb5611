"""A run's checkpoint: a memory-mapped file that keeps its best policy and trace if the child is killed.

Writing to it takes no system call, but for own variables. The policy alternates between two slots, and the
mark that names the slot is written last, so a kill at any moment leaves a whole one.
"""

import math
import mmap
import os
import struct
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import IO, Any

from sc3opt.bench.isolation.messages import packed_variables
from sc3opt.methods.recording import MOST_HELD, Recorder
from sc3opt.problem import outside
from sc3opt.settings import off_the_clock

# The file holds the mark, the head, the run's state, the trace, and two slots with t and the integers.
# A policy's own variables lie after those.
_MARK = struct.Struct("q")  # Twice the number of points in the trace, plus the slot.
_HEAD = struct.Struct("5q16p")  # The request's number, the integers' lengths, and who counts evaluations.
_POINT = struct.Struct("3d")
_SECONDS = struct.Struct("d")
_PAUSED = _MARK.size + _HEAD.size  # Seconds that the run's clock has stood still; infinity while it does.
_OUTSIDE = _PAUSED + _SECONDS.size  # One of `outside.WAYS`.
_SPAN = struct.Struct("2q")
_VARIABLES = _OUTSIDE + 8  # For each slot, where its own variables start and end.
_FIRST_POINT = _VARIABLES + 2 * _SPAN.size
_FIRST_SLOT = _FIRST_POINT + MOST_HELD * _POINT.size


@lru_cache(maxsize=256)
def _slot(*sizes: int) -> struct.Struct:
    return struct.Struct("d" + "".join(f"{8 * size}s" for size in sizes))


def _remove(file: IO[bytes], path: str) -> None:
    file.close()
    with suppress(OSError):
        os.unlink(path)


def checked_counting(counting: str, way: int) -> tuple[str, str]:
    """Return who counts a run's evaluations, and a note, given the way in which it scored by itself."""
    if counting != "evaluator" or not 0 < way < len(outside.WAYS):
        return counting, ""
    return "partial", f"it also scored through {outside.WAYS[way]}, which its evaluations leave out"


class CheckpointReader:
    """The bench's end."""

    _was_opened = False  # As Python exits, the file may be closed before `close` is called.

    def __init__(self) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="sc3opt-")
        self._file = os.fdopen(descriptor, "rb", buffering=0)
        self._lock = threading.Lock()
        self._remove = weakref.finalize(self, _remove, self._file, self.path)  # If no child can be started.

    @property
    def opened(self) -> bool:
        """Whether the child came as far as opening it, which it does before any of a method's code runs."""
        return self._was_opened if self._file.closed else os.fstat(self._file.fileno()).st_size > 0

    def unlink(self) -> None:
        """Remove the name, once the child has opened it. Windows allows that only at the end."""
        with suppress(OSError):
            os.unlink(self.path)

    def close(self) -> None:
        """Free the file."""
        self._was_opened = self.opened
        self._remove()

    def _read(self, start: int, size: int = -1) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def paused(self) -> float:
        """Return the seconds that the run's clock has stood still; infinity while it does."""
        try:
            return float(_SECONDS.unpack(self._read(_PAUSED, _SECONDS.size))[0])
        except (OSError, ValueError, struct.error):
            return 0.0

    def recover(self, request: int) -> dict[str, Any]:
        """Return what a dead child had found during this request, as fields of a `Reply`."""
        try:
            data = self._read(0)
            count, side = divmod(_MARK.unpack_from(data)[0], 2)
            number, *sizes, counting = _HEAD.unpack_from(data, _MARK.size)
            slot = _slot(*sizes)
            t, *integers = slot.unpack_from(data, _FIRST_SLOT + side * slot.size)
            integers.append(data[slice(*_SPAN.unpack_from(data, _VARIABLES + side * _SPAN.size))])
            trace = list(_POINT.iter_unpack(data[_FIRST_POINT : _FIRST_POINT + count * _POINT.size]))
        except (OSError, ValueError, struct.error):
            return {}
        if number != request or not trace:
            return {}
        counting, note = checked_counting(counting.decode(errors="replace"), data[_OUTSIDE])
        return {
            "message": note,
            "integers": b"".join(integers),
            "sizes": sizes,
            "t": t or None,
            "trace": trace,
            "evaluations": int(trace[-1][0]) if math.isfinite(trace[-1][0]) else None,
            "counting": counting,
        }


class CheckpointWriter:
    """The child's end."""

    def __init__(self, path: str) -> None:
        self._path, self._descriptor = path, os.open(path, os.O_RDWR | getattr(os, "O_BINARY", 0))
        self._memory = self._mapped(_FIRST_SLOT)
        self._paused_before = 0.0

    def _mapped(self, length: int) -> mmap.mmap:
        """Write the file out to this length, as a page that the disk cannot take later kills the child."""
        try:
            while (missing := length - os.lseek(self._descriptor, 0, os.SEEK_END)) > 0:
                os.write(self._descriptor, bytes(min(missing, 1 << 20)))
        except OSError as error:
            error.filename = os.path.dirname(self._path)
            raise
        return mmap.mmap(self._descriptor, length)

    def listen(self) -> None:
        """Keep each run's pauses, and the first way in which any of its processes escapes its evaluator."""

        def report(way: int) -> None:
            self._memory[_OUTSIDE] = self._memory[_OUTSIDE] or way

        path = f"/proc/{os.getpid()}/fd/{self._descriptor}" if sys.platform == "linux" else self._path
        outside.report_to(report, _OUTSIDE, path)
        off_the_clock.listener = self._record_pause

    @property
    def way(self) -> int:
        """What `listen` has kept of this run."""
        return self._memory[_OUTSIDE]

    def _record_pause(self, paused: float) -> None:
        """Keep the bench from killing a run for the time in which sc3opt loads or compiles its own code."""
        self._memory[_PAUSED:_OUTSIDE] = _SECONDS.pack(paused - self._paused_before)

    def _put_variables(self, data: bytes, first: int, side: int) -> None:
        """Write them where they cannot overlap the other slot's, whatever the length of those."""
        start = first + (2 + side) * 2 ** len(data).bit_length()
        os.lseek(self._descriptor, start, os.SEEK_SET)
        written = 0
        while written < len(data):
            written += os.write(self._descriptor, data[written:])
        _SPAN.pack_into(self._memory, _VARIABLES + side * _SPAN.size, start, start + len(data))

    def begin(self, request: int, sizes: Sequence[int]) -> Callable[[Recorder, int], None]:
        """Make room for a run, and return what keeps its improvements. That is on a heuristic's hot path."""
        slot, side, carried = _slot(*sizes), 0, False
        if (length := _FIRST_SLOT + 2 * slot.size) > len(self._memory):
            self._memory.close()
            self._memory = self._mapped(length)
        memory, starts = self._memory, (_FIRST_SLOT, _FIRST_SLOT + slot.size)
        put_policy, put_point, mark = slot.pack_into, _POINT.pack_into, _MARK.pack
        memory[:_FIRST_POINT], self._paused_before = bytes(_FIRST_POINT), off_the_clock.seconds

        def keep(recorder: Recorder, new: int) -> None:
            nonlocal side, carried
            p, points, side = recorder.best, recorder.points, 1 - side
            assert p is not None
            put_policy(
                memory, starts[side], p.t or 0, p.k1.tobytes(), p.m1.tobytes(), p.k2.tobytes(), p.m2.tobytes()
            )
            if carried := carried or bool(p.variables):
                self._put_variables(packed_variables(p), length, side)
            if new:
                evaluations, seconds, cost = points[new]
                put_point(memory, _FIRST_POINT + 24 * new, evaluations, seconds, cost)
            else:
                _HEAD.pack_into(memory, _MARK.size, request, *sizes, recorder.counting.encode())
                data = b"".join(_POINT.pack(*point) for point in points)
                memory[_FIRST_POINT : _FIRST_POINT + len(data)] = data
            memory[:8] = mark(2 * len(points) + side)

        return keep
