"""The look of the figures, and users' names on them."""

import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from sc3opt.display.labels import short_labels

_WIDTH = 7.0
"""Inches: the text width of a journal page."""

_LONGEST_LABEL = 28
_FONT = "DejaVu Sans"
# From Okabe and Ito's palette for colour-blind readers.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
GREY = "#666666"
# The three lengths share no factor, so the looks do not repeat.
_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, "#444444")
_MARKERS = ("o", "s", "^", "D", "v")
_DASHES = ("-", "--", "-.", ":")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3
}


class Look:
    """A label for each name, and a colour, marker and dash for each method, the same in every figure."""

    def __init__(
        self,
        methods: Sequence[str],
        words: Iterable[str],
        aliases: Mapping[str, str] | None = None,
        longest_word: int = _LONGEST_LABEL,
    ) -> None:
        self.methods = list(methods)
        names = {method: (aliases or {}).get(method, method) for method in methods}
        short = short_labels(names.values(), _LONGEST_LABEL)
        labels = short_labels(words, longest_word) | {method: short[name] for method, name in names.items()}
        fonts = {character: _font_with(character) for text in labels.values() for character in text}
        self.fonts = list(dict.fromkeys([_FONT, *filter(None, fonts.values())]))
        # A character that no font has would be an empty box, and its name like any other.
        spelt = {ord(character): ascii(character)[1:-1] for character, font in fonts.items() if not font}
        self.labels = {name: text.translate(spelt) for name, text in labels.items()}

    def line(self, method: str) -> dict[str, Any]:
        """Return the method's keywords for ``plot``."""
        number = self.methods.index(method)
        cycles = {"color": _COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
        return {key: values[number % len(values)] for key, values in cycles.items()}

    def legend(self, figure: Figure, methods: Sequence[str], **changes: Any) -> None:
        """Name the methods below the figure, which grows to make room."""
        longest = max(len(self.labels[method].encode()) for method in methods)
        columns = max(1, min(len(methods), 96 // (longest + 9)))
        figure.set_figheight(figure.get_figheight() + 0.18 * -(-len(methods) // columns))
        handles = [Line2D([], [], **self.line(method) | changes) for method in methods]
        names = [self.labels[method] for method in methods]
        legend(figure, handles, names, loc="outside lower center", ncols=columns, handlelength=3)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Draw with these settings and none of the user's, such as ``text.usetex``."""
        with matplotlib.style.context(["default", _SETTINGS, {"font.family": self.fonts}]):
            yield


@cache
def _font_with(character: str) -> str | None:
    if character.isascii():
        return _FONT
    upright = (f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight == 400)
    for font in sorted(upright, key=lambda font: (font.name != _FONT, font.name)):
        try:
            if "Last Resort" not in font.name and font_manager.get_font(font.fname).get_char_index(
                ord(character)
            ):
                return font.name
        except (OSError, RuntimeError):  # Matplotlib's list may name a font that has since been removed.
            continue
    return None


def canvas(height: float, kind: type[Figure] = Figure) -> Figure:
    """Make a figure that needs no screen, and leaves pyplot's state alone."""
    figure = kind(figsize=(_WIDTH, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def legend(owner: Any, handles: Sequence[Any], names: Sequence[str], **options: Any) -> None:
    """Give a figure or axes a legend of users' names."""
    made = owner.legend(handles, ["-"] * len(names), **options)
    # Set afterwards, because a legend drops a label that begins with an underscore.
    for text, name in zip(made.get_texts(), names, strict=True):
        text.set_text(name)


class _Plain(Formatter):
    """Numbers in full and with equal decimals, unless that would make them very long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:z,.12g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        texts = [self(value) for value in values]
        if any("e" in text for text in texts):
            return [f"{value:z.12g}" for value in values]
        decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
        return [f"{value:z,.{decimals}f}" for value in values]


def plain(axis: Axis, most: int = 6) -> None:
    """Give an axis round ticks, at most ``most`` intervals apart, with no offset to add in one's head."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(_Plain())


def gap_axis(axes: Axes, greatest: float, most_ticks: int = 8) -> None:
    """Make the x axis one of gaps: logarithmic above 0.001%, and linear below so that zero has a place."""
    right = max(2 * greatest, 1.2e-3)
    axes.set_xscale("symlog", linthresh=1e-5, linscale=0.6)
    powers = range(-5, math.floor(math.log10(right)) + 1)
    step = math.ceil(len(powers) / most_ticks)
    ticks = [0, *(10.0**power for power in powers[step - 1 :: step])]
    axes.set_xticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    axes.set_xlim(-4e-6, right)
    axes.xaxis.set_minor_locator(NullLocator())


def plain_log(axis: Axis, show: Callable[[float], str], most_ticks: int | None = None) -> None:
    """Label a logarithmic axis in plain text, at 1, 2 and 5 too where it spans few powers of ten."""
    low, high = axis.get_view_interval()
    fine = high < low * (200 if most_ticks is None else 10 ** (most_ticks / 3))
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if fine else LogLocator(numticks=most_ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: show(value)))
    axis.set_minor_locator(NullLocator())


def render(figure: Figure) -> dict[str, bytes]:
    """Return the figure as PNG and PDF. The same results give the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    # Laid out once, rather than by a dry run before each of the two.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=200)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
