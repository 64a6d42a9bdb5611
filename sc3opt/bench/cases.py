"""A study's instances: read or generated, checked, and given names that tell them apart."""

import hashlib
import json
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import Faults
from sc3opt.bench.schema import OUTPUTS, STORE
from sc3opt.bench.study import Generated, Study
from sc3opt.bench.study_file import is_study
from sc3opt.errors import InputError
from sc3opt.files import INSTANCE_SUFFIXES, read
from sc3opt.functions.loading import load_function
from sc3opt.generate import FAMILIES, Design, generate
from sc3opt.methods.registry import default_method
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed

_GENERATED_NAME = re.compile(r"(?P<family>.+)-n(?P<items>\d{1,9})-s\d+-\d{3,}")
_MOST_ITEMS_KEPT = 1_000  # Larger generated instances are drawn again for each run, to save memory.


@dataclass(frozen=True)
class Case:
    """One instance of a study. ``source`` is its file, and empty if it has none; ``tags`` are JSON."""

    name: str
    family: str
    items: int
    digest: str
    source: str
    reference_method: str
    content: Instance | Callable[[], Instance]
    model: str
    tags: str
    held_out: bool

    def instance(self) -> Instance:
        """Return the instance."""
        return self.content if isinstance(self.content, Instance) else self.content()


def collect_cases(study: Study, faults: Faults) -> list[Case]:
    """Load every instance once; what is wrong with any of them goes to ``faults``."""
    extensions = []
    for each in study.extend:
        with faults.at():
            extensions.append(load_function(each, "extension") if isinstance(each, str) else each)
    cases: dict[object, Case] = {}
    for number, (source, held_out) in enumerate(study.sources, start=1):
        add = partial(_add, cases, study, extensions, faults, held_out)
        if isinstance(source, Generated):
            for recipe in source.recipes():
                add(recipe, generate(*recipe), again=partial(generate, *recipe))
        elif isinstance(source, Design):
            for drawn in source.recipes():
                with faults.at(drawn.name):
                    add(drawn, drawn.instance(), again=drawn.instance, family=source.name)
        elif isinstance(source, Instance):
            add(id(source), source, name=f"instance-{number}")
        else:
            with faults.at():
                for path in _files(Path(source)):
                    with faults.at():
                        add(path.resolve(), _read(path, study), name=path.stem, source=str(path))
    return _split(_told_apart(list(cases.values())), study.held_out, faults)


def _add(
    cases: dict[object, Case],
    study: Study,
    extensions: Sequence[Callable[..., Any]],
    faults: Faults,
    held_out: bool,
    key: object,
    instance: Instance,
    again: Callable[[], Instance] | None = None,
    name: str = "",
    source: str = "",
    family: str = "",
) -> None:
    name, items = instance.name or name, len(instance)
    with faults.at(source or name):
        for function in extensions:
            instance, again = instance.extend(function), None
        check_well_posed(instance, study.cost_model)
    match = _GENERATED_NAME.fullmatch(name)
    if match and match["family"] in FAMILIES and int(match["items"]) == items:
        family = match["family"]
    content = again if again and items > _MOST_ITEMS_KEPT else instance
    about = (instance.model, json.dumps(dict(instance.tags)), held_out)
    case = Case(name, family, items, instance.digest, source, default_method(instance), content, *about)
    cases.setdefault((key, held_out), case)


def _read(path: Path, study: Study) -> Instance:
    if is_study(path):
        raise InputError(f"{path}: is a study, not an instance; give one study at a time")
    cost = {} if study.joint_order_cost is None else {"joint_order_cost": study.joint_order_cost}
    return read(path, **{**study.reading, **cost})


def _files(path: Path) -> Iterator[Path]:
    if not os.path.isdir(path):
        yield path
        return
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~$")))
        ours = OUTPUTS if (path / STORE).exists() else ()
        files = [e for e in entries if e.suffix.lower() in INSTANCE_SUFFIXES and e.name not in ours]
        files = [file for file in files if not file.is_dir() and not is_study(file)]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not files:
        inner = [entry for entry in entries if entry.is_dir()]
        hint = f"; the folders inside it are not searched, so name them, such as {inner[0]}" if inner else ""
        raise InputError(f"{path}: holds no instance file ({', '.join(sorted(INSTANCE_SUFFIXES))}){hint}")
    yield from files


def _told_apart(cases: list[Case]) -> list[Case]:
    counts = Counter(case.name for case in cases)
    taken = {name for name, count in counts.items() if count == 1}
    for position, case in enumerate(cases):
        if counts[case.name] > 1:
            name, copy = f"{case.name} ({case.source or case.digest[:8]})", 1
            while (unique := name if copy == 1 else f"{name} {copy}") in taken:
                copy += 1
            taken.add(unique)
            cases[position] = replace(case, name=unique)
    return cases


def _split(cases: list[Case], held_out: float | Sequence[Any], faults: Faults) -> list[Case]:
    """Hold out a share of each family, size and set of tags, and see that no instance is in both sets."""
    if isinstance(held_out, float):
        strata = defaultdict(list)
        for case in {case.digest: case for case in reversed(cases)}.values():
            stratum = hashlib.sha256(ascii((case.family, case.items, case.tags)).encode()).digest()
            strata[stratum].append(case.digest)
        order = [digest for _, digests in sorted(strata.items()) for digest in sorted(digests)]
        quota = [math.floor(place * held_out + 0.5) for place in range(len(order) + 1)]
        chosen = {digest for place, digest in enumerate(order) if quota[place + 1] > quota[place]}
        if order and len(chosen) in (0, len(order)):
            faults.append(
                f"held_out: {held_out:g} of {len(order):,} instance(s) leaves one of the sets empty"
            )
        return [replace(case, held_out=case.digest in chosen) for case in cases]
    tuning = {case.digest for case in cases if not case.held_out}
    if both := [case.name for case in cases if case.held_out and case.digest in tuning]:
        faults.append(
            f"held_out: {len(both):,} instance(s), such as {both[0]}, are among the others too; give the "
            "held-out ones other seeds or files"
        )
    return cases
