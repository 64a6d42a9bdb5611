"""Runs on a Dask cluster. Dask only dispatches: each of its workers solves in children of its own."""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

from sc3opt.bench import remote
from sc3opt.bench.isolation.messages import LOST, Program, Reply
from sc3opt.bench.plan import Record, Run
from sc3opt.errors import InputError, Sc3optError
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 4  # Enough that no worker waits, and few enough that instances do not pile up.
_POLL_SECONDS = 2


class Cluster:
    """A connection to the scheduler at an address. It never starts a cluster, and has no default."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        if not isinstance(address, str) or not address.rpartition(":")[2].isdigit() or ":" not in address:
            raise InputError(f"the scheduler's address must look like tcp://HOST:PORT, not {quoted(address)}")
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask, which is the extra "dask": pip install ".[dask]" in the checkout'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="sc3opt")
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self._address, self._say, self._bench = address, say, secrets.token_hex(8)
        self._machines: dict[str, str] = {}
        self._pending: dict[Any, tuple[Run, Instance]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(Exception):  # Workers that cannot be told clean up by themselves a little later.
            self._client.cancel(list(self._pending))
            self._client.run(remote.release, self._bench, on_error="ignore", callback_timeout=5)
        self._client.close()

    def hardware(self) -> dict[str, str]:
        """Describe the machines that made runs."""
        kinds = Counter(self._machines.values())
        return {"workers": "; ".join(f"{count} x {kind}" for kind, count in kinds.items())} if kinds else {}

    def run(self, runs: Iterable[Run], files: Mapping[Program, Mapping[str, str]], record: Record) -> None:
        """Make the runs. Dask sends those of a worker that dies to another, until it gives up on them."""
        copies = {
            program: {place: Path(path).read_bytes() for place, path in paths.items()}
            for program, paths in files.items()
        }
        waiting, finished = enumerate(runs), SimpleQueue[Any]()
        pending = self._pending
        threads, counted = -1, -float("inf")
        while True:
            if time.monotonic() > counted + _POLL_SECONDS:
                threads, counted = self._count_threads(threads), time.monotonic()
            room = _QUEUED_PER_THREAD * max(threads, 1) - len(pending)
            for position, run in islice(waiting, max(room, 0)):
                instance = run.case.instance()
                task = remote.RemoteRun(self._bench, run.job, instance, copies.get(run.job.program, {}))
                future = self._client.submit(
                    remote.execute, task, key=f"sc3opt-{self._bench}{run.key}", priority=-position
                )
                pending[future] = run, instance
                future.add_done_callback(finished.put)
            if not pending:
                return
            with suppress(Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                if (reply := self._reply(future)) is None:
                    future.add_done_callback(finished.put)
                    continue
                run, instance = pending.pop(future)
                future.release()
                if reply.status != LOST:
                    record(run, instance, reply)
                else:
                    self._say(
                        f"warning: every worker that took {run.label} on {run.case.name} was lost, so that "
                        "run is still to be made: the same command resumes"
                    )

    def _count_threads(self, before: int) -> int:
        try:
            if self._client.status != "running":
                raise OSError
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise self._lost() from error
        if threads == 0 != before:
            self._say(f"waiting for a worker to join {self._address}")
        return threads

    def _reply(self, future: Any) -> Reply | None:
        """Fetch a result; None if it died with its worker and is being made again."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            reply, machine = future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker:
            return Reply(LOST)
        except (CancelledError, ConnectionError) as error:
            raise self._lost() from error
        except Sc3optError:
            raise
        except Exception as error:
            raise Sc3optError(
                f"the cluster failed: {type(error).__name__}: {error}. The scheduler and every worker "
                "need the same release of sc3opt as this machine"
            ) from error
        self._machines[reply.host] = machine
        return reply

    def _lost(self) -> Sc3optError:
        return Sc3optError(f"lost the scheduler at {self._address}")
