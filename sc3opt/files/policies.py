"""Reading a policy, alone or from a saved result."""

import re
from pathlib import Path
from typing import Any

from sc3opt.errors import PolicyError, listing, suggestion
from sc3opt.files import caps
from sc3opt.files.documents import parse_json, parse_toml
from sc3opt.files.instances import load
from sc3opt.files.source import reading
from sc3opt.files.tables.writer import TABLE_SUFFIXES
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.text import quoted

_KEYS = ("t", *INTEGERS, "variables", "format_version")
_EXAMPLE = '{"t": 0.012, "k1": [6], "m1": [2], "k2": [1], "m2": [2]}'


def read_policy(path: str | Path, *, encoding: str | None = None, instance: Instance | None = None) -> Policy:
    """Read a policy object, the policy in a result saved from ``sc3opt solve --json``, or a plan.

    Given the ``instance``, a plan's rows are matched to its parts by name, in whatever order they stand.
    """
    return read_saved(path, encoding=encoding, instance=instance)[0]


def read_saved(
    path: str | Path, *, encoding: str | None = None, instance: Instance | None = None
) -> tuple[Policy, Any]:
    """Return a file's policy and the cost model that it names, which is ``paper`` if it names none."""
    with reading(path):
        suffix, content = Path(path).suffix.lower(), load(path, encoding, has_option=False)
        if isinstance(content, bytes) or _is_table(suffix, content):
            from sc3opt.files.spreadsheet.plan_reader import read_plan

            return read_plan(content, instance)
        data = parse_toml(content) if suffix == ".toml" else parse_json(content)
        return _policy(data), data.get("cost_model", "paper")


def _is_table(suffix: str, text: str) -> bool:
    if re.match(r"\s*\{", text) or suffix in (".json", ".toml"):
        return False
    return suffix in TABLE_SUFFIXES or bool(re.search(r"[,;\t]\W?k1\b", text[:10_000]))


def _policy(data: Any) -> Policy:
    if isinstance(data, dict):
        caps.check_version(data.get("format_version", caps.FORMAT_VERSION))
        if "policy" in data:  # A result: later releases may add to its other keys.
            if data["policy"] is None:
                raise PolicyError(f"this result holds no policy: its status is {quoted(data.get('status'))}")
            data = data["policy"]
        elif "items" in data:
            raise PolicyError(f"this is an instance, not a policy such as {_EXAMPLE}")
    if not isinstance(data, dict):
        raise PolicyError(f"a policy is an object such as {_EXAMPLE}, not {quoted(data)}")
    unknown = [key for key in data if key not in _KEYS][:100]
    faults = [f"{quoted(key)} is an unknown field{suggestion(key, _KEYS)}" for key in unknown]
    # Each model has the first so many of the integers.
    last = max((at for at, name in enumerate(INTEGERS) if data.get(name) is not None), default=0)
    needed = INTEGERS if last >= 2 else INTEGERS[: last + 1]
    faults += [f"{name} is missing" for name in needed if data.get(name) is None]
    if faults:
        raise PolicyError(listing(faults))
    return Policy(**{name: data[name] for name in (*INTEGERS, "t", "variables") if name in data})
