"""Reading and writing an instance in any format."""

from pathlib import Path

from sc3opt.files.atomic import atomic_write
from sc3opt.files.decoding import decode
from sc3opt.files.document_writer import json_pieces, toml_pieces
from sc3opt.files.documents import parse_json, parse_toml
from sc3opt.files.records import instance_from_dict
from sc3opt.files.source import read_bytes, reading
from sc3opt.problem.instance import Instance

INSTANCE_SUFFIXES = (".json", ".toml", ".csv", ".tsv", ".xlsx")


def read(path: str | Path, *, joint_order_cost: float | None = None, encoding: str | None = None) -> Instance:
    """Read an instance."""
    with reading(path):
        parse = parse_toml if Path(path).suffix.lower() == ".toml" else parse_json
        data = parse(decode(read_bytes(path), encoding))
        if isinstance(data, dict):
            if data.get("name") is None:
                data["name"] = Path(path).stem
            if joint_order_cost is not None:
                data["joint_order_cost"] = joint_order_cost
        return instance_from_dict(data)


def write(instance: Instance, path: str | Path, *, overwrite: bool = False) -> None:
    """Write an instance."""
    pieces = toml_pieces if Path(path).suffix.lower() == ".toml" else json_pieces
    with atomic_write(path, overwrite=overwrite) as file:
        file.writelines(piece.encode(errors="backslashreplace") for piece in pieces(instance))
