"""The exact cost of joint replenishment when an order that holds no item is not paid for.

    sc3opt solve items.json --extend examples/empty_orders.py:empty_orders

All items are ordered together at time 0, so order number j holds the items whose k1 divides j.
"""

import math
from collections import Counter
from functools import lru_cache

import sc3opt


@lru_cache(maxsize=10_000)
def empty_share(multiples):
    """Return the share of whole numbers that none of these divides, by inclusion and exclusion."""
    signs = Counter({1: 1})  # The share is the sum of sign / period.
    for k in multiples:
        if not any(k % other == 0 for other in multiples if other < k):  # Or it rides along with that item.
            for period, sign in list(signs.items()):
                signs[math.lcm(period, k)] -= sign
    return sum(sign / period for period, sign in signs.items())


@sc3opt.black_box
def empty_orders(policy, instance):
    """Return the joint order cost of the empty orders, as a saving."""
    return -instance.joint_order_cost * empty_share(frozenset(policy.k1.tolist())) / policy.t
