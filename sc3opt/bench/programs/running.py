"""Running a program on an instance. This happens in a child, so the limits on Python methods hold for it."""

import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import IO

from sc3opt.bench.isolation.messages import GRACE_SECONDS, Failure, ending
from sc3opt.bench.programs.lines import Statement, parsed, statement
from sc3opt.bench.programs.words import executable
from sc3opt.errors import PolicyError
from sc3opt.methods.recording import Recorder, latest
from sc3opt.problem.result import Outcome
from sc3opt.text import counted

FLOOD = 50_000_000
"""Bytes of output without a policy among them, after which a program is stopped."""

_POLL_SECONDS = 0.02
_MOST_REJECTED = 100_000


def run_program(words: Sequence[str], folder: Path, recorder: Recorder) -> Outcome:
    """Start a program, give its policies to the recorder, and end it when a budget is spent."""
    if (program := executable(words[0], folder)) is None:
        place = f"in {folder}" if os.path.dirname(words[0]) else "on the PATH"
        hint = f" (write ./{words[0]} for the one in {folder})" if (folder / words[0]).is_file() else ""
        raise Failure("error", f"the program {words[0]} was not found {place}{hint}")
    try:
        process = subprocess.Popen(
            [program, *words[1:]], cwd=folder, stdout=subprocess.PIPE, bufsize=0, start_new_session=True
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Failure("error", f"the program {words[0]} cannot be started: {cause}") from None
    output = _Output(recorder)
    try:
        return output.follow(process)
    finally:
        output.closed = True
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()


class _Output:
    """A program's standard output. A thread notes when each part arrives, whatever scoring takes."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._parts: Queue[tuple[float, bytes]] = Queue(maxsize=256)
        self._line = bytearray()
        self._last: Statement | None = None
        self._last_was_late = False
        self._idle = self._rejected = 0
        self._complaint = ""
        self.closed = False

    def follow(self, process: subprocess.Popen[bytes]) -> Outcome:
        recorder, limit = self._recorder, self._recorder.time_limit
        threading.Thread(target=self._drain, args=(process.stdout,), daemon=True).start()
        exited = ended = False
        while not ended:
            try:
                seconds, part = self._parts.get(timeout=_POLL_SECONDS)
            except Empty:
                # Something that it started may keep the pipe open.
                seconds, part, ended, exited = recorder.seconds, b"", exited, process.poll() is not None
            else:
                ended = not part
            self._take(b"\n" if ended else part, seconds)
            if recorder.spent == "evaluations":
                recorder.stopped = "evaluations"
                return self._outcome(final=False)
            if self._idle > FLOOD or self._rejected > _MOST_REJECTED:
                raise Failure("invalid", self._explained("the program flooded its output, and was stopped"))
            if not ended and recorder.seconds > self._deadline():
                break
        with suppress(subprocess.TimeoutExpired):
            process.wait(None if limit == math.inf else max(self._deadline() - recorder.seconds, 0.0))
        if process.returncode is None or not ended:
            raise Failure("timeout", self._explained(f"it was killed after {recorder.seconds:.1f} s"))
        if process.returncode:
            raise Failure("crash", self._explained(f"the program {ending(process.returncode)}"))
        return self._outcome(final=True)

    def _deadline(self) -> float:
        """A program without a policy may still come late. The bench itself kills a little after this."""
        last = self._recorder.time_limit + GRACE_SECONDS - 0.2
        return last if self._recorder.best is None else min(latest(self._recorder.time_limit), last)

    def _drain(self, pipe: IO[bytes]) -> None:
        with pipe:
            part = b"-"
            while part and not self.closed:
                part = pipe.read(1 << 16)
                arrival = self._recorder.seconds, part
                while not self.closed:
                    with suppress(Full):
                        self._parts.put(arrival, timeout=_POLL_SECONDS)
                        break

    def _take(self, part: bytes, seconds: float) -> None:
        self._idle += len(part)
        self._line += part
        if b"\n" not in part:
            return
        whole, _, self._line = self._line.rpartition(b"\n")
        if b"{" not in whole:  # A flood of plain text is not worth a look at each line.
            return self._reject(bytes(whole), None)
        for line in map(bytes, whole.split(b"\n")):
            if self._recorder.spent == "evaluations" or self._recorder.seconds > self._deadline():
                return
            self._read(line, seconds)

    def _read(self, line: bytes, seconds: float) -> None:
        if b"{" not in line:
            return self._reject(line, None)
        try:
            if isinstance(data := parsed(line), dict) and "unsupported" in data:
                raise Failure("unsupported", str(data["unsupported"]))
            said = statement(data)
            self._recorder.hand_in(said.policy, said.evaluations, seconds)
        except Failure:
            raise
        except ValueError as error:
            return self._reject(line, error)
        self._last, self._last_was_late, self._idle = said, seconds > self._recorder.time_limit, 0

    def _reject(self, text: bytes, error: ValueError | None) -> None:
        """Send what is no policy to the log. Chatter is allowed; the first broken policy is remembered."""
        if text.strip():
            os.write(2, text + b"\n")
            self._rejected += error is not None
            if error is not None and self._rejected == 1:
                self._complaint = str(error)
            elif not self._complaint:
                self._complaint = f"it printed {text.strip()[:60].decode(errors='replace')!r}"

    def _explained(self, message: str) -> str:
        return f"{message}; {self._complaint}" if self._complaint and self._last is None else message

    def _outcome(self, final: bool) -> Outcome:
        """The last line of a program that ends by itself is its answer, like a function's return value."""
        if self._last is None:
            if self._complaint:
                raise PolicyError(self._explained("the program printed no policy"))
            return Outcome(None, notes=("the program printed nothing",))
        if self._recorder.best is None and self._recorder.refusal:
            raise PolicyError(f"every policy of the program is infeasible: {self._recorder.refusal}")
        notes = (f"{counted(self._rejected, 'line')} held no policy: {self._complaint}",)
        policy = self._last.policy if final and self._last_was_late else None
        return Outcome(policy, self._last.lower_bound, notes=notes if self._rejected else ())
