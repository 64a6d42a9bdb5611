"""Reading and writing instances, policies and plans. docs/files.md describes the formats."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.files.documents import read_toml
    from sc3opt.files.frames import from_frame, to_frame
    from sc3opt.files.instances import INSTANCE_SUFFIXES, READING_OPTIONS, read, read_groups, write
    from sc3opt.files.plain import instance_to_dict
    from sc3opt.files.plans import plan_columns, plan_tables, write_plan
    from sc3opt.files.policies import read_policy
    from sc3opt.files.records import instance_from_dict
    from sc3opt.files.source import FileWarning
    from sc3opt.files.tables.writer import check_table_path, write_table
    from sc3opt.files.templates import write_template

__all__ = [
    "INSTANCE_SUFFIXES",
    "READING_OPTIONS",
    "FileWarning",
    "check_table_path",
    "from_frame",
    "instance_from_dict",
    "instance_to_dict",
    "plan_columns",
    "plan_tables",
    "read",
    "read_groups",
    "read_policy",
    "read_toml",
    "to_frame",
    "write",
    "write_plan",
    "write_table",
    "write_template",
]

_HOMES = {
    "documents": ("read_toml",),
    "frames": ("from_frame", "to_frame"),
    "instances": ("INSTANCE_SUFFIXES", "READING_OPTIONS", "read", "read_groups", "write"),
    "plain": ("instance_to_dict",),
    "plans": ("plan_columns", "plan_tables", "write_plan"),
    "policies": ("read_policy",),
    "records": ("instance_from_dict",),
    "source": ("FileWarning",),
    "tables.writer": ("check_table_path", "write_table"),
    "templates": ("write_template",),
}

__getattr__ = lazy_names(__name__, _HOMES)
