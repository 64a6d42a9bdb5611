"""Instances with known answers, for all tests."""

import json
from pathlib import Path

import sc3opt
from sc3opt.files import instance_from_dict

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
COST_MODELS = ("paper", "no-shortage")

CASES = [
    case | {"instance": instance_from_dict(case["instance"])}
    for case in json.loads((ROOT / "tests" / "data" / "cases.json").read_text())
]
FREE_CASES = [case for case in CASES if not case["instance"].has_limits]
LIMITED_CASES = [case for case in CASES if case["instance"].has_limits]


def _nested(data):
    """Stands in for instance_from_dict until that reads bills and resources."""
    parts = {"item": data["items"], "component": [], "material": []}
    arguments = {key: data[key] for key in ("name", "model", "joint_order_cost") if key in data}
    if "components" in data["items"][0]:
        for above, level in (("item", "component"), ("component", "material")):
            pairs = [(i, part) for i, parent in enumerate(parts[above]) for part in parent[f"{level}s"]]
            arguments[f"{level}_{above}"], parts[level] = zip(*pairs, strict=True)
    for level, rows in parts.items():
        for key in {key for row in rows for key in row} - {"components", "materials", "uses"}:
            name = {"usage": f"{level}_usage", "name": f"{level}_names"}.get(key, key)
            arguments[name] = [row.get(key) for row in rows]
    resources = {}
    for name, head in data.get("resources", {}).items():
        uses = [item["uses"][name] for item in data["items"]]
        resources[name] = sc3opt.Resource(**head, uses={key: [u[key] for u in uses] for key in uses[0]})
    return sc3opt.Instance(resources=resources, **arguments)


EXTENSION_CASES = [
    case | {"instance": _nested(case["instance"]), "data": case["instance"]}
    for case in json.loads((ROOT / "tests" / "data" / "extension-cases.json").read_text())
]


def case_name(case):
    return case["instance"].name


def example(name):
    return sc3opt.read(INSTANCES / f"{name}.json")


def choices(policy):
    """Return a policy's integers as a (k1, m1, k2, m2) per item."""
    return list(
        zip(*(values.tolist() for values in (policy.k1, policy.m1, policy.k2, policy.m2)), strict=True)
    )
