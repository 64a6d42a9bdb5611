"""Modules that have moved since a release documented them, or wrote their names into users' pickles."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "sc3opt.bench.specs": "sc3opt.bench.study",
    "sc3opt.problem.evaluator": "sc3opt.evaluator",
    "sc3opt.problem.evaluator.records": "sc3opt.evaluator.arguments",
    "sc3opt.problem.evaluator.walk": "sc3opt.evaluator.walk",
    "sc3opt.problem.extension": "sc3opt.extension",
    "sc3opt.problem.extension.binding": "sc3opt.extension.binding",
    "sc3opt.problem.extension.nodes": "sc3opt.extension.expression",
    "sc3opt.problem.extension.twist": "sc3opt.extension.variant",
}
_RENAMED = {"Own": "AuxiliaryVariable", "Row": "ConstraintRow", "Twist": "Variant"}


class _Finder:
    """Makes a module under the old name that hands on every request to the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(new, _RENAMED.get(name) or name)


def install() -> None:
    """Have Python find the old names."""
    sys.meta_path.insert(0, _Finder())
