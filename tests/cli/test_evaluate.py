import pytest

from tests.cli.running import rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_the_published_policy_is_costed_with_its_shortages():
    result = run("evaluate kim-2.json published.json")
    assert "Cost 94,802.30 per unit of time" in rows(result.stdout)
    assert "at which the same integers cost 94,752.78" in result.stdout
    assert "332 units" in result.stderr
    assert "387 units" in result.stderr


def test_a_saved_result_brings_its_cost_model(folder):
    (folder / "saved.json").write_text(run("solve kim-2.json --cost-model no-shortage --json").stdout)
    data = run_json("evaluate kim-2.json saved.json")
    assert (data["cost_model"], data["cost"]) == ("no-shortage", pytest.approx(99_929.880))
    assert run_json("evaluate kim-2.json saved.json --cost-model paper")["cost"] < 99_000


def test_a_saved_cost_is_not_trusted_and_t_may_be_left_out(folder):
    (folder / "p.json").write_text('{"cost": 1, "policy": {"k1": [6], "m1": [2], "k2": [1], "m2": [2]}}')
    data = run_json("evaluate kim-1.json p.json")
    assert (data["cost"], data["policy"]["t"]) == pytest.approx((80_391.897, 0.0120244), rel=3e-6)


def test_a_policy_that_breaks_limits_is_costed_but_not_saved(folder):
    result = run("evaluate lots.json published.json --plan plan.csv", 1)
    assert [row.partition(" 1,")[2] for row in rows(result.stdout) if "BROKEN" in row] == [
        "500 2,324 154.9% BROKEN",
        "992 66.4% BROKEN",
    ]
    assert not (folder / "plan.csv").exists()
    data = run_json("evaluate lots.json published.json", 1)
    assert (data["status"], len(data["violations"])) == ("infeasible", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"k1": [1, 1], "m1": [1, 1], "k2": [1, 1], "m2": [1, 1]}', "the instance has 1"),
        ('{"k1": [0], "m1": [1], "k2": [1], "m2": [1]}', "k1 of item 1"),
        ('{"policy": {"k1": [1], "m1": [1], "k2": [1], "m2": [1]}, "cost_model": []}', "unknown cost model"),
        ('{"policy": null, "status": "infeasible"}', "holds no policy"),
        ("[1]", "a policy is an object"),
        ("{", "line 1"),
    ],
)
def test_bad_policies_are_refused_by_file_name(folder, text, message):
    (folder / "p.json").write_text(text)
    error = run("evaluate kim-1.json p.json", 2).stderr
    assert error.startswith("error: p.json")
    assert message in error
