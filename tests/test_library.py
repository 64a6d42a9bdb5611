import hashlib
import json
import runpy
from itertools import product

import pytest

import sc3opt
from sc3opt.bench.cases import collect_cases
from sc3opt.bench.study import Faults, Study
from tests.brute_force import brute_force
from tests.support import COST_MODELS, INSTANCES, ROOT, example

LIBRARY = INSTANCES / "library"
OPTIMA = [json.loads(line) for line in (LIBRARY / "optima.jsonl").read_text().splitlines()]
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "library.py"))


def test_the_library_is_frozen_and_covers_its_families_under_both_cost_models():
    faults = Faults()
    cases = collect_cases(Study(LIBRARY), faults)
    assert not faults
    assert {(case.family, case.items) for case in cases} == set(product(SCRIPT["FAMILIES"], (1, 3, 10, 30)))
    listed = sorted((line["instance"], line["cost_model"]) for line in OPTIMA)
    assert listed == sorted((case.name, model) for case in cases for model in COST_MODELS)
    # Published results name these instances, so their numbers must never change.
    assert (
        hashlib.sha256("".join(sorted(case.digest for case in cases)).encode()).hexdigest()[:16]
        == "500c5a521a73db8b"
    )


@pytest.mark.parametrize("line", OPTIMA, ids=lambda line: f"{line['instance']}-{line['cost_model']}")
def test_a_listed_policy_has_its_cost_and_is_optimal(line):
    instance, cost_model = sc3opt.read(LIBRARY / f"{line['instance']}.json"), line["cost_model"]
    scored = sc3opt.score(instance, sc3opt.Policy(**line["policy"]), cost_model)
    assert scored.feasible
    assert (line["format_version"], line["proven_by"]) == (1, ["exact", "scip"])
    assert scored.cost == pytest.approx(line["cost"], rel=1e-12)
    for method in line["proven_by"] if line["instance"].startswith("limited") else ["exact"]:
        proof = sc3opt.solve(instance, method, cost_model=cost_model)
        assert (proof.status, proof.cost) == ("optimal", pytest.approx(line["cost"], rel=1e-6))
    if len(instance) <= 3:
        assert brute_force(instance, cost_model) == pytest.approx(line["cost"], rel=1e-6)


def test_the_script_lists_only_what_every_method_proves():
    line = SCRIPT["optimum"](example("kim-2"), "no-shortage", ["exact", "enumeration"])
    assert line.keys() == OPTIMA[0].keys()
    assert line["cost"] == pytest.approx(99_929.880, abs=0.001)
    with pytest.raises(SystemExit, match="iterative ended as feasible"):
        SCRIPT["optimum"](example("kim-1"), "paper", ["exact", "iterative"])
