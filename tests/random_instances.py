"""Seeded small instances of the kinds that break solvers. All are well posed under both cost models."""

import zlib

import numpy as np

from sc3opt import Instance, Limits

HOLDING = ("retailer_holding_cost", "manufacturer_holding_cost", "component_holding_cost")
FIXED = ("manufacturer_setup_cost", "manufacturer_order_cost", "supplier_setup_cost", "supplier_order_cost")
H, H_M, h, h_S = *HOLDING, "material_holding_cost"
A_M, a_M, A_S, a_S = FIXED


def _spread(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _plain(rng, n):
    """Draw the fields, with the shares r and s in place of the two rates."""
    r = rng.uniform(0.1, 0.9, n)
    data = {"A_R": _spread(rng, 30, 1_000), "demand": _spread(rng, 1_000, 30_000, n), "r": r}
    data |= {name: _spread(rng, 3, 30, n) for name in (*HOLDING, h_S)}
    data |= {name: _spread(rng, 50, 2_000, n) for name in FIXED}
    return data | {"s": r * rng.uniform(0.3, 1, n)}


def _large_k1(rng, d, n):
    d["A_R"] = _spread(rng, 0.02, 1)


def _large_k2(rng, d, n):
    d[A_S] *= _spread(rng, 100, 2_000, n)


def _large_m(rng, d, n):
    d[a_M] /= _spread(rng, 100, 2_000, n)
    d[a_S] /= _spread(rng, 100, 2_000, n)


def _all_large(rng, d, n):
    d["A_R"] = _spread(rng, 0.02, 0.2)
    d[h], d[h_S] = d[H_M] / 20, d[H_M] / 20
    d[A_S] = d[A_M] * _spread(rng, 10, 50, n)
    d[a_M] = d[A_M] / _spread(rng, 1_000, 5_000, n)
    d[a_S] = d[A_S] / _spread(rng, 1_000, 5_000, n)


def _dear_delivery(rng, d, n):
    d["A_R"] *= _spread(rng, 10, 1_000)


def _wide(rng, d, n):
    for name in ("demand", *HOLDING, h_S, *FIXED):
        d[name] *= _spread(rng, 0.1, 10, n)


_HARMLESS_ZEROS = (
    (A_M,),
    (A_S,),
    (H,),
    (h_S,),
    (a_S, h_S),
    (A_S, a_S, h_S),
    (A_M, A_S),
    (h, A_S, a_S, h_S),
    (a_M, h, A_S, a_S, h_S),
    (A_M, a_M, h, A_S, a_S, h_S),
    (A_M, a_M, h, A_S, a_S, h_S, H_M),
    (H_M,),
    (a_M, a_S, "s"),
    (A_M, a_M, "s"),
    (A_M, a_M, A_S, a_S, "s"),
    (a_M, h, A_S, a_S, h_S, "r", "s"),
)


def _zeros(rng, d, n):
    for item in range(n):
        for name in _HARMLESS_ZEROS[rng.integers(len(_HARMLESS_ZEROS))]:
            d[name][item] = 0.0


def _infinite_rates(rng, d, n):
    which = rng.integers(3, size=n)
    d["r"][which != 0], d["s"][which != 1] = 0.0, 0.0
    _keep_bounded(rng, d, n)


def _keep_bounded(rng, d, n, margin=None):
    """Raise H_M and H where a slow supplier would make the paper's cost unbounded."""
    margin = rng.uniform(0.1, 1, n) if margin is None else margin
    saving = d[h] * (d["s"] - d["r"]) * (1 + margin)
    d[H_M] = np.maximum(d[H_M], saving / (1 - d["r"]))
    d[H] = np.maximum(d[H], saving - d[H_M] * d["r"])


def _slow_supplier(rng, d, n):
    d["s"] = d["r"] + (1 - d["r"]) * rng.uniform(0.05, 0.95, n)
    _keep_bounded(rng, d, n)


def _edge(rng, d, n):
    """One of the two conditions for a bounded cost barely holds."""
    d["s"] = d["r"] + (1 - d["r"]) * rng.uniform(0.3, 0.95, n)
    if rng.random() < 0.5:
        d[H_M] = np.zeros(n)
    else:
        d["r"], d[H] = d["r"] / 20, np.zeros(n)
    _keep_bounded(rng, d, n, _spread(rng, 1e-3, 0.1, n))


def _negative_c(rng, d, n):
    d["r"] = rng.uniform(0.02, 0.3, n)
    d["s"] = d["r"] * rng.uniform(0.3, 1, n)
    d[H] = d[H_M] * (1 - 2 * d["r"]) * rng.uniform(0, 0.9, n)
    d["A_R"] /= _spread(rng, 1, 100)


def _negative_b0(rng, d, n):
    d[h] = d[H_M] * _spread(rng, 1.5, 30, n)


def _negative_item(rng, d, n):
    """The first item alone would be unbounded; the others pay for a long cycle."""
    if n > 1:
        d["r"][0], d["s"][0], d[H][0], d[H_M][0] = 0.05, rng.uniform(0.5, 0.9), 0.0, d[h][0]
        d[H][1] += d[h][0] * d["demand"][0] / d["demand"][1]


def _busy_supplier(rng, d, n):
    d["s"] = 1 - _spread(rng, 1e-3, 0.05, n)
    _keep_bounded(rng, d, n)


def _busy_manufacturer(rng, d, n):
    d["r"] = 1 - _spread(rng, 1e-3, 0.05, n)
    d["s"] = d["r"] * (1 - _spread(rng, 1e-3, 0.5, n))


def _twins(rng, d, n):
    """Equal items with round numbers, so that choices tie."""
    for name in ("demand", *HOLDING, h_S, *FIXED):
        d[name][:] = 2.0 ** np.round(np.log2(d[name][0]))
    d["r"][:], d["s"][:] = 0.5, rng.choice([0.25, 0.5])


_CHANGES = {
    "plain": lambda rng, d, n: None,
    "large-k1": _large_k1,
    "large-k2": _large_k2,
    "large-m": _large_m,
    "all-large": _all_large,
    "dear-delivery": _dear_delivery,
    "wide": _wide,
    "zeros": _zeros,
    "infinite-rates": _infinite_rates,
    "extreme-units": _wide,
    "slow-supplier": _slow_supplier,
    "edge": _edge,
    "negative-c": _negative_c,
    "negative-b0": _negative_b0,
    "negative-item": _negative_item,
    "busy-supplier": _busy_supplier,
    "busy-manufacturer": _busy_manufacturer,
    "twins": _twins,
}
KINDS = tuple(_CHANGES)
LIMIT_KINDS = (
    "capacity",
    "budget",
    "min-lot",
    "max-lot",
    "lot-window",
    "fixed-lot",
    "power-of-two",
    "budget-and-min-lot",
    "everything",
    "capped-unbounded",
)


def in_other_units(instance, money=1.0, time=1.0, quantity=1.0):
    """Restate an instance with every amount of money, time and goods multiplied by these factors.

    Its costs are then multiplied by ``money / time``, and its best integers stay as they are.
    """
    factors = dict.fromkeys(("demand", "manufacturer_rate", "supplier_rate"), quantity / time)
    factors |= dict.fromkeys((*HOLDING, h_S), money / quantity / time) | dict.fromkeys(FIXED, money)
    factors |= dict.fromkeys(("unit_size", "unit_value"), 1 / quantity)
    columns = {name: values * factors.get(name, quantity) for name, values in instance.columns().items()}
    return instance.replace(joint_order_cost=instance.joint_order_cost * money, **columns)


def _generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def random_instance(kind, seed, items=None):
    """Draw an instance of one of `KINDS`; by default, of 1 to 3 items according to the seed."""
    n = items or 1 + seed % 3
    name = f"{kind}-n{n}-s{seed}"
    rng = _generator(name)
    data = _plain(rng, n)
    _CHANGES[kind](rng, data, n)
    with np.errstate(divide="ignore"):
        data["manufacturer_rate"], data["supplier_rate"] = (data["demand"] / data.pop(x) for x in "rs")
    instance = Instance(name=name, joint_order_cost=float(data.pop("A_R")), **data)
    return in_other_units(instance, *_spread(rng, 1e-8, 1e8, 3)) if kind == "extreme-units" else instance


def limited_instance(limit, seed, items=None, kind="plain"):
    """Add one of `LIMIT_KINDS` to a `random_instance`. The limits mostly bind, and may conflict.

    Under ``capped-unbounded`` only the limits keep the paper's cost bounded, and it may be negative.
    """
    free = random_instance(kind, seed, items)
    n, name = len(free), f"{limit}-{free.name}"
    rng = _generator(name)
    holding = free.demand * sum(getattr(free, field) for field in HOLDING) / 4
    t = np.sqrt(free.joint_order_cost / holding.sum())
    fixed = free.joint_order_cost + free.manufacturer_setup_cost + free.manufacturer_order_cost
    lot = free.demand * np.sqrt(fixed / np.where(holding > 0, holding, holding.sum()))
    size, value = rng.uniform(0.5, 3, (2, n))
    capacity = float((size * free.demand).sum() * t * rng.uniform(0.2, 1.2))
    budget = float((value * lot).sum() * rng.uniform(0.3, 1.2))
    some = (rng.random(n) < 0.6) | (np.arange(n) == rng.integers(n))
    level = lot * _spread(rng, 0.4, 4, n)
    # Fixed lots fit one t only if their cycles stand in a ratio of whole numbers.
    commensurate = free.demand * (lot / free.demand).mean() / 4 * rng.integers(1, 13, n)

    def lots(low, high):
        return {"min_lot": np.where(some, low, 0.0), "max_lot": np.where(some, high, np.inf)}

    changes = {
        "capacity": {"limits": Limits(delivery_capacity=capacity)},
        "budget": {"limits": Limits(lot_budget=budget)},
        "min-lot": lots(2 * level, np.inf),
        "max-lot": lots(0.0, level / 2),
        "lot-window": lots(level, level * (1 + _spread(rng, 0.01, 0.5, n))),
        "fixed-lot": lots(commensurate, commensurate),
        "power-of-two": {"limits": Limits(power_of_two=True)},
        "budget-and-min-lot": {"limits": Limits(lot_budget=budget)}
        | lots(lot * rng.uniform(0.1, 0.9, n), np.inf),
        "everything": {"limits": Limits(capacity, 2 * budget, bool(rng.random() < 0.5))}
        | lots(level / 2, level / 2 * rng.uniform(1.05, 3, n)),
        "capped-unbounded": {
            "manufacturer_rate": free.demand / rng.uniform(0.05, 0.3, n),
            "supplier_rate": free.demand / rng.uniform(0.7, 0.95, n),
            h: 4 * holding / free.demand,
        }
        | ({"limits": Limits(lot_budget=2 * budget)} if rng.random() < 0.5 else {"max_lot": level}),
    }[limit]
    if limit == "capped-unbounded":  # Components now cost money to hold, so orders must not be free.
        changes |= {field: np.maximum(getattr(free, field), fixed / 100) for field in (a_M, a_S)}
        changes[h] = np.where(holding > 0, changes[h], changes[h].max())
    return free.replace(name=name, unit_size=size, unit_value=value, **changes)
