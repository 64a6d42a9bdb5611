"""Designs, grids and held-out sets; every model; extensions; functions from a notebook; merging."""

from collections import Counter
from datetime import datetime
from itertools import count
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt import InputError
from sc3opt.bench import (
    Generated,
    MethodSpec,
    Study,
    factors,
    load_policy,
    load_results,
    load_sessions,
    load_traces,
    merge_results,
    rank_settings,
)
from sc3opt.bench.cases import collect_cases
from sc3opt.bench.checks import Faults
from sc3opt.cli import cli
from sc3opt.cli.merge import merge
from sc3opt.generate import Design, generate
from tests.bench.harness import bench, old_store, plugin
from tests.support import example

pytestmark = pytest.mark.usefixtures("quick_references")

KIM = example("kim-1")
CELL = """
import functools
import sc3opt
from tests.bench.plugins import ones

STEP = 2

def lots(instance):
    return [STEP] * len(instance)

@functools.wraps(ones)
def wrapper(instance):
    policy = ones(instance)
    return sc3opt.Policy(lots(instance), policy.m1, policy.k2, policy.m2)
"""


def constant(instance, k1):
    """Every item's k1 alike; 0 is no policy."""
    return sc3opt.Policy([k1] * len(instance), *([1] * size for size in instance.tree.sizes[1:]))


def test_the_function_given_is_run_and_an_edit_to_what_it_uses_reruns_it(tmp_path):
    def run(text):
        cell = {"__name__": "__main__"}
        exec(text, cell)
        (row,) = bench(tmp_path, KIM, cell["wrapper"]).itertuples()
        return row.method, row.session, load_policy(tmp_path, row.run).k1.tolist()

    assert run(CELL) == run("# run again\n" + CELL) == ("ones", 1, [2])
    assert run(CELL.replace("STEP = 2", "STEP = 3")) == ("ones", 3, [3])


def test_a_grid_is_tuned_on_a_design_and_its_best_setting_alone_meets_the_held_out_set(tmp_path):
    design = Design("mix", model="jrp", factors={"items": [2, 3], "joint_order_cost": [1, 2]})
    grid = MethodSpec(constant, grid={"k1": [0, 50, 1, 900]}, label="k")
    # A method is given the same seeds on both sets, whatever those of the instances.
    settings = {"held_out": design.replace(seeds=[1]), "seed": 5}
    frame = bench(tmp_path, design, [grid, MethodSpec(constant, {"k1": 7}, label="base")], **settings)

    assert factors(frame) == ["joint_order_cost"]
    assert frame.groupby(["items", "joint_order_cost"]).size().tolist() == [7] * 4
    assert (set(frame["family"]), set(frame["model"]), set(frame["seed"])) == ({"mix"}, {"jrp"}, {5})
    means = frame[~frame["held_out"] & (frame["grid"] == "k")].groupby("method")["gap"].mean()
    assert rank_settings(frame)["method"].tolist() == means.sort_values().index.tolist()
    assert Counter(frame.loc[frame["held_out"], "method"]) == {"base": 4, means.idxmin(): 4}
    assert frame.attrs["unfinished"] == 0
    assert "joint_order_cost" in pd.read_csv(tmp_path / "results.csv")


def test_a_share_is_held_out_of_every_group_and_no_instance_is_in_both_sets():
    faults = Faults()
    cases = collect_cases(Study(Generated(["typical", "wide"], [1, 2], count=4), held_out=0.25), faults)
    assert list(Counter((case.family, case.items) for case in cases if case.held_out).values()) == [1] * 4
    assert not faults
    collect_cases(Study(KIM, held_out=KIM.replace(name="copy")), faults)
    collect_cases(Study(KIM, held_out=0.1), faults)
    assert ["such as copy" in faults[0], "one of the sets empty" in faults[1]] == [True, True]


def test_tags_become_columns_and_overwrite_none(tmp_path):
    tags = {"plant": "=north", "cost": "high", "family": "ours", "items": 1}
    instances = [KIM.replace(tags=tags), example("kim-2")]
    frame = bench(tmp_path, instances, MethodSpec(policies={"kim-1": constant(KIM, 1)}))
    assert factors(frame) == ["plant", "tag_cost"]
    assert frame.loc[0, ["plant", "tag_cost", "family"]].tolist() == ["=north", "high", "ours"]
    assert frame["plant"].isna()[1]
    assert ",'=north,high" in (tmp_path / "results.csv").read_text()


def test_every_model_has_a_proven_reference_and_its_policies_are_stored(tmp_path):
    families = [
        "bill",
        "safety",
        "bill-safety",
        "jrp",
        "jrp-safety",
        "jrd",
        "one-resource",
        "three-resources",
    ]
    frame = bench(tmp_path, Generated(families, 3), lambda instance: sc3opt.solve(instance, "rand").policy)
    assert (set(frame["status"]), set(frame["reference_kind"])) == ({"feasible"}, {"optimum"})
    assert not frame["bound_violation"].any()
    for row in frame.itertuples():
        assert sc3opt.score(generate(row.family, 3), load_policy(tmp_path, row.run)).cost == row.cost


def test_an_extension_has_its_own_optimum_and_an_edit_reruns_it(tmp_path):
    def run(price):
        (tmp_path / "variant.py").write_text(
            f"def dear(model, instance):\n    return {price} * model.m1[0]\n"
        )
        free = sc3opt.solve(KIM).policy
        claim = MethodSpec(policies={"kim-1": {"policy": free, "lower_bound": 81_000.0}})
        methods = [claim, MethodSpec(constant, {"k1": 6})]
        return bench(tmp_path / "out", KIM, methods, extend=f"{tmp_path}/variant.py:dear")

    bench(tmp_path / "out", KIM, MethodSpec(policies={"kim-1": sc3opt.solve(KIM)}))
    first, second = run(1_000), run(2_000)
    assert first["cost"][0] == pytest.approx(80_391.897 + 2 * 1_000, abs=0.01)
    assert second["cost"][1] - first["cost"][1] == pytest.approx(1_000)
    assert (set(first["reference_kind"]), first["bound_violation"].any()) == ({"optimum"}, False)
    assert 81_391 < first["reference"][0] < second["reference"][0]


def test_a_table_with_its_own_headers_is_benched(tmp_path):
    (tmp_path / "erp.csv").write_text("name,Absatz,setup_cost,holding_cost\na,900,45,1\nb,50,45,1\n")
    (tmp_path / "erp.json").write_text('{"k1": [1, 2]}')
    options = ["--column", "Absatz=demand", "--joint-order-cost", "200", "--policies", tmp_path / "erp.json"]
    arguments = ["bench", tmp_path / "erp.csv", *options, "--no-report", "--out", tmp_path / "out"]
    ran = CliRunner().invoke(cli, list(map(str, arguments)))
    assert ran.exit_code == 0, ran.output
    assert load_results(tmp_path / "out")["cost"].tolist() == pytest.approx([731.44], abs=0.01)


def test_folders_are_merged_with_each_run_once_and_each_label_for_one_method(tmp_path):
    one, two, out = tmp_path / "one", tmp_path / "two", tmp_path / "out"
    methods = [plugin("lucky"), plugin("sleepy", seconds=0)]
    first = bench(one, KIM, methods, repeats=2)
    second = bench(two, KIM, [plugin("lucky"), plugin("sleepy", seconds=0.001)], repeats=2, seed=1)
    (tmp_path / "old").mkdir()
    folders = [one, two, old_store(tmp_path / "old")]
    before = [(folder / "store.sqlite").read_bytes() for folder in folders]

    frame = merge_results(folders, out, report=False)
    counts = {"lucky": 3, "sleepy": 2, "sleepy (two)": 2, "iterative": 2, "mine.py:broken": 2}
    assert list(Counter(frame["method"]).items()) == list(counts.items())
    lucky = frame[frame["method"] == "lucky"]
    assert (lucky["seed"].tolist(), lucky["repeat"].tolist()) == ([0, 1, 2], [1, 2, 3])
    assert lucky["cost"].tolist() == [*first["cost"][:2], second["cost"][1]]
    assert (lucky["session"].tolist(), len(load_sessions(out))) == ([1, 1, 2], 3)
    assert set(frame["reference_kind"]) == {"optimum"}
    assert len(load_traces(out)) == 9
    assert [(folder / "store.sqlite").read_bytes() for folder in folders] == before

    ran = CliRunner().invoke(merge, [str(two), str(out), "--out", str(out), "--no-report"])
    assert "sleepy (two)" in ran.stdout
    pd.testing.assert_frame_equal(load_results(out), frame)
    with pytest.raises(InputError, match="holds no results"):
        merge_results([one, tmp_path / "absent"], tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_benches_within_one_second_stay_two_sessions_when_merged(tmp_path, monkeypatch):
    ticks = count(step=100_000)
    clock = SimpleNamespace(now=lambda zone: datetime(2026, 1, 1, microsecond=next(ticks), tzinfo=zone))
    monkeypatch.setattr("sc3opt.bench.store.datetime", clock)
    folders = [tmp_path / "one", tmp_path / "two"]
    for seed, folder in enumerate(folders):
        bench(folder, KIM, [plugin("lucky")], seed=seed)
    assert merge_results(folders, tmp_path / "out", report=False)["session"].tolist() == [1, 2]
