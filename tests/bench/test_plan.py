import math
from dataclasses import replace

import pytest

from sc3opt import InputError
from sc3opt.bench import Generated, MethodSpec
from sc3opt.bench.cases import collect_cases
from sc3opt.bench.isolation.messages import Job, Program
from sc3opt.bench.plan import run_key
from sc3opt.bench.study import Faults, Study
from sc3opt.files import write
from tests.bench.harness import bench, plugin
from tests.support import example


def test_all_mistakes_are_reported_before_anything_runs(tmp_path):
    (tmp_path / "broken.json").write_text("{")
    write(example("kim-1").replace(joint_order_cost=0), tmp_path / "free.json")
    write(example("kim-1"), tmp_path / "fine.json")
    (tmp_path / "exits.py").write_text("print('hello')\nraise SystemExit(0)")
    (tmp_path / "dies.py").write_text("import os\nos._exit(7)")
    methods = [
        plugin("lucky", calls=str(tmp_path / "calls")),
        plugin("lucky", "misspelt", cals="x"),
        "iterativ",
        MethodSpec("iterative", {"tolerance": -1}),
        *(MethodSpec(f"{name}.py:f", folder=tmp_path) for name in ("exits", "dies")),
    ]
    with pytest.raises(InputError) as caught:
        bench(tmp_path / "out", [tmp_path, "absent.json"], methods, jobs=2)
    for part in (
        "8 problems",
        "broken.json",
        "free.json: joint_order_cost is 0",
        "absent.json",
        "did you mean 'calls'",
        "did you mean 'iterative'",
        "method iterative: tolerance must be a positive number",
        "exit(0) (exits.py, line 2)",
        "method dies.py:f: importing it failed: its process exited with code 7",
    ):
        assert part in str(caught.value)
    assert not (tmp_path / "calls").exists()
    assert not (tmp_path / "out").exists()


def test_an_import_that_hangs_is_a_mistake(tmp_path):
    (tmp_path / "hangs.py").write_text("while True: pass")
    with pytest.raises(InputError, match=r"hangs.py:f: importing it failed.*--import-time-limit"):
        bench(tmp_path / "out", example("kim-1"), f"{tmp_path}/hangs.py:f", import_time_limit=0.5)


def test_a_memory_limit_below_the_method_at_rest_is_a_mistake(tmp_path):
    with pytest.raises(InputError, match="once it is loaded, more than the memory limit of 5 MB"):
        bench(tmp_path, example("kim-1"), "iterative", memory_limit=5)


def test_a_hopeless_study_is_refused_before_it_is_generated(tmp_path):
    with pytest.raises(InputError, match="10,000,000,000 runs"):
        bench(tmp_path, Generated("typical", 1, count=10**10), "iterative")


def test_a_folder_gives_its_instances_but_not_studies_or_hidden_files(tmp_path):
    write(example("kim-1"), tmp_path / "one.toml")
    for name in ("study.toml", ".hidden.json", "~$open.xlsx", "notes.md"):
        (tmp_path / name).write_text('methods = ["exact"]')
    (tmp_path / "empty" / "inner").mkdir(parents=True)
    faults = Faults()
    assert [case.name for case in collect_cases(Study([tmp_path, tmp_path / "empty"]), faults)] == ["kim-1"]
    assert ["holds no instance file" in fault and "inner" in fault for fault in faults] == [True]


def test_the_key_covers_all_that_changes_a_run_and_nothing_else():
    job = Job(Program("a.py:f", "here", 30, None), "code", {"a": 1, "b": (2, 3)}, "paper", 0, 60.0, 4000.0)
    changes = {
        "code": "edited",
        "parameters": {"a": 2, "b": (2, 3)},
        "cost_model": "no-shortage",
        "seed": 1,
        "time_limit": math.inf,
        "memory_limit": 500.0,
    }
    keys = [run_key("digest", replace(job, **{name: value})) for name, value in changes.items()]
    assert len({*keys, run_key("digest", job), run_key("other", job)}) == len(changes) + 2
    moved = replace(job, program=Program("./a.py:f", "there", 5, 1), parameters={"b": [2, 3], "a": 1})
    # Stores hold these keys: another value would rerun everybody's studies.
    assert run_key("digest", moved) == run_key("digest", job) == "533a16cc9910a7b9367a311719787740"
