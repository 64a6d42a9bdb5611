"""The stated limits. Those that would take a huge file to reach are lowered for the test."""

import io
import os
import zipfile

import pytest

import sc3opt
from sc3opt.files import INSTANCE_SUFFIXES, caps, write
from tests.files.sheets import FULL, KIM, repacked, workbook
from tests.support import ROOT


def test_the_docs_state_the_limits():
    page = (ROOT / "docs" / "files.md").read_text("utf-8")
    figures = (caps.MOST_ITEMS, caps.MOST_RETAILERS, caps.MOST_CELLS, caps.MOST_NESTING, caps.MOST_PACKING)
    for figure in (*figures, caps.MOST_BYTES // 2**20):
        assert f"| {figure:,} " in page


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(caps.MOST_BYTES + 1)  # A sparse file takes no room.
    with pytest.raises(sc3opt.InputError, match="larger than the limit of 1,024 MiB"):
        sc3opt.read(tmp_path / "huge.csv")


@pytest.mark.skipif(not os.path.exists("/dev/zero"), reason="needs an endless file")
def test_an_endless_stream_is_refused(monkeypatch):
    monkeypatch.setattr(caps, "MOST_BYTES", 2**22)
    with pytest.raises(sc3opt.InputError, match="larger than the limit of 4 MiB"):
        sc3opt.read("/dev/zero")


def test_a_workbook_that_unpacks_to_too_much(read, monkeypatch):
    buffer = io.BytesIO(workbook())
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**25 + 2**20))
    assert "unpacks to 33 MiB, above the limit of 200 times its size" in read.error(
        buffer.getvalue(), ".xlsx"
    )
    monkeypatch.setattr(caps, "MOST_BYTES", 2**22)
    assert "once unpacked, is larger than the limit of 4 MiB" in read.error(buffer.getvalue(), ".xlsx")


@pytest.mark.parametrize("depth", [33, 100_000])
@pytest.mark.parametrize(
    ("suffix", "nest"),
    [
        (".json", lambda depth: "[" * depth + "]" * depth),
        (".json", lambda depth: '{"a":' * depth + "1" + "}" * depth),
        (".toml", lambda depth: "a = " + "[" * depth + "]" * depth),
        (".toml", lambda depth: "a." * depth + "a = 1"),
        (".toml", lambda depth: "[" + "a." * depth + "a]"),
        (".xlsx", lambda depth: repacked(workbook(), lambda xml: b"<a>" * depth + b"</a>" * depth)),
    ],
)
def test_deep_nesting_is_refused(read, suffix, nest, depth):
    assert read.error(nest(depth), suffix) == "the data is nested deeper than the limit of 32 levels"


def test_nesting_up_to_the_limit_is_parsed(read):
    assert "an instance is an object" in read.error("[" * 32 + "]" * 32, ".json")


@pytest.mark.parametrize("suffix", INSTANCE_SUFFIXES)
@pytest.mark.parametrize(
    ("cap", "count", "what"), [("MOST_ITEMS", 100, "items"), ("MOST_RETAILERS", 2, "retailers")]
)
def test_items_and_retailers_on_reading_and_writing(tmp_path, monkeypatch, suffix, cap, count, what):
    instance, path = FULL.select([0] * 100).replace(item_names=None), tmp_path / f"a{suffix}"
    monkeypatch.setattr(caps, cap, count)
    write(instance, path)
    assert sc3opt.read(path) == instance
    monkeypatch.setattr(caps, cap, count - 1)
    for action in (lambda: sc3opt.read(path), lambda: write(instance, path, overwrite=True)):
        with pytest.raises(sc3opt.InputError, match=f"more {what} than the limit of {count - 1}$"):
            action()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_too_many_cells_are_refused(tmp_path, monkeypatch, suffix):
    write(KIM, tmp_path / f"a{suffix}")
    monkeypatch.setattr(caps, "MOST_CELLS", 30)
    with pytest.raises(sc3opt.InputError, match="more cells or values than the limit of 30"):
        sc3opt.read(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(
    ("content", "suffix"),
    [("{},", ".json"), ("[[items]]\n", ".toml"), ("x\n", ".csv")],
    ids=["json", "toml", "csv"],
)
def test_far_too_many_items_are_refused_before_parsing(read, monkeypatch, content, suffix):
    monkeypatch.setattr(caps, "MOST_ITEMS", 1000)
    assert "more items than the limit" in read.error('"broken\n' + content * 10_000, suffix)
