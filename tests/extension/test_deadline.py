"""Work on a large variant stops at the deadline, and leaves nothing half made."""

import gc

import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import variant_of
from sc3opt.extension.deadline import STRIDE
from sc3opt.extension.scoring import scoring_until
from sc3opt.formulations.cycles.tabulation import Tabulation
from sc3opt.settings import OUT_OF_TIME, Deadline
from tests.support import example

KIM = example("kim-2")
BEST = sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3])


def with_rows(count):
    def rows(model, instance):
        model.c = pyo.Constraint(range(count), rule=lambda m, n: (n + 2) * m.k1[0] <= 9 * (n + 2))

    return KIM.extend(rows)


def test_a_large_variant_is_given_up_at_the_deadline_and_scored_afterwards():
    instance = with_rows(STRIDE + 1)
    result = sc3opt.solve(instance, "scip", time_limit=1e-9)
    assert (result.status, result.notes) == ("no-solution", (f"no proof: {OUT_OF_TIME}",))
    assert gc.isenabled()
    assert sc3opt.score(instance, BEST).cost == pytest.approx(sc3opt.score(KIM, BEST).cost)
    with scoring_until(Deadline(0)), pytest.raises(sc3opt.UnsupportedError, match=OUT_OF_TIME):
        Tabulation(variant_of(instance))


def test_a_small_variant_is_scored_even_after_the_deadline():
    with scoring_until(Deadline(0)):
        assert sc3opt.score(with_rows(10), BEST).feasible
