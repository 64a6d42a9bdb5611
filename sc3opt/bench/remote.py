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

_IDLE_SECONDS = 10.0
"""A bench that was killed cannot call `release`, so its children end after this long without work."""


@dataclass(frozen=True)
class RemoteRun:
    """All that a worker needs for a run, so that one which joins late needs no setting up."""

    bench: str
    job: Job
    instance: Instance
    files: Mapping[str, bytes]


@dataclass
class _Workspace:
    """What one bench keeps on this worker."""

    folder: Path
    pool: Pool = field(default_factory=Pool)
    running: int = 0
    last_used: float = 0.0


_workspaces: dict[str, _Workspace] = {}
_lock = threading.RLock()


def execute(task: RemoteRun) -> tuple[Reply, str]:
    """Make a run, and describe the machine that made it."""
    from distributed import get_worker

    worker = get_worker()
    with _lock:
        if task.bench not in _workspaces:
            folder = Path(tempfile.mkdtemp(prefix="sc3opt-", dir=worker.local_directory))
            _workspaces[task.bench] = _Workspace(folder)
            threading.Thread(target=_release_when_idle, args=(task.bench,), daemon=True).start()
        workspace = _workspaces[task.bench]
        workspace.running += 1
    try:
        with _lock:
            job = _unpacked(task, workspace.folder)
        reply = workspace.pool.run(job, task.instance, _abandoned(worker))
        if reply.status == UNLOADABLE:
            raise InputError(f"on the Dask worker {worker.name}: {reply.message}")
        return reply, _machine()
    finally:
        with _lock:
            workspace.running -= 1
            workspace.last_used = time.monotonic()


def release(bench: str) -> None:
    """End a bench's children, and delete its files."""
    with _lock:
        workspace = _workspaces.pop(bench, None)
    if workspace is not None:
        workspace.pool.close()
        shutil.rmtree(workspace.folder, ignore_errors=True)


def _release_when_idle(bench: str) -> None:
    while True:
        time.sleep(1)
        with _lock:
            if (workspace := _workspaces.get(bench)) is None:
                return
            if not workspace.running and time.monotonic() > workspace.last_used + _IDLE_SECONDS:
                return release(bench)


def _unpacked(task: RemoteRun, root: Path) -> Job:
    """Point the job at this worker's copy of its files. The client's folders need not exist here."""
    job, target = task.job, task.job.program.target
    # A command may reach its files through "..".
    depth = max((Path(place).parts.count("..") for place in task.files), default=0)
    folder = root.joinpath(job.code[:16], *["in"] * depth)
    if not folder.exists():
        folder.mkdir(parents=True)
        for place, content in task.files.items():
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
