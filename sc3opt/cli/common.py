"""Options and output that several commands share."""

import dataclasses
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.errors import IllPosedError, UnsupportedError, listing
from sc3opt.text import printable, quoted

if TYPE_CHECKING:
    from sc3opt.problem.scorer import Score

EXIT_NO_POLICY, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130

PATH = click.Path(path_type=Path)
COST_MODEL = click.Choice(["paper", "no-shortage"])


def positive_seconds(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    """Check the value of ``--time-limit``."""
    if value is not None and not value > 0:
        raise click.BadParameter(f"{value:g} is not a positive number of seconds")
    return value


cost_model_option = click.option(
    "--cost-model",
    type=COST_MODEL,
    default="paper",
    help="The paper's cost, or the one in which a slow supplier starts early enough.",
)
time_limit_option = click.option(
    "--time-limit", type=float, callback=positive_seconds, metavar="S", help="Seconds allowed for each solve."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
force_option = click.option("--force", is_flag=True, help="Replace output files that already exist.")


def _pairs(context: click.Context, option: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    """Split each ``KEY=VALUE`` at its last sign, since a header may hold one."""
    pairs: dict[str, str] = {}
    for text in values:
        key, _, value = map(str.strip, text.rpartition("="))
        if not key or not value:
            raise click.BadParameter(f"{quoted(text)} is not of the form {option.metavar}")
        if pairs.setdefault(key, value) != value:
            raise click.BadParameter(f"{quoted(key)} is given twice")
    return pairs


def _amounts(context: click.Context, option: click.Parameter, values: Sequence[str]) -> dict[str, float]:
    pairs = _pairs(context, option, values)
    return {name: click.FLOAT(value, option, context) for name, value in pairs.items()}


extend_option = click.option(
    "--extend",
    multiple=True,
    metavar="NAME|FILE.py:FUNCTION",
    help="Add a built-in variant, or your own Pyomo constraints and cost; may be repeated.",
)
_READING = {
    "joint_order_cost": click.option(
        "--joint-order-cost", type=float, metavar="A_R", help="Set or replace the cost of a joint order."
    ),
    "sheet": click.option("--sheet", metavar="NAME", help="The worksheet, if several hold a table."),
    "encoding": click.option("--encoding", metavar="NAME", help="Of FILE, if it is not recognised."),
    "decimal": click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="A table's decimal mark, if it is ambiguous."
    ),
    "ignore_columns": click.option(
        "--ignore-column",
        "ignore_columns",
        multiple=True,
        metavar="HEADER",
        help="Leave out this column of a table; may be repeated.",
    ),
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_pairs,
        metavar="HEADER=FIELD",
        help="Read this column of a table as that field; may be repeated.",
    ),
    "fields": click.option(
        "--field",
        "fields",
        multiple=True,
        callback=_pairs,
        metavar="NAME=VALUE",
        help="A field for all items that the file does not give; may be repeated.",
    ),
    "resource_limits": click.option(
        "--resource-limit",
        "resource_limits",
        multiple=True,
        callback=_amounts,
        metavar="NAME=LIMIT",
        help="Set or replace a resource's limit; may be repeated.",
    ),
}
_LIMITS = {
    "delivery_capacity": click.option(
        "--delivery-capacity", type=float, metavar="C", help="Set or replace this side limit."
    ),
    "lot_budget": click.option(
        "--lot-budget", type=float, metavar="B", help="Set or replace this side limit."
    ),
    "power_of_two": click.option(
        "--power-of-two", is_flag=True, help="Allow only 1, 2, 4, 8, ... for k1 and k2."
    ),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the options for reading files; it receives ``reading``, the arguments for `read`."""

    @wraps(command)
    def with_reading(**options: Any) -> Any:
        given = {name: options.pop(name) for name in _READING}
        return command(reading={k: v for k, v in given.items() if v not in (None, (), {})}, **options)

    decorated: Callable[..., Any] = with_reading
    for option in reversed(_READING.values()):
        decorated = option(decorated)
    return decorated


def instance_argument(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument FILE and the options for reading it; it receives ``instance``.

    A command that has the option ``--group-by`` receives, when it is given, an instance by group instead.
    """

    @wraps(command)
    def with_instance(file: Path, reading: dict[str, Any], extend: Sequence[str], **options: Any) -> Any:
        from sc3opt.files import read
        from sc3opt.files.source import naming_file

        given = {name: options.pop(name) for name in _LIMITS}
        limits = {name: value for name, value in given.items() if value is not None and value is not False}
        with saying_file_warnings():
            if (column := options.get("group_by")) is not None:
                groups = _read_groups(file, column, reading, limits, extend)
                with naming(file):
                    return command(instance=groups, **options)
            instance = read(file, **reading)
            if limits:
                with naming_file(file):
                    instance = instance.replace(limits=dataclasses.replace(instance.limits, **limits))
            if extend:
                from sc3opt.cli.stdout import guarded_stdout
                from sc3opt.extension import load_extension

                with guarded_stdout(users_code=True):
                    for spec in extend:
                        instance = instance.extend(load_extension(spec))
            with naming(file):
                return command(instance=instance, **options)

    decorated = extend_option(reading_options(with_instance))
    for option in reversed(_LIMITS.values()):
        decorated = option(decorated)
    return click.argument("file", type=PATH)(decorated)


def _read_groups(
    file: Path, column: str, reading: dict[str, Any], limits: dict[str, Any], extend: Sequence[str]
) -> dict[str, Any]:
    from sc3opt.files import read_groups

    shared = [f"--{name.replace('_', '-')}" for name in limits if name != "power_of_two"]
    if shared := shared + ["--extend"] * bool(extend):
        raise click.UsageError(
            f"--group-by plans each group on its own, but {shared[0]} concerns all items together"
        )
    return {
        group: one.replace(limits=dataclasses.replace(one.limits, **limits))
        for group, one in read_groups(file, column, **reading).items()
    }


@contextmanager
def saying_file_warnings() -> Iterator[None]:
    """Print the readers' warnings as plain lines, whatever Python's warning filters say."""
    from sc3opt.files import FileWarning

    with warnings.catch_warnings(action="default", category=FileWarning):
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if category is FileWarning:
                say(f"warning: {message}")
            else:
                usual(message, category, *where, **more)

        warnings.showwarning = show
        yield


@contextmanager
def naming(subject: Path | str | None) -> Iterator[None]:
    """Put the name of a file or a group, if there is one, before errors about the instance as a whole."""
    try:
        yield
    except (IllPosedError, UnsupportedError) as error:
        if subject is None:
            raise
        raise type(error)(f"{subject}: {error}") from error


def listed(*texts: str) -> list[str]:
    """Return the entries of lists such as ``a,b, c``, without empty ones."""
    return [entry.strip() for text in texts for entry in text.split(",") if entry.strip()]


def say(message: str) -> None:
    """Print progress, a warning or an error on standard error."""
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def print_json(data: Any) -> None:
    """Print one strict JSON object on standard output."""
    click.echo(json.dumps(data, allow_nan=False))


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        say(f"warning: {warning}")


def say_violations(score: "Score") -> None:
    """Name on standard error the limits that a policy breaks."""
    if score.violations:
        say(f"error: the policy breaks its side limits: {listing(score.violations)}")
