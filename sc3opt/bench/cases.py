"""A study's instances: read or generated, checked, and given names that tell them apart."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from sc3opt.bench.store import OUTPUTS, STORE
from sc3opt.bench.study import Faults, Generated, Study
from sc3opt.bench.study_file import is_study
from sc3opt.errors import InputError
from sc3opt.files import INSTANCE_SUFFIXES, read
from sc3opt.generate import FAMILIES, generate
from sc3opt.methods.registry import default_method
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed

_GENERATED_NAME = re.compile(r"(?P<family>.+)-n(?P<items>\d{1,9})-s\d+-\d{3,}")
_OPTION_FOR_ONE_FILE = re.compile(r"--(sheet|encoding|decimal|ignore-column)\b")
_MOST_ITEMS_KEPT = 1_000  # Larger generated instances are drawn again for each run, to save memory.

_Recipe = tuple[str, int, int, int]


@dataclass(frozen=True)
class Case:
    """One instance of a study. ``source`` is its file, and empty if it has none."""

    name: str
    family: str
    items: int
    digest: str
    source: str
    reference_method: str
    content: Instance | _Recipe

    def instance(self) -> Instance:
        """Return the instance."""
        return self.content if isinstance(self.content, Instance) else generate(*self.content)


def collect_cases(study: Study, faults: Faults) -> list[Case]:
    """Load every instance once; what is wrong with any of them goes to ``faults``."""
    cases: dict[object, Case] = {}
    for number, source in enumerate(study.instances, start=1):
        if isinstance(source, Generated):
            for recipe in source.recipes():
                cases[recipe] = _case(generate(*recipe), "", study, faults, recipe=recipe)
        elif isinstance(source, Instance):
            cases[id(source)] = _case(source, f"instance-{number}", study, faults)
        else:
            with faults.at():
                for path in _files(Path(source)):
                    with faults.at():
                        case = _case(_read(path, study), path.stem, study, faults, source=str(path))
                        cases.setdefault(path.resolve(), case)
    return _told_apart(list(cases.values()))


def _read(path: Path, study: Study) -> Instance:
    if is_study(path):
        raise InputError(f"{path}: is a study, not an instance; give one study at a time")
    try:
        return read(path, joint_order_cost=study.joint_order_cost)
    except InputError as error:
        if option := _OPTION_FOR_ONE_FILE.search(str(error)):
            raise InputError(f"{error} ({option[0]} belongs to sc3opt convert: bench its output)") from None
        raise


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


def _case(
    instance: Instance,
    fallback: str,
    study: Study,
    faults: Faults,
    source: str = "",
    recipe: _Recipe | None = None,
) -> Case:
    name, items = instance.name or fallback, len(instance)
    with faults.at(source or name):
        check_well_posed(instance, study.cost_model)
    match = _GENERATED_NAME.fullmatch(name)
    family = match["family"] if match and match["family"] in FAMILIES and int(match["items"]) == items else ""
    content = recipe if recipe and items > _MOST_ITEMS_KEPT else instance
    return Case(name, family, items, instance.digest, source, default_method(instance), content)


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
