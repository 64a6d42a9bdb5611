"""Seeded variants that bind, each stated twice: as an extension, and for the brute force."""

import numpy as np
import pyomo.environ as pyo

EXTENSION_KINDS = (
    "t",
    "one-t",
    "k1",
    "m1",
    "k2",
    "m2",
    "runs",
    "same-run",
    "orders",
    "fee",
    "prices",
    "across",
)


def random_extension(kind, seed, instance, policy, cost):
    """Return ``(function, variant)``, given the optimal policy (with its t) and cost without them."""
    random, tree, t = np.random.default_rng(seed), instance.tree, policy.t
    by, longer = random.uniform(1.1, 1.8), bool(random.integers(2))
    share = random.uniform(0.02, 0.4) * abs(cost)
    last, item = tree.components - 1, tree.component_item
    if kind in ("m1", "k2", "m2") and kind not in instance.integers:
        kind = "k1"

    def stating(rule=None, further=lambda m: None):
        def function(model, instance):
            if rule is not None:
                model.variant = pyo.Constraint(expr=rule(model))
            return further(model)

        return function

    if kind == "t":
        if longer:
            return stating(lambda m: m.t >= by * t), lambda k1, *_: {"shortest": np.full(len(k1), by * t)}
        return stating(lambda m: m.t <= t / by), lambda k1, *_: {"longest": np.full(len(k1), t / by)}
    if kind == "one-t":
        fixed = t * by if longer else t / by
        return stating(lambda m: m.t == fixed), lambda k1, *_: dict.fromkeys(
            ("shortest", "longest"), np.full(len(k1), fixed)
        )
    if kind in ("k1", "m1", "k2", "m2"):
        now, place = int(getattr(policy, kind).sum()), ("k1", "m1", "k2", "m2").index(kind)
        sign = 1 if longer or now == tree.sizes[place] else -1
        edge = now + 1 + now // 4 if sign > 0 else max(now - 1 - now // 4, tree.sizes[place])
        function = stating(lambda m: sign * sum(getattr(m, kind).values()) >= sign * edge)
        return function, lambda *k: {"allowed": sign * k[place].sum(axis=1) >= sign * edge}
    if kind == "runs":
        most = (1 / policy.k1).sum() / t / by
        function = stating(lambda m: sum(1 / m.T[i] for i in m.I) <= most)
        return function, lambda k1, *_: {"shortest": (1 / k1).sum(axis=1) / most}
    if kind == "same-run":
        function = stating(
            lambda m: m.U[last] == 2 * m.T[0] if "k2" in instance.integers else m.T[last] >= 3 * m.t
        )
        if "k2" not in instance.integers:
            return function, lambda k1, *_: {"allowed": k1[:, last] >= 3}
        return function, lambda k1, m1, k2, m2: {"allowed": k1[:, item[last]] * k2[:, last] == 2 * k1[:, 0]}
    if kind == "orders":
        least = by * t * policy.k1[0] / policy.m1[0]
        return stating(lambda m: m.q1[0] >= least), lambda k1, m1, *_: {
            "shortest": least * m1[:, 0] / k1[:, 0]
        }
    if kind == "fee":
        price = share / (policy.m2.sum() + policy.k1[0])
        function = stating(further=lambda m: price * (sum(m.m2.values()) + m.k1[0]))
        return function, lambda k1, m1, k2, m2: {"constant": price * (m2.sum(axis=1) + k1[:, 0])}
    if kind == "prices":
        f, g = (
            share * t * policy.k1[0] / policy.m1[0],
            share / (t * policy.k1[item[last]] * policy.k2[last]) / by,
        )
        function = stating(further=lambda m: f / m.q1[0] + g * m.U[last])
        return function, lambda k1, m1, k2, m2: {
            "F": f * m1[:, 0] / k1[:, 0],
            "G": g * k1[:, item[last]] * k2[:, last],
        }
    wanted = policy.k1[0] + policy.m1[last] + 2
    function = stating(further=lambda m: share / 10 * abs(m.k1[0] + m.m1[last] - wanted))
    return function, lambda k1, m1, *_: {"constant": share / 10 * np.abs(k1[:, 0] + m1[:, last] - wanted)}
