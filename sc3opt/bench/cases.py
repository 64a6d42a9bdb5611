"""A study's instances: read or generated, checked, and given names that tell them apart."""

import hashlib
import json
import math
import os
import pickle
import re
import sqlite3
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import Faults
from sc3opt.bench.outputs import OUTPUTS, STORE
from sc3opt.bench.progress import SILENCE, Progress
from sc3opt.bench.study import Generated, Study
from sc3opt.bench.study_file import is_study
from sc3opt.errors import InputError
from sc3opt.extension import load_extension
from sc3opt.files import INSTANCE_SUFFIXES, read
from sc3opt.generate import FAMILIES, VARIANT_FAMILIES, Design, generate
from sc3opt.generate.design import Recipe
from sc3opt.methods.registry import default_method
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed

_GENERATED_NAME = re.compile(r"(?P<family>.+)-n(?P<items>\d{1,9})-s\d+-\d{3,}")
# Generated instances that are larger, or come later, are drawn again for each run, to save memory.
_MOST_ITEMS_KEPT, _MOST_KEPT, _MOST_ITEMS_IN_ALL = 1_000, 20_000, 500_000
_BATCH = 1_000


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


class CaseList:
    """A study's instances, in order. They are listed in a temporary database, as there may be millions."""

    def __init__(self, study: Study, faults: Faults) -> None:
        self._study, self._faults = study, faults
        self._extensions: list[Callable[..., Any]] = []
        for each in study.extend:
            with faults.at():
                self._extensions.append(load_extension(each) if isinstance(each, str) else each)
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.execute("""
            CREATE TABLE cases (position INTEGER PRIMARY KEY, identity UNIQUE, name, digest, stratum,
            held_out, facts)""")
        self._kept: dict[int, Instance] = {}
        self._cells: dict[int, Recipe] = {}  # A recipe of each combination of a design's levels.
        self._count = self._items = 0
        self._listed: list[Case] | None = None
        self.held_out = 0
        self.reference_methods: set[str] = set()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Case]:
        return self._read() if self._listed is None else iter(self._listed)

    def _read(self) -> Iterator[Case]:
        query = "SELECT position, name, digest, held_out, facts FROM cases WHERE position BETWEEN ? AND ?"
        (last,) = self._database.execute("SELECT coalesce(max(position), 0) FROM cases").fetchone()
        for first in range(0, last + 1, _BATCH):
            rows = self._database.execute(f"{query} ORDER BY 1", (first, first + _BATCH - 1)).fetchall()
            for position, name, digest, held_out, facts in rows:
                family, items, source, method, model, tags, recipe = pickle.loads(facts)
                content = self._kept[position] if recipe is None else partial(self._redrawn, recipe, digest)
                about = (model, tags, bool(held_out))
                yield Case(_decoded(name), family, items, digest, source, method, content, *about)

    def _redrawn(self, recipe: tuple[Any, ...], digest: str) -> Instance:
        if (cell := self._cells.get(recipe[0])) is None:
            instance = generate(*recipe)
        else:
            instance = Recipe(recipe[1], cell.levels, cell.blueprint).instance()
        for function in self._extensions:
            instance = instance.extend(function)
        if self._extensions and instance.digest != digest:
            raise InputError(f"{instance.name}: its extension has changed since the bench started")
        return instance

    def add_drawn(self, held_out: bool, recipe: Recipe, family: str) -> None:
        """Add an instance of a design."""
        self._cells.setdefault(cell := id(recipe.blueprint), recipe)
        instance = recipe.instance()
        identity = (recipe.name, recipe.levels, instance.digest)
        self.add(held_out, identity, instance, recipe=(cell, recipe.name), family=family)

    def add(
        self,
        held_out: bool,
        identity: object,
        instance: Instance,
        recipe: tuple[Any, ...] | None = None,
        name: str = "",
        source: str = "",
        family: str = "",
    ) -> None:
        """Check an instance and add it, unless one of this ``identity`` is there already."""
        name, items = instance.name or name, len(instance)
        with self._faults.at(source or name):
            for function in self._extensions:
                instance = instance.extend(function)
            check_well_posed(instance, self._study.cost_model)
        match = _GENERATED_NAME.fullmatch(name)
        if match and match["family"] in FAMILIES | VARIANT_FAMILIES and int(match["items"]) == items:
            family = match["family"]
        room = len(self._kept) < _MOST_KEPT and self._items + items <= _MOST_ITEMS_IN_ALL
        if room and (items <= _MOST_ITEMS_KEPT or self._extensions):
            recipe = None
        method, tags = default_method(instance), json.dumps(dict(instance.tags))
        stratum = hashlib.sha256(ascii((family, items, tags)).encode()).digest()
        facts = pickle.dumps((family, items, source, method, instance.model, tags, recipe))
        row = (self._count, ascii((identity, held_out)), _encoded(name), instance.digest, stratum, held_out)
        added = self._database.execute("INSERT OR IGNORE INTO cases VALUES (?,?,?,?,?,?,?)", (*row, facts))
        if added.rowcount:
            if recipe is None:
                self._kept[self._count] = instance
                self._items += items
            self.reference_methods.add(method)
            self._count += 1

    def finish(self) -> None:
        """Give each instance a name of its own, and see that none is both held out and not."""
        self._database.execute("CREATE INDEX by_name ON cases (name)")
        self._database.execute("CREATE INDEX by_digest ON cases (digest)")
        self._tell_apart()
        if isinstance(self._study.held_out, float):
            self._hold_out(self._study.held_out)
        else:
            both, _, name = self._database.execute("""
                SELECT count(*), min(position), name FROM cases AS one WHERE held_out
                AND EXISTS (SELECT 1 FROM cases WHERE digest = one.digest AND NOT held_out)""").fetchone()
            if both:
                self._faults.append(
                    f"held_out: {both:,} instance(s), such as {_decoded(name)}, are among the others too; "
                    "give the held-out ones other seeds or files"
                )
        self._take_stock()

    def keep(self, digests: set[str]) -> None:
        """Drop all other instances from a finished list."""
        self._database.create_function("kept", 1, digests.__contains__)
        self._count -= self._database.execute("DELETE FROM cases WHERE NOT kept(digest)").rowcount
        self._take_stock()

    def _take_stock(self) -> None:
        (self.held_out,) = self._database.execute("SELECT count(*) FROM cases WHERE held_out").fetchone()
        if self._count <= _MOST_KEPT:
            self._listed = list(self._read())

    def _tell_apart(self) -> None:
        execute = self._database.execute
        execute("""
            CREATE TABLE namesakes AS SELECT position, name, digest, facts FROM cases
            WHERE name IN (SELECT name FROM cases GROUP BY name HAVING count(*) > 1) ORDER BY position""")
        execute("UPDATE cases SET name = NULL WHERE position IN (SELECT position FROM namesakes)")
        for position, name, digest, facts in execute("SELECT * FROM namesakes"):
            unique = longer = f"{_decoded(name)} ({pickle.loads(facts)[2] or digest[:8]})"
            copy = 1
            while execute("SELECT 1 FROM cases WHERE name = ?", (_encoded(unique),)).fetchone():
                copy += 1
                unique = f"{longer} {copy}"
            execute("UPDATE cases SET name = ? WHERE position = ?", (_encoded(unique), position))

    def _hold_out(self, share: float) -> None:
        """Take the share evenly from each family, size and set of tags."""
        execute, count = self._database.execute, 0
        execute("CREATE TABLE firsts AS SELECT min(position), stratum, digest FROM cases GROUP BY digest")
        for count, (digest,) in enumerate(execute("SELECT digest FROM firsts ORDER BY stratum, digest"), 1):
            if math.floor(count * share + 0.5) > math.floor((count - 1) * share + 0.5):
                execute("UPDATE cases SET held_out = 1 WHERE digest = ?", (digest,))
        if count and math.floor(count * share + 0.5) in (0, count):
            self._faults.append(f"held_out: {share:g} of {count:,} instance(s) leaves one of the sets empty")

    def twins(self) -> tuple[int, list[str]]:
        """Count the groups of instances with the same numbers, and name up to three of the first group."""
        groups, _, digest = self._database.execute("""
            SELECT count(*), min(first), digest
            FROM (SELECT min(position) AS first, digest FROM cases GROUP BY digest HAVING count(*) > 1)
        """).fetchone()
        query = "SELECT name FROM cases WHERE digest = ? ORDER BY position LIMIT 3"
        return groups, [_decoded(name) for (name,) in self._database.execute(query, (digest,))]


def _encoded(name: str) -> bytes:
    return name.encode(errors="surrogatepass")  # File names need not be UTF-8.


def _decoded(name: bytes) -> str:
    return name.decode(errors="surrogatepass")


def collect_cases(study: Study, faults: Faults, progress: Progress = SILENCE) -> CaseList:
    """Load every instance once; what is wrong with any of them goes to ``faults``."""
    cases = CaseList(study, faults)
    checking = partial(progress.through, "instances checked")
    for number, (source, held_out) in enumerate(study.sources, start=1):
        add = partial(cases.add, held_out)
        if isinstance(source, Generated):
            for recipe in checking(source.recipes(), source.total):
                add(recipe, generate(*recipe), recipe=recipe)
        elif isinstance(source, Design):
            for drawn in checking(source.recipes(), source.total):
                with faults.at(drawn.name):
                    cases.add_drawn(held_out, drawn, source.name)
        elif isinstance(source, Instance):
            add(id(source), source, name=f"instance-{number}")
        else:
            with faults.at():
                paths = list(_files(Path(source)))
                for path in checking(paths, len(paths)):
                    with faults.at():
                        identity = os.path.normcase(path.resolve())
                        add(identity, _read(path, study), name=path.stem, source=str(path))
    cases.finish()
    return cases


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
