"""Whatever an extension states in Pyomo is honoured, or refused by name."""

import dis
import logging
import math
import pickle
import sys
import threading
from dataclasses import replace

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.core.base.block import BlockData
from pyomo.core.expr import InequalityExpression
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import sc3opt
from sc3opt.extension import ExtensionError
from tests.support import example

KIM = example("kim-2")
BEST = sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3])
NAMES = {"pmo": pmo, "Disjunction": Disjunction, "Complementarity": Complementarity, "math": math}
NAMES |= {"pyo": pyo, "complements": complements, "C": pyo.Constraint, "Block": pyo.Block, "Var": pyo.Var}
PLACES = {
    "top": "b = m",
    "block": "m.b = b = Block()",
    "nested": "m.a = Block(m.I); m.a[1].b = b = Block()",
}


def extended(*lines, instance=KIM):
    """Extend by the function of these lines, in which the model is m."""
    body = "".join(f"    {line}\n" for line in lines)
    exec(compile(f"def mine(m, x):\n{body}", "mine.py", "exec"), names := dict(NAMES))
    return instance.extend(names["mine"])


@pytest.mark.parametrize("where", PLACES)
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("for j in m.J: b.cap = C(expr=m.m1[j] <= 1)", r"\.cap exists already.*mine.py, line 3"),
        ("for j in m.J: b._cap = C(expr=m.m1[j] <= 1)", "_cap exists already"),
        ("b.cap = C(expr=m.t <= 1); b.cap = m.t >= 1", "cap is a bare comparison"),
        ("b.cap = C(expr=m.t <= 1); b.cap = (0, m.t, 2)", "cap exists already"),
        ("b.z = Var(); b.z = 3", "z exists already"),
        ("b.e = pyo.Expression(expr=m.t); b.e = pyo.Expression(expr=1)", "e exists already"),
        ("b.cap = m.m1[0] <= 1", "cap is a bare comparison"),
        ("b.cap = [m.m1[j] <= 1 for j in m.J]", "cap holds what is a bare comparison"),
        ("b.cap = pyo.lor(m.t <= 1, m.t >= 2)", "cap is a bare comparison"),
        ("b.cap = pyo.Expression(expr=m.t <= 1)", "only allow numeric"),
        ("b.cap = [C(expr=m.m1[j] <= 1) for j in m.J]", "cap holds a Constraint that is not part"),
        ("b.cap = {0: (C(rule=lambda _: m.t <= 1),)}", "cap holds a Constraint that is not part"),
        ("b.cap = (C(expr=m.m1[j] <= 1) for j in m.J)", "cap is a generator"),
        ("b.cap = pmo.constraint(m.t <= 1)", "cap is from pyomo.kernel"),
        ("b.each = Block(m.I); b.each.cap = C(expr=m.t <= 1)", "each.cap holds a Constraint"),
        ("b.part = Block(rule=lambda _: m.t <= 1)", r"t +<= +1 \(mine.py, line 3\) is a bare|Block rule"),
        ("b.z = Var(m.I); b.z.ub = 1", r"z\.ub has no effect"),
        ("b.c = C(m.I, rule=lambda _, i: m.k1[i] <= 9); b.c.upper = 1", r"c\.upper has no effect"),
        ("b.c = C(expr=m.t < 1)", "strict inequality"),
        ("b.c = C(m.t <= 1)", "failed with|bare comparison"),
        ("b.c = C(expr=pyo.inequality(m.k1[0], m.k1[1], 9))", "variable lower bound"),
        ("b.s = pyo.SOSConstraint(var=m.k1, sos=1)", "s is a SOSConstraint"),
        ("b.d = Disjunction(expr=[[m.t <= 1], [m.t >= 2]])", "d is a Disjunction"),
        ("b.c = pyo.LogicalConstraint(expr=pyo.lor(m.t <= 1, m.t >= 2))", "c is a LogicalConstraint"),
        ("b.c = Complementarity(expr=complements(m.t >= 1, m.k1[0] >= 2))", "c is a Complementarity"),
        ("b.s = pyo.Suffix()", "s is a Suffix"),
        ("b.f = pyo.ExternalFunction(math.sqrt); return b.f(m.t)", "f is a ExternalFunction"),
        ("b.p = pyo.Param(mutable=True); b.p = m.t", "p is a Param, so it cannot hold a variable"),
        ("b.p = pyo.Param(m.I, mutable=True); b.z = Var(initialize=2); b.p[0] = b.z", "p is a Param"),
        ("b.cap = (None, m.t, 1)", "cap is a bare comparison"),
        ("b.c = C(expr=1 <= m.t <= 2)", "a <= x <= b"),
        ("b.p = pyo.Param(initialize=1); b.p = 2", "immutable"),
        ("b.e = pyo.Expression(expr=m.t); b.e = b.e + 1; return b.e", "holds itself"),
        ("b.e = pyo.Expression(); return b.e", "e, an Expression that was given no value"),
        ("b.z = Var(); b.z.fix(); return b.z", "z, which is fixed at None"),
        ("b.z = Var(bounds=(0, 1)); b.z.fix(2); return b.z", "z, which is fixed at 2, outside"),
        ("b.z = Var(domain=pyo.Binary); b.z.fix(0.5); return b.z", "z, which is fixed at 0.5, outside"),
        ("b.z = Var(domain=pyo.Any); return b.z", "domain of .*z must hold numbers"),
        ("b.z = Var(domain=[1, 5], bounds=(2, 4)); return b.z", "no value in the domain of .*z"),
        ("b.z = z = Var(); b.c = C(expr=z >= m.t); del b.z", "not part of the model"),
    ],
)
def test_a_slip_is_refused_by_name_at_any_depth(where, line, words):
    with pytest.raises(ExtensionError, match=words):
        extended(PLACES[where], line)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("m.m1.bounds = (1, 1)", r"model\.m1\.bounds has no effect"),
        ("m.k1.fixed = True", r"model\.k1\.fixed has no effect"),
        ("m.t.within = pyo.Integers", r"model\.t\.within has no effect"),
        ("m.t.setub = 3", r"model\.t\.setub has no effect"),
        ("m.k1[0].within = pyo.Binary", "within"),
        ("m.k1[0] = 3", r"to set k1\[0\]"),
        ("m.t.fix(math.inf)", "t is fixed at inf"),
        ("m.k1.domain = pyo.Reals", r"domain of k1\[0\] cannot be changed"),
        ("m.k1[1].domain = [1, 1.5]", r"domain of k1\[1\] cannot be changed"),
        ("m.t.domain = ['week']", "domain of t must hold numbers"),
        ("m.t.domain = pyo.RangeSet(0, 1, 0) | pyo.RangeSet(2, 3, 0)", "domain of t is neither"),
        ("m.k1[0] == 3", r"k1\[0\] +== +3 \(mine.py, line 2\) is a bare comparison"),
        ("rows = [m.m1[j] <= 1 for j in m.J]", r"m1\[0\] +<= +1 .* is a bare comparison"),
        ("cap = C(expr=m.t <= 1)", r"a Constraint was made, but is not part of the model \(mine.py, line 2"),
        ("C(m.I, rule=lambda m, i: m.k1[i] <= 1)", "a Constraint was made"),
        ("pyo.Objective(expr=m.t)", "Objective was made"),
        ("b = Block(); b.c = C(expr=m.t <= 1)", "a Constraint was made"),
        ("b = Block(concrete=True); b.c = C(expr=m.t <= 1)", "a Constraint was made"),
        ("b = Block(rule=lambda b: b.add_component('c', C(expr=m.t <= 1)))", "a Block was made"),
        ("other = pyo.ConcreteModel(); other.c = C(expr=m.t <= 1)", "a Constraint was made"),
        ("m.clone().t.setub(1)", "clone of the model"),
        ("m.del_component(m.t); m.t = Var()", "model.t is part of every policy"),
        ("del m.k1", "model.k1 is part of every policy"),
        ("return C(expr=m.t <= 1)", "must return a further cost"),
        ("return [m.t <= 1]", "must return a further cost"),
        ("yield m.t <= 1", "must return a further cost"),
        ("return pyo.ExternalFunction(math.sqrt)(m.t)", "SCIP cannot take"),
    ],
)
def test_a_statement_without_effect_is_refused_by_name(line, words):
    with pytest.raises(ExtensionError, match=words):
        extended(line)


@pytest.mark.parametrize("where", PLACES)
@pytest.mark.parametrize(
    "line",
    [
        "b.c = pyo.ConstraintList(); b.c.add(m.k1[0] <= 3)",
        "b.c = C(m.I); b.c[0] = m.k1[0] <= 3",
        "b.c = C(expr=(None, m.k1[0], 3))",
        "b.c = C(expr=m.t <= 1); b.c.set_value(m.k1[0] <= 3)",
        "b.c = C(expr=m.t <= 1); del b.c; b.c = C(expr=m.k1[0] <= 3)",
        "b.c = C(m.I, rule=lambda _, i: m.k1[i] <= 3); b.c[1].deactivate()",
        "b.c = C(m.I, rule=lambda _, i: m.k1[i] <= 3); del b.c[1]",
        "b.c = Block(m.I, rule=lambda c, i: setattr(c, 'c', C(expr=m.k1[i] <= 3))); b.c[1].deactivate()",
        "b.c = Block(m.I, rule=lambda c, i: setattr(c, 'c', C(expr=m.k1[i] <= 3))); del b.c[1]",
        "b.c = Block(); b.c.c = C(expr=m.t <= 1); b.del_component('c'); m.k1[0].setub(3)",
        "c = Block(); c.c = C(expr=m.k1[0] <= 3); b.c = c",
        "b.rows = [m.k1[0] <= 3]; b.c = C(expr=b.rows[0]); b.kept = [b.c]; b.r = pyo.Reference(b.c)",
        "b.p = pyo.Param(mutable=True, initialize=9); b.c = C(expr=m.k1[0] <= b.p); b.p = 2; b.p += 1",
        "b.e = pyo.Expression(expr=0); b.c = C(expr=b.e <= 3); b.e += m.t; b.e -= m.t; b.e += m.k1[0]",
        "b.z = Var(); b.z.fix(1); b.c = C(expr=b.z * m.k1[0] <= 3)",
        "b.c = C(m.I, rule=lambda _, i: C.Skip if i else m.k1[0] <= 3)",
        "m.k1.fix(2); m.k1.unfix(); m.k1[0].bounds = (1, 3)",
        "m.k1[0].domain = pyo.Set(initialize=[3, 1, 2])",
        "o = pyo.ConcreteModel(); o.z = Var(); o.c = C(expr=o.z <= 1); m.k1[0].setub(3)",
    ],
)
def test_ways_to_state_one_constraint_state_the_same(where, line):
    assert extended(PLACES[where], line).digest == extended("m.k1[0].setub(3)").digest


def test_pyomos_constant_constraints_keep_their_meaning():
    for word, feasible in (("Feasible", True), ("Infeasible", False)):
        assert sc3opt.score(extended(f"m.c = C(rule=lambda m: C.{word})"), BEST).feasible == feasible


def test_a_range_may_be_written_in_two_steps():
    chained = extended("m.c = C(expr=(2 <= m.k1[0]) <= 3)")
    assert chained.digest == extended("m.k1[0].bounds = (2, 3)").digest


@pytest.mark.parametrize(
    ("domain", "allowed"),
    [
        ("[1, 2, 4, 8]", [1, 2, 4, 8]),
        ("pyo.RangeSet(2, 8, 3)", [2, 5, 8]),
        ("pyo.RangeSet(3, None, 3)", [3, 6, 9]),
        ("pyo.RangeSet(1, 2) | pyo.RangeSet(7, 8)", [1, 2, 7, 8]),
        ("pyo.RangeSet(1, 4) - pyo.Set(initialize=[3])", [1, 2, 4]),
        ("pyo.Binary", [1]),
    ],
)
def test_an_integer_stays_in_its_domain(domain, allowed):
    instance = extended(f"m.k1[0].domain = {domain}")
    policies = {k: sc3opt.Policy([k, 10], BEST.m1, BEST.k2, BEST.m2) for k in range(1, 10)}
    assert [k for k, policy in policies.items() if sc3opt.score(instance, policy).feasible] == allowed


@pytest.mark.parametrize(
    ("domain", "values"),
    [("[1 / 52, 2 / 52, 4 / 52]", [1 / 52, 2 / 52, 4 / 52]), ("pyo.PositiveIntegers", [1.0, 2.0])],
)
def test_t_is_the_best_in_its_domain(domain, values):
    instance = extended(f"m.t.domain = {domain}")
    best = min(values, key=lambda t: sc3opt.score(KIM, BEST.with_cycle(t)).cost)
    assert sc3opt.score(instance, BEST).t == pytest.approx(best, rel=1e-8)
    assert not sc3opt.score(instance, BEST.with_cycle(0.03)).feasible


@pytest.mark.parametrize(
    ("domain", "least"),
    [("[0, 2, 7, 9]", 7), ("[0.5, 3.5, 4.25, 6]", 4.25), ("pyo.RangeSet(0, 3000, 3)", 6)],
)
def test_an_own_variable_stays_in_its_domain(domain, least):
    instance = extended(f"m.z = Var(domain={domain}); m.c = C(expr=m.z >= m.k1[0]); return m.z")
    assert sc3opt.score(instance, BEST).by_layer["extension"] == pytest.approx(least)


def test_piecewise_is_honoured_with_binaries_and_refused_with_ordered_sets():
    line = "m.p = pyo.Piecewise(m.z, m.k1[0], pw_pts=[1, 3, 9], f_rule=[0, 10, 16], pw_constr_type='EQ', {})"
    start = "m.z = Var(); m.k1[0].setub(9)"
    instance = extended(start, line.format("pw_repn='CC'"), "return m.z")
    assert sc3opt.score(instance, BEST).by_layer["extension"] == pytest.approx(11)
    with pytest.raises(ExtensionError, match=r"p\.\w+ is a SOSConstraint"):
        extended(start, line.format(""), "return m.z")


def test_pyomos_warnings_reach_the_user(caplog):
    extended("m.z = Var(domain=pyo.Binary, initialize=3)")
    assert "not in domain Binary" in caplog.text


def test_a_replaced_constraint_is_refused_though_warnings_are_off(caplog):
    caplog.set_level(logging.CRITICAL, "pyomo.core")
    with pytest.raises(ExtensionError, match=r"model\.b\.c exists already"):
        extended("m.b = Block()", "for i in m.I: m.b.c = C(expr=m.k1[i] <= 1)")


def test_pyomo_is_as_usual_in_other_threads_and_afterwards():
    usual, made = (BlockData.__setattr__, InequalityExpression.__init__), []

    def busy(model, instance):
        thread = threading.Thread(target=lambda: made.append(pyo.Constraint(expr=model.t <= 1)))
        thread.start()
        thread.join()

    KIM.extend(busy)
    with pytest.raises(ExtensionError):
        extended("m.c = m.t <= 1")
    assert made
    assert usual == (BlockData.__setattr__, InequalityExpression.__init__)


def travelled(change):
    instance = KIM.extend(lambda model, _: sum(model.k1[i] for i in model.I))
    instance.extensions[0]._frozen = change(instance.extensions[0]._frozen)
    copy = pickle.loads(pickle.dumps(instance))
    assert sc3opt.score(copy, BEST).by_layer["extension"] == 14
    return sc3opt.score(copy.replace(joint_order_cost=1), BEST).by_layer["extension"]


def test_a_function_from_another_python_is_never_run():
    major, minor = sys.version_info[:2]
    with pytest.raises(ExtensionError, match=f"made by Python {major}.{minor + 1}, and needs the same here"):
        travelled(lambda shipment: replace(shipment, python=(major, minor + 1)))


def test_a_released_pickle_without_a_version_runs_only_if_its_bytecode_fits():
    assert travelled(lambda shipment: shipment.data) == 14
    resume = bytes([dis.opmap["RESUME"], 0])
    with pytest.raises(ExtensionError, match="another version of Python"):
        travelled(lambda shipment: shipment.data.replace(resume, bytes([dis.opmap["NOP"], 0])))
