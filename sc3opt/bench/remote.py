"""What runs inside a Dask worker: it keeps children for each bench, and copies of the plug-ins' files."""

import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from sc3opt.bench import provenance
from sc3opt.bench.isolation.messages import UNLOADABLE, Job, Reply
from sc3opt.bench.isolation.pool import Pool
from sc3opt.errors import InputError
from sc3opt.functions.loading import split_spec
from sc3opt.problem.instance import Instance

IDLE_SECONDS = 10.0
"""A bench that was killed cannot say goodbye, so its children go after this long without work."""


@dataclass(frozen=True)
class Parcel:
    """All that a worker needs for a run, so that one which joins late needs no setting up."""

    bench: str
    job: Job
    instance: Instance
    files: Mapping[str, bytes]


@dataclass
class _Guest:
    """What one bench keeps on this worker."""

    folder: Path
    pool: Pool = field(default_factory=Pool)
    running: int = 0
    last_used: float = 0.0


_guests: dict[str, _Guest] = {}
_lock = threading.RLock()


def execute(parcel: Parcel) -> tuple[Reply, str]:
    """Make a run, and describe the machine that made it."""
    from distributed import get_worker

    worker = get_worker()
    with _lock:
        if parcel.bench not in _guests:
            folder = Path(tempfile.mkdtemp(prefix="sc3opt-", dir=worker.local_directory))
            _guests[parcel.bench] = _Guest(folder)
            threading.Thread(target=_leave_when_idle, args=(parcel.bench,), daemon=True).start()
        guest = _guests[parcel.bench]
        guest.running += 1
    try:
        with _lock:
            job = _unpacked(parcel, guest.folder)
        reply = guest.pool.run(job, parcel.instance, _abandoned(worker))
        if reply.status == UNLOADABLE:
            raise InputError(f"on the Dask worker {worker.name}: {reply.message}")
        return reply, _machine()
    finally:
        with _lock:
            guest.running -= 1
            guest.last_used = time.monotonic()


def leave(bench: str) -> None:
    """End a bench's children, and delete its files."""
    with _lock:
        guest = _guests.pop(bench, None)
    if guest is not None:
        guest.pool.close()
        shutil.rmtree(guest.folder, ignore_errors=True)


def _leave_when_idle(bench: str) -> None:
    while True:
        time.sleep(1)
        with _lock:
            if (guest := _guests.get(bench)) is None:
                return
            if not guest.running and time.monotonic() > guest.last_used + IDLE_SECONDS:
                return leave(bench)


def _unpacked(parcel: Parcel, root: Path) -> Job:
    """Point the job at this worker's copy of its files. The client's folders need not exist here."""
    job, target = parcel.job, parcel.job.program.target
    # A command may reach its files through "..".
    depth = max((Path(place).parts.count("..") for place in parcel.files), default=0)
    folder = root.joinpath(job.code[:16], *["in"] * depth)
    if not folder.exists():
        folder.mkdir(parents=True)
        for place, content in parcel.files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
            (folder / place).chmod(0o700)
    named = job.program.function is None and not job.program.command
    if named and ":" in target and (parts := split_spec(target))[0].endswith(".py"):
        name = parts[0].replace("\\", "/").rpartition("/")[2]
        target = f"{name}:{parts[1]}"
    return replace(job, program=replace(job.program, target=target, folder=str(folder), copied=True))


def _abandoned(worker: object) -> Callable[[], bool]:
    """Dask cannot stop a task whose client has gone, but it does mark it."""
    key = worker.get_current_task()  # type: ignore[attr-defined]
    tasks = getattr(getattr(worker, "state", None), "tasks", {})
    return lambda: getattr(tasks.get(key), "state", "") == "cancelled"


@cache
def _machine() -> str:
    hardware, versions = provenance.hardware(), provenance.versions()
    software = ", ".join(f"{name} {number}" for name, number in versions.items())
    return f"{hardware['processor']}, {hardware['cores']} cores, {hardware['memory']} ({software})"
