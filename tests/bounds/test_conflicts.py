import numpy as np
import pytest

import sc3opt
from sc3opt.bounds.conflicts import lagrangian_conflict
from sc3opt.bounds.relaxation import relax
from sc3opt.generate import generate


@pytest.mark.parametrize("index", range(1, 9))
def test_terms_that_cancel_prove_no_conflict(index):
    """With one delivery per lot the warehouse holds nothing, so long cycles meet any such limit."""
    uses = {"setup": 1, "holding": np.random.default_rng(index).uniform(0.1, 1, 5)}
    instance = generate("jrd", 5, index=index).replace(resources={"use": sc3opt.Resource(1, 1, uses)})
    assert sc3opt.score(instance, sc3opt.Policy([1] * 5, [1] * 5, t=10)).feasible
    assert lagrangian_conflict(relax(instance)) is None
