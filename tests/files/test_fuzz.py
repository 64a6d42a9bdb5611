"""Damaged files give an instance or a clean error, never another exception."""

import csv
import io
import json
import os
import random
import re
import zipfile

import pytest

import sc3opt
from sc3opt.files import instance_to_dict, read_policy, write, write_plan
from tests.files.parts import RICH
from tests.files.sheets import FULL, SAMPLES, SYMBOLS, repacked, text, turned, workbook

pytestmark = pytest.mark.filterwarnings("ignore::sc3opt.files.FileWarning", "error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
WORDS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "000",
        "1e999",
        "1e-999",
        "9" * 400,
        "nan",
        "inf",
        "-inf",
        "true",
        "null",
        "1,000",
        "1.000",
    ),
    *(
        '"',
        "'",
        ",",
        ";",
        "\t",
        "\n",
        "\r",
        "\0",
        "[",
        "]",
        "{",
        "}",
        "<",
        ">",
        "=",
        ":",
        "#",
        "$",
        "%",
        "\\ud800",
    ),
    *(
        "²",
        "한",
        "Total",
        "notes",
        "unit",
        "demand:",
        "demand: x",
        "A_R = 1",
        "lot_budget",
        "max_lot",
        "format_version",
    ),
    *("level", "parent", "component", "material", "usage", "item", "pump", "1.1", "25%", "holding_rate"),
    *("carbon: limit", "x: lot", "tag: a", "demand_sd: x", "lead time (days)", "Supplier", "k1", "MOQ"),
    *("instance_name", "power_of_two", "ZZZ9", "A1:XFD3", *SYMBOLS),
]
VALUES = [
    None,
    True,
    0,
    -1,
    1e308,
    10**400,
    float("nan"),
    "",
    "inf",
    "\ud800",
    [],
    {},
    [[]],
    [None],
    {"a": {}},
    [1, "x"],
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        tokens = [match.span() for match in re.finditer(rb"[\w.]+|\W", data)] or [(0, 0)]
        start, end = rng.choice(tokens)
        other = rng.choice(tokens)[0]
        pieces = (rng.choice(WORDS).encode(), rng.randbytes(2), b"", data[other : other + rng.randint(1, 80)])
        data = data[:start] + rng.choice(pieces) + data[end:] * (rng.random() > 0.05)
    return data


def shuffled(rows, rng):
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(1, 4)):
        row = rng.choice(rows)
        action = rng.randrange(5)
        if action == 0:
            rows.insert(rng.randint(0, len(rows)), rng.choices(WORDS, k=rng.randint(0, 4)))
        elif action == 1:
            del row[rng.randint(0, len(row)) :]
        elif action == 2:
            rows.insert(rng.randint(0, len(rows)), list(row))
        else:
            at = rng.randint(0, len(row))
            row[at : at + 1] = [rng.choice(WORDS)]
    return rows


def replaced(data, rng):
    """Return JSON data with one value, at any depth, replaced."""
    if not data or not isinstance(data, dict | list) or rng.random() < 0.15:
        return rng.choice(VALUES)
    data = data.copy()
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    data[key] = replaced(data[key], rng)
    return data


def survives(reader, paths):
    """Read each file; some must be refused, each with a short message that begins with its name."""
    messages = []
    for path in paths:
        try:
            reader(path)
        except sc3opt.InputError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(f"{path}: ") and len(message) < 20_000 for message in messages)


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_damaged_bytes_are_read_or_refused(read, sample):
    rng, data = random.Random(sample.name), sample.read_bytes()
    reader = read_policy if sample.name.startswith("policy") else sc3opt.read
    survives(reader, (read.save(damaged(data, rng), sample.suffix) for _ in range(ROUNDS)))


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.xlsx")), ids=lambda path: path.name)
def test_damaged_parts_of_a_workbook(read, sample):
    rng, data = random.Random(sample.name), sample.read_bytes()

    def change(xml):
        """Replace a value or an attribute, so that the XML stays well formed."""
        start, end = rng.choice([m.span() for m in re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', xml)])
        return (
            xml[:start]
            + rng.choice([*WORDS[:15], *WORDS[-15:], "s", "e", "b", "d", "str"]).encode()
            + xml[end:]
        )

    parts = [*zipfile.ZipFile(io.BytesIO(data)).namelist(), *["xl/worksheets/sheet1.xml"] * 10]
    survives(
        sc3opt.read, (read.save(repacked(data, change, rng.choice(parts)), ".xlsx") for _ in range(ROUNDS))
    )


@pytest.mark.parametrize("transposed", [False, True])
def test_disordered_cells_are_read_or_refused(read, transposed):
    rng = random.Random(transposed)
    rows = list(csv.reader(io.StringIO((SAMPLES / "version-1.csv").read_text("utf-8-sig"))))
    rows = turned(rows) if transposed else rows
    survives(
        sc3opt.read, (read.save(text(shuffled(rows, rng), rng.choice(",;\t"))) for _ in range(2 * ROUNDS))
    )
    printable = (
        [[cell.strip("\0") for cell in row] for row in shuffled(rows, rng)] for _ in range(ROUNDS // 8)
    )
    survives(sc3opt.read, (read.save(workbook(table), ".xlsx") for table in printable))


def test_values_of_the_wrong_type(read):
    rng = random.Random(0)
    policy = json.loads((SAMPLES / "policy-version-1.json").read_text())
    for reader, data in (
        (sc3opt.read, instance_to_dict(FULL)),
        *((sc3opt.read, instance_to_dict(instance)) for instance in (RICH[1], RICH[-2])),
        (read_policy, policy),
        (read_policy, {"policy": policy}),
    ):
        survives(reader, (read.save(json.dumps(replaced(data, rng)), ".json") for _ in range(ROUNDS)))


@pytest.mark.parametrize(
    ("instance", "bill"), [(RICH[1], "levels"), (RICH[0], "parents"), (RICH[-2], "levels")]
)
def test_disordered_bills_and_plans_are_read_or_refused(read, tmp_path, instance, bill):
    rng, path = random.Random(bill), tmp_path / "whole.csv"

    def variants():
        rows = list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))
        return (read.save(text(shuffled(rows, rng))) for _ in range(ROUNDS // 2))

    write(instance, path, bill=bill)
    survives(sc3opt.read, variants())
    policy = sc3opt.Policy(*([2] * size for size in instance.tree.sizes), t=0.5)
    write_plan(sc3opt.score(instance, policy), path, overwrite=True)
    survives(lambda path: read_policy(path, instance=instance), variants())
