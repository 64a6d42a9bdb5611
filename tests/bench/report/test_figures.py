import matplotlib
import numpy as np
import pytest

from sc3opt.bench.report import figures
from sc3opt.bench.report.observations import observe, tidy
from sc3opt.display.style import Look, render
from tests.bench.report.samples import AWKWARD_NAMES, results, run


def draw(function, *rows):
    runs = tidy(results(*rows))
    look = Look(runs["method"].unique().tolist(), ["family", *runs["family"]])
    with look.applied():
        return function(runs, observe(runs), look)


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_profile_values_worked_by_hand():
    frame = results(
        run("slow", "a", 0.0, seconds=6.0),
        run("fast", "a", 0.0, seconds=2.0),
        run("fast", "a", None, seconds=0.0),
        run("hasty", "a", 0.1, seconds=0.1),
    )
    values = figures.profile_values(tidy(frame))
    np.testing.assert_allclose(values["excess"], [0, 0, np.nan, 0.1])
    np.testing.assert_allclose(values["ratio"], [3, 1, np.nan, np.nan])
    assert values["weight"].tolist() == [1, 0.5, 0.5, 1]


def test_failures_keep_a_profile_below_one():
    figure = draw(figures.profiles, run("m", "a"), run("m", "b", 0.1), run("m", "c", None), run("m", "d"))
    assert [axes.lines[0].get_ydata()[-1] for axes in figure.axes] == [0.75, 0.5]


def test_a_profile_speaks_of_optima_only_if_all_are_proven():
    figure = draw(figures.profiles, run("m", "a"), run("m", "b", 0.1, reference_kind="bound"))
    assert "best known cost" in figure.axes[0].get_xlabel()


def test_gaps_to_bounds_get_their_own_panel_and_failures_a_label():
    figure = draw(
        figures.gaps, run("m", "a", 0.01), run("m", "b", None), run("m", "c", 0.2, reference_kind="bound")
    )
    optimum, bound = figure.axes
    assert "lower bound" in bound.get_title("left")
    assert list(optimum.lines[0].get_xdata()) == pytest.approx([0.01])
    assert list(bound.lines[0].get_xdata()) == pytest.approx([0.2])
    assert texts(optimum.get_yticklabels()) == ["m\n(1 failed)"]


def test_family_cells_keep_bounds_apart_and_mark_failures():
    figure = draw(
        lambda runs, observations, look: figures.gaps_by_factors(observations, ["family"], look),
        run("m", "a", 0.01, family="x"),
        run("m", "b", 0.9, family="x", reference_kind="bound"),
        run("m", "c", 0.02, family="y"),
        run("m", "d", None, family="y"),
    )
    assert texts(figure.axes[0].texts) == ["1.000", "2.000*"]
    assert texts(figure.axes[1].texts) == ["90", "-"]


def test_names_stay_text_whatever_the_users_settings():
    names = ["_x", "$x$", "a_b%"]
    with matplotlib.rc_context({"text.usetex": True}):
        figure = draw(figures.times, *(run(name, "a") for name in names))
    labels = figure.legends[0].get_texts()
    assert texts(labels) == names
    assert not any(label.get_parse_math() or label.get_usetex() for label in labels)


def test_every_method_can_be_told_from_the_others():
    names = [*AWKWARD_NAMES, *(f"method-{number}" for number in range(20))]
    look = Look(names, [])
    assert len(set(look.labels.values())) == len(names)
    assert len({(look.line(name)["color"], look.line(name)["marker"]) for name in names}) == len(names)


def test_a_character_that_no_font_has_is_spelt_out():
    assert Look(["a\U0010fffd"], []).labels["a\U0010fffd"] == "a\\U0010fffd"


def test_the_same_results_give_the_same_files():
    with Look([], []).applied():
        first, second = (render(draw(figures.gaps, run("m", "a", 0.01))) for _ in range(2))
    assert first == second
    assert b"/Type3" not in first["pdf"]
