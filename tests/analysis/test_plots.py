import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text

import sc3opt
from sc3opt import InputError, Policy
from sc3opt.analysis import plots, sensitivity, simulate
from sc3opt.generate import generate
from tests.analysis.samples import PUBLISHED, UNBOUNDED, awkwardly_named, with_lot_limits
from tests.support import example


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def line(axes, label):
    (found,) = [line for line in axes.lines if line.get_label().startswith(label)]
    return found.get_xydata()


@pytest.mark.parametrize(
    ("cost_model", "lowest"),
    [("paper", [-332, -387.33]), ("no-shortage", [0, 0])],
    ids=["paper", "no-shortage"],
)
def test_stock_curves_are_the_simulated_ones(cost_model, lowest):
    instance = example("kim-2")
    figure = plots.stock_plot(sc3opt.score(instance, PUBLISHED, cost_model))
    simulation, grid = simulate(instance, PUBLISHED, cost_model), np.reshape(figure.axes, (5, 2))
    for row, stock in zip(grid, simulation.peak, strict=True):
        for item, axes in enumerate(row):
            (times, levels), (_, average) = (line.get_data() for line in axes.lines)
            assert levels.max() == pytest.approx(simulation.peak[stock][item])
            assert average[0] == pytest.approx(simulation.average[stock][item])
            assert times[-1] >= axes.get_xlim()[1] - PUBLISHED.k1[item] * PUBLISHED.t
            assert (np.diff(times) > -1e-12).all()
    assert [axes.lines[0].get_ydata().min() for axes in grid[3]] == pytest.approx(lowest, abs=0.01)
    warned = [text for text in texts(figure) if text.startswith("short")]
    assert warned == [f"short by up to {-units:.0f} units" for units in lowest if units]


def test_a_thinned_curve_keeps_its_extremes():
    score = sc3opt.score(UNBOUNDED, Policy([1], [30_000], [1], [1], t=0.1))
    levels = plots.stock_plot(score).axes[3].lines[0].get_ydata()
    assert len(levels) < 10_000
    assert levels.min() == pytest.approx(-score.shortfall[0])


def test_a_stock_that_is_always_empty_says_so():
    figure = plots.stock_plot(sc3opt.solve(example("silver-1976")).score, ["item-3"])
    assert texts(figure).count("never any stock") == 3
    assert "1 of 5 items" in figure.get_suptitle()


def test_cost_against_t_marks_the_optimum_and_the_heuristic():
    for axes in plots.cost_plot(example("kim-2")).axes:
        assert line(axes, "optimum: 94,428.10")[0] == pytest.approx([0.0264752, 94_428.103], rel=2e-6)
        assert line(axes, "the paper's heuristic: 94,570.61 (+0.151%)")[0, 1] == pytest.approx(94_570.609)
        curve = line(axes, "least cost")
        assert curve[:, 1].min() == pytest.approx(94_428.103)
        for dashed in (line for line in axes.lines if line.get_linestyle() == "--"):
            assert (dashed.get_ydata() >= curve[:, 1] * (1 - 1e-12)).all()


def test_cost_against_t_tells_the_plan_from_the_optimum_without_limits():
    instance = with_lot_limits()
    wide, _ = plots.cost_plot(instance, plan=sc3opt.solve(instance).score).axes
    assert line(wide, "optimum without limits")[0, 1] == pytest.approx(94_428.103)
    assert line(wide, "the plan")[0, 1] == pytest.approx(97_400)


def test_breakdown_bars_are_the_scores_parts():
    score = sc3opt.score(UNBOUNDED, Policy([30], [30], [1], [20], t=0.03))
    (axes,) = plots.breakdown_plot(score).axes
    widths = np.array([[bar.get_width() for bar in bars] for bars in axes.containers])
    assert widths.sum(axis=0) == pytest.approx(list(score.by_layer.values()))
    assert widths.sum(axis=1) == pytest.approx(list(score.by_kind.values()))
    assert axes.get_xlim()[0] < score.breakdown["supplier"]["holding"] < 0


def test_convergence_follows_the_trace():
    instance = example("kim-2")
    trace = sc3opt.solve(instance, "iterative", trace=True).details["trace"]
    panels = {axes.get_title("left"): axes for axes in plots.convergence_plot(instance, items=[1]).axes}
    assert line(panels["delivery cycle t"], "real-valued")[:, 1].tolist() == [row.t for row in trace]
    assert panels["k1"].lines[0].get_ydata().tolist() == [row.k1[1] for row in trace]
    costs = panels["cost per unit of time"]
    assert line(costs, "real-valued")[0, 1] == pytest.approx(106_967.90, rel=1e-4)  # Table 4 rounds.
    assert (line(costs, "after")[0, 1], line(costs, "optimum")[0, 1]) == pytest.approx(
        (94_570.609, 94_428.103)
    )


def test_sensitivity_shows_costs_regrets_and_settings_without_a_policy():
    sweep = sensitivity(example("kim-1"), "D", factors=[0.5, 2], refine=False)
    top, bottom = plots.sensitivity_plot(sweep).axes
    half = sweep.points[0]
    assert line(top, "optimum")[:2] == pytest.approx(np.array([[20_000, half.cost], [40_000, 80_391.897]]))
    assert line(top, "no policy")[:, 0].tolist() == [80_000]
    assert bottom.lines[0].get_ydata()[:2] == pytest.approx([100 * half.regret / half.cost, 0])


@pytest.mark.parametrize("policy", [None, PUBLISHED])
def test_new_integers_are_marked_only_where_todays_are_not_optimal(policy):
    sweep = sensitivity(example("kim-2"), "A_R", policy=policy, refine=False)
    marked = line(plots.sensitivity_plot(sweep).axes[0], "new integers")[:, 0]
    assert marked.tolist() == [point.value for point in sweep.points if point.retuned_regret > 0]
    assert policy or not ((marked > 266) & (marked < 435)).any()


@pytest.mark.parametrize("family", ["bill-safety", "jrp-safety", "jrd"])
def test_every_model_is_drawn_from_its_own_stocks_and_costs(family):
    instance = generate(family, 2)
    score = sc3opt.solve(instance).score
    simulation, figure = simulate(instance, score.policy, cycles=1), plots.stock_plot(score, [0])
    assert len(figure.axes) == len(simulation.peak)
    for axes, peaks in zip(figure.axes, simulation.peak.values(), strict=True):
        drawn = [line.get_ydata().max() for line in axes.lines if line.get_linestyle() == "-"]
        assert drawn == pytest.approx(peaks[: len(drawn)]) != []
    (axes,) = plots.breakdown_plot(score).axes
    widths = np.array([[bar.get_width() for bar in bars] for bars in axes.containers])
    assert widths.sum(axis=0) == pytest.approx(list(score.by_layer.values()))
    assert line(plots.cost_plot(instance).axes[0], "least cost")[:, 1].min() == pytest.approx(score.cost)
    if instance.model != "three-layer":
        assert not [text for text in texts(figure) if "supplier" in text or "k2" in text]


@pytest.mark.parametrize(("family", "panels"), [("bill", ["k1", "m1", "k2", "m2"]), ("jrp", ["k1"])])
def test_convergence_has_a_line_per_part_of_each_of_the_models_integers(family, panels):
    instance = generate(family, 2)
    lines = {axes.get_title("left"): len(axes.lines) for axes in plots.convergence_plot(instance).axes[2:]}
    assert lines == dict(zip(panels, instance.tree.sizes, strict=False))


def test_ticks_have_equal_decimals():
    (axes,) = plots.breakdown_plot(sc3opt.solve(example("kim-1")).score).axes
    ticks = axes.xaxis.get_major_formatter().format_ticks
    assert ticks([0.025, 0.03, 0.1 + 0.2]) == ["0.025", "0.030", "0.300"]
    assert ticks([-0.0, 94_500.0]) == ["0", "94,500"]


def test_names_stay_text(tmp_path):
    instance = awkwardly_named()
    with warnings.catch_warnings(action="error"):  # such as a missing glyph
        figure = plots.convergence_plot(instance, items=range(6))
        plots.save_plot(figure, tmp_path / "names.svg")
    assert {"<script>", "=1+1", "_a_b%", r"$\frac$", r"\x1b[31mred"} <= set(texts(figure))
    assert figure.get_suptitle().startswith(r"$x$\x1b[2J: ")
    assert not [node for node in ElementTree.parse(tmp_path / "names.svg").iter() if "script" in node.tag]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_saving_gives_the_same_bytes_and_overwrites_only_if_told(tmp_path, suffix, start):
    score, path = sc3opt.score(example("kim-2"), PUBLISHED), tmp_path / f"figure.{suffix}"
    plots.save_plot(plots.breakdown_plot(score), path)
    first = path.read_bytes()
    assert first.startswith(start)
    with pytest.raises(InputError, match="already exists"):
        plots.save_plot(plots.breakdown_plot(score), path)
    plots.save_plot(plots.breakdown_plot(score), path, overwrite=True)
    assert path.read_bytes() == first
