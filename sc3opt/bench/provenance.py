"""What a paper must say about how its numbers were made."""

import platform
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from sc3opt import __version__
from sc3opt.settings import cores
from sc3opt.text import command_line

_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "pyscipopt", "highspy", "pymoo", "pandas")


def command() -> str:
    """Return the command line, without the folder that the program is installed in."""
    program, *arguments = sys.argv or [""]
    path = Path(program)
    return command_line(
        [path.parent.name if path.name == "__main__.py" else path.name or "python", *arguments]
    )


def versions() -> dict[str, str]:
    """Return the versions of sc3opt, Python and the libraries that compute."""
    found = {"sc3opt": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


def hardware() -> dict[str, Any]:
    """Describe this machine."""
    return {
        "processor": _processor(),
        "cores": cores(),
        "memory": f"{psutil.virtual_memory().total / 2**30:.1f} GiB",
        "system": platform.platform(),
    }


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
