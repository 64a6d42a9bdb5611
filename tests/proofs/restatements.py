"""One limit or further cost, stated in ways that are all the same on paper."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

import sc3opt
from sc3opt.generate import generate

# Positive amounts, each with the family that it is tried on. f is Pyomo or math.
AMOUNTS = {
    "runs": ("jrp", lambda m, f: 1 / m.T[0] + 1 / m.T[1]),
    "stock": ("jrp", lambda m, f: 3 * m.T[0] + 7 * m.T[1]),
    "orders": ("typical", lambda m, f: f.exp(-m.m1[0]) + f.exp(-m.m2[0])),
    "lots": ("jrd", lambda m, f: m.T[0] ** 2 + m.T[0] * m.T[1]),
}


def _variable(block, x, c, s, bounds):
    block.z = pyo.Var(bounds=bounds)
    block.link = pyo.Constraint(expr=s * block.z >= x)
    return s * block.z <= c


def _equal(block, x, c, s):
    block.z = pyo.Var()
    block.link = pyo.Constraint(expr=block.z == s * x)
    return block.z <= s * c


def _charged(block, x, price, s, bounds):
    block.z = pyo.Var(bounds=bounds)
    block.link = pyo.Constraint(expr=s * block.z >= x)
    return price * s * block.z


# Each keeps the amount x at most c, whatever the scale s.
LIMITS = {
    "scaled": lambda b, x, c, s: s * x <= s * c,
    "logarithm": lambda b, x, c, s: pyo.log(s * x) <= math.log(s * c),
    "two logarithms": lambda b, x, c, s: pyo.log10(s * x) + pyo.log10(x) <= math.log10(s * c * c),
    "reciprocal": lambda b, x, c, s: 1 / (s * x) >= 1 / (s * c),
    "root": lambda b, x, c, s: pyo.sqrt(s * x) <= math.sqrt(s * c),
    "product": lambda b, x, c, s: (s * x) * (x / s) <= c * c,
    "exponential": lambda b, x, c, s: pyo.exp(x / c + math.log(s)) + s * x / c <= s * (math.e + 1),
    "free variable": lambda b, x, c, s: _variable(b, x, c, s, (None, None)),
    "bounded variable": lambda b, x, c, s: _variable(b, x, c, s, (0, 3 * c / s)),
    "equation": _equal,
}
# Each is the price times x.
COSTS = {
    "through a logarithm": lambda b, x, price, s: price / s * pyo.exp(pyo.log(s * x)),
    "through a root": lambda b, x, price, s: price / s * pyo.sqrt(s * x) ** 2,
    "twice inverted": lambda b, x, price, s: price / s / (1 / (s * x)),
    "free variable": lambda b, x, price, s: _charged(b, x, price, s, (None, None)),
    "bounded variable": lambda b, x, price, s: _charged(b, x, price, s, (0, None)),
}


def _extension(amount, way, number, scale, depth, is_cost):
    def mine(model, instance):
        block = model
        for _ in range(depth):
            block.inner = pyo.Block()
            block = block.inner
        made = way(block, amount(model, pyo), number, scale)
        if is_cost:
            return made
        block.limit = pyo.Constraint(expr=made)

    return mine


def restatements(seed):
    """Yield instances, each with a plain extension and with others by their description."""
    random = np.random.default_rng(seed)
    for name, (family, amount) in AMOUNTS.items():
        instance = generate(family, 1 if name == "orders" else 2, seed)
        free = sc3opt.solve(instance, "scip")
        policy = free.policy
        usual = amount(SimpleNamespace(T=policy.k1 * policy.t, m1=policy.m1, m2=policy.m2), math)
        limit = usual * (10 ** random.uniform(-9, -1) if name == "orders" else random.uniform(0.6, 0.9))
        price = random.uniform(0.1, 0.5) * free.cost / usual
        for ways, number in ((LIMITS, limit), (COSTS, price)):
            state = partial(_extension, amount, number=float(number), is_cost=ways is COSTS)
            plain = LIMITS["scaled"] if ways is LIMITS else lambda b, x, price, s: price * x
            others = {}
            for how in random.choice(list(ways), 4, replace=False):
                scale = float(random.choice([3, 12, 48, 183]) * 10.0 ** random.integers(-12, 11))
                others[f"{how} by {scale:g}"] = state(ways[how], scale=scale, depth=random.integers(3))
            named = instance.replace(name=f"{name}-{'limit' if ways is LIMITS else 'cost'}-{instance.name}")
            yield named, state(plain, scale=1.0, depth=0), others
