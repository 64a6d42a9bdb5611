import pytest

import sc3opt
from sc3opt.bench.isolation.messages import Reply, packed
from sc3opt.bench.isolation.pool import Pool


@pytest.fixture(scope="module")
def quick_references():
    """Prove the optima in this process: a child takes longer to load a solver than most tests to run."""
    in_a_child = Pool.run

    def run(pool, job, instance, *others):
        if job.program.target not in ("exact", "scip"):
            return in_a_child(pool, job, instance, *others)
        result = sc3opt.solve(instance, job.program.target, cost_model=job.cost_model, time_limit=60)
        return Reply(result.status, "", result.seconds, result.lower_bound, **packed(result.policy))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pool, "run", run)
        yield
