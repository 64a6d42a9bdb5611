import importlib
import pickle
import subprocess
import sys
from functools import wraps

import pytest

from sc3opt import InputError
from sc3opt.functions.shipping import import_name, ship

CELL = """
import dataclasses, enum, functools, re
import numpy as np

STEP, UNUSED = 2, 0
WEIGHTS = np.array([1.0, 3.0])
WORDS = {"a", "b", "c", "d"}

class Move(enum.Enum):
    UP = 11

@dataclasses.dataclass
class Schedule:
    start: int = 13

    @property
    def first(self):
        return self.start + 17

@functools.cache
def depth(n):
    return n and 19 + depth(n - 1)

def helper(x, by=23):
    return [x * STEP + by for _ in WORDS][0] + Move.UP.value + Schedule().first + depth(2)

def make(offset):
    return lambda x, scale: scale * (helper(x) + offset + WEIGHTS.sum()) + len(re.findall("a", "aa"))

method = functools.partial(make(29), scale=31)
"""


def identity(function):
    return ship(function).hash


def cell(text):
    variables = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec"), variables)
    return variables["method"]


@pytest.mark.parametrize("old", ["2, 0", "3.0", '"d"', "11", "13", "17", "19", "23", "29", "31"])
def test_an_edit_to_anything_that_a_function_uses_changes_its_identity(old):
    new = '"e"' if old == '"d"' else f"4{old}"
    assert identity(cell(CELL.replace(old, new))) != identity(cell(CELL))


def test_comments_places_and_unused_values_do_not():
    assert identity(cell("# note\n\n" + CELL.replace("2, 0", "2, 1"))) == identity(cell(CELL))


def test_a_shipped_function_runs_in_another_session_and_has_the_same_hash_there():
    method = cell(CELL)
    script = f"{CELL}\nimport pickle, sys\nfrom sc3opt.functions.shipping import ship\n"
    script += "print(ship(method).hash, pickle.load(sys.stdin.buffer).open()(5))"
    ran = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(ship(method)), capture_output=True
    )
    assert ran.stdout.decode().split() == [identity(method), str(method(5))], ran.stderr


def test_a_variable_that_cannot_be_pickled_is_named():
    with pytest.raises(InputError, match="it uses LOCK, which cannot be sent"):
        ship(cell("import threading\nLOCK = threading.Lock()\nmethod = lambda: LOCK"))


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "fn_mine.py").write_text("STEP = 2\n\ndef f():\n    return STEP\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("fn_mine")
    del sys.modules["fn_mine"]


def test_only_the_function_that_an_import_gives_goes_by_name(mine):
    assert import_name(mine.f) == "fn_mine:f"
    wrapper = wraps(mine.f)(lambda: 7)
    assert import_name(wrapper) is None
    assert ship(wrapper).open()() == 7
    mine.f = wrapper
    assert import_name(wrapper) is None


def test_a_module_that_is_no_longer_its_file_is_copied(mine, tmp_path):
    mine.STEP = 3
    assert import_name(mine.f) is None
    shipment = ship(mine.f)
    mine.STEP = 2
    assert shipment.open()() == 3
    (tmp_path / "fn_mine.py").write_text("STEP = 2\n\ndef f():\n    return -STEP\n")
    assert import_name(mine.f) is None


def test_the_modules_that_a_function_imports_are_known(mine):
    assert "fn_mine" in ship(cell("def method():\n    from fn_mine import f")).imported
    assert "fn_mine" in ship(cell("from fn_mine import f\nmethod = lambda: f()")).imported
