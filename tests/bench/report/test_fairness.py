import pytest

from sc3opt.bench.report import compare_methods, contents, figures, summarise, summary_notes, summary_table
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.observations import observe, tidy
from sc3opt.display.labels import short_labels
from sc3opt.display.style import Look
from tests.bench.report.samples import results, run


def test_a_late_run_is_shown_and_wins_no_test_or_headline(monkeypatch):
    monkeypatch.setattr(contents, "pictures", lambda *arguments: [])
    frame = results(
        *(run("slow", f"i{n}", 0.0, late=True, seconds=1.3) for n in range(12)),
        *(run("fair", f"i{n}", 0.01, late=False) for n in range(12)),
    )
    headers, rows = summary_table(frame)
    slow = dict(zip(headers, rows[0], strict=True))
    assert [slow[name] for name in ("failed", "late", "mean gap", "optimal")] == ["0", "12", "-", "0%"]
    assert compare_methods(frame)["better"].tolist() == [""]
    assert summarise(frame)["seconds"][0] == pytest.approx(1.3)
    (chapter,) = contents.chapters(analyse(tidy(frame)))
    assert not any("slow" in line for line in chapter.findings)
    for lines in (summary_notes(frame), chapter.caveats):
        assert any(line.startswith("slow was late in 12 of 12 runs") for line in lines)
    assert "late" in [column.header for column in chapter.tables["brief"].columns]


def test_a_late_cost_is_not_the_best_known_and_titles_say_what_is_drawn():
    unproven = {"reference_kind": "bound"}
    runs = tidy(results(run("slow", "a", 0.1, late=True, **unproven), run("fair", "a", 0.2, **unproven)))
    assert runs["best"].tolist() == [120, 120]
    look = Look(["slow", "fair"], [])
    assert "whole runs" in figures.profiles(runs, observe(runs), look).axes[1].get_title()
    assert figures.gaps(runs, observe(runs), look).axes[0].get_yticklabels()[0].get_text() == "slow\n(1 late)"


@pytest.mark.parametrize(("first", "later", "remarked"), [(0.3, 5, True), (0.0012, 5, False), (0.3, 0, True)])
def test_a_dear_first_call_is_remarked_on(first, later, remarked):
    rows = [run("m", "a", seconds=first, first_call=True)] + [run("m", "a", seconds=0.0007)] * later
    assert any("--warm-up" in line for line in summary_notes(results(*rows))) == remarked


def test_methods_that_a_budget_did_not_bind_are_named():
    kinds = {"counts": "evaluator", "yields": "policies", "free": ""}
    notes = summary_notes(results(*(run(m, "a", max_evaluations=9, counting=c) for m, c in kinds.items())))
    assert [line.rpartition(": ")[2] for line in notes[1:]] == ["free.", "yields."]
    unequal = results(run("m", "a", max_evaluations=9), run("n", "a", max_evaluations=90))
    assert any("unequal budgets" in line for line in summary_notes(unequal))


@pytest.mark.parametrize(
    "pattern",
    [
        "heuristics.py:annealing[iterations=5000,cooling=0.{},neighbourhood=swap,restarts=3]",
        "/home/someone/my papers/code.py:annealing[cooling=0.{},neighbourhood=swap,restarts=3]",
        "annealing with cooling=0.{} and the usual neighbourhood",
        "simulated_annealing_cooling=0.{}_usual_neighbourhood",
    ],
)
def test_labels_keep_what_differs(pattern):
    labels = short_labels([*(pattern.format(80 + n) for n in range(12)), "exact"], 28)
    assert labels.pop("exact") == "exact"
    for n, label in enumerate(labels.values()):
        assert f"cooling=0.{80 + n}" in label
        assert len(label) <= 42


def test_labels_keep_every_parameter_of_a_grid():
    names = [f"mine.py:anneal[start={a},moves=swap,cooling={b}]" for a in (10, 100) for b in (0.9, 0.99)]
    assert short_labels(names, 28)[names[1]].endswith("[start=10...cooling=0.99]")
