"""A local search under extensions, for a first policy. It knows nothing of them but what the scorer says."""

import numpy as np

from sc3opt.bounds.primal import windows
from sc3opt.extension import variant_of
from sc3opt.extension.scoring import extended_costs, needs_solver
from sc3opt.methods.mip.state import SearchState
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.policy import INTEGERS, LARGEST_INTEGER, Policy
from sc3opt.settings import Deadline

_ROUNDS, _SECONDS = 60, 20.0  # Some variants take long to score, and SCIP finds policies too.
_CELLS = 200_000  # Moves times integers in one round.
_SEARCHED = 2_000  # Policies times nodes whose best t is searched for between two looks at the clock.


def descend(state: SearchState, start: Policy, deadline: Deadline) -> None:
    """Move towards less violation, and then less cost, and offer where that ends."""
    t = state.offer(start).t
    instance, deadline = state.instance, Deadline(min(deadline.remaining, _SECONDS))
    if needs_solver(instance):
        return
    sizes, random = instance.tree.sizes, np.random.default_rng(0)
    names = np.repeat(INTEGERS, sizes)
    movable, here = (
        np.flatnonzero(np.isin(names, instance.integers)),
        np.concatenate(start.integers).astype(float),
    )
    doubled = np.isin(names, ("k1", "k2")) & instance.limits.power_of_two

    def allowed(policies: Floats) -> Floats:
        policies = np.round(policies).clip(1, LARGEST_INTEGER / 2)
        return np.where(doubled, np.exp2(np.round(np.log2(policies))), policies)

    # A search for t is dear, so a large variant gets one only for the moves that look best at the last t.
    nodes = len(variant_of(instance).nodes) + len(here)
    batch = max(_SEARCHED // nodes, 2)
    for _ in range(_ROUNDS):
        if deadline.passed:
            break
        places = np.tile(random.permutation(movable)[: max(_CELLS // (2 * nodes), 1)], 4)
        values = here[places[: len(places) // 4]]
        moved = np.tile(here, (len(places), 1))
        moved[np.arange(len(places)), places] = np.concatenate(
            [values + 1, values - 1, values * 2, values / 2]
        )
        scaled = [
            np.where(names == name, here * by, here)
            for name in instance.integers
            for by in (0.5, 0.8, 1.25, 2)
        ]
        tried = allowed(np.vstack([here, moved, *scaled]))
        hasty = len(tried) > 4 * batch
        order, _ = _ranked(state, tried, len(tried) if hasty else batch, deadline, t if hasty else None)
        if not len(better := order[: int(np.argmin(order))]):
            break
        # Moves that each help mostly help together too: try the best 1, 2, 4, ... of them.
        together = np.tile(tried[better[0]], (len(better).bit_length() + 1, 1))
        for count, policy in enumerate(together):
            for move in tried[better[: 2**count][::-1]]:
                policy[move != here] = move[move != here]
        together = np.vstack([here, together[::-1]])
        order, cycles = _ranked(state, together, batch, deadline)
        if order[0] == 0:
            break
        here, t = together[order[0]], cycles[order[0]]
    k1, m1, k2, m2 = np.split(here, np.cumsum(sizes)[:-1])
    state.offer(Policy(k1, m1, k2, m2, t if t > 0 else None))


def _ranked(
    state: SearchState, policies: Floats, batch: int, deadline: Deadline, t: float | None = None
) -> tuple[Ints, Floats]:
    """Return the rows' positions from the best to the worst, and their ``t``. Of equals, the first leads.

    Once the deadline has passed, the batches that are left stay out.
    """
    measures = [_measured(state, policies[:batch], t)]
    while len(measures) * batch < len(policies) and not deadline.passed:
        measures.append(_measured(state, policies[len(measures) * batch :][:batch], t))
    cycles, cost, violation = np.hstack(measures)
    return np.lexsort((cost, violation)), cycles


def _measured(state: SearchState, policies: Floats, given: float | None) -> Floats:
    instance, cost_model = state.instance, state.cost_model
    integers = np.split(policies, np.cumsum(instance.tree.sizes)[:-1], axis=1)
    (k1, m1, k2, m2), limits = integers, cycle_limits(instance, cost_model)
    low, high = windows(limits, integers)
    t, cost, violation = extended_costs(instance, cost_model, k1, m1, k2, m2, low, high, given)
    excess = [low / t, t / high, *(limit.form.value(t, *integers) / limit.allowed for limit in limits.shared)]
    return np.array([t, cost, violation + np.maximum(np.array(excess) - 1 - 1e-9, 0).sum(axis=0)])
