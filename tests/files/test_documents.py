"""JSON and TOML instances, and policies."""

import json

import pytest

from sc3opt import Policy, PolicyError
from sc3opt.files import instance_from_dict, instance_to_dict, read_policy
from tests.files.sheets import FULL, KIM


def with_demands(*demands):
    data = instance_to_dict(KIM)
    return json.dumps(
        data | {"items": [i | {"demand": d} for i, d in zip(data["items"], demands, strict=True)]}
    )


def test_the_dictionary_form_is_strict_json_and_keeps_everything():
    assert instance_from_dict(json.loads(json.dumps(instance_to_dict(FULL), allow_nan=False))) == FULL


def test_demand_per_retailer_is_an_object_or_a_list(read):
    named = read(with_demands({"North": 12000, "South": 8000}, {"South": 10000}), ".json")
    listed = read(with_demands([12000, 8000], [0, 10000]), ".json")
    assert named.digest == listed.digest == KIM.digest
    assert (
        named.retailer_demand["North"].tolist() == listed.retailer_demand["retailer-1"].tolist() == [12000, 0]
    )


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        (([1, 2], [1]), "lists 1 retailer(s), but an earlier item lists 2"),
        (([1, 2], 3), "must be given per retailer"),
        (({"N": 1}, {"N": None}), "demand[N] is missing"),
        (({"N": 1}, {}), "demand must be positive"),
        ((1, "10000"), "must be a number, not '10000'"),
        ((1, 10**400), "must be at most 1e+30"),
    ],
)
def test_wrong_demands_are_named_by_item(read, demands, message):
    error = read.error(with_demands(*demands), ".json")
    assert error.startswith("item 2 ('item-2'): demand")
    assert message in error


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        ('{"a": 1,\n}', ".json", "no comma may follow the last entry"),
        ('// note\n{"a": 1}', ".json", "JSON has no comments"),
        ("{'a': 1}", ".json", "straight double quotes"),
        ('{"a": 20,000}', ".json", "no thousands separators"),
        ('{"a": inf}', ".json", 'written "inf"'),
        ('{"a": 1', ".json", "the file ends too early"),
        ('```json\n{"a": 1}\n```', ".json", "backquotes"),
        ('{"a": ' + "9" * 5000 + "}", ".json", "too many digits"),
        ("[1]", ".json", "an instance is an object"),
        ('{"k1": [1]}', ".json", "this is a policy"),
        ('{"format_version": 2, "items": []}', ".json", "upgrade sc3opt"),
        ('{"format_version": "1", "items": []}', ".json", "must be the number 1, not '1'"),
        ("a = 1\na = 2\n", ".toml", "a key appears twice"),
        ("a =\xa01\n", ".toml", "no-break space"),
    ],
)
def test_mistakes_in_typing_are_explained(read, content, suffix, message):
    assert message in read.error(content, suffix)


def test_misplaced_keys_and_symbols_are_explained(read):
    data = instance_to_dict(KIM) | {"lot_budget": 5}
    data["items"][0]["a_M"] = 1
    message = read.error(json.dumps(data), ".json")
    assert "lot_budget belongs under 'limits'" in message
    assert "'a_M' is an unknown field (did you mean 'manufacturer_order_cost'?)" in message


@pytest.mark.parametrize("suffix", ["", ".txt", ".csv"])
def test_json_is_recognised_under_another_name(read, suffix):
    assert read(with_demands(20000, 10000), suffix) == KIM


POLICY = {"t": 0.5, "k1": [6], "m1": [2], "k2": [1], "m2": [2]}


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        (json.dumps(POLICY), ".json"),
        (json.dumps({"status": "optimal", "added later": 1, "policy": POLICY}), ".json"),
        ("".join(f"{key} = {value}\n" for key, value in POLICY.items()), ".toml"),
    ],
)
def test_a_policy_alone_or_in_a_result(read, content, suffix):
    assert read_policy(read.save(content, suffix)) == Policy(**POLICY)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (POLICY | {"T": 1}, r"'T' is an unknown field \(did you mean 't'"),
        ({"k1": [1], "k2": [1]}, "m1 is missing"),
        (POLICY | {"k1": [1.5]}, "k1 of item 1 must be a whole number"),
        ({"status": "infeasible", "policy": None}, "holds no policy"),
        (instance_to_dict(KIM), "this is an instance"),
        ([1], "a policy is an object"),
    ],
)
def test_wrong_policies_are_named_by_file(read, data, message):
    with pytest.raises(PolicyError, match=rf"(?s)in\.json: .*{message}"):
        read_policy(read.save(json.dumps(data), ".json"))
