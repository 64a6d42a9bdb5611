import pytest

from sc3opt import IllPosedError, InputError, Outcome, Policy
from sc3opt.analysis import compare
from sc3opt.methods.registry import Method
from tests.analysis.samples import UNBOUNDED, infeasible, ones, with_lot_limits
from tests.support import example

OPTIMUM = 94_428.103


def statuses(comparison):
    return [row.status for row in comparison.rows]


def test_gaps_to_the_proven_optimum():
    ran = []
    comparison = compare(example("kim-2"), ["iterative", "exact", "equal-cycle"], progress=ran.append)
    assert ran == ["iterative", "exact", "equal-cycle", "independent"]
    assert (comparison.reference, comparison.reference_kind) == (pytest.approx(OPTIMUM), "optimum")
    gaps = [94_570.609 / OPTIMUM - 1, 0, 119_349.35 / OPTIMUM - 1]
    assert list(map(comparison.gap, comparison.rows)) == pytest.approx(gaps, abs=1e-7)
    assert comparison.best.method == "exact"
    assert comparison.disagreements == ()


def test_independent_ordering_has_a_difference_and_no_gap():
    comparison = compare(example("kim-2"), ["exact", "independent"])
    assert statuses(comparison) == ["optimal"]
    assert comparison.gap(comparison.independent) is None
    assert comparison.difference == pytest.approx(70_955.39 + 33_099.18 - OPTIMUM, abs=0.01)


def test_without_a_proof_the_reference_is_a_bound():
    comparison = compare(example("kim-2"), ["iterative"])
    assert comparison.reference_kind == "bound"
    assert 0.99 * OPTIMUM < comparison.reference < OPTIMUM


def test_a_users_bound_is_no_proof():
    def boastful(instance):
        return Outcome(ones(instance), lower_bound=119_349.34)

    comparison = compare(example("kim-2"), [boastful])
    assert statuses(comparison) == ["feasible"]
    assert comparison.reference < OPTIMUM
    (disagreement,) = compare(example("kim-2"), [boastful, "iterative"]).disagreements
    assert disagreement.startswith("boastful claims the lower bound 119349.34, but iterative found")


def test_a_refuted_proof_leaves_no_reference():
    wrong = Method("wrong", lambda instance: Outcome(ones(instance), lower_bound=119_349.34), proves=True)
    comparison = compare(example("kim-2"), [wrong, "exact"])
    assert statuses(comparison) == ["optimal", "optimal"]
    assert (comparison.reference, comparison.reference_kind) == (None, None)
    assert comparison.disagreements[0].startswith("wrong calls 119349.3")


def test_a_method_that_fails_or_refuses_is_a_row():
    def crash(instance):
        return 1 / 0

    def leave(instance):
        raise SystemExit(3)

    def cheat(instance):
        return Policy([4, 10], [3, 4], [1, 1], [2, 3], t=0.0265)

    comparison = compare(with_lot_limits(), [crash, leave, cheat, "iterative", "scip"])
    assert statuses(comparison) == ["error", "error", "error", "unsupported", "optimal"]
    causes = ["ZeroDivisionError", "SystemExit: 3", "min_lot of item 1", "cannot honour side limits"]
    assert all(cause in row.notes[0] for cause, row in zip(causes, comparison.rows, strict=False))
    assert comparison.reference == pytest.approx(97_400)


def test_an_infeasible_instance_has_no_reference():
    comparison = compare(infeasible(), ["scip", "rand"])
    assert statuses(comparison) == ["infeasible"] * 2
    assert comparison.best is comparison.reference is comparison.difference is None


def test_bad_requests_are_refused_before_anything_runs():
    ran = []
    for methods in ([], "exact", ["exact", "exakt"]):
        with pytest.raises(InputError):
            compare(example("kim-1"), methods, progress=ran.append)
    with pytest.raises(IllPosedError):
        compare(UNBOUNDED, progress=ran.append)
    assert ran == []
