"""Without proofs, the report leads with gaps to the best known costs, and keeps those to bounds apart."""

import numpy as np
import pytest

from sc3opt.bench.report import (
    compare_methods,
    figures,
    rank_methods,
    summarise,
    summary_notes,
    summary_table,
)
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.findings import findings
from sc3opt.bench.report.observations import leading, observe, summarise_observations, tidy
from sc3opt.display.style import Look
from tests.bench.report.samples import results, run

LOOSE = results(
    run("good", "a", 0.2, reference_kind="bound"),
    run("poor", "a", 0.26, reference_kind="bound"),
    run("good", "b", 0.6, reference_kind="supplied-bound", items=3),
    run("poor", "b", 0.76, reference_kind="supplied-bound", items=3),
)


def test_the_summary_leads_with_the_best_known_cost_and_marks_supplied_bounds():
    assert summary_table(LOOSE) == (
        ["method", "items", "runs", "failed", "mean gap", "worst gap", "to bound", "time", "reference"],
        [
            ["good", "2", "1", "0", "0.000%", "0.000%", "20.000%", "10 ms", "best-known"],
            ["good", "3", "1", "0", "0.000%", "0.000%", "60.000%*", "10 ms", "best-known"],
            ["poor", "2", "1", "0", "5.000%", "5.000%", "26.000%", "10 ms", "best-known"],
            ["poor", "3", "1", "0", "10.000%", "10.000%", "76.000%*", "10 ms", "best-known"],
        ],
    )
    assert "For 1 instance the bound was supplied, and is not proven here (*)." in summary_notes(LOOSE)


def test_summarise_keeps_the_frames_references_and_gives_both_gaps():
    poor = summarise(LOOSE).query("method == 'poor'")
    assert poor["reference_kind"].tolist() == ["bound", "supplied-bound"]
    assert poor["mean_gap"].tolist() == poor["mean_gap_to_bound"].tolist() == pytest.approx([0.26, 0.76])
    assert poor["mean_gap_to_best_known"].tolist() == pytest.approx([0.05, 0.1])


def test_findings_and_figures_lead_with_the_best_known_cost_and_call_nothing_optimal():
    runs = leading(tidy(LOOSE))
    (part,) = analyse(runs)
    said = findings(part, summarise_observations(part.observations, []), part.tests([]))
    assert said[1].startswith("poor is on average 7.500% above the best known cost on 2 instances")
    assert "20.000% above a lower bound on 1 instance" in said[2]
    assert "60.000% above a supplied bound on 1 instance" in said[3]
    assert "optimal" not in " ".join(said).lower()
    panels = figures.gaps(runs, observe(runs), Look(["good", "poor"], [])).axes
    assert [axes.get_title().split(" (")[0] for axes in panels] == [
        "Gap to the best known cost",
        "Gap to a lower bound",
        "Gap to a supplied bound",
    ]


@pytest.mark.parametrize("optimum", [-100.0, 0.0, 1e-6])
def test_the_cheaper_method_wins_whatever_the_optimums_sign(optimum):
    frame = results(
        *(
            run(method, f"i{number}", cost=optimum + excess, reference=optimum)
            for number in range(8)
            for method, excess in (("poor", 2), ("fair", 1), ("best", 0))
        )
    )
    gaps = summarise(frame)["mean_gap"].to_numpy()
    assert np.isfinite(gaps).all()
    assert gaps[0] > gaps[1] > gaps[2] == 0
    assert compare_methods(frame)["better"].tolist() == ["fair", "best", "best"]
    assert rank_methods(frame)["method"].tolist() == ["best", "fair", "poor"]
    assert any(note.startswith("The reference is") for note in summary_notes(frame)) == (optimum >= 0)
