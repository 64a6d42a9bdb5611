"""Checks a certificate. It takes nothing on trust and shares no code with any method or with the scorer.

The proof has three steps.

1. The policy costs what is claimed: `policy_cost`, which is the paper's equation 6.
2. No policy with a shorter or longer ``t`` than the intervals cover is cheaper: `cycle_range`.
3. No policy with ``t`` in an interval is cheaper by more than 1e-6: `least_cost` at both ends, and `chord`.

Step 3 rests on one fact. If ``F / y + G y`` is at or above another function of that form at two values of
``y``, it is so between them, because times ``y`` both are lines in ``y**2``. With the other integers fixed,
the cost has that form in ``t``, in ``k1`` and in ``k2``. So least costs at two points bound all in between.

Steps 2 and 3 use equation 6 regrouped. With ``T = k1 t`` and ``U = k2 T``, an item costs

    c t  +  (A_M / T + b0 T)  +  (a_M m1 / T + b1 T / m1)  +  (A_S / U + e0 U)  +  (a_S m2 / U + e1 U / m2)
"""

from collections.abc import Callable

import numpy as np

from sc3opt.certificate.document import Certificate
from sc3opt.errors import Sc3optError
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.posedness import check_well_posed

GAP = 1e-6
TINY = 1e-200  # Added to a divisor that may be zero.


class Rejected(Sc3optError):
    """The certificate does not prove its policy optimal for this instance."""


def verify(instance: Instance, certificate: Certificate) -> float:
    """Return the lower bound that the certificate proves, or raise `Rejected` with the reason."""
    model, intervals = certificate.cost_model, np.array(certificate.intervals).reshape(-1, 2)
    if certificate.digest != instance.digest or len(certificate.policy) != len(instance):
        raise Rejected("it was made for another instance")
    if instance.has_limits:
        raise Rejected("certificates do not cover side limits")
    check_well_posed(instance, model)  # Otherwise the searches below would not end.

    cost = policy_cost(instance, model, certificate.policy)
    if not abs(cost - certificate.cost) <= 1e-9 * cost:
        raise Rejected(f"its policy costs {cost:.12g}, not the claimed {certificate.cost:.12g}")

    shortest, longest = cycle_range(instance, model, cost)
    covered = shortest
    for left, right in intervals:
        if not shortest / 100 < left < right < longest * 100:  # Far outside, the numbers could overflow.
            raise Rejected(f"the interval from {left:.9g} to {right:.9g} is empty, or far from any useful t")
        if left > covered:
            raise Rejected(f"no interval covers t from {covered:.9g} to {left:.9g}")
        covered = max(covered, right)
    if not (len(intervals) and covered >= longest):
        raise Rejected(f"no interval covers t from {covered:.9g} to {longest:.9g}")

    ts = np.unique(intervals)
    batches = np.array_split(ts, min(len(ts), 1 + len(ts) * len(instance) // 50_000))
    costs = np.concatenate([least_cost(instance, model, batch) for batch in batches])
    bounds = chord(*intervals.T, *costs[np.searchsorted(ts, intervals.T)])
    for (left, right), bound in zip(intervals, bounds, strict=True):
        if not bound >= cost * (1 - GAP):
            raise Rejected(
                f"for t from {left:.9g} to {right:.9g} it only proves {bound:.12g}, not {cost:.12g}"
            )
    return min(cost, float(bounds.min()))


def shares(instance: Instance, model: str) -> tuple[Floats, Floats, Floats]:
    """Return ``r``, ``s``, and the supplier's head start ``x`` of the no-shortage model."""
    r, s = instance.demand / instance.manufacturer_rate, instance.demand / instance.supplier_rate
    return r, s, {"paper": 0 * r, "no-shortage": np.maximum(0, s - r)}[model]


def policy_cost(p: Instance, model: str, policy: Policy) -> float:
    """Return equation 6."""
    r, s, x = shares(p, model)
    k1, m1, k2, m2 = (np.array(v, dtype=float) for v in (policy.k1, policy.m1, policy.k2, policy.m2))
    I_M = (2 - k1) * r + k1 - 1
    I_S = (2 / m1 - k2) * s + (1 - 1 / m1) * (r + 2 * x) + k2 - 1
    F = (p.manufacturer_setup_cost + p.manufacturer_order_cost * m1) / k1
    F += (p.supplier_setup_cost + p.supplier_order_cost * m2) / (k1 * k2)
    G = p.retailer_holding_cost + p.manufacturer_holding_cost * I_M
    G += p.component_holding_cost * k1 * (r / m1 + I_S) + p.material_holding_cost * k1 * k2 * s / m2
    assert policy.t is not None
    return float((p.joint_order_cost + F.sum()) / policy.t + (p.demand / 2 * G).sum() * policy.t)


def regrouped(p: Instance, model: str) -> Floats:
    """Return the rows ``c, A_M, b0, a_M, b1, A_S, e0, a_S, e1``, with a column per item."""
    r, s, x = shares(p, model)
    D, H_M, h = p.demand, p.manufacturer_holding_cost, p.component_holding_cost
    c = D * (p.retailer_holding_cost + H_M * (2 * r - 1)) / 2
    b0, b1 = D * (1 - r) * (H_M - h) / 2 + D * h * x, D * h * (s - x)
    e0, e1 = D * h * (1 - s) / 2, D * p.material_holding_cost * s / 2
    A_M, a_M = p.manufacturer_setup_cost, p.manufacturer_order_cost
    return np.array([c, A_M, b0, a_M, b1, p.supplier_setup_cost, e0, p.supplier_order_cost, e1])


def cycle_range(instance: Instance, model: str, cost: float) -> tuple[float, float]:
    """Return a range that holds the best ``t`` of every policy that costs less than ``cost``."""
    c, A_M, b0, a_M, b1, A_S, e0, a_S, e1 = regrouped(instance, model)
    # At its best t a policy costs 2 G t, and G is at least the sum of c + b0 + e0.
    longest = cost / (2 * (c + b0 + e0).sum())
    # As U >= T, b0 T + e0 U >= b T + e U whenever b >= b0 and b + e = b0 + e0. Then use
    # p / y + q y >= 2 sqrt(p q) four times: a policy costs at least A_R / t + sum(c) t + floor.
    b = np.maximum(b0, (b0 + e0) * A_M / (A_M + A_S + TINY))
    e = np.maximum(b0 + e0 - b, 0)
    floor = 2 * (np.sqrt(A_M * b) + np.sqrt(A_S * e) + np.sqrt(a_M * b1) + np.sqrt(a_S * e1)).sum()
    shortest = instance.joint_order_cost / (cost * (1 + 1e-12) - floor - min(c.sum(), 0) * longest)
    # At its best t a policy also costs 2 F / t, and F is at least A_R.
    return max(shortest, 2 * instance.joint_order_cost / cost), longest


def least_cost(instance: Instance, model: str, ts: Floats) -> Floats:
    """Return the least cost over all positive integers for each ``t``. There is a search per t and item."""
    c, A_M, b0, a_M, b1, A_S, e0, a_S, e1 = np.tile(regrouped(instance, model), len(ts))
    t = np.repeat(ts, len(instance))

    def supplier(U: Floats, i: Ints) -> Floats:
        return A_S[i] / U + e0[i] * U + orders(a_S[i], e1[i], U)

    def item(k1: Floats, i: Ints) -> Floats:
        T = k1 * t[i]
        best_k2 = least(lambda k2, j: supplier(k2 * T[j], i[j]), slope=e0[i] * T)
        return A_M[i] / T + b0[i] * T + orders(a_M[i], b1[i], T) + best_k2

    items = c * t + least(item, slope=(b0 + e0) * t)
    return instance.joint_order_cost / ts + items.reshape(len(ts), -1).sum(axis=1)


def orders(a: Floats, b: Floats, cycle: Floats) -> Floats:
    """Return the least ``a m / cycle + b cycle / m``: the best whole ``m`` is next to the best real one."""
    below = np.maximum(np.floor(cycle * np.sqrt(b / (a + TINY))), 1)
    return np.minimum(*(a * m / cycle + b * cycle / m for m in (below, below + 1)))


def least(cost: Callable[[Floats, Ints], Floats], slope: Floats) -> Floats:
    """Minimise ``cost(k, i)`` over ``k = 1, 2, ...`` for each search ``i``, by halving ranges of ``k``.

    The cost must be a minimum of functions ``F / k + G k``, and at least ``slope * k``.
    """
    i, low = np.arange(len(slope)), np.ones(len(slope))
    at_low = cost(low, i)
    high = np.floor(at_low / (slope + TINY)) + 2  # From here on, every k costs more than k = 1.
    at_high, best = cost(high, i), at_low.copy()
    while len(i):
        k = np.round(np.sqrt(low * high))
        hope = (low < k) & (k < high) & ~(chord(low, high, at_low, at_high) >= best[i])
        i, low, k, high, at_low, at_high = (v[hope] for v in (i, low, k, high, at_low, at_high))
        at_k = cost(k, i)
        np.minimum.at(best, i, at_k)
        i, low, high = np.append(i, i), np.append(low, k), np.append(k, high)
        at_low, at_high = np.append(at_low, at_k), np.append(at_k, at_high)
    return best


def chord(left: Floats, right: Floats, at_left: Floats, at_right: Floats) -> Floats:
    """Return the least value from ``left`` to ``right`` of the ``F / y + G y`` with these values there."""
    G = (right * at_right - left * at_left) / ((right - left) * (right + left))
    F = left * at_left - G * left**2
    inside = (G * left**2 < F) & (F / right**2 < G)
    return np.where(inside, 2 * np.sqrt(np.abs(F * G)), np.minimum(at_left, at_right))
