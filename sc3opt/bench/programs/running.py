"""Running a program on an instance. This happens in a child, so the limits on Python methods hold for it."""

import os
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import IO

from sc3opt.bench.isolation.guard import Tree
from sc3opt.bench.isolation.messages import GRACE_SECONDS, Failure, ending
from sc3opt.bench.programs.output import Output
from sc3opt.bench.programs.words import executable
from sc3opt.methods.recording import Recorder, latest
from sc3opt.problem.result import Outcome

_POLL_SECONDS = 0.02
_Parts = Queue[tuple[float, bytes]]


def run_program(
    words: Sequence[str], folder: Path, recorder: Recorder, grace: float = GRACE_SECONDS
) -> Outcome:
    """Start a program, give its policies to the recorder, and end it when a budget is spent."""
    if (program := executable(words[0], folder)) is None:
        place = f"in {folder}" if os.path.dirname(words[0]) else "on the PATH"
        hint = f" (write ./{words[0]} for the one in {folder})" if (folder / words[0]).is_file() else ""
        raise Failure("error", f"the program {words[0]} was not found {place}{hint}")
    tree = Tree()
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
