import json

import pytest

from sc3opt import Policy, Result, score
from tests.support import example


def test_a_result_is_strict_json_with_the_fixed_keys():
    scored = score(example("kim-2"), Policy([4, 10], [3, 4], [1, 1], [2, 3]))
    result = Result("mine", "paper", "feasible", scored, None, 0.5, notes=("stopped",))
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["method"], data["status"], data["seconds"]) == ("mine", "feasible", 0.5)
    assert (data["cost"], data["lower_bound"]) == (pytest.approx(94_428.103, abs=5e-4), None)
    assert Policy(**data["policy"]) == result.policy
    assert data["policy"]["t"] == pytest.approx(0.0264752, abs=5e-8)
    assert data["warnings"] == ["stopped", *scored.warnings]


def test_what_is_not_known_is_none():
    result = Result("mine", "paper", "no-solution", None, None, 0.5)
    assert (result.cost, result.policy, result.warnings) == (None, None, ())
    assert [result.to_dict()[key] for key in ("cost", "lower_bound", "policy", "breakdown")] == [None] * 4
