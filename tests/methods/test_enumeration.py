import pytest

import sc3opt
from sc3opt.generate import generate
from sc3opt.methods import enumeration
from tests.support import EXTENSION_CASES, FREE_CASES, case_name, choices, example


@pytest.mark.parametrize("case", [case for case in FREE_CASES if len(case["instance"]) <= 2], ids=case_name)
@pytest.mark.usefixtures("poor_start")
def test_it_finds_the_optimum_itself(case):
    result = sc3opt.solve(case["instance"], "enumeration")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(case["optimum"]["paper"], rel=1e-9)


def test_a_box_proves_nothing_even_if_it_holds_the_optimum():
    result = sc3opt.solve(example("kim-1"), "enumeration", box={"k1": (5, 7), "m1": (1, 3)})
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert choices(result.policy) == [(6, 2, 1, 2)]


def test_dropping_dominated_sums_keeps_the_best_of_the_listing():
    box = {"k1": (3, 7), "m1": (1, 3), "k2": (1, 2), "m2": (1, 2)}
    result = sc3opt.solve(example("kim-2"), "enumeration", box=box, listing=True)
    listing = result.details["listing"]
    assert len({scored.policy for scored in listing}) == 60**2
    assert result.cost == min(scored.cost for scored in listing)


def test_the_size_of_its_chunks_changes_nothing(monkeypatch):
    instance = generate("many-splits", 2)
    whole = sc3opt.solve(instance, "enumeration")
    monkeypatch.setattr(enumeration, "_CHUNK", 7)
    assert whole.details["combinations"] > 70
    assert sc3opt.solve(instance, "enumeration").policy == whole.policy


def test_hopeless_work_is_refused_with_its_size():
    box = dict.fromkeys(("k1", "m1", "k2", "m2"), (1, 1_000))
    with pytest.raises(sc3opt.UnsupportedError, match=r"2e\+12 combinations.*10\^24 policies"):
        sc3opt.solve(example("kim-2"), "enumeration", box=box)


def test_so_is_too_long_a_listing():
    box = dict.fromkeys(("k1", "m1", "k2", "m2"), (1, 5))
    with pytest.raises(sc3opt.UnsupportedError, match="390,625 rows"):
        sc3opt.solve(example("kim-2"), "enumeration", box=box, listing=True)


@pytest.mark.parametrize("box", [[1, 2], {"k3": (1, 2)}, {"k1": 3}, {"k1": (0, 2)}, {"k1": (3, 2)}])
def test_a_malformed_box_is_refused(box):
    with pytest.raises(sc3opt.InputError, match="box"):
        sc3opt.solve(example("kim-1"), "enumeration", box=box)


@pytest.mark.parametrize(
    "case",
    [case for case in EXTENSION_CASES if case["instance"].features <= {"bills", "classical"}],
    ids=case_name,
)
@pytest.mark.usefixtures("poor_start")
def test_bills_and_classical_models(case):
    result = sc3opt.solve(case["instance"], "enumeration")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(case["optimum"]["paper"], rel=1e-9)


def test_a_bills_listing_holds_its_best_and_a_box_names_only_the_models_integers():
    instance = next(case["instance"] for case in EXTENSION_CASES if case_name(case) == "bill-typical-1-2")
    box = dict.fromkeys(("k1", "m1", "k2", "m2"), (1, 3))
    result = sc3opt.solve(instance, "enumeration", box=box, listing=True)
    assert len({scored.policy for scored in result.details["listing"]}) == 3**5
    assert result.cost == min(scored.cost for scored in result.details["listing"])
    with pytest.raises(sc3opt.InputError, match="jrp has no m1"):
        sc3opt.solve(generate("jrp", 2), "enumeration", box=box)
