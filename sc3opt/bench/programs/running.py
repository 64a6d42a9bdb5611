"""Running a program on an instance, and scoring what it prints.

This happens in a child, so the limits on Python methods hold for it.
"""

import json
import os
import re
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import IO, Any

from sc3opt.bench.fingerprint import Fingerprint, of_files
from sc3opt.bench.isolation.guard import ProcessTree
from sc3opt.bench.isolation.messages import GRACE_SECONDS, Failure, ending
from sc3opt.bench.programs.command import executable, filled, program_files
from sc3opt.bench.programs.policies import Statement, parsed, statement
from sc3opt.errors import PolicyError
from sc3opt.files import instance_to_dict
from sc3opt.methods.recording import Recorder, latest
from sc3opt.methods.registry import Method
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import clock, cores
from sc3opt.text import counted

_POLL_SECONDS = 0.02
_Parts = Queue[tuple[float, bytes]]

_FLOOD = 50_000_000
"""Bytes of output without a policy among them, after which a program is stopped."""

_MOST_REJECTED = 10_000
_ALWAYS_SCORED, _MOST_LAG_SECONDS = 200, 0.25
_COUNT = re.compile(rb'"evaluations"\s*:\s*(\d[\d.eE+]{0,20})')


class Command:
    """A command that runs in a folder, and the files of its program as they are now."""

    def __init__(self, words: tuple[str, ...], folder: Path) -> None:
        self._words, self._folder = words, folder
        self._files = program_files(words, folder)
        self._first_stamps = self._stamps()

    def fingerprint(self) -> Fingerprint:
        """Hash the command and its files. Another machine must have those with absolute paths itself."""
        code, files = of_files(json.dumps(self._words), self._files)
        return Fingerprint(code, {place: path for place, path in files.items() if not os.path.isabs(place)})

    def changed(self) -> bool:
        """Say whether the program has been rebuilt since."""
        return self._stamps() != self._first_stamps

    def _stamps(self) -> list[tuple[int, int]]:
        found = (path.stat() for path in self._files.values() if path.exists())
        return [(status.st_mtime_ns, status.st_size) for status in found]

    @contextmanager
    def method(
        self,
        instance: Instance,
        settings: dict[str, Any],
        parameters: Mapping[str, Any],
        recorder: Recorder,
        grace: float,
    ) -> Iterator[Method]:
        """Write the instance, start the clock, and yield the method that makes this one run.

        JSON names only built-in variants. The program must know of other extensions, which are scored too.
        """
        with tempfile.TemporaryDirectory(prefix="sc3opt-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "instance.json")
            named = [each for each in instance.extensions if getattr(each, "built_in", None)]
            plain = instance.replace(extensions=named) if instance.extensions else instance
            path.write_text(json.dumps(instance_to_dict(plain)))
            values = settings | {"max_evaluations": recorder.max_evaluations}
            values = {name: "inf" if value is None else value for name, value in values.items()}
            values |= {"instance": str(path), "threads": settings["threads"] or cores(), **parameters}
            words = filled(self._words, values)
            recorder.started = clock()
            yield Method(words[0], lambda instance: run_program(words, self._folder, recorder, grace))


def run_program(
    words: Sequence[str], folder: Path, recorder: Recorder, grace: float = GRACE_SECONDS
) -> Outcome:
    """Start a program, give its policies to the recorder, and end it when a budget is spent."""
    if (program := executable(words[0], folder)) is None:
        place = f"in {folder}" if os.path.dirname(words[0]) else "on the PATH"
        hint = f" (write ./{words[0]} for the one in {folder})" if (folder / words[0]).is_file() else ""
        raise Failure("error", f"the program {words[0]} was not found {place}{hint}")
    tree = ProcessTree()
    try:
        process = subprocess.Popen(
            [program, *words[1:]],
            cwd=folder,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            env=tree.environment,
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Failure("error", f"the program {words[0]} cannot be started: {cause}") from None
    parts: _Parts = Queue(maxsize=512)
    closed = threading.Event()
    threading.Thread(target=_drain, args=(process.stdout, recorder, parts, closed), daemon=True).start()
    try:
        return _follow(process, parts, recorder, grace)
    finally:
        closed.set()
        tree.kill(process.pid)
        process.kill()
        process.wait()


def _drain(pipe: IO[bytes], recorder: Recorder, parts: _Parts, closed: threading.Event) -> None:
    """Note when each part of the output arrives, whatever scoring it takes. An empty one is the end."""
    with pipe:
        part = b"-"
        while part and not closed.is_set():
            part = pipe.read(1 << 16)
            arrival = recorder.seconds, part
            while not closed.is_set():
                with suppress(Full):
                    parts.put(arrival, timeout=_POLL_SECONDS)
                    break


def _follow(process: subprocess.Popen[bytes], parts: _Parts, recorder: Recorder, grace: float) -> Outcome:
    output, exited, ended, seconds = Output(recorder), False, False, 0.0
    while not ended and seconds <= _deadline(recorder, grace) and recorder.spent != "evaluations":
        try:
            seconds, part = parts.get(timeout=_POLL_SECONDS)
            ended = not part
        except Empty:
            # Something that it started may keep the pipe open.
            seconds, part, ended, exited = recorder.seconds, b"", exited, process.poll() is not None
        output.take(b"\n" if ended else part, seconds)
        if parts.empty():
            output.catch_up()
        if output.flooded:
            raise Failure("invalid", output.explained("the program flooded its output, and was stopped"))
    output.catch_up()
    recorder.started += recorder.seconds - seconds  # Scoring what it had printed is not the program's time.
    if recorder.spent == "evaluations":
        return output.outcome(final=False)
    with suppress(subprocess.TimeoutExpired):
        process.wait(max(min(_deadline(recorder, grace) - seconds, 1e6), 0.0))
    if process.returncode is None or not ended:
        raise Failure("timeout", output.explained(f"it was killed after {recorder.seconds:.1f} s"))
    if process.returncode:
        raise Failure("crash", output.explained(f"the program {ending(process.returncode)}"))
    return output.outcome(final=True)


def _deadline(recorder: Recorder, grace: float) -> float:
    """A program without a policy may still come late. The bench itself kills a little after this."""
    last = recorder.time_limit + grace - 0.1
    return last if recorder.best is None else min(latest(recorder.time_limit), last)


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
        return self._idle > _FLOOD or self._rejected > _MOST_REJECTED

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
