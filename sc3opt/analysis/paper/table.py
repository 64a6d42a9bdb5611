"""A printed table beside its recomputation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.scorer import Score

Values = Sequence[float | None]


class Quantity(NamedTuple):
    """A heading, the decimals printed, and how many units of the last one rounding can explain."""

    name: str
    decimals: int
    slack: float = 0.5


class PairedRow(NamedTuple):
    """A value per column, twice; None where there is none."""

    label: str
    printed: Values
    recomputed: Values


@dataclass(frozen=True)
class Recomputation:
    """One of the paper's tables, with sentences on how it was recomputed and why it differs."""

    number: int
    title: str
    columns: tuple[Quantity, ...]
    rows: tuple[PairedRow, ...]
    notes: tuple[str, ...]

    def differences(self, row: PairedRow) -> list[str]:
        """Name the columns in which a row differs by more than rounding."""
        return [
            column.name
            for column, printed, recomputed in zip(self.columns, row.printed, row.recomputed, strict=True)
            if printed is not None
            and recomputed is not None
            and abs(printed - recomputed) > column.slack * 10.0**-column.decimals
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the table as it stands in JSON."""
        return {
            "table": self.number,
            "title": self.title,
            "columns": [column.name for column in self.columns],
            "rows": [row._asdict() | {"differs": self.differences(row)} for row in self.rows],
            "notes": list(self.notes),
        }


def columns(items: int, decimals: int = 0, slack: float = 0.5) -> tuple[Quantity, ...]:
    """Return the usual columns: ``t``, the four multipliers of each item, and the cost."""
    names = INTEGERS if items == 1 else [f"{name}[{item + 1}]" for item in range(items) for name in INTEGERS]
    return Quantity("t", 5), *(Quantity(name, decimals, slack) for name in names), Quantity("cost", 2)


def multipliers(source: object) -> list[float]:
    """Return the ``k1, m1, k2, m2`` of a policy or an iterate, item after item."""
    return np.column_stack([getattr(source, name) for name in INTEGERS]).ravel().tolist()


def as_row(score: Score | None) -> list[float]:
    """Return a scored policy in the usual columns."""
    assert score is not None
    return [score.t, *multipliers(score.policy), score.cost]


def as_policy(row: Sequence[float]) -> Policy:
    """Return the policy in a printed row, with its printed ``t``."""
    return Policy(row[1:-1:4], row[2:-1:4], row[3:-1:4], row[4:-1:4], row[0])


def described(score: Score | None) -> str:
    """Put a policy's integers and cost into words."""
    assert score is not None
    items = zip(*(getattr(score.policy, name).tolist() for name in INTEGERS), strict=True)
    return " ".join(str(item).replace(" ", "") for item in items) + f" at {score.cost:,.2f}"
