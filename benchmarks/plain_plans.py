"""Two methods for variant-study.toml that plan as if the variant were not there.

The scorer gives the variant's own variables, such as the number of trucks, their best values.
"""

import sc3opt


def same_plan(instance, cost_model):
    """Return the integers and the t that are optimal without the variant."""
    return sc3opt.solve(instance.replace(extensions=()), "exact", cost_model=cost_model).policy


def new_t(instance, cost_model):
    """Return those integers alone, so that the scorer finds their best t under the variant."""
    return same_plan(instance, cost_model).with_cycle(None)
