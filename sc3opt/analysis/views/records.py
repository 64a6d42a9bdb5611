"""What ``solve`` and ``evaluate`` say about a plan in JSON, beyond its policy and cost."""

import math
from typing import Any

from sc3opt.analysis.views.limits import standing
from sc3opt.problem.scorer import Score


def plan_record(score: Score | None) -> dict[str, Any]:
    """Return safety stocks and order-up-to levels by layer, and the use of each resource."""
    if score is None:
        return dict.fromkeys(("safety_stock", "order_up_to", "resources"))
    resources = score.instance.resources
    return {
        "safety_stock": {layer: units.tolist() for layer, units in score.safety_stock.items()},
        "order_up_to": {layer: units.tolist() for layer, units in score.order_up_to.items()},
        "resources": {
            use.limit: use.used for use in (score.usage if resources else ()) if use.limit in resources
        },
    }


def usage_records(score: Score) -> list[dict[str, Any]]:
    """Return the use of each numeric limit and resource."""
    return [
        {
            "limit": use.name(score.instance),
            "allowed": use.allowed if use.allowed < math.inf else None,
            "used": use.used,
            "standing": standing(use),
        }
        for use in score.usage
    ]
