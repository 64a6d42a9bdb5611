import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pandas as pd
import pytest

import sc3opt
from sc3opt.bench import Generated, MethodSpec, load_policy, load_results, load_sessions
from sc3opt.bench.store import exclusive_lock
from sc3opt.files import write
from sc3opt.generate import generate
from tests.bench.harness import PLUGINS, SAME_IN_ANY_RUN, bench, ended, family, plugin, started, wait_for
from tests.support import INSTANCES, LIMITED_CASES, example

posix = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")

TWO = Generated("typical", 2, count=2)
HELPED = """
import sc3opt

def mine(instance):
    from helper import K
    return sc3opt.Policy([K] * 2, [1] * 2, [1] * 2, [1] * 2)
"""


def test_gaps_are_to_an_optimum_that_the_harness_proves_whatever_the_time_limit(tmp_path):
    methods = ["equal-cycle", plugin("claim", "modest", bound=94_000.0), plugin("claim", bound=94_570.6)]
    frame = bench(tmp_path, INSTANCES / "kim-2.json", methods, time_limit=1e-9)

    assert frame["method"].tolist() == ["equal-cycle", "modest", "claim"]
    assert frame["cost"].tolist() == pytest.approx([119_349.35, 94_570.609, 94_570.609], abs=0.01)
    assert frame["reference"].tolist() == pytest.approx([94_428.103] * 3, abs=0.001)
    assert frame["gap"].tolist() == (frame["cost"] / frame["reference"] - 1).tolist()
    assert set(frame["reference_kind"]) == {"optimum"}
    assert set(frame["status"]) == {"feasible"}
    assert frame["bound_violation"].tolist() == [False, False, True]
    saved = pd.read_csv(tmp_path / "results.csv")
    pd.testing.assert_frame_equal(saved[SAME_IN_ANY_RUN], frame[SAME_IN_ANY_RUN], rtol=1e-12)


def test_without_a_proof_the_reference_is_a_bound(tmp_path):
    instance = generate("cheap-delivery", 30)
    (row,) = bench(tmp_path, instance, "equal-cycle", reference_time_limit=1e-9).itertuples()
    optimum = sc3opt.solve(instance).cost
    assert row.reference_kind == "bound"
    assert 0.9 * optimum < row.reference < optimum


def test_under_side_limits_there_is_a_reference_too(tmp_path):
    case = LIMITED_CASES[0]
    conflicting = example("kim-1").replace(min_lot=9, max_lot=8)
    frame = bench(tmp_path, [case["instance"], conflicting], [plugin("ones"), "iterative"], jobs=2)

    assert frame["status"].tolist() == ["feasible", "infeasible", "unsupported", "unsupported"]
    assert frame["reference_kind"].tolist() == ["optimum", ""] * 2
    assert frame["reference"][0] == pytest.approx(case["optimum"]["paper"], rel=1e-6)
    assert sc3opt.score(case["instance"], load_policy(tmp_path, frame["run"][0])).cost == frame["cost"][0]
    assert load_policy(tmp_path, frame["run"][1]) is None


def test_only_what_has_changed_is_run_again(tmp_path):
    out = tmp_path / "out"
    (tmp_path / "mine.py").write_text(HELPED)
    (tmp_path / "helper.py").write_text("K = 2")
    mine, needy = MethodSpec("mine.py:mine", folder=tmp_path), plugin("needs", file=str(tmp_path / "data"))

    first = bench(out, TWO, [mine, needy], jobs=2)
    assert first["status"].tolist() == ["feasible"] * 2 + ["error"] * 2

    (tmp_path / "helper.py").write_text("K = 3")
    (tmp_path / "data").write_text("here now")
    second = bench(out, TWO, [mine, needy, "iterative"], jobs=2)
    assert second["session"].tolist() == [2, 2, 1, 1, 2, 2]
    assert (
        second["cost"][0] == sc3opt.score(generate("typical", 2), sc3opt.Policy([3, 3], *[[1, 1]] * 3)).cost
    )
    assert len(pd.read_csv(out / "results.csv")) == 6

    third = bench(out, TWO, [mine, needy, "iterative"], jobs=2, retry_failed=True, rerun=["iterative"])
    assert third["session"].tolist() == [2, 2, 3, 3, 3, 3]
    assert third["log"][2] == "here now"
    assert [session["id"] for session in load_sessions(out) if session["finished"]] == [1, 2, 3]


def test_equal_names_and_equal_numbers_are_kept_apart(tmp_path):
    write(example("kim-1").replace(name="plant"), tmp_path / "a.json")
    write(example("kim-2").replace(name="plant"), tmp_path / "b.toml")
    write(example("kim-2").replace(name="=1+1"), tmp_path / "c.json")
    write(generate("slow-supplier", 3, 7), tmp_path / "d.json")
    frame = bench(tmp_path / "out", [tmp_path, tmp_path / "c.json"], "exact")

    names = [f"plant ({tmp_path / 'a.json'})", f"plant ({tmp_path / 'b.toml'})", "=1+1"]
    assert frame["instance"].tolist() == [*names, "slow-supplier-n3-s7-001"]
    assert frame["cost"][:3].tolist() == pytest.approx([80_391.897, 94_428.103, 94_428.103], abs=0.001)
    assert frame["family"].tolist() == ["", "", "", "slow-supplier"]
    assert set(frame["status"]) == {"optimal"}
    assert "\n'=1+1," in (tmp_path / "out" / "results.csv").read_text()


@posix
def test_a_killed_batch_leaves_no_process_and_resumes_to_the_rows_of_a_parallel_one(tmp_path):
    shutil.copy(PLUGINS, tmp_path)
    calls, pids = tmp_path / "calls", tmp_path / "calls.pids"
    study = ["--family=typical", "--items=2", "--count=3", "--repeats=2"]
    study += ["--methods=plugins.py:lucky[calls=calls,stop_at=4]"]
    with started(tmp_path, *study) as process:
        processes = family(pids)
        process.kill()
    wait_for(lambda: ended(processes), 20)
    assert len(load_results(tmp_path / "results")) == 3
    assert load_results(tmp_path / "results").attrs["unfinished"] == 3

    with started(tmp_path, *study) as process:
        assert process.wait(120) == 0
    made = calls.read_text().splitlines()
    assert len(made) == 7
    assert [call for call in made if made.count(call) > 1] == [made[3]] * 2

    with started(tmp_path, *study, "--jobs=2", "--out=whole") as process:
        assert process.wait(120) == 0
    resumed, whole = (pd.read_csv(tmp_path / out / "results.csv") for out in ("results", "whole"))
    assert resumed[SAME_IN_ANY_RUN].equals(whole[SAME_IN_ANY_RUN])
    assert resumed["cost"].nunique() == 6


@posix
def test_ctrl_c_keeps_the_finished_runs_and_blames_no_method(tmp_path):
    methods = f"--methods={PLUGINS}:lucky[calls=calls,stop_at=2]"
    with started(tmp_path, "--family=typical", "--items=1", methods) as process:
        processes = family(tmp_path / "calls.pids")
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert ended(processes)
    assert pd.read_csv(tmp_path / "results" / "results.csv")["status"].tolist() == ["feasible"]
    assert load_sessions(tmp_path / "results")[0]["finished"] is None


@posix
def test_after_sigterm_the_store_is_one_whole_file_even_with_a_reader(tmp_path):
    methods = f"--methods={PLUGINS}:lucky[calls=calls,stop_at=4]"
    store = tmp_path / "results" / "store.sqlite"
    with started(tmp_path, "--family=typical", "--items=1", methods) as process:
        processes = family(tmp_path / "calls.pids")
        with closing(sqlite3.connect(store)) as reader:
            reader.execute("SELECT count(*) FROM runs").fetchall()
            process.terminate()
            _, errors = process.communicate(timeout=60)
            shutil.copy(store, tmp_path)
    assert (process.returncode, "Traceback" in errors) == (-signal.SIGTERM, False)
    assert ended(processes)
    assert load_results(tmp_path)["status"].tolist() == ["feasible"] * 3


def test_benches_on_one_folder_take_turns(tmp_path):
    study = ["--family=typical", "--count=2", f"--methods={PLUGINS}:lucky[calls=calls]"]
    with ExitStack() as stack:
        with exclusive_lock(tmp_path / "results", print):
            one, other = (stack.enter_context(started(tmp_path, *study)) for _ in range(2))
            for process in (one, other):
                assert any("waiting for another bench" in line for line in process.stderr)
        assert one.wait(120) == other.wait(120) == 0
    assert len((tmp_path / "calls").read_text().splitlines()) == len(load_results(tmp_path / "results")) == 6


def test_children_do_not_run_the_users_script_again(tmp_path):
    shutil.copy(PLUGINS, tmp_path)
    (tmp_path / "script.py").write_text(
        "from plugins import ones\n"
        "from sc3opt.bench import Generated, Study, run_study\n"
        "open('started', 'a').write('once')\n"
        "print(*run_study(Study(Generated('typical', 1), ones), 'out', report=False).method)\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("ones\n", "")
    assert (tmp_path / "started").read_text() == "once"
