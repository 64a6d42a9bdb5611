import json
import pickle

import numpy as np
import pytest

from sc3opt import Policy, PolicyError

POLICY = Policy([4, 10], [3, 4], [1, 1], [2, 3], t=0.025)


def test_whole_numbers_of_any_type_are_taken():
    assert (
        Policy((4.0, 10), np.array([3.0, 4.0]), np.ones(2, np.uint8), range(2, 4), np.float64(0.025))
        == POLICY
    )


@pytest.mark.parametrize("value", [0, -1, 1.5, np.nan, np.inf, True, "2", None, [1], 10**15 + 1, 10**400])
def test_other_values_are_named_with_their_item(value):
    with pytest.raises(PolicyError, match="k2 of item 2 must be a whole number"):
        Policy([1, 1], [1, 1], [1, value], [1, 1])


@pytest.mark.parametrize(
    ("k1", "message"),
    [(1, "must be a list"), ("11", "must be a list"), ([], "is empty"), ([1, 1, 1], "k1 has 3, m1 has 2")],
)
def test_a_list_of_the_wrong_shape_is_refused(k1, message):
    with pytest.raises(PolicyError, match=message):
        Policy(k1, [1, 1], [1, 1], [1, 1])


@pytest.mark.parametrize("t", [0, -1.0, np.nan, np.inf, True, "1"])
def test_t_must_be_a_positive_number(t):
    with pytest.raises(PolicyError, match="t must be a positive number"):
        POLICY.with_cycle(t)


def test_a_policy_cannot_be_changed():
    k1 = np.array([1, 2])
    policy = Policy(k1, k1, k1, k1)
    k1[0] = 9
    assert policy.k1.tolist() == [1, 2]
    with pytest.raises(AttributeError):
        policy.t = 1
    with pytest.raises(ValueError, match="read-only"):
        policy.m2[0] = 3


def test_policies_with_different_t_are_unequal():
    assert POLICY.with_cycle(None) != POLICY
    assert len({POLICY, POLICY.with_cycle(None), POLICY.with_cycle(0.025)}) == 2


def test_a_policy_survives_json_pickle_and_repr():
    assert Policy(**json.loads(json.dumps(POLICY.to_dict()))) == POLICY
    assert pickle.loads(pickle.dumps(POLICY)) == POLICY
    assert repr(POLICY) == "Policy(k1=[ 4, 10], m1=[3, 4], k2=[1, 1], m2=[2, 3], t=0.025)"
