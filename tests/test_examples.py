"""Executes the example notebook in a real kernel."""

import json
import os
import sys

import nbformat
import pandas as pd
from nbclient import NotebookClient

from tests.support import ROOT

NOTEBOOK = ROOT / "examples" / "annealing.ipynb"


def execute(folder, monkeypatch):
    """Run it with this interpreter and this checkout, whichever kernels the machine has."""
    kernel = folder / "jupyter" / "kernels" / "checkout"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": command, "display_name": "", "language": "python"})
    )
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(folder / "jupyter"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    client = NotebookClient(
        nbformat.read(NOTEBOOK, 4),
        kernel_name="checkout",
        timeout=600,
        startup_timeout=300,
        resources={"metadata": {"path": folder}},
    )
    return [output for cell in client.execute().cells for output in cell.get("outputs", [])]


def test_the_notebook_is_stored_without_outputs():
    notebook = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_the_annealer_is_tuned_compared_and_typeset(tmp_path, monkeypatch):
    outputs, folder = execute(tmp_path, monkeypatch), tmp_path / "annealing-results"
    shown = [kind for output in outputs for kind in output.get("data", {})]
    assert (shown.count("image/png"), shown.count("text/html")) == (4, 4)

    runs = pd.read_csv(folder / "results.csv")
    assert set(runs["reference_kind"]) == {"optimum"}
    assert set(runs["status"]) == {"feasible"}
    assert set(runs.loc[runs["method"] != "iterative", "evaluations"]) == {1_000}
    tuning, held = (runs[(runs["grid"] == "anneal") & (runs["held_out"] == flag)] for flag in (False, True))
    assert tuning.groupby(["method", "items", "joint_order_cost_scale"]).ngroups == 6 * 2 * 2
    best = tuning.groupby("method")["gap"].mean().idxmin()
    assert set(held["method"]) == {best}
    assert not set(held["digest"]) & set(tuning["digest"])

    row = next(
        line for line in (folder / "tables" / "summary.tex").read_text().splitlines() if "heat" in line
    )
    assert f"{100 * held['gap'].mean():.3f}\\%" in row
    assert set(pd.read_csv(folder / "tables" / "control.csv")["first"]) == {best}
    assert (folder / "tables" / "anytime-evaluations.tex").read_text() in outputs[-1]["text"]
    for name in ("convergence", "targets", "ranks", "tuning", "convergence-by-joint_order_cost_scale"):
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
