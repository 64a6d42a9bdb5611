import re
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt import InputError
from sc3opt.bench import Generated, MethodSpec, Study, load_results, merge_results, plan, run_study
from sc3opt.bench.isolation.messages import Reply, packed
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.report import compare_methods
from sc3opt.bench.shards import Shard, check_shard, cut
from sc3opt.cli.bench import bench as bench_command
from sc3opt.cli.merge import merge as merge_command
from tests.bench.harness import SAME_IN_ANY_RUN, edit_store

GRID = MethodSpec("annealing", {"evaluations": 12}, grid={"hottest": [1e-4, 10.0]})
INSTANCES = [Generated(["typical"], [1, 3], count=3)]
PLAIN = Study(INSTANCES, ["exact", MethodSpec("annealing", {"evaluations": 12})], repeats=2)
TUNED = Study(INSTANCES, [GRID, "equal-cycle"], repeats=2, held_out=0.5)


@pytest.fixture(autouse=True)
def made(monkeypatch):
    """Make the runs in this process, and list them. The manual's script has real processes."""
    runs = []

    def run(pool, job, instance):
        result = sc3opt.solve(instance, job.program.target, seed=job.seed, **job.parameters)
        runs.append(plan.run_key(instance.digest, job))
        return Reply(result.status, "", result.seconds, result.lower_bound, **packed(result.policy))

    monkeypatch.setattr(Pool, "run", run)
    monkeypatch.setattr(plan, "_probe", lambda pool, program, *_: Reply("ready", code=program.target))
    monkeypatch.setattr(plan, "fingerprint", lambda name: Reply("ready", code=name))
    monkeypatch.setattr("sc3opt.bench.provenance.versions", dict)
    return runs


def shards(study, folder, of, numbers=None, **options):
    numbers = numbers or range(1, of + 1)
    for number in numbers:
        run_study(study, folder / f"{number}-of-{of}", shard=(number, of), report=False, **options)
    return [folder / f"{number}-of-{of}" for number in numbers]


def assert_same(merged, whole):
    columns = [*SAME_IN_ANY_RUN, "reference_kind", "grid", "held_out"]
    pd.testing.assert_frame_equal(merged[columns], whole[columns], check_exact=True)
    pd.testing.assert_frame_equal(compare_methods(merged), compare_methods(whole), check_exact=True)
    assert merged.attrs["unfinished"] == 0
    assert "lacking" not in merged.attrs


@pytest.mark.parametrize(
    ("study", "of"), [(PLAIN, 3), (replace(PLAIN, methods=(*PLAIN.methods[1:], "silver")), 50)]
)
def test_shards_of_which_one_is_stopped_and_resumed_merge_to_the_whole(
    study, of, tmp_path, made, monkeypatch
):
    whole = run_study(study, tmp_path / "whole", report=False)
    once, run = sorted(made), Pool.run
    made.clear()

    def stopped(*arguments):
        if made:
            raise KeyboardInterrupt
        return run(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Pool, "run", stopped)
        with pytest.raises(KeyboardInterrupt):
            shards(study, tmp_path, of, [2])
    others = shards(study, tmp_path, of, [number for number in range(of, 0, -1) if number != 2])
    with pytest.raises(InputError, match=f"^shard 2 of {of} is unfinished"):
        merge_results([*others, tmp_path / f"2-of-{of}"], tmp_path / "all")
    assert not (tmp_path / "all").exists()

    assert_same(
        merge_results([*others, *shards(study, tmp_path, of, [2])], tmp_path / "all", report=False), whole
    )
    assert sorted(made) == once  # No run, and no proof, was made twice.


@pytest.mark.parametrize("of", [2, 8])
def test_tuning_takes_two_rounds_and_equals_the_whole(of, tmp_path, made):
    whole, out = run_study(TUNED, tmp_path / "whole", report=False), tmp_path / "all"
    once = sorted(made)
    made.clear()
    first = merge_results(shards(TUNED, tmp_path, of), out, report=False)
    assert first.attrs["unfinished"] == 3 * 2
    assert_same(merge_results(shards(TUNED, tmp_path, of, tuned=out), out, report=False), whole)
    assert sorted(made) == once


def test_held_out_runs_are_withdrawn_if_another_setting_becomes_the_best(tmp_path):
    out = tmp_path / "all"
    merge_results(shards(TUNED, tmp_path, 2), out, report=False)
    folders = shards(TUNED, tmp_path, 2, tuned=out)
    failed = "SELECT key FROM plan WHERE NOT held_out AND method IN (SELECT method FROM plan WHERE held_out)"
    edit_store(folders[0], f"UPDATE runs SET status = 'error' WHERE key IN ({failed} AND grid != '')")
    with pytest.warns(UserWarning, match="no longer those that the second round ran"):
        frame = merge_results(folders, tmp_path / "again", report=False)
    assert not frame.loc[frame["grid"] != "", "held_out"].any()
    assert frame.attrs["unfinished"] == 6


def test_missing_shards_are_named_and_may_be_added_later(tmp_path):
    folders, out = shards(PLAIN, tmp_path, 5), tmp_path / "all"
    with pytest.raises(InputError, match=r"^shards 1,3-4 of 5 are missing"):
        merge_results(folders[1::3], out)
    shown = CliRunner().invoke(
        merge_command, [*map(str, folders[1::3]), "--out", out, "--partial", "--no-report"]
    )
    assert "INCOMPLETE: shards 1,3-4 of 5 are missing" in shown.output
    assert load_results(out).attrs["lacking"] == "shards 1,3-4 of 5 are missing"
    merged = merge_results([folders[0], *folders[2:4]], out, report=False)
    assert_same(merged, run_study(PLAIN, tmp_path / "whole", report=False))
    assert len(merge_results([out, tmp_path / "whole"], tmp_path / "both", report=False)) == len(merged)


def test_what_does_not_belong_together_is_refused(tmp_path):
    small = Study([Generated(["typical"], [1], count=2)], [GRID], held_out=0.5)
    (first,) = shards(small, tmp_path, 2, [1])
    run_study(small, tmp_path / "whole", report=False)
    for others, words in {
        (tmp_path / "whole",): "merge the shards first",
        (*shards(small, tmp_path, 3, [2]),): "cut in 2, and .* in 3",
        (*shards(replace(small, seed=1), tmp_path, 2, [2]),): "other methods, their code or their budgets",
    }.items():
        with pytest.raises(InputError, match=words):
            merge_results([first, *others], tmp_path / "all")
    for study, options, words in [
        (small, {"shard": "2/2"}, "holds shard 1 of 2"),
        (small, {"shard": "1/2", "tuned": first}, "first round .shard 2 of 2 is missing"),
        (TUNED, {"shard": "1/2", "tuned": first}, "tuned on a study with other instances"),
        (PLAIN, {"shard": "1/2", "tuned": first}, "with a grid and held-out"),
        (small, {"tuned": first}, "give --shard too"),
    ]:
        with pytest.raises(InputError, match=words):
            run_study(study, first, **options)


@pytest.mark.parametrize("text", ["0/3", "4/3", "1/0", "3", "a/b", "-1/3", "1/999999", (1, 2, 3), (1.5, 2)])
def test_a_wrong_shard_is_refused(text):
    with pytest.raises(InputError, match="shard"):
        check_shard(text)


def test_a_shard_without_runs_succeeds(tmp_path):
    options = "--family typical --items 1 --count 1 --methods exact --shard 2/2 --out"
    shown = CliRunner().invoke(bench_command, [*options.split(), str(tmp_path)])
    assert shown.exit_code == 0, shown.output
    assert re.search("shard 1 of 2 is missing", (tmp_path / "report.html").read_text("utf-8"))


@pytest.mark.parametrize(("sizes", "of"), [([1, 2, 30], 4), ([2], 15)])
def test_shards_are_balanced(sizes, of):
    study, loads = Study([Generated(["typical"], sizes, count=5)], ["rand", "silver"], repeats=3), []
    for number in range(1, of + 1):
        cut(part := plan.make_plan(study, None, 1, None), Shard(number, of), "bound", None)
        loads.append(Counter(run.case.items for run in part.runs if not run.reference))
    spread = 6 if of < 5 else 0
    assert max(load.total() for load in loads) - min(load.total() for load in loads) <= spread
    assert max(load[sizes[-1]] for load in loads) - min(load[sizes[-1]] for load in loads) <= spread
