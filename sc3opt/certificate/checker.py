"""Checks a certificate (docs/certificates.md). It trusts nothing, and reads only the instance's fields.

1. The policy keeps the limits and costs what is claimed: `chain`.
2. The intervals cover every ``t`` at which a policy could be cheaper: `bounds.Floors`.
3. In each interval no policy is cheaper than a chord through the least costs at its ends: `bounds`.

Under limits, `limited` takes over steps 2 and 3.
"""

import math

import numpy as np

from sc3opt.certificate.bounds import FixedCycleSearch, Floors, chord
from sc3opt.certificate.chain import SupplyChain
from sc3opt.certificate.document import Certificate
from sc3opt.certificate.limited import LagrangianCheck, check_limits
from sc3opt.certificate.proof import GAP, Proof, Rejected, Undecided, Unproven
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance


def verify(instance: Instance, certificate: Certificate) -> float:
    """Return the lower bound that the certificate proves, or raise `Rejected` with the reason.

    It returns only if the policy is proven optimal. Under limits a valid certificate may leave a gap: then
    the error is an `Unproven`, and `check` states the gap.
    """
    proof = check(instance, certificate)
    if not proof.optimal:
        raise Unproven(proof)
    return proof.lower_bound


def check(instance: Instance, certificate: Certificate) -> Proof:
    """Return what the certificate proves, which under limits may be less than optimality.

    Raises
    ------
    Rejected
        The certificate is wrong. Without limits that includes any gap above 1e-6.
    Undecided
        A kind of `Rejected`: precision or the allowance of work has run out.
    """
    if instance.extensions:
        raise Rejected("certificates do not cover extensions: the checker cannot read their constraints")
    policy = certificate.policy
    if certificate.digest != instance.digest:
        raise Rejected("it was made for another instance")
    if tuple(map(len, policy.integers)) != instance.tree.sizes or {*policy.omitted} & {*instance.integers}:
        raise Rejected("its policy was made for another instance")
    try:
        with np.errstate(all="ignore", over="raise"):
            return _check(instance, certificate)
    except (FloatingPointError, OverflowError):
        raise Undecided("its numbers are beyond the range of double precision") from None


def _check(instance: Instance, certificate: Certificate) -> Proof:
    chain = SupplyChain(instance, certificate.cost_model)
    cost, error = chain.value(chain.cost, certificate.policy)
    if not error < GAP / 10 * abs(cost):
        raise Undecided("double precision runs out: the terms of its policy's cost nearly cancel")
    if not abs(cost - certificate.cost) <= 1e-9 * abs(cost) + error:
        raise Rejected(f"its policy costs {cost:.12g}, not the claimed {certificate.cost:.12g}")
    intervals = np.array(certificate.intervals, dtype=float).reshape(-1, 2)
    if chain.limits or chain.power_of_two or instance.min_lot.any() or (instance.max_lot < math.inf).any():
        check_limits(instance, chain, certificate.policy)
        _check_cover(intervals, 0.0, math.inf)
        bound = LagrangianCheck(instance, chain, certificate).prove(cost)
    else:
        bound = _free_bound(chain, intervals, cost, cost + error - GAP * cost)
    bound = min(bound, cost - error)
    return Proof(cost, bound, (cost + error - bound) / abs(cost))


def _free_bound(chain: SupplyChain, intervals: Floats, cost: float, needed: float) -> float:
    terms = chain.terms(chain.cost)
    p = chain.combined(terms, np.ones((1, 1)))
    floors = Floors(chain, p)
    if not (floors.joint[0] > 0 and floors.base[0] > 0 and p.lot.min() >= 0):
        raise Undecided("the instance has no optimum, or is too near to having none for double precision")
    # At its best t a policy costs at least 2 F / t and 2 G t, with F >= joint and G >= base.
    low, high = floors.cycles(cost)
    shortest, longest = max(low[0], 2 * floors.joint[0] / cost), min(high[0], cost / (2 * floors.base[0]))
    _check_cover(intervals, shortest, longest)
    intervals = np.clip(intervals, shortest, longest)
    intervals = intervals[intervals[:, 0] < intervals[:, 1]]
    if not len(intervals):
        intervals = np.array([sorted((shortest, longest))])
    ts = np.unique(intervals)
    costs = FixedCycleSearch(chain).least_values(terms, np.ones((len(ts), 1)), ts)
    bounds = chord(*intervals.T, *costs[np.searchsorted(ts, intervals.T)])
    bounds -= chain.error * np.abs(bounds)
    for (left, right), bound in zip(intervals.tolist(), bounds.tolist(), strict=True):
        if not bound >= needed:
            raise Rejected(
                f"for t from {left:.9g} to {right:.9g} it only proves {bound:.12g}, not {cost:.12g}"
            )
    return float(bounds.min())


def _check_cover(intervals: Floats, shortest: float, longest: float) -> None:
    covered = shortest
    for left, right in intervals.tolist():
        if not 0 <= left <= right:
            raise Rejected(f"the interval from {left:.9g} to {right:.9g} is empty, or not of positive t")
        if left > covered and covered < longest:
            raise Rejected(f"no interval covers t from {covered:.9g} to {left:.9g}")
        covered = max(covered, right)
    if not (len(intervals) and covered >= longest):
        raise Rejected(f"no interval covers t from {covered:.9g} to {longest:.9g}")
