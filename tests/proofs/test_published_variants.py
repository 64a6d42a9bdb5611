"""The known optima of variants from the literature, as papers state them and as built-in variants."""

import pytest

import sc3opt
from tests.published_variants import BUILT_IN, VARIANT_CASES, built_in
from tests.support import case_name


def holds(case, extended):
    optimum, given = case["optimum"], sc3opt.score(extended, case["policy"])
    assert (given.violations, given.cost) == ((), pytest.approx(optimum, rel=1e-8))
    free = sc3opt.score(extended, case["policy"].with_cycle(None))
    assert (free.violations, free.cost) == ((), pytest.approx(optimum, rel=1e-6))
    result = sc3opt.solve(extended)
    assert (result.method, result.status) == ("exact", "optimal")
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.lower_bound <= min(given.cost, free.cost, result.cost)


@pytest.mark.parametrize("case", VARIANT_CASES, ids=case_name)
def test_exact_proves_the_formula_as_it_stands(case):
    holds(case, case["instance"].extend(case["formula"]))


@pytest.mark.parametrize("case", [c for c in VARIANT_CASES if BUILT_IN[c["formula"]]], ids=case_name)
def test_and_as_a_built_in_variant(case):
    holds(case, built_in(case["instance"], case["formula"]))
