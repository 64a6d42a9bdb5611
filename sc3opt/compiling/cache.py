"""Where compiled code is kept: a folder per digest, trusted only while its files match their checksum.

Numba's own cache watches one source file, and would run whatever bytes a damaged file holds.
"""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM = "checksum"


def _locations() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return [_PACKAGE / "__pycache__", Path(users or os.path.expanduser("~/.cache"), "sc3opt")]


def compiler_files() -> list[Path]:
    """Return the files that tell this mechanism's version and, without importing them, the compiler's."""
    specs = [find_spec(name) for name in ("numba", "llvmlite")]
    versions = [Path(spec.origin).with_name("_version.py") for spec in specs if spec and spec.origin]
    return [*Path(__file__).parent.glob("*.py"), *versions]


def _checksum(folder: Path) -> bytes:
    found = hashlib.sha256()
    for path in sorted(folder.rglob("*.nb[ic]")):
        found.update(path.name.encode() + path.read_bytes())
    return found.hexdigest().encode()


def seal(folder: Path) -> None:
    """Vouch for the files that are now in a folder."""
    with suppress(OSError):
        (folder / _CHECKSUM).write_bytes(_checksum(folder))


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


class Cache:
    """The compiled code of one set of kernels, from one source, for this installation."""

    def __init__(self, what: str, digest: str) -> None:
        installation = repr((what, _PACKAGE, sys.prefix, sys.version)).encode()
        self._prefix = f"kernels-{hashlib.sha256(installation).hexdigest()[:8]}-"
        self._name = self._prefix + digest

    def find(self) -> Path | None:
        """Return the folder, if it is whole."""
        return next(
            (location / self._name for location in _locations() if _is_sound(location / self._name)), None
        )

    @contextmanager
    def renewing(self) -> Iterator[Path | None]:
        """Lend an empty folder, if one can be made, which then takes the place of all earlier ones."""
        for location in _locations():
            draft = location / f"{self._name}.{os.urandom(3).hex()}"
            with suppress(OSError):
                draft.mkdir(parents=True)
                break
        else:
            yield None
            return
        try:
            yield draft
            seal(draft)
            with suppress(OSError):
                # Other processes may be filling their own drafts, or reading one that they have finished.
                for old in list(location.glob(f"{self._prefix}*")):
                    if not old.name.startswith(self._name) or (old.name == self._name and not _is_sound(old)):
                        shutil.rmtree(old, ignore_errors=True)
                draft.rename(location / self._name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def discard(folder: Path) -> None:
    """Stop vouching for a folder."""
    with suppress(OSError):
        (folder / _CHECKSUM).unlink()
