"""A file mapped into a child's memory, which keeps its run's best policy and trace if the child is killed.

Writing to it takes no system call. The policy alternates between two slots, and the mark that names the
slot is written last, so a kill at any moment leaves a whole one.
"""

import math
import mmap
import os
import struct
import tempfile
from contextlib import suppress
from typing import Any

from sc3opt.methods.recording import MOST_POINTS, Recorder

_MARK = struct.Struct("q")  # Twice the number of the request, plus the slot.
_POINT = struct.Struct("3d")
# Points in the trace, the lengths of the integers, t, the last point, and who counts the evaluations.
_SLOT = struct.Struct("5q4d16p")
_FIRST_SLOT = _MARK.size + MOST_POINTS * _POINT.size


class Journal:
    """The bench's end."""

    def __init__(self) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="sc3opt-")
        self._file = os.fdopen(descriptor, "rb", buffering=0)

    def unlink(self) -> None:
        """Remove the name, once the child has opened it. Windows allows that only at the end."""
        with suppress(OSError):
            os.unlink(self.path)

    def close(self) -> None:
        """Free the file."""
        self._file.close()
        self.unlink()

    def salvage(self, request: int) -> dict[str, Any]:
        """Return what a dead child had found during this request, as fields of a `Reply`."""
        try:
            self._file.seek(0)
            data = self._file.readall()
            number, slot = divmod(*_MARK.unpack_from(data), 2)
            start = _FIRST_SLOT + slot * ((len(data) - _FIRST_SLOT) // 2)
            count, *sizes, t, evaluations, seconds, cost, counting = _SLOT.unpack_from(data, start)
            points = list(_POINT.iter_unpack(data[_MARK.size : _MARK.size + (count - 1) * _POINT.size]))
        except (OSError, ValueError, struct.error):
            return {}
        if number != request:
            return {}
        return {
            "integers": data[start + _SLOT.size :][: 8 * sum(sizes)],
            "sizes": sizes,
            "t": None if math.isnan(t) else t,
            "trace": [*points, (evaluations, seconds, cost)],
            "evaluations": None if math.isnan(evaluations) else int(evaluations),
            "counting": counting.decode(errors="replace"),
        }


class Pen:
    """The child's end."""

    def __init__(self, path: str) -> None:
        self._descriptor = os.open(path, os.O_RDWR)
        self._half, self._mark = 0, 0
        self._memory = mmap.mmap(-1, 1)

    def begin(self, request: int, integers: int) -> None:
        """Make room for policies of so many integers, which belong to this request."""
        self._mark = 2 * request
        if (half := _SLOT.size + 8 * integers) > self._half:
            self._memory.close()
            os.ftruncate(self._descriptor, _FIRST_SLOT + 2 * half)
            self._memory, self._half = mmap.mmap(self._descriptor, _FIRST_SLOT + 2 * half), half

    def write(self, recorder: Recorder, new: int) -> None:
        """Keep an improvement. This is on a heuristic's hot path."""
        memory, mark, policy, points = self._memory, self._mark ^ 1, recorder.best, recorder.points
        assert policy is not None
        for position in range(new, len(points)):
            _POINT.pack_into(memory, _MARK.size + position * _POINT.size, *points[position])
        k1, m1, k2, m2 = policy.integers
        t, counting = policy.t or math.nan, recorder.counting.encode()
        head = _SLOT.pack(len(points), len(k1), len(m1), len(k2), len(m2), t, *points[-1], counting)
        data = b"".join((head, k1.tobytes(), m1.tobytes(), k2.tobytes(), m2.tobytes()))
        start = _FIRST_SLOT + (mark & 1) * self._half
        memory[start : start + len(data)] = data
        memory[: _MARK.size] = _MARK.pack(mark)
        self._mark = mark
