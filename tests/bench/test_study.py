import math
from functools import partial

import pytest

from sc3opt import InputError
from sc3opt.bench import Generated, MethodSpec, Study, read_study
from sc3opt.bench.study_file import is_study, parse_methods
from sc3opt.files import write
from sc3opt.generate import FAMILIES, Design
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


def test_parameters_are_read_from_the_command_line():
    text = "a, C:\\it's\\m.py:f[x=1, y=.5,z=False,w=fast,s='a,]b',box={k1=[1,3],m1=[1,2]}] ,b[]"
    first, second, third = parse_methods(text)
    assert (first.method, second.method, third.method) == ("a", "C:\\it's\\m.py:f", "b")
    box = {"k1": [1, 3], "m1": [1, 2]}
    assert second.parameters == {"x": 1, "y": 0.5, "z": False, "w": "fast", "s": "a,]b", "box": box}


@pytest.mark.parametrize("text", ["a[x=1", "a[x=1,x=2]", "a[x=[1 2]]", "[x=1]", "a[=1]"])
def test_malformed_parameters_are_refused(text):
    with pytest.raises(InputError):
        parse_methods(text)


def test_functions_get_labels_that_tell_them_apart():
    def anneal(instance, cooling=0.5):
        pass

    methods = [lambda instance: 1, lambda instance: 2, anneal, partial(anneal, cooling=0.9)]
    labels = [spec.label for spec in Study(methods=methods).methods]
    assert labels == ["lambda", "lambda #2", "anneal", "anneal[cooling=0.9]"]
    with pytest.raises(InputError, match="listed twice"):
        Study(methods=[anneal, anneal])


def test_a_grid_is_every_combination_in_a_file_on_the_command_line_and_in_python():
    (written,) = parse_methods("m.py:f[a=1, b in [0.5, 2], c in [x, y]]")
    assert written == MethodSpec("m.py:f", {"a": 1}, grid={"b": [0.5, 2], "c": ["x", "y"]})
    settings = list(written.settings())
    assert [spec.label for spec in settings[:2]] == ["m.py:f[a=1,b=0.5,c=x]", "m.py:f[a=1,b=0.5,c=y]"]
    assert settings[3].parameters == {"a": 1, "b": 2, "c": "y"}


EXPERIMENT = """
max_evaluations = 1e4
held_out = "test-set"
extend = "variant.py:fewer"
reading = {columns = {Absatz = "demand"}}
methods = [
    {method = "iterative", grid = {tolerance = [0.1, 0.01]}},
    {command = ["./solver", "{instance}", "--alpha={alpha}"], parameters = {alpha = 2}, label = "cpp"},
    {policies = "theirs"},
]

[[design]]
model = "jrp"
factors = {items = [2, 3]}

[[design]]
seeds = [1]
held_out = true
"""


def test_a_study_file_holds_designs_grids_programs_and_a_held_out_set(tmp_path):
    (tmp_path / "study.toml").write_text(EXPERIMENT)
    command = ["./solver", "{instance}", "--alpha={alpha}"]
    assert read_study(tmp_path / "study.toml") == Study(
        Design(model="jrp", factors={"items": [2, 3]}),
        [
            MethodSpec("iterative", grid={"tolerance": [0.1, 0.01]}, folder=tmp_path),
            MethodSpec(command=command, parameters={"alpha": 2}, label="cpp", folder=tmp_path),
            MethodSpec(policies="theirs", folder=tmp_path),
        ],
        max_evaluations=10_000,
        held_out=[Design(seeds=[1]), tmp_path / "test-set"],
        extend=f"{tmp_path / 'variant.py'}:fewer",
        reading={"columns": {"Absatz": "demand"}},
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e4", "0.5", "max_evaluations must be a whole number"),
        ('"test-set"', "0.3", "design, entry 2: held_out is a share"),
        ("held_out = true", "held_out = 1", "held_out must be true or false"),
        ("held_out = true", "repeats = 2", "above the first [[table]]"),
        ("seeds = [1]", "seed = 1", "did you mean 'seeds'"),
        ('"jrp"', '"jrq"', "design, entry 1: "),
        ("{columns", "{colums", "did you mean 'columns'"),
        ('{Absatz = "demand"}', "3", "columns must be a table"),
        ("[0.1, 0.01]", "[]", "the grid's tolerance is empty"),
        ("[0.1, 0.01]", "[0.1, 0.1]", "a value of tolerance twice"),
        ("grid = {", "parameters = {tolerance = 1}, grid = {", "both a parameter and in the grid"),
        ('["./solver", "{instance}", "--alpha={alpha}"]', '"./solver {instance}"', "no shell splits it"),
        ("{instance}", "{instanse}", "did you mean {instance}"),
        ("--alpha={alpha}", "--alpha=2", "would never see the parameter alpha"),
        ('{policies = "theirs"', '{policies = "theirs", method = "exact"', "not several"),
    ],
)
def test_a_mistake_in_an_experiment_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(EXPERIMENT.replace(old, new))
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        read_study(tmp_path / "study.toml")
    assert message in str(caught.value)


def test_a_study_shows_itself_in_a_notebook_with_names_as_text():
    page = Study([example("kim-1")], MethodSpec("exact", label="<b>"), max_evaluations=5_000)._repr_html_()
    assert all(part in page for part in ("1 instance", "&lt;b&gt;", "5,000 evaluations"))
