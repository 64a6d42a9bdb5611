"""Gaps to best known costs, and the references that the library and users supply."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt.bench import MethodSpec, Study, load_results, load_traces, merge_results, read_study
from sc3opt.bench.isolation.messages import Reply
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.isolation.scoring import scored_here
from sc3opt.bench.references import LIBRARY
from sc3opt.bench.report import summary_notes
from sc3opt.cli import cli
from sc3opt.errors import InputError
from tests.bench.harness import bench, edit_store, old_store
from tests.support import INSTANCES, example

KIM = example("kim-1")
BEST = {"k1": [6], "m1": [2], "k2": [1], "m2": [2]}
FAIR, POOR = BEST | {"k1": [5]}, BEST | {"k1": [2]}
OPTIMUM, FAIR_COST, POOR_COST = (sc3opt.score(KIM, sc3opt.Policy(**p)).cost for p in (BEST, FAIR, POOR))
METHODS = [MethodSpec(policies={"kim-1": p}, label=name) for name, p in (("fair", FAIR), ("poor", POOR))]
HARD = INSTANCES / "library" / "hard"


@pytest.fixture(autouse=True)
def proofs(monkeypatch):
    """Let every reference run end with a loose bound alone, and list their instances."""
    tried = []

    def run(pool, job, instance, *others):
        tried.append(instance.name)
        return Reply("no-solution", lower_bound=None if instance.black_boxes else 60_000.0)

    monkeypatch.setattr(Pool, "run", run)
    monkeypatch.setattr("sc3opt.bench.plan.fingerprint", lambda name: Reply("ready", code=name))
    monkeypatch.setattr("sc3opt.bench.runner._add_convex_bounds", lambda *arguments: False)
    return tried


def saved(folder, *lines):
    path = folder / "known.jsonl"
    path.write_text("".join(f"{each if isinstance(each, str) else json.dumps(each)}\n" for each in lines))
    return path


def line(**keys):
    return {"instance": "kim-1", **keys}


def test_both_gaps_are_always_there_and_the_study_chooses_the_reference(tmp_path, proofs):
    to_bound, to_best = np.array([FAIR_COST, POOR_COST]) / [[60_000], [FAIR_COST]] - 1
    for reference, gaps in (("bound", to_bound), ("best-known", to_best), ("bound", to_bound)):
        frame = bench(tmp_path, KIM, METHODS, reference=reference)
        assert set(frame["reference_kind"]) == {reference}
        assert frame["gap"].tolist() == load_traces(tmp_path)["gap"].tolist() == gaps.tolist()
        assert frame["gap_to_bound"].tolist() == to_bound.tolist()
        assert frame["gap_to_best_known"].tolist() == to_best.tolist()
    assert proofs == ["kim-1"]


def test_a_supplied_policy_is_scored_again_and_a_supplied_proof_is_only_a_supplied_bound(tmp_path):
    path = saved(tmp_path, line(cost=1.0, policy=BEST), line(cost=OPTIMUM, proven_by=["me"]))
    row = bench(tmp_path / "a", KIM, METHODS, references=path).iloc[0]
    assert (row["reference_kind"], row["bound_source"]) == ("supplied-bound", "supplied")
    assert (row["best_known"], row["reference"]) == (OPTIMUM, pytest.approx(OPTIMUM, rel=2e-6))
    merged = merge_results([tmp_path / "a"], tmp_path / "b", report=False)
    assert merged.iloc[0][["reference_kind", "best_known"]].tolist() == ["supplied-bound", OPTIMUM]
    row = bench(tmp_path / "a", KIM, METHODS).iloc[0]
    assert (row["reference_kind"], row["bound_source"], row["best_known"]) == ("bound", "derived", FAIR_COST)


def test_a_refuted_bound_is_reported_and_not_used(tmp_path):
    frame = bench(tmp_path, KIM, METHODS, references=[line(lower_bound=FAIR_COST + 1)])
    assert frame.iloc[0][["reference", "refuted_bound"]].tolist() == [60_000, FAIR_COST + 1]
    assert summary_notes(frame)[0].startswith(
        "WRONG BOUND: a policy refutes the supplied bound on 1 instance"
    )


def test_a_supplied_policy_refutes_a_false_proof(tmp_path):
    bench(tmp_path, KIM, METHODS, references=[line(policy=BEST)])
    claim = f"status = 'optimal', cost = {FAIR_COST}, lower_bound = {FAIR_COST}"
    edit_store(tmp_path, f"UPDATE runs SET {claim} WHERE target = 'exact'")
    frame = load_results(tmp_path)
    assert frame.loc[frame["bound_violation"], "method"].tolist() == ["exact (reference)"]
    assert "optimum" not in set(frame["reference_kind"])


@pytest.mark.parametrize(
    ("costs", "bound", "kind", "gaps"),
    [
        ((-100, -50), -200, "bound", [0.5, 0.75]),
        ((-100, 50), None, "best-known", [0, 1.5]),
        ((10, 15), -1, "best-known", [0, 0.5]),
        ((10, 15), 1e-13, "best-known", [0, 0.5]),
        ((0, 0.25), None, "best-known", [0, 0.25]),
    ],
)
def test_a_dearer_policy_has_the_larger_gap_at_any_sign(tmp_path, costs, bound, kind, gaps):
    bench(tmp_path, KIM, METHODS)
    edit_store(
        tmp_path,
        f"""UPDATE runs SET cost = {costs[0]} WHERE target = 'policies fair';
        UPDATE runs SET cost = {costs[1]} WHERE target = 'policies poor';
        UPDATE runs SET lower_bound = {bound or "NULL"} WHERE target = 'exact';""",
    )
    frame = load_results(tmp_path)
    assert (set(frame["reference_kind"]), frame["gap"].tolist()) == ({kind}, pytest.approx(gaps))
    assert not any("WRONG" in note for note in summary_notes(frame))


@sc3opt.black_box
def rebate(policy, instance):
    return -100_000.0


def test_under_a_black_box_gaps_are_to_the_best_known_cost(tmp_path, monkeypatch):
    monkeypatch.setattr("sc3opt.bench.verdict.feasible_cost", lambda *given: scored_here(*given[:3]))
    frame = bench(tmp_path, KIM.extend(rebate), METHODS, references=[line(policy=BEST)])
    assert set(frame["reference_kind"]) == {"best-known"}
    assert frame["best_bound"].isna().all()
    assert frame["gap"][0] == pytest.approx((FAIR_COST - OPTIMUM) / (100_000 - OPTIMUM), rel=1e-4)


def test_the_package_holds_the_librarys_lines():
    files = (INSTANCES / "library" / "optima.jsonl", HARD / "best.jsonl")
    assert LIBRARY.read_text() == "".join(path.read_text() for path in files)
    for entry in map(json.loads, files[0].read_text().splitlines()[::2]):
        assert sc3opt.read(files[0].with_name(f"{entry['instance']}.json")).digest == entry["digest"]


def test_the_librarys_instances_need_no_reference_run_unless_they_are_changed(tmp_path, proofs):
    lines = {e["instance"]: e for e in map(json.loads, (HARD / "best.jsonl").read_text().splitlines())}
    closed, still_open = lines["tight-n6-s1-001"], lines["tight-splits-n6-s1-001"]
    instances = [sc3opt.read(HARD / f"{entry['instance']}.json") for entry in (closed, still_open)]
    changed = instances[0].replace(joint_order_cost=1.0, name="changed")
    method = MethodSpec(policies={entry["instance"]: entry["policy"] for entry in (closed, still_open)})
    frame = bench(tmp_path, [*instances, changed], method)
    assert proofs == ["changed"]
    assert frame["reference_kind"].tolist() == ["optimum", "bound", "bound"]
    assert frame["bound_source"].tolist() == ["library", "library", "derived"]
    assert frame["reference"][:2].tolist() == pytest.approx(
        [closed["cost"], still_open["lower_bound"]], 1e-12
    )

    edit_store(tmp_path, "UPDATE runs SET cost = cost * (1 - 1.5e-6)")
    row = load_results(tmp_path).iloc[0]
    assert (row["reference_kind"], row["refuted_bound"]) == ("best-known", closed["lower_bound"])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("instance,cost", "one JSON object on each line"),
        ('{"instance": ', "line 1: .* is not JSON"),
        ({"lower_bound": 1}, "names no instance"),
        (line(cost=5), "line 1: .*a cost counts only with its policy"),
        (line(lower_bond=5), "did you mean lower_bound"),
        (line(lower_bound="5"), "lower_bound must be a finite number"),
        (line(lower_bound=float("nan")), "lower_bound must be a finite number"),
        (line(lower_bound=5, format_version=2), "format_version is 2"),
        (line(lower_bound=5, cost_model="no-shortage"), "no line is for the study's cost model"),
        (line(lower_bound=5, digest="0" * 64), "other numbers or extensions"),
        (line(lower_bound=5, instance="kim-9"), "no line is for an instance of the study"),
        (line(policy=BEST | {"k1": [0]}), "line 1: k1 of item 1"),
        (line(policy={name: [1, 1] for name in BEST}), "line 1: its policy cannot be scored on kim-1"),
        (line(policy=BEST | {"t": 1.0}), "line 1: its policy is infeasible"),
        (line(policy=BEST, lower_bound=1e6), "above what its own policy costs"),
    ],
)
def test_a_bad_file_is_refused_before_anything_is_written(tmp_path, entry, message):
    with pytest.raises(InputError, match=f"known.jsonl: .*{message}"):
        bench(tmp_path / "out", KIM.replace(max_lot=5_000), METHODS, references=saved(tmp_path, entry))
    assert not (tmp_path / "out").exists()


def test_the_options_are_study_keys_and_flags(tmp_path):
    path = saved(tmp_path, line(cost=1.0, policy=BEST, lower_bound=70_000), line(instance="x", lower_bound=1))
    (tmp_path / "study.toml").write_text('reference = "best-known"\nreferences = "known.jsonl"\n')
    study = read_study(tmp_path / "study.toml")
    assert (study.reference, study.references) == ("best-known", (path,))
    with pytest.raises(InputError, match="reference must be bound or best-known"):
        Study(reference="best")

    (tmp_path / "kim-1.json").write_text(json.dumps(POOR))
    words = [INSTANCES / "kim-1.json", "--policies", tmp_path / "kim-1.json", "--out", tmp_path / "out"]
    words += ["--reference", "best-known", "--references", path, "--no-report"]
    result = CliRunner().invoke(cli, ["bench", *map(str, words)])
    assert result.exit_code == 0, result.output
    said = " ".join(result.output.split())
    assert "line 1 says 1, but its policy costs 80391.89" in said
    assert "1 line for other instances" in said
    assert f"{POOR_COST / 70_000 - 1:.3%}*" in said
    assert load_results(tmp_path / "out")["gap"].tolist() == [POOR_COST / OPTIMUM - 1]


def test_an_old_store_gains_the_new_columns(tmp_path):
    frame = load_results(old_store(tmp_path)).dropna(subset="cost")
    assert frame["gap_to_best_known"].tolist() == frame["gap"].tolist()
    assert set(frame["bound_source"]) == {"derived"}
