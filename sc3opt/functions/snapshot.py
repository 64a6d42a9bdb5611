"""A function as it stands now, with the user's modules that it imports, for any process on any machine."""

import atexit
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from sc3opt.functions.hashing import hash_files
from sc3opt.functions.origin import closure
from sc3opt.functions.shipping import ship

_found: set[str] = set()  # The hashes of the snapshots whose modules this process can import.


class Snapshot:
    """Unlike a `Shipment`, it needs nothing else to be opened, and its ``hash`` covers those modules."""

    def __init__(self, function: Any) -> None:
        self._shipment = ship(function)
        paths = closure(self._shipment.imported)
        self.hash = hash_files(self._shipment.hash, paths)
        self._files = {place: (str(path.absolute()), path.read_bytes()) for place, path in paths.items()}
        _found.add(self.hash)

    def open(self) -> Any:
        """Return the function."""
        if self._files and self.hash not in _found:
            sys.path[:0] = self._folders() or [self._copy()]
            _found.add(self.hash)
        return self._shipment.open()

    def _folders(self) -> list[str]:
        """Return where the modules lie, if they are all there unchanged: they may read files beside them."""
        with suppress(OSError):
            if all(Path(path).read_bytes() == content for path, content in self._files.values()):
                roots = (Path(path).parents[place.count("/")] for place, (path, _) in self._files.items())
                return list(dict.fromkeys(map(str, roots)))
        return []

    def _copy(self) -> str:
        folder = tempfile.mkdtemp(prefix="sc3opt-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for place, (_, content) in self._files.items():
            Path(folder, place).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, place).write_bytes(content)
        return folder
