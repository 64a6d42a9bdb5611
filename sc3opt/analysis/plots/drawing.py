"""What the figures share: the look of the benchmark report's, a title, and saving."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import matplotlib
from matplotlib.figure import Figure

from sc3opt.analysis.parts import find_item
from sc3opt.analysis.views.plan import model_text
from sc3opt.display.style import Look, canvas
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.files.atomic import atomic_write
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance

COST_LABEL = "cost per unit of time"
_DEFAULT_ITEMS, _MOST_ITEMS = 3, 6
_LONGEST_TITLE = 92

# No date goes into a file, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


class Plot(Figure):
    """A figure that needs no screen, and that a notebook shows whether or not pyplot is in use."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        _render(self, image, ".png")
        return image.getvalue(), {"width": round(100 * self.get_figwidth())}


@contextmanager
def drawing(
    instance: Instance, cost_model: str, subject: str, height: float, names: Iterable[str] = ()
) -> Iterator[tuple[Figure, Mapping[str, str]]]:
    """Yield a titled figure, and for each of the user's ``names`` a form that it can show."""
    name = instance.name or "Instance"
    look = Look([], dict.fromkeys([name, *names]))
    with look.applied():
        figure = canvas(height, Plot)
        title = f"{look.labels[name]}: {subject} ({model_text(instance, cost_model)})"
        if len(title) > _LONGEST_TITLE:
            end = max(title.rfind(mark, 0, _LONGEST_TITLE) for mark in (", ", ": ")) + 1
            title = f"{title[:end]}\n{title[end:].lstrip()}" if end else title
        figure.suptitle(title, x=0.01, ha="left")
        yield figure, look.labels


def cycle_label(instance: Instance) -> str:
    """Name ``t`` in the model's words."""
    return "delivery cycle t" if instance.model == THREE_LAYER else "joint order cycle t"


def without_limits(instance: Instance) -> Instance:
    """Return the instance for a figure of the cost formula, which knows of no limit and no extension."""
    if instance.extensions:
        raise UnsupportedError("its curves would leave out the extension")
    return instance.without_limits()


def chosen_items(instance: Instance, items: Sequence[str | int] | None) -> list[int]:
    """Return the positions of the items to draw: those asked for, or the first few."""
    if not items:
        return list(range(min(len(instance), _DEFAULT_ITEMS)))
    if len(items) > _MOST_ITEMS:
        raise InputError(f"a figure has room for {_MOST_ITEMS} items, not {len(items)}")
    return list(dict.fromkeys(find_item(instance, item) for item in items))


def of_items(instance: Instance, items: Sequence[int]) -> str:
    """Return a clause for the title, if only some items are drawn."""
    return "" if len(items) == len(instance) else f", {len(items)} of {len(instance):,} items"


def save_plot(figure: Figure, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a figure as PNG, PDF or SVG, as the path's suffix says."""
    suffix = Path(path).suffix.lower()
    if suffix not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in {' or '.join(_METADATA)}")
    with atomic_write(path, overwrite=overwrite) as file:
        _render(figure, file, suffix)


def _render(figure: Figure, file: IO[bytes], suffix: str) -> None:
    with Look([], []).applied(), matplotlib.rc_context({"svg.hashsalt": "sc3opt"}):
        figure.savefig(file, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])
