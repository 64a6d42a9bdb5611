"""A policy's own variables, on their way through files, plans and a bench's messages."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt import Policy, PolicyError
from sc3opt.analysis.views.plan import plan_view, policy_view
from sc3opt.bench.isolation.checkpoint import CheckpointReader, CheckpointWriter
from sc3opt.bench.isolation.messages import packed, unpack
from sc3opt.bench.programs.policies import statement
from sc3opt.display.table import Table
from sc3opt.files import plan_columns, read_policy, write_plan
from sc3opt.generate import generate
from sc3opt.methods.recording import Recorder

JRP = sc3opt.Instance(model="jrp", joint_order_cost=8, demand=[900, 60], setup_cost=45, holding_cost=1)
OWN = Policy([1, 3], t=0.5, variables={"fill[0]": 1 / 3, "weeks": np.int64(2), "used[é]": True})


def test_variables_are_read_only_and_count_in_equality_only_against_others():
    bare = Policy([1, 3], t=0.5)
    assert dict(OWN.variables) == {"fill[0]": 1 / 3, "weeks": 2.0, "used[é]": 1.0}
    assert (bare == OWN, hash(OWN) == hash(bare), bare.with_variables({"weeks": 3}) == OWN) == (
        True,
        True,
        False,
    )
    assert (OWN.with_cycle(0.5).variables, "variables" in bare.to_dict()) == ({}, False)
    with pytest.raises(TypeError):
        OWN.variables["weeks"] = 3


@pytest.mark.parametrize(
    "variables", [[1], {"a": math.nan}, {"a": math.inf}, {"a": [1]}, {"a": None}, {1: 1}]
)
def test_variables_must_be_finite_numbers_by_name(variables):
    with pytest.raises(PolicyError, match="variable"):
        Policy([1], variables=variables)


def test_variables_survive_pickles_json_a_programs_line_and_a_reply(tmp_path):
    (tmp_path / "policy.json").write_text(json.dumps({"policy": OWN.to_dict()}))
    copies = pickle.loads(pickle.dumps(OWN)), read_policy(tmp_path / "policy.json"), unpack(**packed(OWN))
    for copy in (*copies, statement(OWN.to_dict()).policy):
        assert (copy, copy.variables) == (OWN, OWN.variables)


def test_a_checkpoint_keeps_the_variables_of_its_last_policy_alone():
    reader = CheckpointReader()
    recorder = Recorder(JRP, "paper", None, keep=CheckpointWriter(reader.path).begin(1, JRP.tree.sizes))
    for step, count in enumerate((2, 500, 1, 0, 0, 3)):
        policy = OWN.with_variables({f"x[{i}]": i + step / 7 for i in range(count)})
        recorder.add(policy, 9.0 - step, step)
        found = reader.recover(1)
        assert unpack(found["integers"], found["t"], found["sizes"]).variables == policy.variables
    reader.close()


def declared(model, instance):
    model.fill = pyo.Var(model.I)
    model.band = pyo.Var(range(2), model.J)
    model.used = pyo.Var(range(len(instance)))


def scored(plain):
    """Return a score with values for all that `declared` declares, which the plain instance does not mind."""
    tree = plain.tree
    names = [f"fill[{i}]" for i in range(1, tree.items)] + [f"used[{i}]" for i in range(tree.items)]
    names += [f"band[{b},{j}]" for b in range(2) for j in range(tree.components)]
    values = {name: (at - 2) * 1.125 if at % 2 else at / 7 for at, name in enumerate(names)}
    found = sc3opt.score(plain, Policy(*(np.ones(size) for size in tree.sizes)))
    policy = found.policy.with_variables(values)
    return dataclasses.replace(found, instance=plain.extend(declared), policy=policy, variables=values)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("plain", [JRP, generate("bill", 2), generate("jrp", 21)])
def test_a_plan_gives_its_variables_back(tmp_path, plain, suffix):
    score = scored(plain)
    write_plan(score, path := tmp_path / f"plan{suffix}")
    assert read_policy(path, instance=score.instance).variables == score.variables
    shared = ["used[*]"] if len(plain) > 20 else ["used[0]", "used[1]"]
    headers = {header.removeprefix("variable: ") for header in plan_columns(score) if "variable" in header}
    assert headers == {"fill[*]", "band[0,*]", "band[1,*]", *shared}


def test_a_sorted_plan_keeps_each_value_with_its_item_and_shared_ones_must_agree(tmp_path):
    path, rows = (
        tmp_path / "plan.csv",
        "name,k1,variable: fill[*],Variable: weeks\nitem-2,3,0.25,2\nitem-1,1,,",
    )
    path.write_text(rows)
    assert read_policy(path, instance=JRP).variables == {"fill[1]": 0.25, "weeks": 2}
    for cell, cause in (("3", "differs from an earlier row"), ("many", "many")):
        path.write_text(rows + cell)
        with pytest.raises(PolicyError, match=f"the variable 'weeks' .*{cause}"):
            read_policy(path, instance=JRP)


def test_the_views_show_variables_by_item_and_the_others_by_name():
    def tables(view):
        return {block.caption: block for block in view if isinstance(block, Table)}

    shown = tables(plan_view(scored(JRP)))
    assert shown["Own variables by item"].headers == ["item", "fill", "band[0,*]", "band[1,*]"]
    assert [row[1] for row in shown["Own variables by item"].rows] == ["-", "0"]
    assert [row[0] for row in shown["Own variables"].rows] == ["used[0]", "used[1]"]
    assert ("weeks", "2") in tables(policy_view(OWN))["Own variables"].rows
