"""``sc3opt stress``."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli import common
from sc3opt.cli.common import PATH, say
from sc3opt.display.terminal import print_facts, print_text, width
from sc3opt.errors import InputError
from sc3opt.text import command_line, printable, quoted

if TYPE_CHECKING:
    from sc3opt.bench.stress import Findings
    from sc3opt.bench.study import Study

_SECONDS_BETWEEN_LINES = 5
_ENDINGS = {
    "evaluations": "",
    "time": ", until the time budget ran out",
    "failures": ", until it had failed too many times in a row",
    "edit": ", until its code was changed",
    "interrupt": ", until the search was interrupted",
}


@click.command()
@click.option(
    "--method",
    default="iterative",
    metavar="M",
    help="A built-in name, file.py:function or module:function, with any parameters in brackets: "
    "'genetic[evaluations=500]'.",
)
@click.option("--items", type=int, default=2, metavar="N", help="Items in each instance.")
@click.option("--model", default="three-layer", metavar="MODEL", help="three-layer, jrp or jrd.")
@click.option("--components", type=int, default=1, metavar="N", help="Components of each item.")
@click.option("--materials", type=int, default=1, metavar="N", help="Materials of each component.")
@click.option("--safety", is_flag=True, help="Give the instances random demand and safety stock.")
@click.option(
    "--limit",
    "limits",
    multiple=True,
    metavar="NAME",
    help="A limit that binds: delivery_capacity, lot_budget, carbon, hours or space; may be repeated.",
)
@common.cost_model_option
@click.option("--out", type=PATH, default="worst.json", metavar="FILE", help="For the worst instance.")
@click.option("--evaluations", type=int, default=3_000, metavar="E", help="Most instances to try.")
@click.option("--time-budget", type=float, default=300, metavar="S", help="Most seconds to search, or inf.")
@click.option("--time-limit", type=float, default=10, metavar="S", help="Seconds per run of the method.")
@click.option("--memory-limit", default="4GB", metavar="SIZE", help="Memory per run of the method.")
@click.option("--import-time-limit", type=float, default=30, metavar="S", help="Seconds for importing it.")
@click.option("--seed", type=int, default=0, metavar="S", help="For the search, and for the method.")
@click.option(
    "--range",
    "ranges",
    multiple=True,
    metavar="FIELD=LOW:HIGH",
    help="Search this range of a field, such as joint_order_cost=100:600; may be repeated.",
)
@common.json_option
@common.force_option
def stress(
    method: str,
    items: int,
    out: Path,
    evaluations: int,
    time_budget: float,
    ranges: tuple[str, ...],
    as_json: bool,
    force: bool,
    **settings: Any,
) -> None:
    """Search for the instance on which a method is furthest from the optimum, and save it.

    The method runs in a child process. The first instance for each way in which it fails is saved too,
    beside FILE.

    \b
    sc3opt stress --method iterative --items 2 --out worst.json
    sc3opt stress --method silver --model jrp --items 4 --out silver.json
    """
    from sc3opt.bench.stress import FAULTS, Space, search
    from sc3opt.bench.study import Study
    from sc3opt.bench.study_file import parse_method
    from sc3opt.files import write

    shape = {name: settings.pop(name) for name in ("model", "components", "materials", "safety", "limits")}
    study = Study(methods=[parse_method(method, Path())], **settings)
    space = Space(items, dict(map(_range, ranges)), **shape)
    beside = _check_outputs(out, FAULTS, force)
    found = search(study, space, evaluations, time_budget, _progress(evaluations))

    if found.worst is not None:
        write(found.worst.instance, out, overwrite=force)
    for kind, fault in found.faults.items():
        write(fault.instance, beside[kind], overwrite=force)
    (_print_json if as_json else _print_text)(found, study, out, beside)
    if found.skipped:
        say(f"warning: {found.skipped:,} instance(s) were left out, since no optimum was proven")
    if found.repeats is False:
        say(f"warning: a second run on {out} gave another result, so the gap may not be reproducible")
    if found.ended_by == "interrupt":
        raise KeyboardInterrupt
    if found.worst is None:
        say(f"error: no gap was measured, so {out} was not written")
        raise click.exceptions.Exit(common.EXIT_NO_POLICY)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"write --range as FIELD=LOW:HIGH, not {quoted(text)}") from None
    return name.strip(), (low, high)


def _check_outputs(out: Path, kinds: tuple[str, ...], force: bool) -> dict[str, Path]:
    """Return the file for each kind of fault. No search should end unable to save what it found."""
    from sc3opt.files.instances import check_instance_path

    check_instance_path(out, overwrite=force)
    beside = {kind: out.with_stem(f"{out.stem}-{kind}") for kind in kinds}
    for path in beside.values():
        check_instance_path(path, overwrite=force)
    return beside


def _progress(evaluations: int) -> Callable[["Findings"], None]:
    last = time.monotonic()

    def watch(found: "Findings") -> None:
        nonlocal last
        if time.monotonic() > last + _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            gap = f", worst gap {found.worst.gap:.3%}" if found.worst else ""
            faults = "".join(f", {kind}: {fault.count:,}" for kind, fault in found.faults.items())
            say(f"{found.evaluations:,} of {evaluations:,} instances{gap}{faults}")

    return watch


def _print_text(found: "Findings", study: "Study", out: Path, beside: dict[str, Path]) -> None:
    label = study.methods[0].label
    print_text(f"{label} was tried on {found.evaluations:,} instance(s){_ENDINGS[found.ended_by]}")
    if worst := found.worst:
        figures = f"{max(worst.gap, 0):.4%}", f"{worst.cost:,.10g}", f"{worst.optimum:,.10g}", str(out)
        print_facts(dict(zip(("worst gap", "its cost", "optimum", "saved as"), figures, strict=True)))
        options = {"--methods": label, "--cost-model": study.cost_model}
        options |= {"--seed": str(study.seed), "--time-limit": f"{study.time_limit:g}"}
        _print_command("reproduce  ", [["sc3opt", "bench", str(out)], *map(list, options.items())])
    for kind, fault in found.faults.items():
        click.echo()
        print_text(f"{kind} on {fault.count:,} instance(s), the first saved as {beside[kind]}")
        print_text(fault.message, lead="  ")
        for line in filter(None, fault.log.splitlines()[-10:]):
            click.echo(f"  {printable(line)}")


def _print_command(lead: str, groups: list[list[str]]) -> None:
    """Print a command in lines that fit the terminal, and that a shell takes as they stand."""
    first, *others = (printable(command_line(group)) for group in groups)
    lines = [lead + first]
    for words in others:
        # The two shells of Windows continue a line in different ways.
        if len(f"{lines[-1]} {words} \\") > width() and sys.platform != "win32":
            lines[-1] += " \\"
            lines.append(" " * len(lead) + words)
        else:
            lines[-1] += f" {words}"
    click.echo("\n".join(lines))


def _print_json(found: "Findings", study: "Study", out: Path, beside: dict[str, Path]) -> None:
    worst = found.worst
    faults = [
        {
            "kind": kind,
            "count": each.count,
            "file": str(beside[kind]),
            "message": each.message,
            "log": each.log,
        }
        for kind, each in found.faults.items()
    ]
    common.print_json(
        {"method": study.methods[0].label, "cost_model": study.cost_model, "seed": study.seed}
        | {name: getattr(worst, name, None) for name in ("gap", "cost", "optimum")}
        | {"file": None if worst is None else str(out), "repeats": found.repeats, "faults": faults}
        | {"evaluations": found.evaluations, "skipped": found.skipped, "ended_by": found.ended_by}
    )
