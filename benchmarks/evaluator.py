"""The evaluator against the cost's formula in plain NumPy, and against the scorer.

    python benchmarks/evaluator.py [--items 40] [--policies 5000]

The formula is given every advantage: its coefficients are worked out beforehand, and it checks nothing,
counts nothing and remembers nothing. Each time is the least of several turns, taken in rotation.
"""

import argparse
import time

import numpy as np

import sc3opt
from sc3opt.compiling import compile_now
from sc3opt.evaluator import Evaluator
from sc3opt.generate import generate

FAMILIES = ("typical", "limited", "bill", "safety", "jrd", "three-resources")


def formula(p):
    """Return equations 6 and 7 of the paper, as a user would type them."""
    r, s, half = p.demand / p.manufacturer_rate, p.demand / p.supplier_rate, p.demand / 2
    A_R, A_M, a_M = p.joint_order_cost, p.manufacturer_setup_cost, p.manufacturer_order_cost
    A_S, a_S, h = p.supplier_setup_cost, p.supplier_order_cost, half * p.component_holding_cost
    lot = half * p.manufacturer_holding_cost * (1 - r) + h * (r - s)
    base = (half * (p.retailer_holding_cost + p.manufacturer_holding_cost * (2 * r - 1))).sum()
    own, order, run, raw = lot - h * (1 - s), 2 * h * s, h * (1 - s), half * p.material_holding_cost * s

    def cost(k1, m1, k2, m2):
        F = A_R + ((A_M + a_M * m1 + (A_S + a_S * m2) / k2) / k1).sum(axis=-1)
        G = base + (k1 * (own + order / m1 + k2 * (run + raw / m2))).sum(axis=-1)
        return 2 * np.sqrt(F * G)

    return cost


def seconds(*calls, turns=7):
    """Return the least time of each call."""

    def timed(call, repeats):
        started = time.process_time()
        for _ in range(repeats):
            call()
        return (time.process_time() - started) / repeats

    repeats = [max(int(0.03 / max(timed(call, 3), 1e-7)), 1) for call in calls]
    return np.min([list(map(timed, calls, repeats)) for _ in range(turns)], axis=0)


def population(instance, count):
    rng = np.random.default_rng(0)
    return [rng.integers(1, 9, (count, size)) for size in instance.tree.sizes[: len(instance.integers)]]


def against_numpy(items, policies):
    instance = generate("typical", items)
    plain, evaluator, many = formula(instance), Evaluator(instance), population(instance, policies)
    assert np.allclose(plain(*many), evaluator(*many), rtol=1e-12)
    print(f"{items} items, microseconds a call    NumPy  Evaluator  ratio")
    for kind in (np.int64, np.float64):
        rows = [values.astype(kind) for values in many]
        for count, given in ((1, [values[0] for values in rows]), (policies, rows)):
            theirs, ours = seconds(lambda g=given: plain(*g), lambda g=given: evaluator(*g)) * 1e6
            print(f"{count:>6,} of {kind.__name__:<20}{theirs:>8.1f}{ours:>11.1f}{theirs / ours:>7.1f}")


def by_family(family, items, policies):
    instance = generate(family, items)
    evaluator, many = Evaluator(instance), population(instance, policies)
    one = [values[0] for values in many]
    policy, walk = sc3opt.Policy(*one), evaluator.walk(*one)
    times = seconds(
        lambda: sc3opt.score(instance, policy),
        lambda: evaluator(*one),
        lambda: evaluator(*many),
        lambda: walk.change(0, k1=3),
        turns=3,
    )
    print(f"{family:<16}{items:>7,}" + "".join(f"{t:>11.2f}" for t in times * 1e6 / [1, 1, policies, 1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--items", type=int, default=40)
    parser.add_argument("--policies", type=int, default=5_000)
    options = parser.parse_args()
    against_numpy(options.items, options.policies)
    print(f"\n{'microseconds a policy':<23}{'score':>11}{'one':>11}{'population':>11}{'change':>11}")
    for family in FAMILIES:
        by_family(family, options.items, options.policies)
    by_family("typical", 10_000, 20)


if __name__ == "__main__":
    compile_now()
    main()
