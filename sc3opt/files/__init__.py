"""Reading and writing instances, policies and results."""

from sc3opt.files.records import instance_from_dict, instance_to_dict, read, write

__all__ = ["instance_from_dict", "instance_to_dict", "read", "write"]
