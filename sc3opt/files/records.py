"""Instances as JSON objects."""

import json
import math
from pathlib import Path
from typing import Any

from sc3opt.files.atomic import atomic_write
from sc3opt.problem.fields import FIELDS
from sc3opt.problem.instance import Instance, Limits


def instance_from_dict(data: dict[str, Any]) -> Instance:
    """Build an instance from its JSON form."""
    items = data["items"]
    return Instance(
        name=data.get("name"),
        joint_order_cost=data["joint_order_cost"],
        item_names=[item.get("name", f"item-{i + 1}") for i, item in enumerate(items)],
        limits=Limits(**data.get("limits", {})),
        **{name: [item.get(name) for item in items] for name in FIELDS},  # type: ignore[arg-type]
    )


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """Return an instance's JSON form."""
    columns = instance.columns()
    rows = zip(instance.item_names, *(column.tolist() for column in columns.values()), strict=True)
    items = [
        {k: "inf" if v == math.inf else v for k, v in zip(["name", *columns], row, strict=True) if v == v}
        for row in rows
    ]
    limits = {key: value for key, value in vars(instance.limits).items() if value}
    data = {
        "name": instance.name,
        "joint_order_cost": instance.joint_order_cost,
        "limits": limits,
        "items": items,
    }
    return {key: value for key, value in data.items() if value not in (None, {})}


def read(path: str | Path) -> Instance:
    """Read an instance from a JSON file."""
    return instance_from_dict(json.loads(Path(path).read_bytes()))


def write(instance: Instance, path: str | Path, *, overwrite: bool = False) -> None:
    """Write an instance to a JSON file."""
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(json.dumps(instance_to_dict(instance)).encode())
