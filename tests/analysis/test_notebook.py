from html.parser import HTMLParser

import pytest

import sc3opt
from sc3opt import Policy, Resource, analysis
from sc3opt.analysis import plots
from sc3opt.generate import generate
from tests.analysis.samples import PUBLISHED, PUMP, infeasible, ones, with_random_demand
from tests.support import example

MARKUP = '<img src=x onerror="alert(1)"> &amp; $x$'


class Page(HTMLParser):
    """The tags of what a notebook would show, and the text of its paragraphs and rows."""

    def __init__(self, thing):
        super().__init__()
        self.tags, self.lines, self._open = set(), [], []
        self.feed(thing._repr_html_())
        assert not self._open
        self.lines = [" ".join(line.split()) for line in self.lines]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._open.append(tag)
        if tag in ("p", "tr"):
            self.lines.append("")
        elif tag in ("td", "th"):
            self.lines[-1] += " "

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self.lines:
            self.lines[-1] += data


def everything(instance):
    result = sc3opt.solve(instance)
    return [
        *(instance, result, result.score, analysis.simulate(instance, result.policy, cycles=50)),
        analysis.compare(instance, ["equal-cycle"]),
        analysis.sensitivity(instance, "A_R", factors=[3], refine=False),
        *(
            [analysis.limit_costs(result)]
            if instance.has_limits
            else [analysis.independent_ordering(instance)]
        ),
    ]


def test_a_result_shows_its_status_plan_and_warning():
    lines = Page(sc3opt.solve(example("kim-2"))).lines
    assert {"Cost 94,428.10 per unit of time", "item-2 10 4 1 3 264.75 2,647.5 661.88 2,647.5 882.51"} <= set(
        lines
    )
    assert any(line.startswith("Warning: the supplier") for line in lines)
    assert any("the limits conflict" in line for line in Page(sc3opt.solve(infeasible())).lines)


def test_users_text_stays_text():
    instance = with_random_demand(PUMP).replace(
        name=MARKUP,
        item_names=[MARKUP],
        component_names=[MARKUP] * 2,
        material_names=[MARKUP] * 3,
        retailer_demand={MARKUP: [20_000]},
        resources={MARKUP: Resource(1e9, 1, {"lot": 1})},
        tags={MARKUP: MARKUP},
    )
    for thing in everything(instance):
        page = Page(thing)
        assert page.tags <= {"div", "p", "strong", "span", "table", "thead", "tbody", "tr", "th", "td"}
        assert any(MARKUP in line for line in page.lines)


@pytest.mark.parametrize("family", ["bill", "jrp-safety", "jrd"])
def test_every_model_is_shown_without_command_line_options(family):
    for thing in everything(generate(family, 41)):
        lines = Page(thing).lines
        assert 3 < len(lines) < 130
        assert not [line for line in lines if "--" in line or "nan" in line.split()]


def test_an_instance_shows_each_level():
    assert {"pump rotor 300 6 100,000 200 2", "pump seal rubber 40 0.5 1"} <= set(Page(PUMP).lines)
    assert "These are the first 20 of 5,000 items." in Page(generate("jrp", 5_000)).lines


def test_a_policy_shows_the_integers_that_it_was_given():
    assert Page(PUBLISHED).lines == [
        "Policy for 2 items, t = 0.0332000",
        "item k1 m1 k2 m2",
        "1 3 3 1 2",
        "2 7 3 1 3",
    ]
    assert Page(Policy([1, 2])).lines[1:] == ["item k1", "1 1", "2 2"]
    assert {"component m1 k2", "material m2", "3 1"} <= set(Page(ones(PUMP)).lines)


def test_a_figure_shows_itself_without_pyplot():
    image, size = plots.breakdown_plot(sc3opt.score(example("kim-2"), PUBLISHED))._repr_png_()
    assert (image[:4], size) == (b"\x89PNG", {"width": 700})
