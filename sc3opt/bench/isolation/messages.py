"""What passes between a bench and its children.

Requests are pickled. Answers, with a method's details, are JSON and raw integers: unpickling could run a
plug-in's code in the bench.
"""

import json
import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import IO, Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.functions.shipping import Shipment
from sc3opt.methods.registry import BUILT_IN
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.text import quoted

GRACE_SECONDS = 1.5
"""How long after its time limit a method may still hand in its best policy."""
COMPILE_SECONDS = 900.0

LOST = "lost"
"""The status of a run that a cluster gave up on, which says nothing about its method."""
EDITED = "edited"
"""The status of a run that was not made, because its program's files have changed."""
MACHINE = "machine"
"""The status of a request that the machine lacked the space, files or processes for."""
UNLOADABLE = "unloadable"
"""The status of a run whose method a new child could not import."""
IMPORTING = "importing"
"""The status of a message ahead of the reply, whose ``files`` are hashes of what the child is loading."""

END_OF_LOG = b"\0sc3opt: end of the log\0"
_ANSWER = b"\0sc3opt: answer\0"

_MOST_BYTES = 10_000_000
IMPORTED = "sc3opt_imported"
"""The detail with a hash of each of the user's files that the run's process loaded beyond its fingerprint."""
IMPORTS_BEGIN = f'{{"{IMPORTED}":'
_DEEPEST = 30


@dataclass(frozen=True)
class Program:
    """The code that one child holds. No child holds two, so that no method can tamper with another.

    Attributes
    ----------
    target
        A method's name, as `registry.resolve` takes it; with a ``function`` or ``command``, any name.
    folder
        Where a relative file or a module is looked for first, if anywhere.
    import_time_limit
        Seconds allowed for loading it.
    threads
        Most cores to use; None for all.
    copied
        Whether ``folder`` is a cluster worker's copy, from which no path means anything to the bench.
    """

    target: str
    folder: str
    import_time_limit: float
    threads: int | None
    function: Shipment | None = None
    command: tuple[str, ...] = ()
    copied: bool = False

    @property
    def built_in(self) -> bool:
        """Whether it is one of ours."""
        return self.target in BUILT_IN and self.function is None and not self.command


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
    max_evaluations: int | None = None

    @property
    def order(self) -> tuple[Any, ...]:
        """What a child that holds the program needs of it."""
        return self.parameters, self.cost_model, self.seed, self.time_limit, self.max_evaluations


@dataclass(frozen=True)
class Reply:
    """What came of a request, before the bench has checked it.

    Attributes
    ----------
    integers, sizes
        The policy's ``k1``, ``m1``, ``k2`` and ``m2`` in turn, as little-endian 64-bit integers, and the
        length of each; then its `packed_variables`. With a failure, it is the best policy from
        before it.
    evaluations, counting, stopped, trace
        What the run's `Recorder` holds.
    details
        As JSON.
    first_call
        Whether this was the first call of a user's function in its process.
    stated_cost
        What the author of an imported policy says that it costs.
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
    sizes: Sequence[int] = ()
    evaluations: int | None = None
    counting: str = ""
    stopped: str = ""
    trace: Sequence[Sequence[float]] = ()
    details: str = ""
    first_call: bool = False
    stated_cost: float | None = None


class Failure(InputError):
    """Ends a run with this status."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


def packed(policy: Policy) -> dict[str, Any]:
    """Return a policy as fields of a `Reply`. Stores hold this form too: it must not change.

    Own variables follow the integers, where a reader that knows of none does not look.
    """
    columns = [c[:0] if n in policy.omitted else c for n, c in zip(INTEGERS, policy.integers, strict=True)]
    integers = np.concatenate(columns).astype("<i8", copy=False).tobytes() + packed_variables(policy)
    return {"t": policy.t, "integers": integers, "sizes": [len(column) for column in columns]}


def packed_variables(policy: Policy) -> bytes:
    """Return a policy's own variables as JSON, padded to a multiple of 8 bytes; nothing if it has none."""
    text = json.dumps(dict(policy.variables)).encode() if policy.variables else b""
    return text + b" " * (-len(text) % 8)


def has_variables(reply: Reply) -> bool:
    """Say whether own variables follow a reply's integers."""
    return len(reply.integers) > 8 * sum(reply.sizes) > 0


def unpack(integers: bytes, t: float | None, sizes: Sequence[int] = ()) -> Policy:
    """Undo `packed`. Without ``sizes``, the four are equally long."""
    values, columns = np.frombuffer(integers, "<i8"), []
    for size in sizes or [len(values) // 4] * 4:
        columns.append(values[:size])
        values = values[size:]
    k1, *others = columns
    m1, k2, m2 = (column if len(column) else None for column in others)
    return Policy(k1, m1, k2, m2, t, json.loads(values.tobytes()) if len(values) else None)


def ending(code: int) -> str:
    """Say how a process ended, given its exit code or, below zero, its signal."""
    if -code in set(signal.Signals):
        hint = ", perhaps because the machine ran out of memory" if code == -9 else ""
        return f"was ended by {signal.Signals(-code).name}{hint}"
    # Windows reports a crash by a code such as 0xC0000005.
    return f"exited with code {code}" if 0 <= code < 2**31 else f"exited with code 0x{code % 2**32:X}"


_DEFAULTS = vars(Reply("?"))


def send_reply(stream: IO[bytes], reply: Reply) -> None:
    """Write a reply: a marked line of JSON, then the integers."""
    header = {k: v for k, v in vars(reply).items() if v is not _DEFAULTS.get(k, ...)}
    header["integers"] = len(reply.integers)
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


def as_json(details: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Return the details as text, and a note on each entry that was left out or changed beyond its type."""
    parts, notes, room = [], [], _MOST_BYTES
    for name, value in details.items():
        if name == IMPORTED:  # Passed on from a stored run.
            continue
        strange: list[str] = []
        try:
            text = f"{json.dumps(str(name))}:{json.dumps(_plain(value, strange, _DEEPEST))}"
        except Exception as error:
            notes.append(f"the detail {quoted(name)} was not stored: {error}")
            continue
        if len(text) > room:
            notes.append(f"the detail {quoted(name)} was not stored: the most is {_MOST_BYTES // 10**6} MB")
            continue
        if strange:
            notes.append(f"the detail {quoted(name)} holds a {strange[0]}, which was stored as text")
        parts.append(text)
        room -= len(text)
    return "{" + ",".join(parts) + "}" if parts else "", notes


def with_imports(details: str, files: Mapping[str, str]) -> str:
    """Put `IMPORTED` before the other details, where it is found without reading them."""
    return IMPORTS_BEGIN + json.dumps(files) + ("," + details[1:] if details else "}") if files else details


def _plain(value: Any, strange: list[str], depth: int) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if not depth:
        raise ValueError("it is nested too deeply, or holds itself")
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        return _plain(value.tolist(), strange, depth - 1)
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value) if field.repr}
    if isinstance(value, Mapping):
        return {str(key): _plain(entry, strange, depth - 1) for key, entry in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_plain(entry, strange, depth - 1) for entry in value]
    strange.append(type(value).__name__)
    return quoted(value, 1_000)
