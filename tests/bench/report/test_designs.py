import re

import numpy as np
import pandas as pd
import pytest

from sc3opt import InputError
from sc3opt.bench.report import (
    compare_methods,
    contents,
    figures,
    rank_methods,
    summarise,
    summarise_traces,
    summary_notes,
    summary_table,
)
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.output import write_report
from sc3opt.text import printable
from tests.bench.report.samples import AWKWARD_NAMES, experiment, results, run

BEST = "mine[heat=0.1,moves=one]"
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def made():
    return experiment(instances=6)


@pytest.fixture(scope="module")
def chapter(made):
    return contents.chapters(analyse(tidy(made[0]), made[1], control="mine"))[0]


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(contents, "pictures", lambda *arguments: [])


def test_groups_agree_with_pandas(made):
    held = made[0].query("held_out")
    table = summarise(held, ["spread", "joint"]).set_index(["method", "spread", "joint"])["mean_gap"]
    assert table.to_dict() == pytest.approx(
        held.groupby(["method", "spread", "joint"])["gap"].mean().to_dict()
    )


def test_levels_keep_their_order_and_an_instance_without_the_tag_is_not_lost():
    levels = ["small", None, 10, "large", 2]
    table = summarise(results(*(run("m", f"i{n}", size=size) for n, size in enumerate(levels))), "size")
    assert table["size"].fillna("?").tolist() == [2, 10, "small", "large", "?"]


def test_equal_instances_count_once_overall_and_once_in_each_of_their_groups():
    frame = results(*(run("m", name, digest="same", run="one", kind=name) for name in "ab"))
    assert summarise(frame)["instances"].tolist() == [1]
    assert summarise(frame, "kind")[["kind", "instances"]].to_numpy().tolist() == [["a", 1], ["b", 1]]


@pytest.mark.parametrize("name", ["best", "failed", "problem", "weight", "p", "mean_gap"])
def test_a_tag_may_bear_the_name_of_one_of_our_columns(made, name):
    frame, traces = made[0].query("held_out"), made[1]
    for function in (summarise, compare_methods, lambda rows, by: summarise_traces(rows, traces, by)):
        expected, found = function(frame, "spread"), function(frame.rename(columns={"spread": name}), name)
        pd.testing.assert_frame_equal(found.set_axis(expected.columns, axis=1), expected)
        assert found.columns.is_unique


def test_the_report_is_on_the_held_out_set_alone(made, chapter):
    expected = made[0].query("held_out").groupby("method", sort=False)["gap"].mean()
    assert chapter.tables["summary"].data.set_index("method")["mean_gap"].to_dict() == pytest.approx(
        expected.to_dict()
    )
    assert [row[0] for row in summary_table(made[0])[1]] == expected.index.tolist()
    for name in ("anytime-time", "anytime-evaluations", "ranks", "repeats"):
        assert set(chapter.tables[name].data["instances"]) == {6}
        assert chapter.tables[name].caption.startswith("Held-out")
    assert set(chapter.tables["control"].data["first"]) == {BEST}
    assert not any("heat=10" in line for line in chapter.findings)
    assert not any("Not run on all" in line for line in chapter.caveats)
    assert chapter.tables["tuning"].rows[0][:3] == ("mine", "heat=0.1, moves=one", "1")
    assert len(chapter.tables["tuning-summary"].rows) == 7


def test_the_factors_that_vary_get_tables_and_figures(chapter):
    drawn = {picture.name: picture.figure for picture in chapter.pictures}
    for by in ("spread", "joint", "spread-joint"):
        assert {f"summary-by-{by}", f"anytime-time-by-{by}"} <= set(chapter.tables)
        assert {f"gaps-by-{by}", f"convergence-by-{by}"} <= set(drawn)
    assert [axes.get_title("left") for axes in drawn["convergence-by-joint"].axes] == [
        f"joint: {level}" for level in (0.1, 1, 10)
    ]
    cells = [float(text.get_text()) for text in drawn["tuning"].axes[0].texts]
    assert cells == pytest.approx(100 * chapter.tables["tuning"].data["mean_gap"], abs=1e-3)
    assert drawn["tuning"].axes[0].patches[0].get_xy() == (0, 0)


def test_python_never_pools_the_two_sets(made):
    for table in (summarise(made[0]), rank_methods(made[0]), summarise_traces(*made)):
        assert table.query("method == 'good'")[["held_out", "instances"]].to_numpy().tolist() == [
            [False, 6],
            [True, 6],
        ]
    held = compare_methods(made[0]).query("held_out")["p_holm"]
    np.testing.assert_allclose(held, compare_methods(made[0].query("held_out"))["p_holm"])


def test_the_notes_say_how_a_setting_was_chosen(made):
    frame = made[0]
    assert f"{BEST} is the best of 4 settings of mine on the instances for tuning." in summary_notes(frame)
    assert "very instances that it is reported on" in summary_notes(frame.query("not held_out"))[0]
    assert "has no run on the held-out" in summary_notes(frame.query("not held_out or grid == ''"))[1]
    assert "in name only" in summary_notes(frame.assign(digest="same"))[1]
    with pytest.raises(InputError, match="no run on the held-out"):
        compare_methods(frame, control="mine[heat=10,moves=one]")


@pytest.mark.usefixtures("no_figures")
def test_factors_stay_text_and_their_files_go_when_they_do(tmp_path):
    names = [*AWKWARD_NAMES[:2], AWKWARD_NAMES[10], "../Size", "size"]
    for name in names:
        frame = results(*(run("m", f"i{n}") | {name: level} for n, level in enumerate(AWKWARD_NAMES)))
        write_report(tmp_path, frame, by=[name])
        (tex,) = (
            p
            for p in tmp_path.rglob("summary-by-*.tex")
            if not re.fullmatch(r"summary-by-(family|size|family-size)", p.stem)
        )
        assert tex.parent == tmp_path / "tables"
        assert tex.read_text("utf-8").splitlines()[1].startswith("% Needs")
        assert not re.search("(?m)(^|,)=", tex.with_suffix(".csv").read_text("utf-8-sig"))
        for path in (tex.with_suffix(".md"), tmp_path / "report.html"):
            assert "<script" not in path.read_text("utf-8")


def test_awkward_factors_can_be_drawn_and_shown(made):
    name = AWKWARD_NAMES[4]
    frame = made[0].drop(columns="joint").replace({"narrow": AWKWARD_NAMES[0], "wide": AWKWARD_NAMES[9]})
    parts = analyse(tidy(frame.rename(columns={"spread": name})), made[1])
    (chapter,) = contents.chapters(parts)
    for picture in chapter.pictures:
        if name in picture.title:
            assert picture.files["png"].startswith(b"\x89PNG")
    assert figures.look_of(parts).labels[BEST] == "mine (tuned)"
    (table,) = (t for t in chapter.tables.values() if t.title == f"Gaps and times by {name}")
    assert "<script" not in table._repr_html_()
    assert printable(AWKWARD_NAMES[0]) in repr(table)
    assert name in table.frame
