"""What the figures share: the look of the benchmark report's, a title, and saving."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from sc3opt.analysis.sensitivities.parameters import find_item
from sc3opt.errors import InputError
from sc3opt.files.atomic import atomic_write
from sc3opt.problem.instance import Instance
from sc3opt.style import Look, canvas

BLUE, RED, GREEN, PURPLE, ORANGE, SKY, GREY = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666",
)  # fmt: skip
COST_LABEL = "cost per unit of time"
DEFAULT_ITEMS, MOST_ITEMS = 3, 6

# No date goes into a file, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextmanager
def drawing(
    instance: Instance, cost_model: str, subject: str, height: float, items: Sequence[int] = ()
) -> Iterator[tuple[Figure, list[str]]]:
    """Yield a titled figure, and the given items' names in a form that it can show."""
    name, names = instance.name or "Instance", [instance.item_names[item] for item in items]
    look = Look([], dict.fromkeys([name, *names]))
    with look.applied():
        figure = canvas(height)
        figure.suptitle(f"{look.labels[name]}: {subject} (cost model {cost_model})", x=0.01, ha="left")
        yield figure, [look.labels[name] for name in names]


def chosen_items(instance: Instance, items: Sequence[str | int] | None) -> list[int]:
    """Return the positions of the items to draw: those asked for, or the first few."""
    if not items:
        return list(range(min(len(instance), DEFAULT_ITEMS)))
    if len(items) > MOST_ITEMS:
        raise InputError(f"a figure has room for {MOST_ITEMS} items, not {len(items)}")
    return list(dict.fromkeys(find_item(instance, item) for item in items))


def of_items(instance: Instance, items: Sequence[int]) -> str:
    """Return a clause for the title, if only some items are drawn."""
    return "" if len(items) == len(instance) else f", {len(items)} of {len(instance):,} items"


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


def save_plot(figure: Figure, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a figure as PNG, PDF or SVG, as the path's suffix says."""
    suffix = Path(path).suffix.lower()
    if suffix not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in {' or '.join(_METADATA)}")
    with (
        Look([], []).applied(),
        matplotlib.rc_context({"svg.hashsalt": "sc3opt"}),
        atomic_write(path, overwrite=overwrite) as file,
    ):
        figure.savefig(file, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])
