"""The user's files that a process loads as it runs, which reading its source may not reveal."""

import io
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from sc3opt.functions.hashing import content_hash
from sc3opt.functions.origin import installed

_PACKAGE = Path(__file__).resolve().parents[1]


class Imports:
    """Hears of each module before it runs, for the rest of this process's life.

    An audit hook would do the same, but slows calls as common as ``id``.

    Parameters
    ----------
    found
        Called once for each file of the user's, with its place and its hash.
    folder
        What places are relative to; if empty, they are absolute.
    loading
        Called before any module runs, a library's too.
    """

    def __init__(self, found: Callable[[str, str], None], folder: str, loading: Callable[[], None]) -> None:
        self._found, self._folder = found, folder and os.path.realpath(folder)
        self._modules, self._seen = set(sys.modules), set[str]()
        self._held: dict[Path, str] | None = {}
        get_code, open_code = SourceFileLoader.get_code, io.open_code

        def getting(loader: SourceFileLoader, name: str) -> Any:  # import, and all of importlib
            loading()
            self._take(loader.path)
            return get_code(loader, name)

        def opening(path: str) -> Any:  # runpy
            self._take(path)
            return open_code(path)

        SourceFileLoader.get_code, io.open_code = getting, opening  # type: ignore[assignment, method-assign]

    def begin(self, known: Iterable[str]) -> None:
        """Report what has been loaded so far, but for the ``known`` files, and from now on each at once."""
        self.look()
        held, self._held, skipped = self._held or {}, None, {Path(path).resolve() for path in known}
        for path in held.keys() - skipped:
            self._report(path, held[path])

    def look(self) -> None:
        """Find the modules that came by other ways, such as compiled ones."""
        if len(sys.modules) != len(self._modules):
            before, self._modules = self._modules, set(sys.modules)
            for name in self._modules - before:
                with suppress(AttributeError, KeyError):  # getattr would wake a lazy module.
                    self._take(object.__getattribute__(sys.modules[name], "__dict__")["__file__"])

    def _take(self, file: object) -> None:
        if not isinstance(file, str) or (file := os.path.abspath(file)) in self._seen:
            return
        self._seen.add(file)
        if "site-packages" in file.split(os.sep) or installed(Path(file)):  # The first test is the quicker.
            return
        if not (path := Path(file).resolve()).is_relative_to(_PACKAGE) and (content := content_hash(path)):
            if self._held is None:
                self._report(path, content)
            else:
                self._held[path] = content

    def _report(self, path: Path, content: str) -> None:
        with suppress(ValueError):  # It is on another drive.
            path = Path(os.path.relpath(path, self._folder)) if self._folder else path
        self._found(path.as_posix(), content)
