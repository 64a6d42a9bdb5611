import pytest

from sc3opt.methods.registry import BUILT_IN
from tests.cli.running import rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_every_method_runs_by_default():
    data = run_json("compare infeasible.json", 1)
    assert [row["method"] for row in data["methods"]] == list(BUILT_IN)
    assert {row["status"] for row in data["methods"]} == {"infeasible", "unsupported"}
    assert "the limits conflict" in run("compare infeasible.json", 1).stderr


def test_the_papers_three_policies_are_rows():
    text = run("compare kim-2.json --methods exact,iterative,equal-cycle").stdout
    assert {
        "method status cost bound optimum t",
        "exact optimal 94,428.10 94,428.10 0.000% 0.0264752",
        "iterative feasible 94,570.61 - 0.151% 0.0271755",
        "equal-cycle feasible 119,349.35 - 26.392% 0.0589865",
        "independent optimal 104,054.56 - - -",
    } <= {row.rpartition(" ")[0] for row in rows(text)}
    assert "Independent ordering costs 9,626.46 (10.194%) more" in text


def test_json_holds_the_reference_and_a_row_per_method():
    data = run_json("compare kim-2.json --methods exact,mine.py:crash --cost-model no-shortage")
    assert (data["reference"], data["reference_kind"]) == (pytest.approx(99_929.880), "optimum")
    assert [(row["status"], row["gap"]) for row in data["methods"]] == [("optimal", 0), ("error", None)]
    assert data["methods"][0]["policy"]["k1"] == [3, 7]
    assert "gap" not in data["independent_ordering"]


def test_a_gap_to_a_bound_says_so_and_a_wrong_bound_is_loud():
    result = run("compare kim-2.json --methods iterative,mine.py:boastful")
    assert "method status cost bound bound t seconds" in rows(result.stdout)
    assert "No optimum is proven" in result.stdout
    assert "DISAGREEMENT: mine.py:boastful claims the lower bound" in result.stderr
