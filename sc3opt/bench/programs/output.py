"""What a program prints, turned into the improvements of its run."""

import os
import re

from sc3opt.bench.isolation.messages import Failure
from sc3opt.bench.programs.lines import Statement, parsed, statement
from sc3opt.errors import PolicyError
from sc3opt.methods.recording import Recorder
from sc3opt.problem.result import Outcome
from sc3opt.text import counted

FLOOD = 50_000_000
"""Bytes of output without a policy among them, after which a program is stopped."""

_MOST_REJECTED = 10_000
_ALWAYS_SCORED, _MOST_LAG_SECONDS = 200, 0.25
_COUNT = re.compile(rb'"evaluations"\s*:\s*(\d[\d.eE+]{0,20})')


class Output:
    """Scores a program's lines in turn.

    A program can print faster than that. Rather than hold it up, or lose its last improvements, this passes
    over lines while it is behind; never the last one, nor the last within a budget.
    """

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._rest = bytearray()
        self._held: tuple[bytes, float] | None = None
        self._last: Statement | None = None
        self._last_was_late = False
        self._idle = self._lines = self._rejected = self._passed_over = 0
        self._complaint = ""

    @property
    def flooded(self) -> bool:
        """Whether too much has come that is no policy."""
        return self._idle > FLOOD or self._rejected > _MOST_REJECTED

    def take(self, part: bytes, seconds: float) -> None:
        """Take output that arrived at this moment of the run."""
        self._idle += len(part)
        self._rest += part
        if b"\n" not in part:
            return
        whole, _, self._rest = self._rest.rpartition(b"\n")
        # A flood of plain text is not worth a look at each line.
        for line in map(bytes, whole.split(b"\n") if b"{" in whole else [whole]):
            if self._recorder.spent == "evaluations":
                return
            if b"{" not in line:
                self._reject(line, None)
            elif self._can_wait(line, seconds):
                self._hold(line, seconds)
            else:
                self.catch_up()
                self._read(line, seconds)

    def catch_up(self) -> None:
        """Score the line that was put off, if any."""
        if (held := self._held) is not None:
            self._held = None
            self._read(*held)

    def _can_wait(self, line: bytes, seconds: float) -> bool:
        recorder, self._lines = self._recorder, self._lines + 1
        behind = recorder.seconds > min(seconds + _MOST_LAG_SECONDS, recorder.time_limit)
        if not behind or self._lines <= _ALWAYS_SCORED or recorder.best is None:
            return False
        if b'"k1"' not in line or not line.rstrip().endswith(b"}"):
            return False
        try:
            count = float(said[1]) if (said := _COUNT.search(line)) else (recorder.evaluations or 0) + 2
        except ValueError:
            return False
        return recorder.max_evaluations is None or count < recorder.max_evaluations

    def _hold(self, line: bytes, seconds: float) -> None:
        if self._held is not None and self._held[1] <= self._recorder.time_limit < seconds:
            self.catch_up()
        if self._held is not None:
            self._passed_over += 1
            if self._recorder.counting == "policies":
                self._recorder.count((self._recorder.evaluations or 0) + 1)
        self._held, self._idle = (line, seconds), 0

    def _read(self, line: bytes, seconds: float) -> None:
        try:
            if isinstance(data := parsed(line), dict) and "unsupported" in data:
                raise Failure("unsupported", str(data["unsupported"]))
            said = statement(data)
            self._recorder.hand_in(said.policy, said.evaluations, seconds)
        except PolicyError as error:
            return self._reject(line, error)
        self._last, self._last_was_late, self._idle = said, seconds > self._recorder.time_limit, 0

    def _reject(self, text: bytes, error: PolicyError | None) -> None:
        """Send what is no policy to the log. Chatter is allowed; the first broken policy is remembered."""
        if text.strip():
            os.write(2, text + b"\n")
            self._rejected += error is not None
            if error is not None and self._rejected == 1:
                self._complaint = str(error)
            elif not self._complaint:
                self._complaint = f"it printed {text.strip()[:60].decode(errors='replace')!r}"

    def explained(self, message: str) -> str:
        """Add what was wrong with the output, if none of it was a policy."""
        return f"{message}; {self._complaint}" if self._complaint and self._last is None else message

    def outcome(self, final: bool) -> Outcome:
        """Sum up. The last line of a program that ends by itself is ``final``, like a return value."""
        if self._last is None:
            if self._complaint:
                raise PolicyError(self.explained("the program printed no policy"))
            return Outcome(None, notes=("the program printed nothing",))
        if self._recorder.best is None and self._recorder.refusal:
            raise PolicyError(f"every policy of the program is infeasible: {self._recorder.refusal}")
        notes = []
        if self._rejected:
            notes.append(f"{counted(self._rejected, 'line')} held no policy: {self._complaint}")
        if self._passed_over:
            notes.append(f"{counted(self._passed_over, 'line')} came too fast to be scored")
        policy = self._last.policy if final and self._last_was_late else None
        return Outcome(policy, self._last.lower_bound, notes=tuple(notes))
