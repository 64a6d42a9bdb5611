import pytest

import sc3opt
from sc3opt.generate import generate
from tests.support import choices, example


def test_it_finds_the_optimum_that_the_papers_heuristic_misses_but_claims_no_proof():
    result = sc3opt.solve(example("kim-2"), "rand")
    assert choices(result.policy) == [(4, 3, 1, 2), (10, 4, 1, 3)]
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_more_starts_help():
    instances = [generate("typical", 10, index=index) for index in range(1, 9)]
    few, many = (sum(sc3opt.solve(i, "rand", starts=starts).cost for i in instances) for starts in (1, 40))
    assert many < few


def test_it_needs_a_start():
    with pytest.raises(sc3opt.InputError, match="starts"):
        sc3opt.solve(example("kim-1"), "rand", starts=0)
