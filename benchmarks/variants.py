"""Time the proofs and the scores under published variants.

    python benchmarks/variants.py [--parts sizes built-in budget stopped scoring scip] [--only trucks ...]

The formulas are those of tests/published_variants.py. Their instances are drawn from the items of the cases
there, with each number changed by up to a fifth. A proof is timed warm, from reading a file to
writing the plan.
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import sc3opt
from benchmarks.evaluator import seconds
from sc3opt.compiling import compile_now
from sc3opt.files import write, write_plan
from sc3opt.generate import VARIANT_FAMILIES, generate
from tests import published_variants as published
from tests.published_variants import BUILT_IN, VARIANT_CASES

_FLOWS = ("demand", "manufacturer_rate", "supplier_rate")
_TOTALS, _SHARES = ("carbon_cap", "major_cost"), ("setup_time", "share")


def drawn(formula, items, seed=0):
    """Return an instance for a formula. What is given for all items together grows with their number."""
    source = max((c["instance"] for c in VARIANT_CASES if c["formula"] is formula), key=len)
    rng, growth = np.random.default_rng([seed, items]), items / len(source)
    chosen, flow = source.select(rng.integers(len(source), size=items)), rng.uniform(0.8, 1.2, items)

    def changed(name, values):
        factor = flow if name in _FLOWS else rng.uniform(0.8, 1.2, items)
        new = (values.T * factor).T
        return new * source.data[name].sum() / new.sum() if name in _SHARES else new

    return chosen.replace(
        name=f"{formula.__name__}-n{items}-s{seed}",
        item_names=None,
        joint_order_cost=source.joint_order_cost * growth,
        data={name: v * (growth if name in _TOTALS else 1) for name, v in source.data.of(None).items()},
        item_data={name: changed(name, values) for name, values in chosen.data.of("item").items()},
        **{name: changed(name, values) for name, values in chosen.columns().items()},
    )


def planned(instance, formula, limit, traced=False):
    """Return the result, and the seconds for reading, solving and writing; or the peak of memory."""
    with tempfile.TemporaryDirectory() as folder:
        write(instance, path := Path(folder) / "instance.json")
        if traced:
            tracemalloc.start()
        clock, instance = [time.perf_counter()], sc3opt.read(path)
        instance = instance.extend(formula) if formula else instance
        clock.append(time.perf_counter())
        result = sc3opt.solve(instance, "exact", time_limit=limit)
        clock.append(time.perf_counter())
        if result.policy is not None:
            write_plan(result.score, Path(folder) / "plan.csv")
        clock.append(time.perf_counter())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak if traced else np.diff(clock)


def _gap(result):
    known = result.cost is not None and result.lower_bound is not None
    return f"{(result.cost - result.lower_bound) / abs(result.cost):8.1e}" if known else f"{'none':>8}"


def _formulas(options):
    return [formula for formula in BUILT_IN if not options.only or formula.__name__ in options.only]


def _growing(name, draw, formula, options):
    planned(draw(3), formula, options.time_limit)
    before = None
    for items in options.items:
        result, (reading, solving, writing) = planned(instance := draw(items), formula, options.time_limit)
        total, proven = reading + solving + writing, result.status == "optimal"
        peak = planned(instance, formula, None, traced=True)[1] if proven and options.memory else np.nan
        growth = "" if before is None else f"{total / before[0]:7.1f}{peak / before[1]:9.1f}"
        print(
            f"{name:32}{items:7,} {result.status:>11} {_gap(result)}{total:9.2f}{reading:9.2f}{solving:9.2f}"
            f"{peak / 1e6:7.1f}{growth}",
            flush=True,
        )
        if not proven:
            return
        before = total, peak


_GROWTH = f"{'items':>39}      status      gap  seconds  reading  solving     MB  time x  memory x"


def sizes(options):
    print(f"Formulas as papers state them. Reading includes the call of the extension.\n{_GROWTH}")
    for formula in _formulas(options):
        _growing(formula.__name__, partial(drawn, formula), formula, options)


def built_in(options):
    print(f"The families of the built-in variants, in jrp and in three layers\n{_GROWTH}")
    for family in VARIANT_FAMILIES:
        if not options.only or family in options.only:
            _growing(family, partial(generate, family), None, options)


def budget(options):
    print("Discounts at 30 items, with a lot budget that is a share of what the free optimum uses")
    print(f"{'share':>22} seed      status      gap  seconds  cost rise")
    for formula in (published.all_units, published.all_units_if, published.incremental):
        for seed, share in enumerate((0.9, 0.7, 0.5) if formula in _formulas(options) else ()):
            instance = drawn(formula, 30, seed)
            free, value = sc3opt.solve(instance.extend(formula)), instance.data["prices"][:, 0]
            used = float((value * instance.demand * free.policy.k1).sum() * free.policy.t)
            limited = instance.replace(unit_value=value, limits=sc3opt.Limits(lot_budget=share * used))
            result, times = planned(limited, formula, options.time_limit)
            print(
                f"{formula.__name__:17}{share:5}{seed:5} {result.status:>11} {_gap(result)}{times.sum():9.2f}"
                f"{(result.cost or np.nan) / free.cost - 1:11.2%}",
                flush=True,
            )


def stopped(options):
    limits = (0.001, 0.01, 0.1, 1)
    print(f"Seconds taken and the gap at 1,000 items, under time limits of {', '.join(map(str, limits))} s")
    for formula in _formulas(options):
        instance = drawn(formula, 1000)
        best = sc3opt.solve(instance.extend(formula), "exact", time_limit=options.time_limit)
        results = [sc3opt.solve(instance.extend(formula), "exact", time_limit=limit) for limit in limits]
        for result in results:
            assert result.policy is None or (result.score.feasible and result.cost >= best.lower_bound)
            assert result.lower_bound is None or result.lower_bound <= best.cost
        cells = (f"{r.seconds:8.3f} {_gap(r) if r.policy else 'no policy':>9}" for r in results)
        print(f"{formula.__name__:20}", *cells, flush=True)


def in_numpy(formula, p):
    """Return the cost of ``k1`` and ``t`` as a user would type it, with own variables in closed form."""
    D, A, h, d = p.demand, p.setup_cost, p.holding_cost, dict(p.data)

    def all_units(T):
        Q, c, lot = d["breaks"], d["prices"], D * T
        return D * np.where(lot >= Q[:, 2], c[:, 2], np.where(lot >= Q[:, 1], c[:, 1], c[:, 0]))

    def incremental(T):
        Q, c, lot = d["breaks"], d["prices"], D * T
        return D * c[:, 0] + sum((c[:, b] - c[:, b - 1]) * np.maximum(lot - Q[:, b], 0) for b in (1, 2)) / T

    def deterioration(T):
        rate = d["decay_rate"]
        return D * ((h + d["price"] * rate) * (np.exp(rate * T) - rate * T - 1) / rate**2 / T - h * T / 2)

    def trade_credit(T):
        M, earned = d["credit_period"], d["interest_earned"]
        late = (d["interest_charged"] * (T - M) ** 2 - earned * M**2) / (2 * T)
        return d["price"] * D * np.where(T >= M, late, earned * (T / 2 - M))

    def setup_investment(T):
        setup = np.clip(d["charge"] * T, A / 10, A)
        return (setup - A) / T + d["charge"] * np.log(A / setup)

    def cap_and_trade(T):
        carbon = d["carbon_per_order"] / T + d["carbon_per_unit"] * D * T / 2
        return d["carbon_price"] * (carbon - d["carbon_cap"] / len(D))

    further = {
        "all_units": all_units,
        "all_units_if": all_units,
        "incremental": incremental,
        "backorders": lambda T: -D * T / 2 * h**2 / (h + d["backorder_cost"]),
        "deterioration": deterioration,
        "trade_credit": trade_credit,
        "trucks": lambda T: d["truck_cost"] * np.ceil(D * T / d["load"]) / T,
        "setup_investment": setup_investment,
        "cap_and_trade": cap_and_trade,
    }.get(formula.__name__)

    def cost(k1, t):
        T = k1 * t
        return p.joint_order_cost / t + (A / T + h * D * T / 2 + further(T)).sum(axis=-1)

    return further and cost


def scoring(options):
    print("Microseconds for a policy of 30 items, and the ratio to the same in NumPy or without the variant")
    print(f"{'with t given':>46}{'with the best t':>42}")
    print(f"{'NumPy':>27}" + f"{'evaluator':>17}{'score':>17}" * 2)
    for formula in _formulas(options):
        plain = drawn(formula, 30)
        extended = plain.extend(formula)
        best = sc3opt.solve(extended, time_limit=options.time_limit).policy
        integers = [getattr(best, name) for name in plain.integers]
        t = best.t if formula in (published.whole_weeks, published.basic_period) else best.t * 1.01
        given, free = sc3opt.Policy(*integers, t=t), sc3opt.Policy(*integers)
        evaluator, without = sc3opt.Evaluator(extended), sc3opt.Evaluator(plain.replace(joint_order_cost=1))
        typed = plain.model == "jrp" and in_numpy(formula, plain)
        assert not typed or np.isclose(typed(best.k1, t), evaluator(*integers, t=t), rtol=1e-7)
        times = 1e6 * seconds(
            partial(evaluator, *integers, t=t),
            partial(sc3opt.score, extended, given),
            partial(evaluator, *integers),
            partial(sc3opt.score, extended, free),
            partial(without, *integers),
            partial(sc3opt.score, without.instance, free),
            *([partial(typed, best.k1, t)] if typed else []),
            turns=3,
        )
        numpy = times[6] if typed else np.nan
        pairs = zip(times, (numpy, numpy, *times[4:6]), strict=False)
        print(
            f"{formula.__name__:20}{numpy:7.1f}", *(f"{a:8.1f} x{a / b:<6.1f}" for a, b in pairs), flush=True
        )


def scip(options):
    print(f"scip on the cases, up to the first size that it leaves open\n{'status':>44}      gap  seconds")
    left = set()
    for case in VARIANT_CASES:
        instance, formula = case["instance"], case["formula"]
        if formula in _formulas(options) and (kind := (formula, instance.has_limits)) not in left:
            result = sc3opt.solve(instance.extend(formula), "scip", time_limit=options.time_limit)
            assert result.lower_bound is None or result.lower_bound <= case["optimum"] * (1 + 1e-9)
            assert result.status != "optimal" or abs(result.cost / case["optimum"] - 1) <= 1e-6
            left |= set() if result.status == "optimal" else {kind}
            print(f"{instance.name:32} {result.status:>11} {_gap(result)}{result.seconds:9.2f}", flush=True)


if __name__ == "__main__":
    parts = {p.__name__.replace("_", "-"): p for p in (sizes, built_in, budget, stopped, scoring, scip)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    names = [*(formula.__name__ for formula in BUILT_IN), *VARIANT_FAMILIES]
    parser.add_argument("--only", nargs="+", choices=names, metavar="NAME", help="these formulas or families")
    parser.add_argument("--items", nargs="+", type=int, default=[100, 1_000, 10_000])
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--no-memory", dest="memory", action="store_false", help="skip the slow, traced runs")
    arguments = parser.parse_args()
    compile_now()
    for part in arguments.parts:
        parts[part](arguments)
        print()
