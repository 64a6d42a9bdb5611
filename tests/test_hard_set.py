import hashlib
import runpy

import pytest

import sc3opt
from tests.support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "hard_set.py"))
STORED = SCRIPT["stored"]()


def test_the_set_is_frozen_and_its_designs_still_draw_it():
    digests = [instance.digest for instance, _ in STORED]
    assert digests == [line["digest"] for _, line in STORED]
    assert digests == [instance.digest for design in SCRIPT["DESIGNS"] for instance in design]
    assert len(list(SCRIPT["FOLDER"].glob("*.json"))) == len(digests)
    assert hashlib.sha256("".join(digests).encode()).hexdigest()[:16] == "0b5ab59e1cdb5bb1"


@pytest.mark.parametrize(("instance", "line"), STORED, ids=[line["instance"] for _, line in STORED])
def test_a_listed_policy_has_its_cost_and_a_short_search_refutes_nothing(instance, line):
    scored = sc3opt.score(instance, sc3opt.Policy(**line["policy"]))
    assert scored.feasible
    assert scored.cost == pytest.approx(line["cost"], rel=1e-12)
    assert line["proven_by"] == (["exact", "scip"] if line["lower_bound"] >= scored.cost * (1 - 1e-6) else [])
    result = sc3opt.solve(instance, "exact", time_limit=0.3)
    assert max(result.lower_bound or 0, line["lower_bound"]) <= min(result.cost or scored.cost, scored.cost)


def test_the_script_tells_a_wrong_bound_from_a_record_and_from_a_proof():
    old = {"cost": 100.0, "lower_bound": 90.0}

    def verdict(cost, bound, proven_by=()):
        return SCRIPT["verdict"](
            old, {"cost": cost, "lower_bound": bound, "proven_by": proven_by, "policy": {}}
        )

    assert verdict(89.0, 80.0) == verdict(110.0, 101.0) == "WRONG BOUND"
    assert verdict(95.0, 80.0).startswith("a new best cost, 95.0")
    assert verdict(100.0, 100.0, ["exact"]) == "proven by exact"
    assert verdict(100.0, 80.0).startswith("not proven: within 2.5e-01")
