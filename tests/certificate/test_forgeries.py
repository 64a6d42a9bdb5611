"""At ratios of costs up to 1e30 no forged certificate passes. Costs are judged in 200-digit arithmetic."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, localcontext
from statistics import NormalDist

import numpy as np
import pytest

import sc3opt
from sc3opt.certificate import Rejected, check, verify
from tests.support import COST_MODELS, example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KIM = example("kim-2")
COSTS = [name for name in KIM.columns() if name.endswith("_cost")]
UPSTREAM = ("manufacturer_order_cost", "supplier_setup_cost", "supplier_order_cost", "material_holding_cost")


def true_cost(p, policy, cost_model):
    """The paper's equation 6 as it stands, with safety stock at the manufacturer; or the cost of jrd."""
    with localcontext(prec=200):
        t = Decimal(policy.t)
        total = Decimal(p.joint_order_cost) / t
        for i in range(len(p)):
            v = {name: Decimal(float(column[i])) for name, column in p.columns().items()}
            D, (k1, m1, k2, m2) = v["demand"], (Decimal(int(column[i])) for column in policy.integers)
            T, H = k1 * t, v["retailer_holding_cost"]
            if p.model == "jrd":
                total += (v["setup_cost"] + m1 * v["delivery_cost"]) / T
                total += D * T / 2 * (v["holding_cost"] + (H - v["holding_cost"]) / m1)
                continue
            u, H_M = v.get("component_usage", 1), v["manufacturer_holding_cost"]
            r, s = D / v["manufacturer_rate"], D * u / v["supplier_rate"]
            x = max(s - r, 0) if cost_model == "no-shortage" else 0
            I_M = (2 - k1) * r + k1 - 1
            I_S = (2 / m1 - k2) * s + (1 - 1 / m1) * (r + 2 * x) + k2 - 1
            total += (v["manufacturer_setup_cost"] + v["manufacturer_order_cost"] * m1) / T
            total += (v["supplier_setup_cost"] + v["supplier_order_cost"] * m2) / (k2 * T)
            upstream = v["component_holding_cost"] * (r / m1 + I_S) + v["material_holding_cost"] * k2 * s / m2
            total += D * t / 2 * (H + H_M * I_M + u * k1 * upstream)
            if "demand_sd" in v:
                total += H_M * Decimal(NormalDist().inv_cdf(0.95)) * v["demand_sd"] * T.sqrt()
        return total


def extreme_instance(seed):
    """One price is enormous, but mostly multiplies so little that the ordinary ones still decide."""
    rng = np.random.default_rng(seed)
    base = KIM.select([0, 1][: 1 + seed % 2])
    n, D = len(base), base.demand
    c = {name: getattr(base, name) * rng.uniform(0.5, 2, n) / 100 for name in COSTS}
    c["joint_order_cost"], ratio = rng.uniform(0.5, 4), 10 ** rng.uniform(8, 30)
    c["supplier_rate"] = base.manufacturer_rate * rng.uniform(1, 2, n)
    match seed // 2 % 7:
        case 0:  # Components are never held.
            c |= dict.fromkeys(UPSTREAM, 0) | {"manufacturer_rate": math.inf, "supplier_rate": math.inf}
            c["component_holding_cost"] = ratio
        case 1:  # They are held for an instant.
            ratio = min(ratio, 1e24)
            c |= {"manufacturer_rate": D * ratio, "supplier_rate": D * ratio * 1.5}
            c["component_holding_cost"] = ratio / 10
        case 2:  # The manufacturer never rests, so a larger lot adds next to no stock.
            idle = 10 ** rng.uniform(-15, -6)
            c |= {"manufacturer_rate": D * (1 + idle), "supplier_rate": D * (1 + 2 * idle)}
        case 3:  # Nor does a supplier of two thirds of a part per unit.
            c |= {"component_usage": 2 / 3, "supplier_rate": D * 2 / 3 * (1 + 10 ** rng.uniform(-15, -6))}
            c |= {"manufacturer_rate": D * 1.01}
        case 4:  # The warehouse is so dear that it holds nothing.
            fields = {"setup_cost": c["manufacturer_setup_cost"], "delivery_cost": 0.1, "demand": D}
            held = {"holding_cost": ratio, "retailer_holding_cost": c["retailer_holding_cost"]}
            return sc3opt.Instance(model="jrd", joint_order_cost=c["joint_order_cost"], **fields, **held)
        case 5:  # A lot of more than one delivery is out of the question.
            ratio = min(ratio, 1e24)
            c |= {
                "manufacturer_rate": D * ratio,
                "manufacturer_holding_cost": ratio,
                "supplier_rate": math.inf,
            }
        case 6:
            c |= {name: c[name] * 10 ** rng.uniform(-15, 15) for name in rng.choice(COSTS, 3)}
    if seed % 3 == 0 and np.max(c["manufacturer_holding_cost"]) < 1e6:
        c |= {"demand_sd": D / 30, "manufacturer_service_level": 0.95}
    return base.replace(**c)


def near_misses(instance, policy, cost_model):
    """Yield policies that differ in one place, each with the cost that the scorer gives it."""
    yield sc3opt.score(instance, policy.with_cycle(policy.t * 1.003), cost_model)
    for place, step in [(0, 1), (0, -1), (1, 1), (2, 1), (3, -1)][: 3 if instance.model == "jrd" else 5]:
        integers = [column.copy() for column in policy.integers]
        integers[place][0] += step * (1 + integers[place][0] // 20)
        if 1 <= integers[place][0] <= 1e15:
            yield sc3opt.score(instance, sc3opt.Policy(*integers), cost_model)


def attack(seed, seen):
    instance, cost_model = extreme_instance(seed), COST_MODELS[seed // 14 % 2]
    # Where the warehouse is no cheaper than the retailers, its price changes nothing but the rounding.
    twin = (
        instance.replace(holding_cost=instance.retailer_holding_cost) if instance.model == "jrd" else instance
    )
    try:
        result = sc3opt.solve(twin, "exact", cost_model=cost_model, certificate=True, time_limit=2)
        honest = replace(result.details["certificate"], digest=instance.digest)
    except (sc3opt.InputError, KeyError):
        seen["not solved"] += 1
        return
    if len(honest.intervals) > 2_000:
        seen["too long for a test"] += 1
        return
    best = true_cost(instance, honest.policy, cost_model)
    with suppress(Rejected):
        assert verify(instance, honest) <= best
        seen["honest ones verified"] += 1
    seen["honest ones"] += 1
    (left, _), (_, right) = honest.intervals[0], honest.intervals[-1]
    wider = ((left / 2, left), *honest.intervals, (right, right * 2))
    for scored in near_misses(instance, honest.policy, cost_model):
        if true_cost(instance, scored.policy, cost_model) * (1 - Decimal("1e-6")) > best:
            seen["forged"] += 1
            for cost in (scored.cost, honest.cost):
                with pytest.raises(Rejected):
                    verify(instance, replace(honest, policy=scored.policy, cost=cost, intervals=wider))
    if seed % 5 == 0:  # Under a limit that binds nothing, the checker gives its bound away.
        limited = instance.replace(max_lot=1e30)
        claim = replace(honest, digest=limited.digest, policy=scored.policy, cost=scored.cost)
        claim = replace(claim, intervals=((0.0, left), *honest.intervals, (right, math.inf)))
        with suppress(Rejected):
            assert check(limited, claim).lower_bound <= best


def test_no_forgery_passes():
    seen = Counter()
    for seed in range(56):
        attack(seed, seen)
    assert seen["forged"] >= 120
    assert seen["honest ones verified"] >= 0.9 * seen["honest ones"] >= 36
