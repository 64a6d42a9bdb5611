"""The cost table and its plot follow the score's own breakdown."""

from dataclasses import replace

import numpy as np
import pytest

import sc3opt
from sc3opt.analysis.plots import breakdown_plot
from sc3opt.analysis.views.plan import plan_view
from tests.support import example

FURTHER = {
    "nothing": {},
    "a kind": {"supplier": {"cold_storage": 700.0}},
    "a layer": {"carrier": {"ordering": 300.0}},
    "a layer of new kinds": {"carrier": {"freight": 900.0, "rebate": -250.0}},
    "a kind and an extension": {"retailers": {"returns": 40.0}, "extension": {"holding": 60.0, "tax": 5.0}},
}


@pytest.fixture(params=["kim-2-random", "jrp-6", "jrd-6"])
def plain(request):
    instance = example(request.param)
    return sc3opt.score(instance, sc3opt.Policy(*[[2] * len(instance)] * len(instance.integers)))


@pytest.fixture(params=FURTHER.values(), ids=FURTHER)
def score(request, plain):
    further = request.param
    layers = plain.breakdown | further
    breakdown = {layer: plain.breakdown.get(layer, {}) | further.get(layer, {}) for layer in layers}
    return replace(plain, breakdown=breakdown, cost=sum(sum(own.values()) for own in breakdown.values()))


def test_the_table_has_every_cost_and_adds_up(score):
    *_, table = plan_view(score)
    kinds = [header.replace(" ", "_") for header in table.headers[1:-1]]
    rows = {name: [0 if c == "-" else float(c.replace(",", "")) for c in own] for name, *own in table.rows}
    rounding = {"abs": 1e-5 * score.cost}
    total = rows.pop("total") if len(rows) > 1 else next(iter(rows.values()))
    assert list(rows) == list(score.breakdown)
    assert np.sum(list(rows.values()), axis=0) == pytest.approx(total, **rounding)
    assert total[-1] == pytest.approx(score.cost, **rounding)
    for layer in rows.keys() - {"extension"}:  # An extension's cost has only a total.
        *parts, whole = rows[layer]
        assert parts == pytest.approx([score.breakdown[layer].get(kind, 0) for kind in kinds], **rounding)
        assert sum(parts) == pytest.approx(whole, **rounding)


def test_the_bars_have_every_cost_and_add_up(score):
    (axes,) = breakdown_plot(score).axes
    widths = np.array([[bar.get_width() for bar in bars] for bars in axes.containers])
    assert [label.get_text() for label in axes.get_yticklabels()] == list(score.breakdown)
    assert widths.sum(axis=0) == pytest.approx(list(score.by_layer.values()))
    assert sorted(widths.sum(axis=1)) == pytest.approx(sorted(score.by_kind.values()))
    assert len({bars[0].get_facecolor() for bars in axes.containers}) == len(score.by_kind)
