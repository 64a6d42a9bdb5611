"""Extensions, each also in the form that the brute force takes."""

import numpy as np

from tests.brute_force import optimum
from tests.random_models import MODELS, model_instance

TWISTS = (
    "long-t",
    "short-t",
    "k1",
    "m1",
    "k2",
    "m2",
    "same-k1",
    "runs",
    "order-cost",
    "stock-cost",
    "trip-cost",
)
_NEEDS = {"m1": "m1", "k2": "k2", "m2": "m2", "order-cost": "m2"}
_KINDS = ("plain", "slow-supplier", "negative-b0", "dear-delivery", "twins", "negative-c", "extreme-units")


def _stated(name, free, scale):
    """Return a constraint or a cost of ``model``, and the same for arrays of integers."""
    t, (k1, m1, k2, m2) = free.t, free.integers
    runs, fee = 0.7 * sum(1 / (k * t) for k in k1), scale / 10
    return {
        "long-t": (lambda m: m.t >= 1.3 * t, lambda *_: {"shortest": 1.3 * t}),
        "short-t": (lambda m: m.t <= 0.6 * t, lambda *_: {"longest": 0.6 * t}),
        "k1": (lambda m: m.k1[0] >= k1[0] + 2, lambda *v: {"allowed": v[0][:, 0] >= k1[0] + 2}),
        "m1": (lambda m: m.m1[0] >= m1[0] + 1, lambda *v: {"allowed": v[1][:, 0] >= m1[0] + 1}),
        "k2": (lambda m: m.k2[0] == k2[0] + 1, lambda *v: {"allowed": v[2][:, 0] == k2[0] + 1}),
        "m2": (lambda m: m.m2[0] == 2 * m2[0], lambda *v: {"allowed": v[3][:, 0] == 2 * m2[0]}),
        "same-k1": (
            lambda m: m.k1[0] == 2 * m.k1[len(k1) - 1] - (len(k1) == 1) * 3,
            lambda *v: {"allowed": v[0][:, 0] == 2 * v[0][:, -1] - (len(k1) == 1) * 3},
        ),
        "runs": (
            lambda m: sum(1 / m.T[i] for i in m.I) <= runs,
            lambda *v: {"shortest": (1 / v[0]).sum(axis=1) / runs},
        ),
        "order-cost": (lambda m: fee / m2[0] * m.m2[0], lambda *v: {"constant": fee / m2[0] * v[3][:, 0]}),
        "stock-cost": (lambda m: fee / k1[0] / t * m.T[0], lambda *v: {"G": fee / k1[0] / t * v[0][:, 0]}),
        "trip-cost": (lambda m: 4 * fee * t / m.t, lambda *_: {"F": 4 * fee * t}),
    }[name]


def twisted(seed):
    """Return an extended instance and the brute force's ``twist``; None if the model lacks the integer."""
    name, model = TWISTS[seed % len(TWISTS)], MODELS[seed % len(MODELS)]
    items = 2 if model.startswith("jr") or (model == "flat" and seed % 2) else 1
    plain = model_instance(model, seed, items, _KINDS[seed // len(MODELS) % len(_KINDS)])
    if _NEEDS.get(name, "k1") not in plain.integers:
        return None
    free = optimum(plain, "no-shortage")
    state, twist = _stated(name, free, np.abs(free.cost).item())

    def extension(model, instance):
        import pyomo.environ as pyo

        if name.endswith("cost"):
            return state(model)
        model.twist = pyo.Constraint(expr=state(model))

    return plain.replace(name=f"{name}-{plain.name}").extend(extension), twist
