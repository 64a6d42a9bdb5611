"""Which files in a folder of results are a bench's own, so that none outlives the runs that it describes."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sc3opt.errors import InputError

STORE = "store.sqlite"
OUTPUTS = ("results.csv", "traces.csv", "report.html", "figures", "tables")
RECORD = "tables/.written"
"""Lists the report's files, whose names depend on the factors."""
ALL_TABLES = "tables/all.tex"

_REPORTED = re.compile(r"(figures|tables)/[\w-]+\.(png|pdf|tex|md|csv)")
# Release 0.1 kept no list. Its all.tex begins like this, and inputs each of its tables.
_FIRST_LINES = "\\documentclass{article}\n\\usepackage[a3paper,landscape,margin=15mm]{geometry}\n"
_FIRST_FIGURES = ("gaps", "families", "profiles", "times")


def reported(folder: Path) -> set[str]:
    """Name the figures and tables that earlier reports wrote in a folder."""
    with suppress(OSError):
        return {ALL_TABLES, *filter(_REPORTED.fullmatch, _read(folder / RECORD).split())}
    with suppress(OSError):
        if (document := _read(folder / ALL_TABLES)).startswith(_FIRST_LINES):
            stems = re.findall(r"^\\input\{([\w-]+)\.tex\}$", document, re.MULTILINE)
            models = [stem.removeprefix("brief") for stem in stems if stem.startswith("brief")]
            figures = [name + model for name in _FIRST_FIGURES for model in models]
            return {
                ALL_TABLES,
                *(f"tables/{stem}.{suffix}" for stem in stems for suffix in ("tex", "md", "csv")),
                *(f"figures/{stem}.{suffix}" for stem in figures for suffix in ("png", "pdf")),
            }
    return set()


def _read(path: Path) -> str:
    return path.read_text("utf-8", "replace")


def remove(folder: Path, names: Iterable[str]) -> None:
    """Remove those of these files that exist."""
    for path in (folder / name for name in names):
        try:
            with suppress(FileNotFoundError, NotADirectoryError):
                path.unlink()
        except OSError as error:
            raise InputError(f"{path}: is out of date, but cannot be removed: {error.strerror}") from None


def remove_outputs(folder: Path) -> None:
    """Remove the files that describe an earlier state of the store, and no others."""
    files = reported(folder)
    # What lists the others goes last, in case this is interrupted.
    remove(
        folder, [*(name for name in OUTPUTS if "." in name), *sorted(files, key=ALL_TABLES.__eq__), RECORD]
    )
    for name in ("figures", "tables") if files else ():
        with suppress(OSError):
            (folder / name).rmdir()
