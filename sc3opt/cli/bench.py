"""``sc3opt bench``."""

import os
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sc3opt.cli.common import (
    COST_MODEL,
    EXIT_NO_POLICY,
    PATH,
    extend_option,
    listed,
    reading_options,
    say,
    saying_file_warnings,
)
from sc3opt.cli.report import publish, report_option
from sc3opt.errors import InputError
from sc3opt.text import quoted

if TYPE_CHECKING:
    from sc3opt.bench.study import Study


def _setting(name: str, default: str | None, **options: Any) -> Any:
    """Declare an option that, only if it is given, replaces the study's setting of the same name."""
    options["help"] += f"  [default: {default}]" if default else ""
    return click.option(name, default=None, show_default=False, **options)


@click.command()
@click.argument("paths", nargs=-1, type=PATH, metavar="PATH...")
@click.option(
    "--methods",
    multiple=True,
    metavar="A,B,...",
    help="Built-in names, file.py:function or module:function, each with any parameters in brackets: "
    "'exact,iterative[tolerance=1e-3],mine.py:greedy'. 'NAME in [1,2,3]' in the brackets makes a grid.",
)
@click.option(
    "--command",
    multiple=True,
    metavar="WORDS",
    help="A program as a method, such as './solver {instance} {seed} {time_limit}'. No shell runs it.",
)
@click.option(
    "--policies", multiple=True, type=PATH, metavar="PATH", help="Policies computed elsewhere, as a method."
)
@click.option("--out", type=PATH, default="results", metavar="DIR", help="Where the results are kept.")
@click.option(
    "--family", multiple=True, metavar="F,...", help="Generate instances of these families, or all."
)
@click.option("--items", multiple=True, metavar="N,...", help="Their sizes.  [default: 1,2,3]")
@click.option("--count", type=int, metavar="C", help="How many of each family and size.  [default: 5]")
@click.option("--instance-seed", type=int, metavar="S", help="Their seed.  [default: --seed]")
@_setting("--held-out", None, type=float, metavar="SHARE", help="Keep these for each grid's best setting.")
@_setting("--cost-model", "paper", type=COST_MODEL, help="The cost to minimise.")
@_setting("--seed", "0", type=int, metavar="S", help="The seed of the methods' first repeat.")
@_setting(
    "--repeats", "1", type=int, metavar="R", help="Runs per method and instance, with seeds S, S+1, ..."
)
@_setting("--time-limit", "60", type=float, metavar="S", help="Seconds per run, or inf.")
@_setting("--max-evaluations", None, type=int, metavar="N", help="Policies that a run may evaluate.")
@_setting("--memory-limit", "4GB", metavar="SIZE", help="Memory per run, such as 500MB, or inf.")
@_setting(
    "--reference",
    "bound",
    type=click.Choice(["bound", "best-known"]),
    help="What the column gap is measured against where no optimum is proven.",
)
@click.option(
    "--references", multiple=True, type=PATH, metavar="FILE", help="Known policies and bounds, as JSON lines."
)
@_setting("--reference-time-limit", "300", type=float, metavar="S", help="Seconds for proving each optimum.")
@_setting("--import-time-limit", "30", type=float, metavar="S", help="Seconds for importing your method.")
@_setting("--warm-up", None, is_flag=True, help="Call your method once, untimed, in each new process.")
@extend_option
@click.option("--jobs", type=int, default=1, metavar="J", help="Runs side by side on this machine.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option("--shard", metavar="I/N", help="Make only the I-th of N parts of the study; merge joins them.")
@click.option(
    "--tuned", type=PATH, metavar="DIR", help="For a shard's second round: the merged folder of the first."
)
@click.option("--retry-failed", is_flag=True, help="Make the stored runs that failed again.")
@click.option("--rerun", multiple=True, metavar="METHOD", help="Make all stored runs of this method again.")
@report_option
@reading_options
def bench(
    out: Path,
    jobs: int,
    scheduler: str | None,
    shard: str | None,
    tuned: Path | None,
    retry_failed: bool,
    rerun: tuple[str, ...],
    report: bool,
    **options: Any,
) -> None:
    """Measure methods' gaps to proven optima.

    A PATH is an instance file, a folder of them, or a study in TOML, whose settings the options replace.
    Every run is stored in DIR as it ends, so the same command resumes, and runs only what has changed.

    \b
    sc3opt bench --family typical --methods exact,iterative
    sc3opt bench instances --methods iterative,mine.py:greedy --jobs 2 --out results
    """
    from sc3opt.bench.runner import execute
    from sc3opt.cli.bench_progress import BenchProgress

    if scheduler is not None:
        _silence_dask()
    with saying_file_warnings(), BenchProgress() as progress:
        study = _study(**options)
        show = partial(publish, folder=out, files=report)
        frame = execute(study, out, progress, jobs, scheduler, retry_failed, rerun, show, shard, tuned).frame
    say(f"wrote {out / 'results.csv'}" + (f" and {out / 'report.html'}" if report else ""))
    if frame["cost"].isna().all() and shard is None:  # A part may hold no policy, or no run at all.
        raise click.exceptions.Exit(EXIT_NO_POLICY)


def _silence_dask() -> None:
    """Dask logs a traceback for each attempt to reconnect; the bench says what matters in one line."""
    import logging
    from contextlib import suppress

    with suppress(ImportError):
        import distributed  # noqa: F401 (importing it sets its loggers' levels)
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def _study(
    paths: tuple[Path, ...],
    methods: tuple[str, ...],
    command: tuple[str, ...],
    policies: tuple[Path, ...],
    family: tuple[str, ...],
    items: tuple[str, ...],
    count: int | None,
    instance_seed: int | None,
    extend: tuple[str, ...],
    reading: dict[str, Any],
    **settings: Any,
) -> "Study":
    from sc3opt.bench.study import Generated, MethodSpec, Study
    from sc3opt.bench.study_file import is_study, parse_methods, read_study

    studies = [path for path in paths if is_study(path)]
    if len(studies) > 1:
        raise InputError(f"{studies[0]} and {studies[1]} are both studies: give one at a time")
    study = read_study(studies[0]) if studies else Study()
    if settings["held_out"] is not None and any(held for _, held in study.sources):
        raise InputError(f"{studies[0]} names its held-out instances, so --held-out cannot choose others")
    settings |= {"joint_order_cost": reading.pop("joint_order_cost", None), "extend": extend or None}
    settings["references"] = settings["references"] or None
    settings["reading"] = {**study.reading, **reading}
    study = replace(study, **{name: value for name, value in settings.items() if value is not None})
    instances = [*study.instances, *(path for path in paths if path not in studies)]
    if family:
        sizes = [_size(text) for text in listed(*items)] if items else [1, 2, 3]
        seed = study.seed if instance_seed is None else instance_seed
        instances.append(Generated(listed(*family), sizes, 5 if count is None else count, [seed]))
    elif items or count is not None or instance_seed is not None:
        raise InputError(
            "--items, --count and --instance-seed say what --family generates: give --family too"
        )
    specs = [spec for text in methods for spec in parse_methods(text)] if methods else [*study.methods]
    specs += [MethodSpec(command=_words(text)) for text in command]
    specs += [MethodSpec(policies=path) for path in policies]
    return replace(study, instances=instances, methods=specs)


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)
    except ValueError as error:
        raise InputError(f"--command {quoted(text)}: {str(error).lower()}") from None


def _size(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--items takes whole numbers separated by commas, not {quoted(text)}") from None
