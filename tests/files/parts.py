"""Instances beyond the paper's model, for the tests of the readers and writers."""

import sc3opt
from sc3opt.files import instance_from_dict, instance_to_dict
from tests.files.sheets import KIM

_FAN = instance_to_dict(KIM)["items"][1] | {"name": "fan", "uses": {"carbon": {"supplier_order": 2}}}
_STEEL = {"name": "steel", "usage": 1.5, "supplier_order_cost": 120, "material_holding_cost": 2}
PUMPS = {
    "name": "pumps",
    "joint_order_cost": 400,
    "resources": {"carbon": {"limit": 52000, "joint_order": 120}},
    "items": [
        {
            "name": "pump",
            "demand": 20000,
            "retailer_holding_cost": 40,
            "manufacturer_rate": 40000,
            "manufacturer_setup_cost": 1000,
            "manufacturer_holding_cost": 30,
            "uses": {"carbon": {"manufacturer_setup": 900}},
            "components": [
                {
                    "name": "rotor",
                    "usage": 2,
                    "manufacturer_order_cost": 300,
                    "component_holding_cost": 6,
                    "supplier_rate": 100000,
                    "supplier_setup_cost": 200,
                    "uses": {"carbon": {"supplier_setup": 50}},
                    "materials": [
                        _STEEL | {"uses": {"carbon": {"supplier_order": 7}}},
                        {"name": "wire", "supplier_order_cost": 60, "material_holding_cost": 1},
                    ],
                },
                {
                    "name": "seal",
                    "usage": 4,
                    "manufacturer_order_cost": 80,
                    "component_holding_cost": 0.5,
                    "supplier_rate": 400000,
                    "supplier_setup_cost": 90,
                    "supplier_order_cost": 30,
                    "material_holding_cost": 0.1,
                    "uses": {"carbon": {"supplier_order": 3}},
                },
            ],
        },
        _FAN,
    ],
}
JRP = {
    "name": "shop",
    "model": "jrp",
    "joint_order_cost": 100,
    "items": [
        {"name": name, "demand": demand, "setup_cost": setup, "holding_cost": holding}
        for name, demand, setup, holding in [
            ("valve", 12000, 40, 9),
            ("hose", 8000, 30, 5),
            ("clamp", 3000, 25, 2),
        ]
    ],
}
BILL, SHOP = instance_from_dict(PUMPS), instance_from_dict(JRP)

# Between them, these have every optional part of an instance.
RICH = (
    BILL,
    BILL.replace(
        retailer_demand={"North": [12000, 0], "South": [8000, 10000]},
        retailer_demand_sd={"North": [300, 0], "South": [400, 250.5]},
        retailer_service_level=[0.95, None],
        manufacturer_service_level=0.9,
        manufacturer_lead_time=[0.01, 0],
        supplier_service_level=[0.99, None, 0.8],
        supplier_lead_time=[0.02, 0, 0],
        component_names=["pump", "part", "part"],
        material_names=["part", "", "..x", "Total"],
        tags={
            "size": "large",
            "n": 3,
            "share": 1.125,
            "hard": True,
            "code": "007",
            "a b": "TRUE",
            "none": "",
        },
    ),
    KIM.replace(component_usage=[1, 1.25], material_usage=[3, 1]),
    KIM.replace(component_names=["rod", "bar"]),
    KIM.replace(
        resources={
            "demand": sc3opt.Resource(5e4, uses={"lot": [1, 0], "delivery": 2, "material_holding": 0.5}),
            "2: CO₂ (kg)": sc3opt.Resource(float("inf"), 3),
        }
    ),
    SHOP,
    SHOP.replace(
        demand_sd=[500, 0, 90], service_level=0.95, lead_time=[0.04, 0.02, 0], max_lot=[900, None, None]
    ),
    SHOP.replace(
        model="jrd",
        delivery_cost=5,
        retailer_holding_cost=[12, 4, 3],
        resources={"trips": sc3opt.Resource(90, 1, {"delivery": 1})},
    ),
)
