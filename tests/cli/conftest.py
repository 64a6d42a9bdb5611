import inspect
import json
import shutil

import pytest

from sc3opt.files import write
from sc3opt.generate import generate
from tests.analysis import samples
from tests.support import INSTANCES, LIMITED_CASES, example

_MINE = """
import ctypes, os, sc3opt

def ones(instance):
    ones = [1] * len(instance)
    return sc3opt.Policy(ones, ones, ones, ones)

def noisy(instance):
    print("from Python")
    os.write(1, b"from the descriptor")
    if os.name == "posix":
        ctypes.CDLL(None).printf(b"from C")
    return ones(instance)

def crash(instance):
    return 1 / 0

def boastful(instance):
    return sc3opt.Outcome(ones(instance), lower_bound=119_349.34)

def interrupted(instance):
    raise KeyboardInterrupt
"""


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    instances = {
        "awkward": samples.awkwardly_named(),
        "budget": LIMITED_CASES[0]["instance"],
        "capped": samples.UNBOUNDED.replace(max_lot=20_000),
        "carbon": samples.with_carbon(27_000),
        "infeasible": samples.infeasible(),
        "lots": samples.with_lot_limits(),
        "many": generate("slow-supplier", 50),
        "retailers": example("kim-2").replace(retailer_demand={"North": [15e3, 4e3], "South": [5e3, 6e3]}),
        "unbounded": samples.UNBOUNDED,
    }
    for name, instance in instances.items():
        write(instance, folder / f"{name}.json")
    for name in ("kim-1", "kim-2", "silver-1976"):
        shutil.copy(INSTANCES / f"{name}.json", folder)
    (folder / "published.json").write_text(json.dumps(samples.PUBLISHED.to_dict()))
    (folder / "mine.py").write_text(_MINE)
    (folder / "variant.py").write_text(inspect.getsource(samples.handling))
    return folder


@pytest.fixture
def folder(inputs, tmp_path, monkeypatch):
    """Work in a fresh folder that holds the sample files."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
