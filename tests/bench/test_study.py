import math

import pytest

from sc3opt import InputError
from sc3opt.bench import Generated, MethodSpec, Study, read_study
from sc3opt.bench.study_file import is_study, parse_methods
from sc3opt.files import write
from sc3opt.generate import FAMILIES
from tests.support import ROOT, example

STUDY = """
cost_model = "no-shortage"
repeats = 3
time_limit = inf
memory_limit = "1.5GB"
instances = ["data"]
methods = [
    "iterative[tolerance=1e-3]",
    {method = "mine.py:f", label = "mine", parameters = {depth = 2}, time_limit = 5},
]

[[generate]]
families = "all"
sizes = [1, 20]
count = 2
seeds = [4, 5]
"""


def test_a_study_file_is_read_relative_to_its_folder(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    assert read_study(tmp_path / "study.toml") == Study(
        [tmp_path / "data", Generated(list(FAMILIES), [1, 20], 2, [4, 5])],
        [
            MethodSpec("iterative", {"tolerance": 0.001}, label="iterative[tolerance=1e-3]", folder=tmp_path),
            MethodSpec("mine.py:f", {"depth": 2}, label="mine", time_limit=5, folder=tmp_path),
        ],
        cost_model="no-shortage",
        repeats=3,
        time_limit=math.inf,
        memory_limit=1500,
    )


def test_the_demo_is_a_study_and_a_toml_instance_is_not(tmp_path):
    demo = ROOT / "benchmarks" / "demo.toml"
    write(example("kim-1"), tmp_path / "kim.toml")
    assert is_study(demo)
    assert not is_study(tmp_path / "kim.toml")
    assert [spec.label for spec in read_study(demo).methods] == ["scip", "iterative", "enumeration"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repeats = 3", "repeat = 3", "unknown key 'repeat' (did you mean 'repeats'?)"),
        ("repeats = 3", "repeats = 0", "repeats must be a whole number of at least 1"),
        ("repeats = 3", "repeats = true", "repeats must be a whole number"),
        ("repeats = 3", "format_version = 2", "newer release"),
        ("repeats = 3", "seed = -1", "seed must be a whole number of at least 0"),
        ("= inf", "= nan", "time_limit must be a positive number"),
        ("1.5GB", "lots", "memory_limit must be an amount"),
        ("no-shortage", "noshortage", "did you mean 'no-shortage'"),
        ('["data"]', "[3]", "instances, entry 1: must be the path"),
        ('"all"', '"typicl"', "generate, entry 1: unknown family 'typicl'"),
        ("[1, 20]", "[]", "sizes is empty"),
        ("[1, 20]", "[1, 2.5]", "a size must be a whole number"),
        ("sizes = [1, 20]", "", "sizes is missing"),
        ("count = 2", "time_limit = 2", "above the first [[table]]"),
        ("seeds = [4, 5]", "seed = 4", "unknown key 'seed' (did you mean 'seeds'?)"),
        ("repeats = 3", "sizes = [1]", "unknown key 'sizes' here (it goes in a [[generate]] table)"),
        ("label =", "lable =", "methods, entry 2: unknown key 'lable'"),
        ('"mine",', '"iterative[tolerance=1e-3]",', "listed twice"),
        ("{depth = 2}", "2", "parameters must be a table"),
        ("{depth = 2}", "{day = 2026-01-01}", "cannot be stored"),
        ("time_limit = 5", "time_limit = 0", "methods, entry 2: time_limit must be a positive"),
        ("tolerance=1e-3", "tolerance", "name=value"),
        ("count = 2", "count = ", "line 15"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        read_study(tmp_path / "study.toml")
    assert message in str(caught.value)


def test_parameters_on_the_command_line():
    text = "a, C:\\it's\\m.py:f[x=1, y=.5,z=False,w=fast,s='a,]b',box={k1=[1,3],m1=[1,2]}] ,b[]"
    first, second, third = parse_methods(text)
    assert (first.method, second.method, third.method) == ("a", "C:\\it's\\m.py:f", "b")
    box = {"k1": [1, 3], "m1": [1, 2]}
    assert second.parameters == {"x": 1, "y": 0.5, "z": False, "w": "fast", "s": "a,]b", "box": box}


@pytest.mark.parametrize("text", ["a[x=1", "a[x=1,x=2]", "a[x=[1 2]]", "[x=1]", "a[=1]"])
def test_malformed_parameters_are_refused(text):
    with pytest.raises(InputError):
        parse_methods(text)


def test_a_function_that_children_cannot_import_is_refused():
    with pytest.raises(InputError, match=r"file\.py:function"):
        Study(methods=[lambda instance: None])
