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
EXTENSION_CASES = [
    case | {"instance": instance_from_dict(case["instance"]), "data": case["instance"]}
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
