"""What a check ends in."""

from dataclasses import dataclass

from sc3opt.errors import Sc3optError

GAP = 1e-6
"""A policy is optimal if the bound is within this fraction of its cost."""


@dataclass(frozen=True)
class Proof:
    """What a certificate shows: its policy is feasible at ``cost``, and none costs less than ``lower_bound``.

    Attributes
    ----------
    gap
        ``(cost - lower_bound) / abs(cost)``, rounded upwards.
    """

    cost: float
    lower_bound: float
    gap: float

    @property
    def optimal(self) -> bool:
        """Whether the gap is at most 1e-6."""
        return self.gap <= GAP

    def __bool__(self) -> bool:
        return self.optimal


class Rejected(Sc3optError):
    """The certificate does not prove its policy optimal for this instance."""


class Undecided(Rejected):
    """The checker cannot tell: its precision or its allowance of work has run out."""


class Unproven(Rejected):
    """The policy keeps the limits, but the certificate leaves a gap. ``proof`` holds what it does show."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self.proof = proof

    def __str__(self) -> str:
        return (
            f"its policy is feasible and costs {self.proof.cost:.12g}, but it only proves "
            f"{self.proof.lower_bound:.12g}: a gap of {self.proof.gap:.2g}"
        )
