"""A program as a method."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sc3opt.bench.fingerprint import Fingerprint, of_files
from sc3opt.bench.programs.running import run_program
from sc3opt.bench.programs.words import filled, program_files
from sc3opt.files import instance_to_dict
from sc3opt.methods.recording import Recorder
from sc3opt.methods.registry import Method
from sc3opt.problem.instance import Instance
from sc3opt.settings import clock, cores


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

        JSON cannot hold an extension, so the program must know of it. Its policies are scored with it.
        """
        with tempfile.TemporaryDirectory(prefix="sc3opt-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "instance.json")
            plain = instance.replace(extensions=()) if instance.extensions else instance
            path.write_text(json.dumps(instance_to_dict(plain)))
            values = settings | {"max_evaluations": recorder.max_evaluations}
            values = {name: "inf" if value is None else value for name, value in values.items()}
            values |= {"instance": str(path), "threads": settings["threads"] or cores(), **parameters}
            words = filled(self._words, values)
            recorder.started = clock()
            yield Method(words[0], lambda instance: run_program(words, self._folder, recorder, grace))
