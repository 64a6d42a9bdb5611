"""Scoring rows of policies under a black box, which only the scorer calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sc3opt.evaluator.arguments import check_whole
from sc3opt.evaluator.scoring import BatchScorer
from sc3opt.extension.black_box import without_black_boxes
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score_unwatched


class BlackBoxScorer(BatchScorer):
    """Takes the violation from the instance without its black boxes, and all else from the scorer."""

    def __init__(self, instance: Instance, cost_model: str) -> None:
        super().__init__(without_black_boxes(instance), cost_model)
        self._whole, self._stated = instance, BatchScorer(self.instance, cost_model)
        self.compiled, self.batch, self.at_given_t = False, 1, None

    def rows(self, integers: Sequence[Any], t: Any, first: int | None) -> Floats:
        """Return the cost, violation and ``t`` of each row. A black box's infinity is a violation of 1."""
        out, names = np.empty((3, len(integers[0]))), self.instance.integers
        for row in range(out.shape[1]):
            own, place = (
                [values[row : row + 1] for values in integers],
                None if first is None else first + row,
            )
            check_whole(self.instance, [values[0] for values in own], place)
            named = {name: values[0] for name, values in zip(names, own, strict=False)}
            policy = Policy(**named, t=None if t is None else t[row])
            found, violation = score_unwatched(self._whole, policy, self.cost_model), 0.0
            if not found.feasible:
                violation = self._stated.rows(own, np.array([found.t]), place)[1, 0] or 1.0
            out[:, row] = found.cost, violation, found.t
        return out
