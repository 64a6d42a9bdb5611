"""Instance.extend: what the function may do, the digest, and pickling."""

import math
import pickle
import subprocess
import sys
import threading
from functools import partial

import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import ExtensionError, load_extension
from tests.support import example

KIM = example("kim-2")
BEST = sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3])


def runs(model, instance, most=11):
    model.runs = pyo.Constraint(expr=sum(1 / model.T[i] for i in model.I) <= most)


def fee(model, instance):
    return sum(instance.demand[i] / 1000 * model.m2[i] for i in model.I)


def test_extensions_stack_and_may_use_the_same_names():
    extended = KIM.extend(partial(runs, most=12)).extend(fee).extend(runs)
    scored = sc3opt.score(extended, BEST)
    assert scored.t == pytest.approx(0.35 / 11, rel=1e-14)
    further = KIM.demand @ BEST.m2 / 1000
    assert scored.breakdown["extension"] == {"fee": pytest.approx(further)}
    assert scored.cost == pytest.approx(sc3opt.score(KIM, scored.policy).cost + further)
    assert sum(scored.by_kind.values()) == pytest.approx(sum(scored.by_layer.values())) == scored.cost
    assert (extended.features, KIM.extensions) == ({"extension"}, ())


def test_the_digest_follows_what_the_function_states():
    settings = {"most": 11}

    def mine(model, instance):
        runs(model, instance, settings["most"])

    before = KIM.extend(mine)
    settings["most"] = 10
    assert len({KIM.digest, before.digest, KIM.extend(mine).digest, before.extend(fee).digest}) == 4
    assert before.digest == KIM.extend(runs).digest
    # A changed copy calls the function again, but as it was.
    assert before.replace(joint_order_cost=1) == KIM.replace(joint_order_cost=1).extend(runs)


def test_a_changed_copy_has_its_own_expressions():
    extended = KIM.extend(fee).replace(demand=[1000, 2000])
    assert sc3opt.score(extended, BEST).by_layer["extension"] == pytest.approx(8)
    assert sc3opt.score(extended.select([1]), sc3opt.Policy([1], [1], [1], [5])).by_layer["extension"] == 10


def test_an_instance_travels_without_the_file_of_its_extension(tmp_path):
    (tmp_path / "mine.py").write_text(
        "PRICE = 7\ndef fee(model, instance):\n    return PRICE * model.k1[0]\n"
    )
    extended = KIM.extend(load_extension(f"{tmp_path / 'mine.py'}:fee")).extend(lambda model, _: model.m1[0])
    (tmp_path / "mine.py").unlink()
    code = (
        "import pickle, sys, sc3opt; instance, policy = pickle.load(sys.stdin.buffer)\n"
        "for one in (instance, instance.replace(joint_order_cost=1)):\n"
        "    print(one.digest == instance.digest, sc3opt.score(one, policy).by_layer['extension'])\n"
        "print(instance.digest)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps((extended, BEST)))
    assert output.decode().split() == ["True", "31.0", "False", "31.0", extended.digest]


def test_a_function_that_cannot_be_pickled_still_leaves_its_expressions():
    lock = threading.Lock()
    extended = KIM.extend(lambda model, _: lock and model.k1[0])
    assert sc3opt.score(extended.replace(joint_order_cost=1), BEST).by_layer["extension"] == 4
    copy = pickle.loads(pickle.dumps(extended))
    assert sc3opt.score(copy, BEST).by_layer["extension"] == 4
    with pytest.raises(ExtensionError, match="call extend again"):
        sc3opt.score(copy.replace(joint_order_cost=1), BEST)


def test_bounds_and_fixed_values_are_constraints():
    def pinned(model, instance):
        model.k1[0].fix(5)
        model.m1[1].setub(3)
        model.t.setlb(0.05)

    scored = sc3opt.score(KIM.extend(pinned), BEST.with_cycle(0.04))
    assert scored.violations == (
        "the bound on t of extension pinned must be at least 0.05, but the policy has 0.04",
        "the fixed k1[0] of extension pinned must be exactly 5, but the policy has 4",
        "the bound on m1[1] of extension pinned must be at most 3, but the policy has 4",
    )


def setting(name, make):
    return lambda model, _: setattr(model, name, make(model))


def twice(model, instance):
    for i in model.I:
        model.cap = pyo.Constraint(expr=model.k1[i] <= 3)


STRANGER = pyo.ConcreteModel()
STRANGER.x = pyo.Var()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda model, _: 1 / 0, r"ZeroDivisionError.*test_extending.py, line \d+"),
        (lambda model, _: sys.exit(3), "SystemExit"),
        (lambda model: None, r"\(model, instance\) failed with TypeError"),
        (lambda model, _: model.k3[0], "AttributeError"),
        (setting("c", lambda m: pyo.Constraint(m.I, rule=lambda m, i: m.k1[i + 1] <= 3)), "KeyError"),
        (lambda model, _: max(model.T[0], model.T[1]), "has no value here"),
        (lambda model, _: math.sqrt(model.t), "has no value here"),
        (lambda model, _: "cheap", "must return a further cost"),
        (lambda model, _: model.t <= 3, "must return a further cost"),
        (lambda model, _: model.k1, "must return a further cost"),
        (lambda model, _: math.nan * model.t, "holds the number nan"),
        (lambda model, _: STRANGER.x, "not part of the model"),
        (
            setting("c", lambda m: pyo.Constraint(expr=pyo.atan(m.t) <= 1)),
            "constraint c uses atan, which SCIP",
        ),
        (setting("c", lambda m: m.t <= 1), "bare comparison"),
        (setting("t", lambda m: 0.03), "exists already"),
        (lambda model, _: model.k1[0].set_value(3), "use a constraint or fix"),
        (setting("goal", lambda m: pyo.Objective(expr=m.t, sense=pyo.maximize)), "goal is maximised"),
        (setting("s", lambda m: pyo.SOSConstraint(var=m.k1, sos=1)), "is a SOSConstraint"),
        (twice, r"model.cap exists already.*line \d+"),
        ("mine.py:runs", "is a function"),
    ],
)
def test_a_faulty_function_is_named_with_its_cause(function, words, capfd, caplog):
    with pytest.raises(ExtensionError, match=words):
        KIM.extend(function)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_a_missing_file_is_an_input_error():
    with pytest.raises(sc3opt.InputError, match=r"extension absent\.py:runs: there is no file"):
        load_extension("absent.py:runs")
