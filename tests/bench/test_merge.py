"""Nothing stale survives a rerun, a merge or a copy."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt import InputError
from sc3opt.bench import MethodSpec, load_results, load_sessions, merge_results
from sc3opt.bench.isolation.messages import Reply, packed
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.store import missing_log
from sc3opt.cli import cli
from sc3opt.display.markup import latex_document
from tests.bench.harness import bench, edit_store, old_store
from tests.support import example

KIM = example("kim-1")


def policy(k):
    return sc3opt.Policy([k], [1], [1], [1])


def cost(k):
    return sc3opt.score(KIM, policy(k)).cost


@pytest.fixture
def run(monkeypatch):
    """Bench, in this process, a method that answers with a given k1 or fails."""

    def run(folder, k, code="first", during=lambda: None, **settings):
        def answer(pool, job, instance):
            during()
            if job.program.built_in:
                return Reply("feasible", lower_bound=1.0, **packed(policy(1)))
            return Reply("feasible", **packed(policy(k))) if k else Reply("error", "no luck")

        def loaded(used, *others):
            return {program: Reply("ready", code=code) for program, _ in used}

        monkeypatch.setattr(Pool, "run", answer)
        monkeypatch.setattr("sc3opt.bench.plan.load_programs", loaded)
        monkeypatch.setattr("sc3opt.bench.runner._add_convex_bounds", lambda *arguments: False)
        return bench(folder, KIM, MethodSpec("mine.py:mine", label="mine"), **settings)

    return run


def merged(out, *folders):
    ran = CliRunner().invoke(cli, ["merge", *map(str, folders), "--out", str(out), "--no-report"])
    assert ran.exit_code == 0, ran.output
    return load_results(out), ran.stderr


@pytest.mark.parametrize("how", [{"rerun": "mine"}, {"code": "edited"}, {"memory_limit": 999}])
@pytest.mark.parametrize("k", [3, None])
def test_a_run_made_again_replaces_its_earlier_self(tmp_path, run, how, k):
    a, out = tmp_path / "a", tmp_path / "all"
    run(a, 2)
    merged(out, a)
    run(a, k, **how)
    frame, said = merged(out, a)
    assert frame[["method", "status"]].to_numpy().tolist() == [["mine", "feasible" if k else "error"]]
    assert not k or frame["cost"][0] == cost(k)
    assert "newer ones replace them:\n  mine on kim-1 (seed 0)" in said
    again, said = merged(out, a)
    assert again.equals(frame)
    assert "note" not in said


def test_an_old_copy_does_not_bring_a_replaced_run_back(tmp_path, run):
    a, copy, out = tmp_path / "a", tmp_path / "copy", tmp_path / "all"
    run(a, 2)
    shutil.copytree(a, copy)
    run(a, 3, rerun="mine")
    assert merged(out, a, copy)[0]["cost"].tolist() == [cost(3)]
    assert merged(out, copy)[0]["cost"].tolist() == [cost(3)]


@pytest.mark.parametrize("settings", [{}, {"memory_limit": 999}])
@pytest.mark.parametrize(("later", "kept"), [(3, 3), (None, 2)])
def test_folders_that_disagree_are_named_in_either_order(tmp_path, run, later, kept, settings):
    folders = [tmp_path / "a", tmp_path / "b"]
    run(folders[0], 2)
    run(folders[1], later, **settings)
    for step in (1, -1):
        with pytest.warns(UserWarning, match=r"disagree on 1 run.*\n  mine on kim-1 \(seed 0\)"):
            frame = merge_results(folders[::step], tmp_path / f"all{step}", report=False)
        assert frame["cost"].tolist() == [cost(kept)]


def test_a_folder_merged_while_it_ran_is_completed_by_the_next_merge(tmp_path, run):
    a, out = tmp_path / "a", tmp_path / "all"
    run(a, 2, repeats=2, during=lambda: merged(out, a))
    assert load_results(out).attrs["unfinished"] == 1
    frame, _ = merged(out, a)
    assert (len(frame), frame.attrs["unfinished"]) == (2, 0)
    assert load_sessions(out) == load_sessions(a)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX limits")
def test_more_folders_are_merged_than_files_may_be_open(tmp_path, run):
    import resource

    import psutil

    run(tmp_path / "0", 2)
    merged(tmp_path / "imports", tmp_path / "0")
    for seed in range(1, 60):
        shutil.copytree(tmp_path / "0", tmp_path / str(seed))
        change = (
            f"UPDATE runs SET seed = {seed}, key = key || '{seed}'; UPDATE plan SET key = key || '{seed}'"
        )
        edit_store(tmp_path / str(seed), f"PRAGMA synchronous = OFF; {change}")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 20, limits[1]))
    try:
        frame = merge_results([tmp_path / str(seed) for seed in range(60)], tmp_path / "all", report=False)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert frame["seed"].tolist() == list(range(60))


@pytest.mark.parametrize("earlier", [False, True])
def test_a_store_copied_without_its_log_says_that_it_is_incomplete(tmp_path, run, earlier):
    a, copy = tmp_path / "a", tmp_path / "copy"
    copy.mkdir()
    if earlier:
        run(a, 2)

    def take_a_copy():  # Closing the file in this process would drop SQLite's locks.
        script = "import shutil, sys; shutil.copy(*sys.argv[1:])"
        subprocess.run([sys.executable, "-S", "-c", script, a / "store.sqlite", copy], check=True)

    run(a, 3, repeats=2, rerun="mine", during=take_a_copy)
    assert not missing_log(a)
    frame, said = merged(tmp_path / "all", copy)
    assert (len(frame), frame.attrs["unfinished"]) == (0, 2)
    assert "may be incomplete" in said
    assert "store.sqlite-wal" in said


def test_such_a_copy_of_a_released_store_is_refused(tmp_path):
    edit_store(old_store(tmp_path), "DELETE FROM runs; DELETE FROM plan; DELETE FROM sessions")
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as database:
        database.execute("PRAGMA journal_mode = WAL")
    with pytest.raises(InputError, match=r"is incomplete.*store\.sqlite-wal"):
        load_results(tmp_path)


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.glob("*/*")}


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize("merging", [False, True])
def test_no_report_leaves_no_earlier_report_and_all_of_the_users_files(tmp_path, run, monkeypatch, merging):
    from sc3opt.bench.report import build_report, contents

    monkeypatch.setattr(contents, "pictures", lambda *arguments: [])
    run(tmp_path, 2)
    mine = {"tables/mine.tex": "mine", "tables/failures.csv": "mine", "figures/times.png": "mine"}
    write(tmp_path, mine)
    build_report(tmp_path)
    assert files(tmp_path) > {"tables/all.tex", "tables/summary.tex", *mine}
    merged(tmp_path, tmp_path) if merging else run(tmp_path, 3, rerun="mine")
    assert files(tmp_path) == set(mine)
    assert not (tmp_path / "report.html").exists()


def test_the_first_releases_report_is_removed_too(tmp_path, run):
    document = latex_document([]).replace("No results.", "\\input{brief.tex}\n\\input{worst.tex}")
    theirs = dict.fromkeys(["tables/brief.md", "tables/worst.tex", "figures/gaps.pdf"], "")
    write(old_store(tmp_path), theirs | {"tables/all.tex": document, "tables/mine.tex": "mine"})
    run(tmp_path, 2)
    assert files(tmp_path) == {"tables/mine.tex"}
    write(tmp_path, {"tables/all.tex": "\\input{mine.tex}"})
    run(tmp_path, 2)
    assert files(tmp_path) == {"tables/mine.tex", "tables/all.tex"}
