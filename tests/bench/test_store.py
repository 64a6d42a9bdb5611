import pandas as pd
import pytest

import sc3opt
from sc3opt import InputError
from sc3opt.bench import MethodSpec, load_policy, load_results, load_sessions, load_traces
from tests.bench.harness import bench, edit_store, old_store
from tests.support import example

pytestmark = pytest.mark.usefixtures("quick_references")

OPTIMUM, HEURISTIC = 94_428.103, 94_570.609
KIM_2 = "digest = (SELECT digest FROM runs JOIN plan USING (key) WHERE instance = 'kim-2')"


def kim_2(folder):
    frame = load_results(folder)
    return frame[frame["instance"] == "kim-2"].set_index("method")


def test_the_first_releases_store_opens(tmp_path):
    frame = load_results(old_store(tmp_path))
    assert frame[["instance", "method", "status"]].to_numpy().tolist() == [
        ["kim-1", "iterative", "feasible"],
        ["kim-2", "iterative", "feasible"],
        ["kim-1", "mine.py:broken", "error"],
        ["kim-2", "mine.py:broken", "error"],
    ]
    row = kim_2(tmp_path).loc["iterative"]
    assert (row["cost"], row["reference"]) == pytest.approx((HEURISTIC, OPTIMUM), abs=0.001)
    assert (row["reference_kind"], row["digest"]) == ("optimum", example("kim-2").digest)
    assert sc3opt.score(example("kim-2"), load_policy(tmp_path, row["run"])).cost == pytest.approx(
        row["cost"]
    )
    (session,) = load_sessions(tmp_path)
    assert session["command"].startswith("sc3opt bench")
    assert session["versions"]["sc3opt"] == "0.1.0"


def test_the_first_releases_store_takes_new_runs(tmp_path):
    frame = bench(old_store(tmp_path), example("kim-2"), "exact")
    assert frame[["status", "session"]].to_numpy().tolist() == [["optimal", 2]]
    assert load_sessions(tmp_path)[1]["hardware"]["cores"] >= 1


MINE = """import time

import sc3opt


def ones(instance, wait=0):
    time.sleep(wait)
    return sc3opt.Policy([1], [1], [1], [1])
"""


def test_the_first_releases_store_is_read_untouched_then_migrated_whole_and_resumed(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    old_store(tmp_path, "store-1-resume.sql")
    untouched = (tmp_path / "store.sqlite").read_bytes()
    before = load_results(tmp_path)
    assert before["late"].tolist() == [False, False, True, True]
    assert load_traces(tmp_path)["cost"].tolist() == before["cost"].tolist()
    assert (tmp_path / "store.sqlite").read_bytes() == untouched

    methods = [MethodSpec("mine.py:ones", parameters, folder=tmp_path) for parameters in ({}, {"wait": 0.3})]
    after = bench(tmp_path, example("kim-1"), methods, time_limit=0.1, repeats=2)
    same = [name for name in before if name not in ("source", "reference", "gap")]
    pd.testing.assert_frame_equal(after[same], before[same])
    assert load_policy(tmp_path, after["run"][0]).k1.tolist() == [1]
    assert (tmp_path / "store.sqlite").read_bytes() != untouched


def test_a_run_that_the_first_release_lost_with_its_workers_is_still_to_be_made(tmp_path):
    lost = "status = 'crash', message = 'every Dask worker that tried this run died'"
    edit_store(old_store(tmp_path), f"UPDATE runs SET {lost} WHERE status = 'error'")
    assert load_results(tmp_path).attrs["unfinished"] == 2


def test_a_claim_of_infeasibility_that_a_policy_refutes_is_a_wrong_bound(tmp_path):
    claim = "status = 'infeasible', cost = NULL, lower_bound = NULL"
    edit_store(old_store(tmp_path), f"UPDATE runs SET {claim} WHERE target = 'exact' AND {KIM_2}")
    liar = kim_2(tmp_path).loc["exact (reference)"]
    assert (liar["status"], liar["bound_violation"]) == ("no-solution", True)


def test_a_contradicted_proof_is_shown_and_is_no_reference(tmp_path):
    edit_store(
        old_store(tmp_path),
        f"""UPDATE runs SET cost = 95000, lower_bound = 95000 WHERE target = 'exact' AND {KIM_2};
        INSERT INTO convex_bounds SELECT DISTINCT digest, 'paper', 93000 FROM runs WHERE {KIM_2};""",
    )
    rows = kim_2(tmp_path)
    liar = rows.loc["exact (reference)"]
    assert (liar["status"], liar["bound_violation"]) == ("feasible", True)
    assert liar["message"].startswith("WRONG BOUND")
    assert rows.loc["iterative", ["reference", "reference_kind"]].tolist() == [93_000, "bound"]


def test_a_proof_is_contradicted_by_a_cost_just_beyond_its_tolerance(tmp_path):
    claim = f"cost = {HEURISTIC * (1 + 1.5e-6)}, lower_bound = {HEURISTIC * (1 + 0.6e-6)}"
    edit_store(old_store(tmp_path), f"UPDATE runs SET {claim} WHERE target = 'exact' AND {KIM_2}")
    assert kim_2(tmp_path).loc["iterative", "reference_kind"] == ""


def test_a_run_that_is_no_longer_shown_still_contradicts(tmp_path):
    edit_store(
        old_store(tmp_path),
        f"""UPDATE runs SET cost = 95000, lower_bound = 95000 WHERE target = 'exact' AND {KIM_2};
        DELETE FROM plan WHERE method = 'iterative';""",
    )
    assert kim_2(tmp_path)["bound_violation"].to_dict() == {
        "exact (reference)": True,
        "mine.py:broken": False,
    }


def test_only_trusted_bounds_are_references(tmp_path):
    edit_store(
        old_store(tmp_path),
        f"""UPDATE runs SET status = 'feasible', lower_bound = 93500 WHERE target = 'exact' AND {KIM_2};
        UPDATE runs SET lower_bound = 94400 WHERE target = 'iterative' AND {KIM_2};
        INSERT INTO convex_bounds SELECT DISTINCT digest, 'paper', 93000 FROM runs WHERE {KIM_2};""",
    )
    row = kim_2(tmp_path).loc["iterative"]
    assert (row["reference"], row["reference_kind"], row["bound_violation"]) == (93_500, "bound", False)
    assert row["gap"] == pytest.approx(HEURISTIC / 93_500 - 1)


def test_a_store_without_finished_runs_gives_an_empty_frame(tmp_path):
    columns = list(load_results(old_store(tmp_path)))
    edit_store(tmp_path, "DELETE FROM runs")
    frame = load_results(tmp_path)
    assert (len(frame), list(frame), frame.attrs["unfinished"]) == (0, columns, 4)


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        (lambda folder: edit_store(old_store(folder), "PRAGMA user_version = 99"), "newer release"),
        (lambda folder: edit_store(folder, "CREATE TABLE mine (x)"), "sc3opt did not write"),
        (lambda folder: (folder / "store.sqlite").write_text("my notes" * 99), "not a database"),
        (lambda folder: (folder / "results.csv").write_text("mine"), "no store.sqlite"),
        (lambda folder: (folder / "traces.csv").write_text("mine"), "no store.sqlite"),
        (lambda folder: (folder / "report.html").write_text("mine"), "no store.sqlite"),
    ],
)
def test_what_is_not_ours_is_refused_and_left_alone(tmp_path, prepare, message):
    prepare(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        bench(tmp_path, example("kim-1"), "iterative")
    with pytest.raises(InputError, match=message):
        load_results(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
