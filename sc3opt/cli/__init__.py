"""The command line: parse, call the library, print.

Command modules import only Click and `sc3opt.cli.common` at their top, so that ``--help`` is quick.
"""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from sc3opt import __version__
from sc3opt.cli.common import EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_NO_POLICY, say
from sc3opt.cli.stdout import closed_pipes_ignored
from sc3opt.errors import InputError, Sc3optError

# Each is the function of that name in the module of that name.
COMMANDS = (
    "solve",
    "compare",
    "evaluate",
    "verify",
    "simulate",
    "plot",
    "sensitivity",
    "template",
    "convert",
    "generate",
    "bench",
    "report",
    "merge",
    "stress",
    "paper",
)


class _Commands(click.Group):
    """Loads commands on demand, and turns deliberate errors into a message and an exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return getattr(import_module(f"sc3opt.cli.{name}"), name) if name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with closed_pipes_ignored():
                return super().invoke(ctx)
        except Sc3optError as error:
            say(f"error: {error}")
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_NO_POLICY)
        except KeyboardInterrupt:
            say("interrupted")
            ctx.exit(EXIT_INTERRUPTED)
        except MemoryError:
            say("error: out of memory")
            ctx.exit(EXIT_NO_POLICY)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="sc3opt")
def cli() -> None:
    """Proven optima and heuristic benchmarks for Kim's three-layer, multi-item inventory model."""


def main() -> None:
    """Run the ``sc3opt`` program."""
    # Nothing here gains from a threaded BLAS, whose idle threads spin on the cores that solvers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage among Numba's and Pyomo's modules, as they load and at exit, is slow.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    logging.basicConfig(format="%(name)s: %(message)s")  # Pyomo would log to standard output.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="sc3opt")
