"""How a proof under extensions stands: the best policy and bound so far, and the time that is left."""

import math
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from sc3opt.extension import variant_of
from sc3opt.extension.to_pyomo import relaxed
from sc3opt.extension.variant import Variant
from sc3opt.formulations.common import Model, cost_of, policy_of
from sc3opt.methods.mip.proof import Unfinished
from sc3opt.methods.mip.scip_link import ScipError, run_scip
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import OUT_OF_TIME, Deadline

TROUBLE = "the solver ran into numerical trouble, so its bound is not used"
_PATIENCE = 60.0  # Seconds to look for a first policy without a time limit: there may be none to find.
_SECOND_TRY = {"numerics/feastol": 1e-6, "randomization/randomseedshift": 1}


class Standing:
    """Unlike a `Proof`, it may have no policy.

    Attributes
    ----------
    base
        The instance without its extensions.
    bounding
        Whether ``bound`` holds. It does not if the further cost might be negative.
    """

    def __init__(
        self, instance: Instance, cost_model: str, deadline: Deadline, gap: float, log: bool
    ) -> None:
        self.instance, self.base, self.cost_model = instance, instance.replace(extensions=()), cost_model
        self.deadline, self.gap, self._log = deadline, gap, log
        self._patience = deadline if deadline.remaining < math.inf else Deadline(_PATIENCE)
        self.best: Score | None = None
        self.bound, self.bounding = -math.inf, True
        self.details: dict[str, Any] = {"levels": 0, "models": 0, "nodes": 0}

    @cached_property
    def variant(self) -> Variant:
        """The extensions as the models state them."""
        return relaxed(variant_of(self.instance))

    @property
    def cutoff(self) -> float:
        """The cost below which a policy is still worth looking for."""
        return math.inf if self.best is None else self.best.cost - self.gap * abs(self.best.cost)

    @property
    def closed(self) -> bool:
        """Whether the bound is within twice the gap that SCIP is asked for."""
        return self.best is not None and self.bound >= self.cutoff - self.gap * abs(self.best.cost)

    def offer(self, policy: Policy) -> Score:
        """Score a policy's integers at their best ``t``, and keep them if they are the best so far."""
        scored = score(self.instance, policy.with_cycle(None), self.cost_model)
        if scored.feasible and (self.best is None or scored.cost < self.best.cost):
            self.best = scored
            if self.bounding and scored.cost < self.bound - 1e-7 * abs(self.bound):
                self.bound = -math.inf
                raise Unfinished(TROUBLE)
        return scored

    def nothing_found(self) -> str:
        """Say why the search for a first policy was given up."""
        if not math.isfinite(self.bound):
            return "found no policy that meets the constraints"
        return f"no policy that costs less than {self.bound:,.2f} meets the constraints, but a dearer one may"

    def share(self, fraction: float) -> Deadline:
        """Return a deadline for a step that may take a part of the time that is left."""
        return Deadline(fraction * self.deadline.remaining)

    def check_time(self) -> None:
        """Raise `Unfinished` once the time is up."""
        if self.deadline.passed:
            raise Unfinished(OUT_OF_TIME)
        if self.best is None and self._patience.passed:
            raise Unfinished(f"{self.nothing_found()}. Give a time limit to search longer")

    def solve(
        self, model: Model, cutoff: float, options: dict[str, Any], deadline: Deadline | None = None
    ) -> Any:
        """Minimise a model's objective below ``cutoff``, and return Pyomo's ``Results``."""
        size = abs(cost_of(model, cutoff)) / model.reference.value
        if deadline is None or deadline.remaining == math.inf:
            deadline = self.deadline if self.best else self._patience
        arguments = model, self.gap * min(size, 1.0), self._log, deadline, self.check_time
        try:
            results = run_scip(*arguments, options, cutoff)
        except ScipError:
            results = run_scip(*arguments, options | _SECOND_TRY, cutoff)
        self.details["models"] += 1
        self.details["nodes"] += results.extra_info["NNodes"]
        return results


def found_in(model: Model) -> Policy | None:
    """Return the policy that a solver has loaded, unless no policy has such values."""
    try:
        return policy_of(model).with_cycle(t if (t := pyo.value(model.t)) > 0 else None)
    except ValueError:
        return None
