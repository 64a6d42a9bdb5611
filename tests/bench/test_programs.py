"""Methods in other languages."""

import json
import shutil
import subprocess
import sys

import psutil
import pytest

import sc3opt
from sc3opt.bench import MethodSpec, Study, load_traces, read_study, run_study
from sc3opt.bench.programs.command import program_files
from sc3opt.bench.programs.running import Output
from sc3opt.generate import generate
from sc3opt.methods.recording import Recorder
from tests.bench.harness import bench, ended
from tests.support import ROOT, example

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts"),
    pytest.mark.usefixtures("quick_references"),
]

KIM = example("kim-1")
POOR, BEST = sc3opt.Policy([1], [1], [1], [1]), sc3opt.Policy([6], [2], [1], [2])
COST = {"poor": sc3opt.score(KIM, POOR).cost, "best": sc3opt.score(KIM, BEST).cost}
SCRIPT = f"""#!/bin/sh
poor='{json.dumps(POOR.to_dict())}'
best='{json.dumps(BEST.to_dict())}'
case $1 in
  fine) echo "$@" >&2; grep -q joint_order_cost "$2" && echo "$poor" && echo chatter && printf %s "$best";;
  rubbish) printf 'hello \\033[31m\\377\\n';;
  broken) echo '{{"k1": [1,';;
  misfit) echo '{{"k1": [1, 1], "m1": [1, 1], "k2": [1, 1], "m2": [1, 1]}}';;
  partial) echo '{{"k1": [1]}}';;
  mixed) echo '{{"k1": [0]}}'; echo "$poor";;
  silent) ;;
  declines) echo '{{"unsupported": "too small"}}';;
  fails) exit 3;;
  crashes) echo "$poor"; kill -SEGV $$;;
  floods) yes;;
  one-line) cat /dev/zero;;
  repeats) yes "$poor";;
  hangs) sleep 600;;
  closes) exec >&-; sleep 600;;
  anytime) echo "$poor"; sleep 600 & echo $! > pid; sleep 1.2; echo "$best"; sleep 600;;
  late) sleep 1; echo "$best";;
  detaches) sleep 600 & echo "$best";;
esac
"""
ROWS = {
    "fine": ("feasible", "best", ""),
    "rubbish": ("invalid", None, r"printed 'hello \x1b"),
    "broken": ("invalid", None, "is not JSON"),
    "misfit": ("invalid", None, "for 2 item(s)"),
    "partial": ("invalid", None, "m1"),
    "mixed": ("feasible", "poor", "1 line held no policy: k1 of item 1"),
    "silent": ("no-solution", None, "printed nothing"),
    "declines": ("unsupported", None, "too small"),
    "fails": ("crash", None, "exited with code 3"),
    "crashes": ("crash", "poor", "SIGSEGV"),
    "floods": ("invalid", None, "flooded"),
    "one-line": ("invalid", None, "flooded"),
    "repeats": ("feasible", "poor", ""),
    "hangs": ("timeout", None, "killed after"),
    "closes": ("timeout", None, "killed after"),
    "anytime": ("feasible", "poor", "within the limit counts"),
    "late": ("feasible", "best", "late: "),
    "detaches": ("feasible", "best", ""),
}
TIMED = ("hangs", "closes", "anytime", "late")


def script(folder, text=SCRIPT):
    (folder / "solver").write_text(text)
    (folder / "solver").chmod(0o755)


def test_whatever_a_program_does_is_a_row_with_its_cause(tmp_path):
    script(tmp_path)
    words = [
        "./solver",
        "{how}",
        "{instance}",
        "{seed}",
        "{time_limit}",
        "{max_evaluations}",
        "$(touch x); *",
    ]
    methods = [
        MethodSpec(
            command=words,
            parameters={"how": how},
            label=how,
            folder=tmp_path,
            time_limit=0.5 if how in TIMED else 30,
        )
        for how in ROWS
    ]
    methods.append(MethodSpec(command=["./absent", "{instance}"], folder=tmp_path))
    frame = bench(tmp_path / "out", KIM, methods, seed=7, max_evaluations=50).set_index("method")

    for how, (status, policy, message) in ROWS.items():
        row = frame.loc[how]
        assert (how, row["status"], row["late"]) == (how, status, how == "late")
        assert row["cost"] == pytest.approx(COST.get(policy, float("nan")), nan_ok=True)
        assert message in row["message"]
    assert frame.loc["absent", "status"] == "error"
    assert "./absent was not found" in frame.loc["absent", "message"]
    assert "instance.json 7 30.0 50 $(touch x); *\nchatter" in frame.loc["fine", "log"]
    assert not (tmp_path / "x").exists()
    assert frame.loc["repeats", ["evaluations", "stopped"]].tolist() == [50, "evaluations"]
    assert load_traces(tmp_path / "out").query("method == 'fine'")["cost"].tolist() == list(COST.values())
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or ended([psutil.Process(pid)])


@pytest.mark.parametrize(("time_limit", "most"), [(5.0, None), (None, 900)])
def test_lines_that_come_too_fast_are_passed_over_but_not_the_last_within_a_budget(time_limit, most):
    recorder = Recorder(KIM, "paper", time_limit, most)
    recorder.started -= 60
    output = Output(recorder)
    poor, fair, best = (json.dumps(p.to_dict()).encode() + b"\n" for p in (POOR, POOR.with_cycle(0.04), BEST))
    output.take(fair * 899 + poor, 4.9)
    output.take(best * 100, 5.1)
    output.catch_up()
    assert (recorder.cost, recorder.points[-1][:2]) == (COST["poor"], (900, 4.9))
    assert "came too fast" in output.outcome(final=False).notes[0]


def test_a_program_is_its_executable_and_scripts_but_not_its_data_or_interpreter(tmp_path):
    script(tmp_path)
    for name, text in {"main.py": "import json, pw_helper", "pw_helper.py": "", "log.txt": ""}.items():
        (tmp_path / name).write_text(text)
    assert set(program_files(["./solver", "log.txt", "{instance}"], tmp_path)) == {"./solver"}
    assert set(program_files([sys.executable, "main.py", "log.txt"], tmp_path)) == {"main.py", "pw_helper.py"}
    assert set(program_files(["sh", "solver"], tmp_path)) == {"solver"}


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_example_compiles_searches_and_is_rerun_when_it_changes(tmp_path):
    def build(*options):
        warnings = ["-std=c11", "-Wall", "-Wextra", "-Werror"]
        subprocess.run(
            ["cc", *warnings, *options, "-o", "search", "search.c", "-lm"], cwd=tmp_path, check=True
        )

    shutil.copytree(ROOT / "examples" / "c", tmp_path, dirs_exist_ok=True)
    build()
    _, program = read_study(tmp_path / "study.toml").methods
    study = Study([example("kim-2"), generate("jrp", 3)], program, max_evaluations=2_000)
    frame = run_study(study, tmp_path / "out", report=False)
    assert frame["status"].tolist() == ["feasible", "unsupported"]
    assert (frame["evaluations"][0], frame["counting"][0]) == (2_000, "method")
    assert frame["gap"][0] < 0.02
    assert len(load_traces(tmp_path / "out")) > 5
    assert set(run_study(study, tmp_path / "out", report=False)["session"]) == {1}
    build("-O1")
    assert set(run_study(study, tmp_path / "out", report=False)["session"]) == {3}


def test_policies_from_elsewhere_are_scored_and_compared(tmp_path):
    theirs = tmp_path / "theirs"
    theirs.mkdir()
    (theirs / "kim-1.json").write_text(json.dumps(sc3opt.solve(KIM, "iterative").to_dict()))
    lines = [
        {"instance": "kim-1", "cost": 1.0, "evaluations": 9} | POOR.to_dict(),
        {"instance": "kim-1", "k1": [1]},
        {"instance": "elsewhere", "k1": [1]},
    ]
    (theirs / "more.jsonl").write_text("\n".join(map(json.dumps, lines)))
    methods = [MethodSpec(policies=theirs), MethodSpec(policies={"kim-1": BEST}, label="mine")]
    frame = bench(tmp_path / "out", [KIM, example("kim-2")], methods)

    statuses = ["feasible", "feasible", "invalid", "no-solution", "feasible", "no-solution"]
    assert (frame["status"].tolist(), frame["repeat"].tolist()) == (statuses, [1, 2, 3, 1, 1, 1])
    assert frame["cost"][[1, 4]].tolist() == list(COST.values())
    assert frame["gap"][4] == pytest.approx(0, abs=1e-9)
    assert frame["seconds"].notna().tolist() == [True] + [False] * 5
    assert "stated cost of 1 is not" in frame["message"][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"k1": [1]}\n{oops', "theirs.jsonl: line 2"), ('{"instance": "kim", "k1": [1]}', "is for 'kim'")],
)
def test_a_file_of_policies_that_cannot_be_used_is_a_mistake(tmp_path, text, message):
    (tmp_path / "theirs.jsonl").write_text(text)
    with pytest.raises(sc3opt.InputError, match=message):
        bench(tmp_path / "out", KIM, MethodSpec(policies=tmp_path / "theirs.jsonl"))
    assert not (tmp_path / "out").exists()
