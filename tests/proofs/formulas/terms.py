"""The terms of random formulas. Each is drawn for a usual cycle ``y`` and an amount of money ``c``."""

import numpy as np
import pyomo.environ as pyo

from tests.proofs.formulas.formula import Term

BINARY, COUNT = {"domain": pyo.Binary}, {"domain": pyo.PositiveIntegers}
FREE, POSITIVE = {}, {"domain": pyo.NonNegativeReals}
LOCAL, SHARED, SUMS, FAR = {}, {}, {}, {}


def _among(table):
    return lambda draw: table.setdefault(draw.__name__.replace("_", "-"), draw)


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _signed(rng, c):
    return c if rng.random() < 0.4 else -c


def _each(*values):
    return lambda p, u: [(value,) for value in values]


def _near(best, least=1):
    """Try the integers around a real number that depends on the place."""
    return lambda p, u: [(np.maximum(np.floor(best(p)) + step, least),) for step in (-1, 0, 1, 2)]


def _multiples(step, count=60):
    return tuple(step * n for n in range(1, count))


# Jumps and kinks


@_among(LOCAL)
def jump(rng, y, c):
    b, rate, c, way = y * spread(rng, 0.6, 2), spread(rng, 1, 1e4), _signed(rng, c), rng.integers(4)
    test = ("__ge__", "__gt__", "__le__", "__lt__")[way]
    return Term(lambda f, p: f.where(getattr(rate * p.y, test)(rate * b), c, 0.0), breaks=(b,))


@_among(LOCAL)
def bands(rng, y, c):
    """A price for each band, as a sum: two jumps in opposite directions at each break."""
    a, b = y * spread(rng, 0.7, 1.2), y * spread(rng, 1.3, 2.5)

    def cost(f, p):
        middle = f.where(p.y >= a, f.where(p.y < b, 9.5 * c, 0.0), 0.0)
        return f.where(p.y < a, 10 * c, 0.0) + middle + f.where(p.y >= b, 9 * c, 0.0)

    return Term(cost, breaks=(a, b))


@_among(LOCAL)
def single_point(rng, y, c):
    """Both savings are had at one cycle alone, which is a binary fraction."""
    b = 2.0 ** round(np.log2(y))
    return Term(lambda f, p: f.where(p.y >= b, -c, 0.0) + f.where(p.y <= b, -c, 0.0), breaks=(b,))


@_among(LOCAL)
def window(rng, y, c):
    a = y * spread(rng, 0.6, 1.8)
    b = a * (1 + spread(rng, 1e-7, 0.1))
    return Term(lambda f, p: f.where(p.y >= a, f.where(p.y <= b, -c, 0.0), 0.0), breaks=(a, b))


@_among(LOCAL)
def ceiling(rng, y, c):
    load = y * spread(rng, 0.2, 1.5)
    return Term(lambda f, p: c * load * f.ceil(p.y / load) / p.y, breaks=_multiples(load))


@_among(LOCAL)
def full_pallets(rng, y, c):
    load = y * spread(rng, 0.2, 1.5)
    return Term(lambda f, p: -c * load * f.floor(p.y / load) / p.y, breaks=_multiples(load))


@_among(LOCAL)
def remainder(rng, y, c):
    load = y * spread(rng, 0.3, 1.5)
    return Term(lambda f, p: c * (p.y / load - f.floor(p.y / load)), breaks=_multiples(load))


@_among(LOCAL)
def kink(rng, y, c):
    b = y * spread(rng, 0.6, 1.8)
    return Term(lambda f, p: 3 * c * abs(p.y / b - 1), breaks=(b,))


@_among(LOCAL)
def beyond(rng, y, c):
    b = y * spread(rng, 0.5, 1.5)
    return Term(lambda f, p: -c * (p.y - b + abs(p.y - b)) / p.y, breaks=(b,))


@_among(LOCAL)
def credit(rng, y, c):
    due = y * spread(rng, 0.5, 2)

    def cost(f, p):
        late = (1.5 * (p.y - due) ** 2 - due**2) / (2 * p.y)
        return c / y * f.where(p.y >= due, late, p.y / 2 - due)

    return Term(cost, breaks=(due,))


@_among(LOCAL)
def on_the_integer(rng, y, c):
    wanted, way = int(rng.integers(2, 6)), rng.integers(3)
    ways = (
        lambda f, p: c / 4 * abs(p.k - wanted),
        lambda f, p: f.where(p.k >= wanted, -c, 0.0),
        lambda f, p: c / p.k + c / 10 * f.log(p.k),
    )
    return Term(ways[way])


# Smooth terms


@_among(LOCAL)
def decay(rng, y, c):
    rate = spread(rng, 0.003, 1) / y
    return Term(lambda f, p: c / y * (f.exp(rate * p.y) - rate * p.y - 1) / (rate**2 * p.y))


@_among(LOCAL)
def lost_sales(rng, y, c):
    rate = spread(rng, 0.01, 2) / y
    return Term(lambda f, p: 3 * c * (1 - f.log(1 + rate * p.y) / (rate * p.y)))


@_among(LOCAL)
def discounting(rng, y, c):
    rate = spread(rng, 0.01, 1) / y
    return Term(lambda f, p: c * y * rate / (1 - f.exp(-rate * p.y)))


@_among(LOCAL)
def power(rng, y, c):
    exponent = float(rng.choice([-1.5, -0.7, -0.3, 0.3, 0.5, 0.8, 1.5, 2, 3]))
    c = _signed(rng, c / 2) if abs(exponent) < 0.6 else c
    return Term(lambda f, p: c * (p.y / y) ** exponent)


@_among(LOCAL)
def logarithm(rng, y, c):
    c = _signed(rng, c)
    return Term(lambda f, p: c * f.log(p.y / y))


@_among(LOCAL)
def two_roots(rng, y, c):
    lead = y * spread(rng, 0.1, 10)
    return Term(lambda f, p: 3 * c * (f.sqrt(p.y + lead) - f.sqrt(p.y)) / y**0.5)


@_among(LOCAL)
def dip(rng, y, c):
    b, width = y * spread(rng, 0.5, 3), spread(rng, 0.003, 0.3)
    return Term(lambda f, p: -2 * c * f.exp(-(((p.y / b - 1) / width) ** 2)), breaks=(b,))


# Own variables


@_among(LOCAL)
def option(rng, y, c):
    b = y * spread(rng, 0.9, 2)
    return Term(
        lambda f, p, z: -c * z, (BINARY,), lambda f, p, z: [f.at_most(b * z, p.y)], _each(0, 1), False, (b,)
    )


@_among(LOCAL)
def one_of_three(rng, y, c):
    fixed, held = rng.uniform(0, 1, (2, 3)).tolist()
    reach = [0.0, y * spread(rng, 0.5, 1.2), y * spread(rng, 1.2, 2)]
    return Term(
        lambda f, p, *z: c * sum(z[n] * (fixed[n] * y / p.y + held[n] * p.y / y - n / 2) for n in range(3)),
        (BINARY,) * 3,
        lambda f, p, *z: [f.equal(sum(z), 1), f.at_most(reach[1] * z[1] + reach[2] * z[2], p.y)],
        lambda p, u: [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
        breaks=tuple(reach[1:]),
    )


@_among(LOCAL)
def trucks(rng, y, c):
    load = y * spread(rng, 0.15, 1.5)
    return Term(
        lambda f, p, n: c * load * n / p.y,
        (COUNT,),
        lambda f, p, n: [f.at_most(p.y, load * n)],
        _near(lambda p: p.y / load),
        breaks=_multiples(load),
    )


@_among(LOCAL)
def trips(rng, y, c):
    step = y / spread(rng, 1, 30)
    return Term(
        lambda f, p, n: c * (n * step / p.y + p.y / step / n), (COUNT,), tried=_near(lambda p: p.y / step)
    )


@_among(LOCAL)
def nearest_integer(rng, y, c):
    """The integer is free in both directions."""
    step = y * spread(rng, 0.3, 1)
    return Term(
        lambda f, p, n: 4 * c * (p.y / step - 3 - n) ** 2,
        ({"domain": pyo.Integers},),
        tried=_near(lambda p: p.y / step - 3, -np.inf),
        breaks=_multiples(step),
    )


@_among(LOCAL)
def fill_rate(rng, y, c):
    wait = spread(rng, 0.5, 10)
    return Term(
        lambda f, p, x: c * p.y / y * (x**2 + wait * (1 - x) ** 2 - 0.3),
        ({"bounds": (0, 1)},),
        tried=lambda p, u: [(u,)],
        searched=True,
    )


@_among(LOCAL)
def backorder_level(rng, y, c):
    rate, wait, fee = spread(rng, 1, 1e4), spread(rng, 0.5, 10), rng.choice([0, 0.3]).item()

    def cost(f, p, level):
        lot = rate * p.y
        return c * (((lot - level) ** 2 + wait * level**2) / (rate * y * lot) + fee * level / lot)

    def rules(f, p, level):
        return [f.at_most(level, rate * p.y)]

    return Term(cost, (POSITIVE,), rules, lambda p, u: [(u * rate * p.y,)], True)


@_among(LOCAL)
def time_in_stock(rng, y, c):
    rate, wait = spread(rng, 0.05, 1) / y, spread(rng, 0.5, 5)

    def cost(f, p, x):
        return c / y * ((f.exp(rate * x) - rate * x - 1) / rate**2 + wait * (p.y - x) ** 2 / 2) / p.y

    return Term(cost, (POSITIVE,), lambda f, p, x: [f.at_most(x, p.y)], lambda p, u: [(u * p.y,)], True)


@_among(LOCAL)
def two_phases(rng, y, c):
    wait = spread(rng, 0.5, 5)
    return Term(
        lambda f, p, a, b: c / y * (a**2 + wait * b**2) / p.y,
        (POSITIVE, POSITIVE),
        lambda f, p, a, b: [f.equal(a + b, p.y)],
        lambda p, u: [(u * p.y, (1 - u) * p.y)],
        True,
    )


@_among(LOCAL)
def investment(rng, y, c):
    charge = spread(rng, 0.05, 2)
    return Term(
        lambda f, p, x: c * (x * y / p.y - charge * f.log(x)),
        ({"bounds": (0.1, 1)},),
        tried=lambda p, u: [(0.1 + 0.9 * u,)],
        searched=True,
    )


@_among(LOCAL)
def effort(rng, y, c):
    """The variable has no upper bound."""
    price = spread(rng, 0.05, 1)
    return Term(
        lambda f, p, x: c * (f.exp(-x) * y / p.y + price * x),
        (POSITIVE,),
        tried=lambda p, u: [(25 * u,)],
        searched=True,
    )


@_among(LOCAL)
def free_variable(rng, y, c):
    return Term(
        lambda f, p, x: c * ((x - p.y / y) ** 2 + x**2),
        (FREE,),
        tried=lambda p, u: [(u * p.y / y,)],
        searched=True,
    )


@_among(LOCAL)
def overflow(rng, y, c):
    b = y * spread(rng, 0.5, 1.2)
    return Term(
        lambda f, p, x: 3 * c * x / y,
        (POSITIVE,),
        lambda f, p, x: [f.at_most(p.y, b + x)],
        lambda p, u: [(np.maximum(p.y - b, 0),)],
        breaks=(b,),
    )


@_among(LOCAL)
def named_lot(rng, y, c):
    """An equation gives the lot a name."""
    rate = spread(rng, 1, 1e4)
    return Term(
        lambda f, p, lot: c * (lot / (rate * y)) ** 2,
        (FREE,),
        lambda f, p, lot: [f.equal(lot, rate * p.y)],
        lambda p, u: [(rate * p.y,)],
    )


@_among(LOCAL)
def rented_space(rng, y, c):
    """A binary switches a continuous variable on."""
    b = y * spread(rng, 0.6, 1.2)
    return Term(
        lambda f, p, z, x: c * (z / 4 + x / y),
        (BINARY, POSITIVE),
        lambda f, p, z, x: [f.at_most(p.y, b + x), f.at_most(x, 50 * y * z)],
        lambda p, u: [(0, 0.0), (1, np.maximum(p.y - b, 0))],
        breaks=(b, b + 50 * y),
    )


# Shared variables: each gives the term at t, and a function that draws a term for an item.


@_among(SHARED)
def calendar(rng, t, c):
    step = t * spread(rng, 0.1, 1.5)
    root = Term(
        own=(COUNT,),
        rules=lambda f, p, n: [f.equal(p.t / step, n)],
        tried=lambda p, u: [(np.maximum(np.round(p.t / step), 1),)],
        breaks=_multiples(step, 200),
    )
    return root, lambda y, c: Term()


@_among(SHARED)
def joint_trucks(rng, t, c):
    return trucks(rng, t, c), lambda y, c: Term(lambda f, p: c / 20 * p.shared[0] * y / p.y)


@_among(SHARED)
def suppliers(rng, t, c):
    fees = rng.uniform(0.05, 0.6, 2).tolist()

    def item(y, c):
        prices, orders = rng.uniform(0, 1, (2, 2)).tolist()
        return Term(
            lambda f, p, *z: c * sum(z[n] * (prices[n] + orders[n] * y / p.y) for n in range(2)),
            (BINARY, BINARY),
            lambda f, p, *z: [f.equal(sum(z), 1), *map(f.at_most, z, p.shared)],
            lambda p, u: [(1, 0), (0, 1)],
        )

    root = Term(
        lambda f, p, a, b: c * (fees[0] * a + fees[1] * b) * t / p.t,
        (BINARY, BINARY),
        tried=lambda p, u: [(1, 0), (0, 1), (1, 1)],
    )
    return root, item


@_among(SHARED)
def common_investment(rng, t, c):
    root = Term(
        lambda f, p, x: -c * f.log(x),
        ({"bounds": (0.1, 1)},),
        tried=lambda p, u: [(0.1 + 0.9 * u,)],
        searched=True,
    )
    return root, lambda y, c: Term(lambda f, p: 2 * c * p.shared[0] * y / p.y)


# Constraints that are sums over items: each gives an item's use, which is 1 at its usual cycle.

SUMS |= {
    "runs": lambda y: lambda f, p: y / p.y,
    "stock": lambda y: lambda f, p: p.y / y,
    "squares": lambda y: lambda f, p: (p.y / y) ** 2,
    "roots": lambda y: lambda f, p: f.sqrt(y / p.y),
    "loads": lambda y: lambda f, p: f.ceil(3 * p.y / y) / 3,
}


# Terms of an item that are cheapest far away. ``c`` is the whole usual cost. Each gives the term, whether it
# is unbounded below, and factors on t and on the item's k1 that show it.


@_among(FAR)
def slight_square(rng, y, c):
    tiny = spread(rng, 1e-12, 1e-6)
    return Term(lambda f, p: -tiny * c * (p.y / y) ** 2), True, 1e14, 1


@_among(FAR)
def slight_power(rng, y, c):
    return Term(lambda f, p: -1e-3 * c * (p.y / y) ** 1.1), True, 1e40, 1


@_among(FAR)
def slight_exponential(rng, y, c):
    return Term(lambda f, p: -c * f.exp(p.y / y / 1e3 - 30)), True, 1e5, 1


@_among(FAR)
def slight_logarithm(rng, y, c):
    return Term(lambda f, p: -c / 100 * p.y / y * f.log(1 + p.y / y)), True, 1e100, 1


@_among(FAR)
def saving_in_k1(rng, y, c):
    return Term(lambda f, p: -1e-7 * c * p.k**2), True, 1, 10**8


@_among(FAR)
def saving_towards_zero(rng, y, c):
    return Term(lambda f, p: -1e-9 * c * (y / p.y) ** 2), True, 1e-12, 1


@_among(FAR)
def saving_in_a_count(rng, y, c):
    cost = (lambda f, p, n: -1e-12 * c * n, lambda f, p, n: c * (f.sqrt(n) - 1e-6 * n))[rng.integers(2)]
    return Term(cost, (COUNT,), tried=_each(1, 1e14)), True, 1, 1


@_among(FAR)
def slow_saving(rng, y, c):
    term = Term(lambda f, p, x: -1e-9 * c * f.log(1 + x), (POSITIVE,), tried=_each(0, 1e300))
    return term, True, 1, 1


@_among(FAR)
def saddle(rng, y, c):
    term = Term(
        lambda f, p, a, b: c * (a**2 + b**2 - 2.000001 * a * b),
        (FREE, FREE),
        tried=lambda p, u: [(0, 0), (1e4, 1e4)],
    )
    return term, True, 1, 1


@_among(FAR)
def pole(rng, y, c):
    b = y * spread(rng, 3, 30)
    return Term(lambda f, p: 1e-6 * c * b / (p.y - b), breaks=(b * (1 - 1e-10),)), True, 1, 1


@_among(FAR)
def never_attained(rng, y, c):
    return Term(lambda f, p, n: c / n, (COUNT,), tried=_each(1, 1e15)), False, 1, 1


@_among(FAR)
def late_saving(rng, y, c):
    """The cost stays finite as the integer grows, and falls with the cycle."""
    term = Term(lambda f, p, n: c * y / p.y * f.where(n >= 1e4, 0.999, 1.0), (COUNT,), tried=_each(1, 1e4))
    return term, False, 1, 1


@_among(FAR)
def shrinking_factor(rng, y, c):
    return Term(lambda f, p, n: c * y / p.y * f.sqrt(1 + 1 / n), (COUNT,), tried=_each(1, 1e15)), False, 1, 1


@_among(FAR)
def large_count(rng, y, c):
    return Term(lambda f, p, n: c * (1e3 / n + 1e-11 * n), (COUNT,), tried=_each(1, 1e7)), False, 1, 1


@_among(FAR)
def basin_in_k1(rng, y, c):
    return Term(lambda f, p: -1e7 * c * f.exp(-((f.log(p.k / 1e6) * 3) ** 2))), False, 1, 10**6


@_among(FAR)
def one_k1(rng, y, c):
    return Term(lambda f, p: f.where(p.k == 10**6, -1e7 * c, 0.0)), False, 1, 10**6


@_among(FAR)
def long_cycles(rng, y, c):
    b = y * spread(rng, 1e4, 1e12)
    return Term(lambda f, p: f.where(p.y >= b, -10 * c * b / y, 0.0), breaks=(b,)), False, 1, 1


@_among(FAR)
def short_cycles(rng, y, c):
    b = y / spread(rng, 1e4, 1e12)
    return Term(lambda f, p: f.where(p.y <= b, -100 * c * y / b, 0.0), breaks=(b,)), False, 1, 1
