"""The problems for SciPy and pymoo, in the hands of other libraries."""

import copy
import pickle

import numpy as np
import pytest

from sc3opt import Evaluator, InputError, PolicyError
from tests.support import example


@pytest.mark.parametrize("kind", ["scipy_problem", "pymoo_problem"])
def test_a_problem_says_why_it_cannot_be_pickled(kind):
    with pytest.raises(InputError, match="cannot be sent to another process"):
        pickle.dumps(getattr(Evaluator(example("kim-1")), kind)())


def test_a_copy_of_pymoos_problem_counts_towards_the_same_evaluator():
    evaluator = Evaluator(example("kim-1"))
    problem = evaluator.pymoo_problem()
    problem.xu[0] = 3
    twin = copy.deepcopy(problem)
    twin.evaluate(np.ones((2, 4)))
    assert (evaluator.evaluations, twin.xu[0], twin.xu is problem.xu) == (2, 3, False)


def test_bounds_half_beyond_the_integers_round_inwards():
    problem = Evaluator(example("kim-1")).scipy_problem(most=7)
    assert problem([0.5, 7.5, 0.5, 1]) == problem([1, 7, 1, 1])
    assert problem.policy([0.5] * 4).k1.tolist() == [1]
    with pytest.raises(PolicyError, match="whole number from 1"):
        problem([0.4, 1, 1, 1])
