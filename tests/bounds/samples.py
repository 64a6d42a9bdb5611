"""Small instances of every model, with optima from the brute force."""

from functools import cache

import numpy as np

import sc3opt
from tests.brute_force import optimum
from tests.random_models import MODELS, mixed_instance

FREE = [mixed_instance(model, seed) for seed, model in enumerate(MODELS)]
LIMITED = [mixed_instance(model, seed, limit=True) for seed, model in enumerate(MODELS, 1)]
WITH_RESOURCES = [mixed_instance(model, seed, resource=True, items=1) for seed, model in enumerate(MODELS)]


def name(instance):
    return instance.name


@cache
def best(instance):
    """Return the score of an optimal policy, or None if there is none."""
    found = optimum(instance, "paper")
    return found and sc3opt.score(instance, sc3opt.Policy(*found.integers))


def assert_holds(ranges, policy):
    T = policy.k1 * policy.t
    assert ranges.t[0] <= policy.t <= ranges.t[1]
    values = {"T": T, "U": ranges.form.tree.to_components(T) * policy.k2}
    for key, value in (values | dict(zip(("k1", "m1", "k2", "m2"), policy.integers, strict=True))).items():
        span = getattr(ranges, key)
        assert np.all(span.low <= value), key
        assert np.all(value <= span.high), key
