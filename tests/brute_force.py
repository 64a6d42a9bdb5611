"""The optimum of a small instance by exhaustion, sharing no code with sc3opt.

A policy is priced by the paper's equation 6 as it stands (`Item.terms`). It is left out only for one
of the reasons below, which use an item's cost in its cycles ``T = k1 t`` and ``U = k2 T``:

    c t + (A_M / T + b0 T) + (a_M m1 / T + b1 T / m1) + (A_S / U + e0 U) + (a_S m2 / U + e1 U / m2)

1. One term alone costs more than a known policy does in all. This gives ranges for ``t`` and ``T``.
2. Another ``(m1, k2, m2)`` is no dearer at the same ``T``. Side limits cannot tell the two apart.
3. On a slice of ``t``, the choice costs more than a known policy even beside the cheapest choices of
   the other items.

No range is guessed: where the work is too large, `TooLargeError` is raised. The answer is good to about
1e-10 of the cost.
"""

import heapq
import itertools
import math

import numpy as np

ROUNDING = 1e-11
MOST_ROWS = 20_000_000
FROM, TO, ALPHA, BETA, K1, M1, K2, M2 = range(8)
"""The rows of a menu, whose columns are choices that cost ``ALPHA / T + BETA T`` for ``FROM <= T <= TO``."""


class TooLargeError(Exception):
    """The proven box holds too many policies to try."""


class Item:
    """An item's numbers, in the paper's symbols."""

    def __init__(self, row, limits, cost_model):
        self.D, self.H, self.H_M = row.demand, row.retailer_holding_cost, row.manufacturer_holding_cost
        self.A_M, self.a_M = row.manufacturer_setup_cost, row.manufacturer_order_cost
        self.A_S, self.a_S = row.supplier_setup_cost, row.supplier_order_cost
        self.h, self.h_S = row.component_holding_cost, row.material_holding_cost
        self.r, self.s = self.D / row.manufacturer_rate, self.D / row.supplier_rate
        self.x = {"paper": 0.0, "no-shortage": max(0.0, self.s - self.r)}[cost_model]
        D, h, r, s, x = self.D, self.h, self.r, self.s, self.x
        self.c = D * (self.H + self.H_M * (2 * r - 1)) / 2
        self.b0, self.b1 = D * (1 - r) * (self.H_M - h) / 2 + D * h * x, D * h * (s - x)
        self.e0, self.e1 = D * h * (1 - s) / 2, D * self.h_S * s / 2
        self.m1_per_T = math.sqrt(self.b1 / self.a_M) if self.b1 else 0.0
        self.m2_per_U = math.sqrt(self.e1 / self.a_S) if self.e1 else 0.0
        self.wants_lots = self.A_M + self.a_M + self.A_S + self.a_S > 0 or self.b0 + self.e0 < 0
        self.weight = row.unit_value * D if limits.lot_budget else 0.0
        self.shortest = row.min_lot / D
        self.longest = min(row.max_lot / D, limits.lot_budget / self.weight if self.weight else math.inf)
        self.power_of_two = limits.power_of_two

    def terms(self, k1, m1, k2, m2):
        """Return the item's parts of F and G."""
        r, s = self.r, self.s
        I_M = (2 - k1) * r + k1 - 1
        I_S = (2 / m1 - k2) * s + (1 - 1 / m1) * r + k2 - 1 + 2 * (1 - 1 / m1) * self.x
        stock = self.H + self.H_M * I_M + self.h * k1 * (r / m1 + I_S) + self.h_S * k1 * k2 * s / m2
        return (self.A_M + self.a_M * m1) / k1 + (self.A_S + self.a_S * m2) / (k1 * k2), self.D / 2 * stock

    def menu(self, shortest, longest):
        """List, cell by cell of T, every (m1, k2, m2) that can be the cheapest in it (reason 2)."""
        count = max(1, math.ceil(math.log(longest / shortest) / math.log(1.25)))
        cells, parts = list(itertools.pairwise(np.geomspace(shortest, longest, count + 1))), []
        while cells:
            a, b = cells.pop()
            _, m1 = _multiples(np.array([a * self.m1_per_T]), np.array([b * self.m1_per_T]))
            k2, m2 = self._supplier_choices(a, b)
            if min(len(m1), len(k2)) > 8:  # Most pairs would be far from the best anywhere in so wide a cell.
                cells += itertools.pairwise([a, math.sqrt(a * b), b])
                continue
            m1, k2, m2 = np.repeat(m1, len(k2)), np.tile(k2, len(m1)), np.tile(m2, len(m1))
            alpha, beta = self._supplier(k2, m2)
            alpha, beta = alpha + self.A_M + self.a_M * m1, beta + self.b0 + self.b1 / m1
            part = np.array(np.broadcast_arrays(a, b, alpha, beta, 0.0, m1, k2, m2))
            parts.append(part[:, _undominated(alpha, beta, a, b)])
        return np.hstack(parts)

    def _supplier(self, k2, m2):
        return (self.A_S + self.a_S * m2) / k2, (self.e0 + self.e1 / m2) * k2

    def _supplier_choices(self, a, b):
        k2 = np.ones(1)
        if self.A_S + self.a_S > 0:
            # Some power of two costs at most `known` all over the cell, which confines U to two roots.
            k2 = 2.0 ** np.arange(50)
            alpha, beta = self._supplier(k2, np.maximum(np.round(k2 * math.sqrt(a * b) * self.m2_per_U), 1))
            known = np.maximum(alpha / a + beta * a, alpha / b + beta * b).min() * (1 + ROUNDING)
            room = known - 2 * math.sqrt(self.a_S * self.e1)
            root = room + math.sqrt(max(room**2 - 4 * self.A_S * self.e0, 0))
            least, most = max(2 * self.A_S / root, (self.A_S + self.a_S) / known), root / (2 * self.e0)
            _, k2 = _multiples(np.array([least / b]), np.array([most / a]), self.power_of_two)
        owner, m2 = _multiples(k2 * a * self.m2_per_U, k2 * b * self.m2_per_U)
        keep = _undominated(*self._supplier(k2[owner], m2), a, b)
        return k2[owner][keep], m2[keep]

    def with_k1(self, menu, a, b):
        """Give a menu's choices every k1 that takes some t in [a, b] into their cell."""
        if not menu[K1].any():
            most = menu[TO] / a if self.wants_lots else np.minimum(menu[TO], 2 * self.shortest) / a
            owner, k1 = _multiples(menu[FROM] / b, most, self.power_of_two)
            menu = menu[:, owner]
            menu[K1] = k1
        return _within(menu, menu[K1] * a, menu[K1] * b)


def _check_size(rows):
    if not rows <= MOST_ROWS:
        raise TooLargeError(f"{rows:.3g} choices")


def _multiples(low, high, power_of_two=False):
    """Return the positive integers from floor(low[i]) to ceil(high[i]), and the i of each."""
    low, high = np.maximum(low, 1), np.maximum(high, 1)
    if power_of_two:
        low, high = np.log2(low), np.log2(high)
    counts = np.maximum(np.ceil(high) - np.floor(low) + 1, 0)
    _check_size(counts.sum())
    owner = np.repeat(np.arange(len(counts)), counts.astype(int))
    values = np.floor(low)[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, 2.0**values if power_of_two else values


def _undominated(alpha, beta, a, b):
    """Drop choices that another matches at T = a and at T = b: two such curves cross at most once."""
    order = np.argsort(alpha / a + beta * a)
    at_b = (alpha / b + beta * b)[order]
    return order[np.append(True, at_b[1:] < np.minimum.accumulate(at_b)[:-1])]


def _within(menu, shortest, longest):
    menu = menu.copy()
    menu[FROM], menu[TO] = np.maximum(menu[FROM], shortest), np.minimum(menu[TO], longest)
    return menu[:, menu[FROM] <= menu[TO] * (1 + ROUNDING)]


def _least(alpha, beta, low, high):
    """Return the minimum of alpha / z + beta z on [low, high], and where it is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.minimum(np.maximum(np.where(beta > 0, np.sqrt(np.divide(alpha, beta)), np.inf), low), high)
    return alpha / z + beta * z, z


class _Search:
    def __init__(self, instance, cost_model):
        limits = instance.limits
        self.items = [Item(row, limits, cost_model) for row in instance.items]
        self.A_R, self.budget = instance.joint_order_cost, limits.lot_budget or math.inf
        room = sum(row.unit_size * row.demand for row in instance.items) if limits.delivery_capacity else 0
        self.longest_t = limits.delivery_capacity / room if room else math.inf
        self.power_of_two = limits.power_of_two
        self.cost, self.policy = math.inf, None

    def attempt(self, choices):
        """Price policies, given as (k1, m1, k2, m2) arrays per item, at their best allowed t."""
        F, G, low, high, spent = self.A_R, 0.0, 0.0, self.longest_t, 0.0
        for item, choice in zip(self.items, choices, strict=True):
            (f, g), k1 = item.terms(*choice), choice[0]
            F, G, spent = F + f, G + g, spent + item.weight * k1
            low, high = np.maximum(low, item.shortest / k1), np.minimum(high, item.longest / k1)
        with np.errstate(divide="ignore"):
            high = np.minimum(high, self.budget / spent)
        costs = np.where(low <= high * (1 + ROUNDING), _least(F, G, low, high)[0], np.inf)
        at = np.unravel_index(np.argmin(costs), costs.shape)
        if not costs[at] < self.cost:
            return False
        self.cost = float(costs[at])
        self.policy = np.array([[np.broadcast_to(v, costs.shape)[at] for v in choice] for choice in choices])
        return True

    def start(self):
        """Find some policy, or prove that there is none; then improve it by doubling and halving."""
        needed = sum(item.weight * item.shortest for item in self.items)
        starved = needed >= self.budget and any(item.weight and not item.shortest for item in self.items)
        crossed = any(item.shortest > item.longest * (1 + ROUNDING) for item in self.items)
        if starved or crossed or needed > self.budget * (1 + ROUNDING):
            return False
        # A policy stays feasible as t falls until some lot is at its minimum, and if t is halved.
        parts = 2.0 ** np.arange(60) if self.power_of_two else np.arange(1.0, 20_000)
        t = np.concatenate([[1.0], *(item.shortest / parts for item in self.items if item.shortest)])
        k1 = np.array([np.maximum(np.ceil(item.shortest / t * (1 - ROUNDING)), 1) for item in self.items])
        if not self.attempt([(k, 1, 1, 1) for k in (2 ** np.ceil(np.log2(k1)) if self.power_of_two else k1)]):
            if self.power_of_two:
                return False
            raise TooLargeError("the lots fit together only with a k1 above 20,000")
        steps = np.array(list(itertools.product((0.5, 1, 2), repeat=4))).T
        moves = [np.where(own[:, None, None], steps, 1) for own in np.eye(len(self.items), dtype=bool)]
        moves = np.concatenate([*moves, np.broadcast_to(steps, moves[0].shape)], axis=2)
        for _ in range(200):
            if not self.attempt(np.ceil(self.policy[:, :, None] * moves)):
                break
        return True

    def ranges(self):
        """Return the range of t, and that of each item's T (reason 1).

        With ``lot = b0 + e0`` the cost is ``A_R / t + base t`` plus, per item, ``lot (T - t)`` and terms
        that are never negative. Side limits keep a negative ``base`` or ``lot`` within bounds.
        """
        lots = [item.b0 + item.e0 for item in self.items]
        base = sum(item.c for item in self.items) + sum(lots)
        longest_t = min(self.longest_t, *(item.longest for item in self.items))
        room = self.cost + 1e-9 * abs(self.cost) - (base * longest_t if base < 0 else 0)
        for item, lot in zip(self.items, lots, strict=True):
            room -= (lot * item.longest if lot < 0 and item.wants_lots else 0) + 2 * math.sqrt(
                item.a_S * item.e1
            )
        spare = room - sum(2 * math.sqrt(item.a_M * item.b1) for item in self.items)
        a, b = self.A_R / spare, min(longest_t, spare / base if base > 0 else math.inf)
        cycles = []
        for item, lot in zip(self.items, lots, strict=True):
            longest = (b + spare / lot if lot > 0 else math.inf) if item.wants_lots else b + 2 * item.shortest
            shortest = max(a, item.shortest, item.A_M / spare, (item.A_M + item.a_M) / room)
            cycles.append((shortest, min(item.longest, longest)))
        if not all(0 < low < math.inf > high for low, high in [(a, b), *cycles]):
            raise ValueError("the instance is not well posed")
        return (a, b), cycles

    def _priced(self, menus, price):
        """Return each choice's least cost with the budget charged at a price, and the budget then used."""
        costs, spent = [], 0.0
        for item, menu in zip(self.items, menus, strict=True):
            cost, T = _least(menu[ALPHA], menu[BETA] + price * item.weight, menu[FROM], menu[TO])
            costs.append(cost)
            spent += item.weight * T[np.argmin(cost)]
        return costs, spent

    def prune(self, menus, a, b):
        """Return a lower bound on [a, b], and the choices that remain, cheapest first (reason 3)."""
        if not all(menu.size for menu in menus):
            return math.inf, menus
        bound = _least(self.A_R, sum(item.c for item in self.items), a, b)[0]
        costs, spent = self._priced(menus, 0.0)
        if spent > self.budget:
            # Every price gives a valid bound; the one at which the budget is just used up, the best.
            low, high = (abs(self.cost) / self.budget * factor for factor in (1e-5, 1e3))
            for _ in range(14):
                price = math.sqrt(low * high)
                costs, spent = self._priced(menus, price)
                low, high = (price, high) if spent > self.budget else (low, price)
            bound -= price * self.budget
        bound += sum(cost.min() for cost in costs)
        counts = [np.count_nonzero(cost - cost.min() <= self.cost - bound) for cost in costs]
        return bound, [m[:, np.argsort(cost)[:n]] for m, cost, n in zip(menus, costs, counts, strict=True)]

    def combine(self, menus):
        """Try every combination of the menus' choices."""
        _check_size(math.prod(menu.shape[1] for menu in menus))
        places = np.ix_(*(range(menu.shape[1]) for menu in menus))
        self.attempt([menu[K1:, place] for menu, place in zip(menus, places, strict=True)])

    def run(self):
        (a, b), cycles = self.ranges()
        menus = [item.menu(*cycle) for item, cycle in zip(self.items, cycles, strict=True)]
        slices = [(-math.inf, a, b, menus)]
        while slices and slices[0][0] < self.cost - ROUNDING * abs(self.cost):
            _, a, b, menus = heapq.heappop(slices)
            bound, menus = self.prune([_within(menu, a, math.inf) for menu in menus], a, b)
            if bound < self.cost and b < 1.3 * a:
                menus = [item.with_k1(menu, a, b) for item, menu in zip(self.items, menus, strict=True)]
                bound, menus = self.prune(menus, a, b)
                if bound < self.cost:
                    if math.prod(menu.shape[1] for menu in menus) <= 20_000 or b < 1.001 * a:
                        self.combine(menus)
                        continue
                    self.combine([menu[:, :12] for menu in menus])
            if bound < self.cost:
                middle = math.sqrt(a * b)
                heapq.heappush(slices, (bound, a, middle, menus))
                heapq.heappush(slices, (bound, middle, b, menus))


def best_policy(instance, cost_model="paper"):
    """Return the optimal cost and a (k1, m1, k2, m2) per item, or None if the side limits conflict."""
    if len(instance) > 3:
        raise TooLargeError("more than three items")
    search = _Search(instance, cost_model)
    if not search.start():
        return None
    search.run()
    return search.cost, [tuple(map(int, choice)) for choice in search.policy]


def brute_force(instance, cost_model="paper"):
    """Return the optimal cost of a well-posed instance of 1 to 3 items; None if it is infeasible."""
    found = best_policy(instance, cost_model)
    return None if found is None else found[0]
