import json
from pathlib import Path

import pytest

import sc3opt
from sc3opt.certificate import read_certificate, verify, write_certificate
from tests.cli.running import run, run_json
from tests.support import INSTANCES, example

STORED = Path(__file__).with_name("kim-2-version-1.json")


def test_a_certificate_of_format_version_1_still_verifies():
    assert verify(example("kim-2"), read_certificate(STORED)) == pytest.approx(94_428.103, abs=1e-3)


def test_writing_loses_and_overwrites_nothing(tmp_path):
    claim, path = read_certificate(STORED), tmp_path / "proof.json"
    write_certificate(claim, path)
    assert read_certificate(path) == claim
    with pytest.raises(sc3opt.InputError, match="exists"):
        write_certificate(claim, path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "policy"}, "is not a certificate"),
        ({"format_version": 99}, "format_version"),
        ({"cost": "cheap"}, "cost must be"),
        ({"cost_model": "mine"}, "cost model"),
        ({"policy": {"k1": [1]}}, "policy must be"),
        ({"intervals": 3}, "intervals must be"),
        ({"intervals": [[1, 2], [3]]}, "interval 2"),
        ({"intervals": [[1, "inf"]]}, "interval 1 must be finite"),
    ],
)
def test_a_malformed_file_is_named_with_the_cause(tmp_path, change, message):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(json.loads(STORED.read_text()) | change))
    error = run(f"verify '{INSTANCES}/kim-2.json' '{path}'", 2).stderr
    assert "proof.json" in error
    assert message in error


def test_the_command_exits_with_0_or_1():
    assert "Verified" in run(f"verify '{INSTANCES}/kim-2.json' '{STORED}'").stdout
    assert run_json(f"verify '{INSTANCES}/kim-2.json' '{STORED}'")["cost"] == pytest.approx(
        94_428.103, abs=1e-3
    )
    rejected = run_json(f"verify '{INSTANCES}/kim-1.json' '{STORED}'", 1)
    assert (rejected["verified"], rejected["reason"]) == (False, "it was made for another instance")
