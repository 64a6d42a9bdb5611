"""What passes between a bench and its children.

Requests are pickled. Answers are JSON and raw integers: unpickling could run a plug-in's code in the bench.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any

UNLOADABLE = "unloadable"
"""The status of a run whose method a new child could not import."""

END_OF_LOG = b"\0sc3opt: end of the log\0"
_ANSWER = b"\0sc3opt: answer\0"


@dataclass(frozen=True)
class Program:
    """The code that one child holds. No child holds two, so that no method can tamper with another.

    Attributes
    ----------
    target
        A method's name, as `registry.resolve` takes it.
    folder
        Where a relative file or a module is looked for.
    import_time_limit
        Seconds allowed for loading it.
    threads
        Most cores to use; None for all.
    """

    target: str
    folder: str
    import_time_limit: float
    threads: int | None


@dataclass(frozen=True)
class Job:
    """A run, but for its instance. ``code`` is the fingerprint that the loaded program must have."""

    program: Program
    code: str
    parameters: Mapping[str, Any]
    cost_model: str
    seed: int
    time_limit: float
    memory_limit: float
    warm_up: bool = False


@dataclass(frozen=True)
class Reply:
    """What came of a request, before the bench has checked it.

    Attributes
    ----------
    integers
        The policy's ``k1``, ``m1``, ``k2`` and ``m2`` in turn, as little-endian 64-bit integers.
    peak
        The most memory that the child has held so far, in MB; 0 if that did not rise during the run.
    code, files
        Of a program just loaded: its fingerprint, and the path of each file that a cluster needs a copy of.
    """

    status: str
    message: str = ""
    seconds: float = 0.0
    lower_bound: float | None = None
    t: float | None = None
    integers: bytes = b""
    log: str = ""
    host: str = ""
    peak: float = 0.0
    code: str = ""
    files: Mapping[str, str] = field(default_factory=dict)


def send_reply(stream: IO[bytes], reply: Reply) -> None:
    """Write a reply: a marked line of JSON, then the integers."""
    header = vars(reply) | {"integers": len(reply.integers)}
    stream.write(_ANSWER + json.dumps(header).encode() + b"\n" + reply.integers)
    stream.flush()


def receive_reply(stream: IO[bytes]) -> Reply | None:
    """Read a reply; None if the stream ends first. What Python printed while it started is skipped."""
    for line in stream:
        if _ANSWER in line:
            try:
                header = json.loads(line.partition(_ANSWER)[2])
                integers = stream.read(header["integers"])
                whole = len(integers) == header["integers"]
                return Reply(**header | {"integers": integers}) if whole else None
            except (ValueError, TypeError, KeyError):
                return None
    return None
