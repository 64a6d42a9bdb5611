"""What a design draws where it says nothing else (docs/families.md).

Families are made of these numbers, and are part of published results: add to them, but change none.
"""

from typing import Any

_Table = dict[str, dict[str, Any]]

_JRP: _Table = {
    "joint_order_cost": {"log_uniform": [2, 40], "times": "items"},
    "demand": {"log_uniform": [100, 20_000]},
    "setup_cost": {"uniform": [20, 80]},
    "holding_cost": {"uniform": [0.5, 3]},
}
# The supplier outpaces the manufacturer, and value is added at each layer, so the cost is bounded.
FIELDS: dict[str, _Table] = {
    "three-layer": {
        "joint_order_cost": {"uniform": [50, 300], "times": "items"},
        "demand": {"log_uniform": [1_000, 50_000]},
        "manufacturer_holding_cost": {"uniform": [2, 25]},
        "retailer_holding_cost": {"uniform": [1.05, 2], "times": "manufacturer_holding_cost"},
        "manufacturer_rate": {"uniform": [1.25, 4], "times": "demand"},
        "manufacturer_setup_cost": {"uniform": [200, 2_000]},
        "component_usage": {"constant": 1},
        "manufacturer_order_cost": {"uniform": [50, 500]},
        "component_holding_cost": {
            "uniform": [0.5, 0.95],
            "times": "manufacturer_holding_cost",
            "per": ["component_usage", "components"],
        },
        "supplier_rate": {"uniform": [1.05, 2], "times": ["manufacturer_rate", "component_usage"]},
        "supplier_setup_cost": {"uniform": [100, 2_000]},
        "material_usage": {"constant": 1},
        "supplier_order_cost": {"uniform": [50, 300]},
        "material_holding_cost": {
            "uniform": [0.5, 0.95],
            "times": "component_holding_cost",
            "per": ["material_usage", "materials"],
        },
    },
    "jrp": _JRP,
    "jrd": _JRP
    | {
        "delivery_cost": {"uniform": [1, 10]},
        "retailer_holding_cost": {"uniform": [1.2, 3], "times": "holding_cost"},
    },
}

_DEVIATION = {"uniform": [0.01, 0.08], "times": "demand"}
_SERVICE = {"uniform": [0.9, 0.99]}
SAFETY: dict[str, _Table] = {
    "three-layer": {
        "demand_sd": _DEVIATION,
        "retailer_service_level": _SERVICE,
        "retailer_lead_time": {"uniform": [0.001, 0.01]},
        "manufacturer_service_level": _SERVICE,
        "manufacturer_lead_time": {"uniform": [0.005, 0.04]},
        "supplier_service_level": _SERVICE,
        "supplier_lead_time": {"uniform": [0.005, 0.06]},
    },
    "jrp": {"demand_sd": _DEVIATION, "service_level": _SERVICE, "lead_time": {"uniform": [0.005, 0.04]}},
}

_ROOM = {"uniform": [0.5, 3]}
_JRP_RESOURCES: dict[str, _Table] = {
    "carbon": {
        "joint_order": {"uniform": [20, 60], "times": "items"},
        "setup": {"log_uniform": [5, 100]},
        "holding": {"log_uniform": [0.05, 1]},
    },
    "hours": {"setup": {"log_uniform": [0.5, 12]}},
    "space": {"holding": _ROOM},
}
# Carbon comes mostly from transport, hours from setups, and space from stock: no cycle suits all three.
RESOURCES: dict[str, dict[str, _Table]] = {
    "three-layer": {
        "carbon": {
            "joint_order": {"uniform": [50, 150], "times": "items"},
            "manufacturer_order": {"log_uniform": [30, 600]},
            "supplier_order": {"log_uniform": [30, 600]},
            "retailer_holding": {"log_uniform": [0.2, 4]},
            "manufacturer_holding": {"log_uniform": [0.2, 4]},
        },
        "hours": {
            "manufacturer_setup": {"log_uniform": [0.5, 12]},
            "supplier_setup": {"log_uniform": [0.5, 8]},
        },
        "space": {
            "retailer_holding": _ROOM,
            "manufacturer_holding": _ROOM,
            "component_holding": {"uniform": [0.2, 2], "per": ["component_usage", "components"]},
        },
    },
    "jrp": _JRP_RESOURCES,
    "jrd": {
        "carbon": _JRP_RESOURCES["carbon"] | {"delivery": {"log_uniform": [2, 40]}},
        "hours": _JRP_RESOURCES["hours"],
        "space": {"holding": _ROOM, "retailer_holding": _ROOM},
    },
}


def weights(model: str) -> dict[str, _Table]:
    """Return the field that each of the two built-in limits needs."""
    holding = "manufacturer_holding_cost" if model == "three-layer" else "holding_cost"
    return {
        "delivery_capacity": {"unit_size": _ROOM},
        "lot_budget": {"unit_value": {"uniform": [4, 6], "times": holding}},
    }
