"""Seeded instances of every model, each with a random formula. The instance's name lists the terms."""

from dataclasses import replace

import numpy as np

from tests.brute_force.model import Problem
from tests.proofs.formulas.brute_force import BruteForce
from tests.proofs.formulas.formula import CYCLES, Formula, Term
from tests.proofs.formulas.terms import FAR, LOCAL, SHARED, SUMS, spread
from tests.random_models import _rough_policy, model_instance

_MODELS = ("jrp", "jrd", "jrp", "flat", "jrp-safety", "bill", "jrp", "bill-safety", "jrp")
_LIMITS = ("budget", "min-lot", "max-lot", "lot-window", "power-of-two", "capacity")
_EACH_SEED = 8


def formulas(seed):
    """Yield instances with their formulas. Seeds in a row take every term in turn, in every model."""
    yield from map(random_formula, range(_EACH_SEED * seed, _EACH_SEED * (seed + 1)))
    yield from map(far_formula, (2 * seed, 2 * seed + 1))


def _usual(instance):
    """Return a formula without terms, and each cycle's usual length and cost."""
    t, integers = _rough_policy(instance)
    problem, integers = Problem(instance, "no-shortage"), [k.astype(int) for k in integers]
    formula, cycles = Formula(float(t), integers, float(problem.equations(t, *integers)[0])), {}

    def walk(cycle, y):
        cycles[cycle.integer] = float(y), float(max(cycle.f[0] / y, formula.scale / 100))
        for child in (*cycle.splits, *cycle.multiples):
            k = integers[child.integer[0]][child.integer[1]]
            walk(child, y / k if child in cycle.splits else y * k)

    walk(problem.root, t)
    return formula, cycles


def random_formula(case):
    rng, model = np.random.default_rng(case), _MODELS[case % len(_MODELS)]
    limit = str(rng.choice(_LIMITS)) if rng.random() < 0.25 else None
    resource = str(rng.choice(["carbon", "hours", "space"])) if rng.random() < 0.12 else None
    items = int(rng.integers(1, 3) if model.startswith(("bill", "flat")) else rng.integers(2, 5))
    kind = str(rng.choice(["plain", "twins", "dear-delivery", "extreme-units"], p=[0.7, 0.1, 0.1, 0.1]))
    instance = model_instance(model, case, items, kind, limit, resource)
    (formula, cycles), said = _usual(instance), []
    lots = [where for where in cycles if where[:1] == (0,)]

    first = list(LOCAL)[(case + case // (len(LOCAL) * len(_MODELS))) % len(LOCAL)]
    for name in (first, *map(str, rng.choice(list(LOCAL), rng.choice(3, p=[0.5, 0.35, 0.15])))):
        levels = sorted({where[:1] for where in cycles if where or name != "on-the-integer"})
        level = (0,) if rng.random() < 0.5 else levels[rng.integers(len(levels))]
        said.append(f"{name} on {CYCLES[level[0]] if level else 't'}")
        for where, (y, c) in cycles.items():
            if where[:1] == level:
                formula.terms.append((where, LOCAL[name](rng, y, c * spread(rng, 0.05, 1))))
    if rng.random() < 0.2:
        said.append(name := str(rng.choice(list(SHARED))))
        formula.shared, draw = SHARED[name](rng, formula.t, cycles[()][1] * spread(rng, 0.1, 1))
        formula.terms += [(where, draw(cycles[where][0], cycles[where][1] / 2)) for where in lots]
    if rng.random() < 0.2:
        said.append(f"a cap on {(name := str(rng.choice(list(SUMS))))}")
        formula.cap = len(lots) * rng.uniform(0.6, 1)
        for where in lots:
            steps = tuple(cycles[where][0] * n / 3 for n in range(1, 13)) if name == "loads" else ()
            formula.terms.append((where, Term(use=SUMS[name](cycles[where][0]), breaks=steps)))
    if rng.random() < 0.12:
        said.append("no joint cost")
        instance, least = instance.replace(joint_order_cost=0), formula.t * rng.uniform(0.2, 1)
        bound = Term(rules=lambda f, p: [f.at_most(least, p.t)], breaks=(least,))
        charge = Term(lambda f, p: cycles[()][1] * (least / p.t) ** 1.5)
        formula.terms.append(((), bound if rng.random() < 0.5 else charge))
    if rng.random() < 0.15:
        said.append("as an objective")
        formula.weight = spread(rng, 0.7, 2)
    if rng.random() < 0.2:
        with np.errstate(all="ignore"):
            best = float(BruteForce(instance, "paper", formula).optimum()[0])
        left = float(rng.choice([-1, -1e-2, 1e-2, -1e-4, 1e-4]))
        if best < np.inf:
            said.append(f"leaving {left:g} of the cost")
            formula = replace(formula, constant=left * formula.scale - best)
    return instance.replace(name=f"formula {case} ({', '.join(said)}) on {instance.name}"), formula


def far_formula(case):
    rng, name = np.random.default_rng(case), list(FAR)[case % len(FAR)]
    instance = model_instance(("jrp", "jrd", "flat")[case % 3], case, 2)
    formula, cycles = _usual(instance)
    term, formula.unbounded, stretch, k1 = FAR[name](rng, cycles[0, 1][0], formula.scale)
    integers = [k.copy() for k in formula.integers]
    integers[0][1] = k1 if k1 > 1 else integers[0][1]
    formula.terms, formula.far = [((0, 1), term)], [(formula.t * stretch, integers)]
    return instance.replace(name=f"far formula {case} ({name}) on {instance.name}"), formula
