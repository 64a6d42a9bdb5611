import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from sc3opt.bench.report import contents, summarise
from sc3opt.bench.report.output import write_report
from sc3opt.text import printable
from tests.bench.report.samples import AWKWARD_NAMES, awkward, results, run, study

# Matplotlib only warns of a missing glyph or a collapsed layout.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("kpsewhich"))
    or subprocess.run(["kpsewhich", "booktabs.sty", "geometry.sty"], capture_output=True).returncode != 0,
    reason="needs pdflatex with booktabs and geometry",
)


class Page(HTMLParser):
    """The tags of an HTML text, and the text that directly follows each."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1], data.strip()))

    def within(self, tag):
        return [text for name, text in self.texts if name == tag]


def page(folder):
    return Page((folder / "report.html").read_text("utf-8"))


def compile_latex(folder, name="all.tex"):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    session = {
        "command": "sc3opt bench x",
        "started": "today",
        "versions": {"numpy": "2"},
        "hardware": {"cores": 2},
    }
    write_report(folder, study(), [session])
    return folder


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    name = AWKWARD_NAMES[0]
    write_report(
        folder, awkward(), [{"command": name, "started": name, "versions": {name: name}, "hardware": {}}]
    )
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(contents, "pictures", lambda *arguments: [])


def test_the_page_stands_alone_and_opens_with_the_findings(plain):
    html = page(plain)
    assert html.within("h2") == [
        "Findings",
        "Gaps and times",
        "Gap distributions",
        "Gaps by family",
        "Performance profiles",
        "Time against size",
        "Paired tests",
        "Mean ranks",
        "Worst instances",
        "Failures",
        "How the results were made",
    ]
    assert len(html.links) == 5
    assert all(link.startswith("data:image/png;base64,") for link in html.links)
    assert {"cores: 2", "numpy: 2"} <= set(html.within("dd"))


def test_the_findings_state_the_results(plain):
    exact, good, poor, verdict, ranks = page(plain).within("li")
    own = study().query("method == 'poor'")
    assert exact.startswith("Optimal in every run on 24 instances with a proven optimum: exact")
    assert good.startswith("good is on average")
    assert poor.startswith(f"poor is on average {own['gap'].mean():.3%} above the optimum on 24 instances")
    assert f"{own['gap'].max():.3%}, on {own.loc[own['gap'].idxmax(), 'instance']}." in poor
    assert f"family {own.groupby('family')['gap'].mean().idxmax()}" in poor
    assert verdict.startswith("good beats poor: good is cheaper on 24 and dearer on 0 of 24 instances")
    assert ranks.startswith("Friedman's test finds a difference among the 3 methods on 24 instances")


def test_every_figure_and_table_comes_in_every_format(plain):
    for name in ("gaps", "families", "profiles", "times", "ranks"):
        assert (plain / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (plain / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    names = ["summary", "summary-by-family", "summary-by-size", "summary-by-family-size", "worst"]
    names += ["brief", "tests", "tests-by-family", "tests-by-size", "ranks"]
    expected = {f"{name}.{suffix}" for name in names for suffix in ("tex", "md", "csv")}
    assert {path.name for path in (plain / "tables").iterdir()} == expected | {"all.tex", ".written"}


def test_csv_holds_the_unrounded_summary(plain):
    saved = pd.read_csv(plain / "tables" / "summary-by-size.csv")
    pd.testing.assert_frame_equal(saved, summarise(study(), "items"), check_dtype=False, rtol=1e-12)


def test_wrong_bounds_come_before_everything_else(hostile):
    texts = [text for tag, text in page(hostile).texts if tag not in ("title", "style")]
    assert texts[0].startswith("WRONG BOUND")


def test_names_stay_text_in_html(hostile):
    html = page(hostile)
    assert "script" not in html.tags
    assert set(map(printable, AWKWARD_NAMES)) <= set(html.within("td"))
    assert AWKWARD_NAMES[0] in html.within("pre")


def test_names_stay_text_in_markdown(hostile):
    for path in (hostile / "tables").glob("*.md"):
        html = Page(
            MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(path.read_text("utf-8"))
        )
        assert set(html.tags) == {"table", "thead", "tbody", "tr", "th", "td", "p"}
        assert set(map(printable, AWKWARD_NAMES)) <= set(html.within("td"))


def test_names_stay_text_in_csv(hostile):
    for path in (hostile / "tables").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {"'=1+1", "a|b", "유전 알고리즘"} <= cells
        assert not any(cell.startswith(("=", "@")) for cell in cells)


@needs_latex
def test_latex_compiles(plain, tmp_path):
    compile_latex(shutil.copytree(plain / "tables", tmp_path / "tables"))


@needs_latex
def test_names_stay_text_in_latex(hostile, tmp_path):
    folder = shutil.copytree(hostile / "tables", tmp_path / "tables")
    assert "longtable" in (folder / "tests.tex").read_text("utf-8")
    compile_latex(folder)
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", "all.pdf", "-"], cwd=folder, capture_output=True).stdout.decode()
        for name in ("<script>alert(1)</script>", "=1+1", "b%", "$x$", "\\nosuchmacro{", "a|b", "[U+C720]"):
            assert name in text


NO_REFERENCE = {"reference": np.nan, "reference_kind": ""}
EDGES = {
    "no runs": (results(), "No run has finished yet."),
    "one row": (results(run("m", "a", seconds=0.0, family="")), "Optimal in every run on 1 instance"),
    "all failed": (results(run("m", "a", None), run("n", "b", None, family="x")), "No run gave a policy."),
    "no reference": (results(run("m", "a", **NO_REFERENCE)), "No gap is known."),
    "only bounds": (results(run("m", "a", 1e15, reference_kind="bound")), "above the lower bound"),
    "no difference": (
        results(*(run(method, f"i{number}", 0.01) for method in "mn" for number in range(9))),
        "No significant difference between m and n",
    ),
    "twenty methods": (study([f"method-{number}" for number in range(20)], 6), "171 pairs"),
}


@pytest.mark.parametrize("name", EDGES)
def test_unusual_results_get_a_true_report(name, tmp_path):
    frame, expected = EDGES[name]
    write_report(tmp_path, frame)
    text = " ".join(text for _, text in page(tmp_path).texts)
    assert expected in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.usefixtures("no_figures")
def test_each_cost_model_gets_its_own_files(tmp_path):
    write_report(tmp_path, results(run("m", "a", 0.01), run("m", "a", 0.02, cost_model="no-shortage")))
    assert "1.000%" in (tmp_path / "tables" / "summary.md").read_text()
    assert "2.000%" in (tmp_path / "tables" / "summary-no-shortage.md").read_text()


@pytest.mark.usefixtures("no_figures")
def test_a_new_report_drops_its_stale_files_and_no_others(tmp_path):
    write_report(tmp_path, results(run("m", "a", None)))
    assert (tmp_path / "tables" / "failures.tex").exists()
    (tmp_path / "tables" / "mine.tex").write_text("mine")
    write_report(tmp_path, results(run("m", "a")))
    assert not list((tmp_path / "tables").glob("failures.*"))
    assert (tmp_path / "tables" / "mine.tex").read_text() == "mine"
