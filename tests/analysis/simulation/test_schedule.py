from collections import Counter

import numpy as np
import pytest

from sc3opt import InputError, Policy
from sc3opt.analysis import schedule
from sc3opt.generate import generate
from tests.analysis.samples import PUBLISHED
from tests.support import example


def test_every_event_of_a_small_case():
    table = schedule(example("kim-1"), Policy([2], [2], [1], [1], t=0.01))
    making, supplying = 400 / 60_000, 400 / 70_000
    expected = [
        ("material order arrives", -making - supplying, -making - supplying, 800),
        ("supplier run", -making - supplying, -making + supplying, 800),
        ("component order arrives", -making, -making, 400),
        ("manufacturer run", -making, making, 800),
        ("component order arrives", 0, 0, 400),
        ("delivery to retailers", 0, 0, 400),
        ("delivery to retailers", 0.01, 0.01, 400),
    ]
    rows = zip(*(table[name] for name in ("event", "start", "end", "quantity")), strict=True)
    assert list(rows) == [(event, *map(pytest.approx, numbers)) for event, *numbers in expected]
    assert table["repeats_every"] == pytest.approx(0.02)


def test_each_stage_moves_the_demand_of_one_period():
    table = schedule(example("kim-2"), Policy([3, 7], [2, 5], [4, 2], [3, 1], t=0.03))
    moved = Counter()
    for item, event, quantity in zip(table["item"], table["event"], table["quantity"], strict=True):
        moved[item, event] += quantity
    assert len(moved) == 10
    for (item, _), quantity in moved.items():
        assert quantity == pytest.approx({"item-1": 20_000 * 12 * 0.03, "item-2": 10_000 * 14 * 0.03}[item])
    assert (np.diff(table["start"]) > -1e-12).all()


def test_no_shortage_only_starts_the_supplier_earlier():
    def starts(cost_model, event):
        table = schedule(example("kim-2"), PUBLISHED, cost_model)
        return table["start"][(table["event"] == event) & (table["item"] == "item-1")]

    assert starts("paper", "supplier run") - starts("no-shortage", "supplier run") == pytest.approx(
        332 / 30_000
    )
    assert starts("paper", "manufacturer run") == starts("no-shortage", "manufacturer run")


@pytest.mark.parametrize(("cycles", "deliveries"), [(0.5, 1), (1, 1), (3, 3), (21, 21), (50.5, 51)])
def test_a_horizon_lists_what_starts_before_it(cycles, deliveries):
    table = schedule(example("kim-2"), PUBLISHED, horizon=cycles * PUBLISHED.t)
    for item in ("item-1", "item-2"):
        times = table["start"][(table["event"] == "delivery to retailers") & (table["item"] == item)]
        assert times == pytest.approx(np.arange(deliveries) * PUBLISHED.t)
    assert table["start"].max() < cycles * PUBLISHED.t * (1 - 1e-9)


@pytest.mark.parametrize(
    ("horizon", "message"),
    [(1e6, "limit is 1,000,000: choose a shorter horizon"), (np.inf, "shorter horizon"), (-1, "positive")],
)
def test_bad_horizons_are_refused(horizon, message):
    with pytest.raises(InputError, match=message):
        schedule(example("kim-2"), PUBLISHED, horizon=horizon)


def test_too_long_a_period_is_refused():
    with pytest.raises(InputError, match="about 1,200,008 rows"):
        schedule(generate("typical", 2), Policy([600_000] * 2, *np.ones((3, 2))))
