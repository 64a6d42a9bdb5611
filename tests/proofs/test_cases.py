"""The known optima of bills, safety stock, the classical models, resources and side limits."""

import pytest

import sc3opt
from sc3opt.certificate import check
from tests.support import EXTENSION_CASES, LIMITED_CASES, case_name

QUICK = [
    case for case in EXTENSION_CASES if len(case["instance"]) <= 4 and case["instance"].tree.materials <= 8
]


def proven(case, cost_model, method, **parameters):
    result = sc3opt.solve(case["instance"], method, cost_model=cost_model, **parameters)
    optimum = case["optimum"][cost_model]
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum * (1 + 1e-12)
    return result


@pytest.mark.parametrize("case", EXTENSION_CASES + LIMITED_CASES, ids=case_name)
def test_exact_proves_it_with_a_certificate(case):
    for optimum, cost_model in {cost: name for name, cost in case["optimum"].items()}.items():
        proof = check(
            case["instance"], proven(case, cost_model, "exact", certificate=True).details["certificate"]
        )
        assert proof.lower_bound <= optimum * (1 + 1e-12)
        assert proof.gap <= (1e-2 if case["instance"].has_limits else 1e-6)


@pytest.mark.parametrize("case", QUICK, ids=case_name)
def test_so_does_scip(case):
    proven(case, list(case["optimum"])[-1], "scip")
