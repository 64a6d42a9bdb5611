import os
import subprocess
import sys

import numpy as np
import pytest

import sc3opt
from sc3opt import compiling
from sc3opt.certificate.checker import least_cost
from sc3opt.generate import FAMILIES, generate
from sc3opt.methods.exact.curve import cost_curve
from sc3opt.settings import Deadline
from tests.support import COST_MODELS, example

FREE_FAMILIES = [family for family in FAMILIES if not generate(family, 1).features]


@pytest.mark.parametrize("family", FREE_FAMILIES)
@pytest.mark.parametrize("cost_model", COST_MODELS)
def test_the_kernel_agrees_with_the_checkers_search(family, cost_model):
    instance = generate(family, 150)  # Enough to refill every lane.
    ts = sc3opt.solve(instance, cost_model=cost_model).policy.t * np.geomspace(1e-4, 30, 9)
    expected = least_cost(instance, cost_model, ts)
    assert cost_curve(instance, ts, cost_model) == pytest.approx(expected, rel=1e-12)


def test_it_is_the_default():
    assert sc3opt.solve(example("kim-2")).method == "exact"


def test_the_number_of_threads_changes_nothing():
    instance = generate("wide", 25_000)
    one, three = (sc3opt.solve(instance, "exact", threads=threads) for threads in (1, 3))
    assert one.status == "optimal"
    assert (one.policy, one.cost, one.lower_bound) == (three.policy, three.cost, three.lower_bound)


def test_cheap_deliveries_drive_k1_into_the_thousands():
    result = sc3opt.solve(example("kim-2").replace(joint_order_cost=0.01))
    assert result.status == "optimal"
    assert result.policy.k1.max() == 1834


def test_wherever_time_runs_out_the_bound_is_valid(monkeypatch):
    instance = generate("cheap-delivery", 30)
    optimum, bounds = sc3opt.solve(instance).cost, []
    for looks in range(0, 150, 7):
        answers = iter([False] * looks)
        monkeypatch.setattr(Deadline, "passed", property(lambda _, answers=answers: next(answers, True)))
        result = sc3opt.solve(instance, "exact", time_limit=1)
        assert result.lower_bound <= optimum <= result.cost * (1 + 1e-9)
        assert (result.status == "optimal") == (result.lower_bound >= result.cost * (1 - 1e-6))
        bounds.append(result.lower_bound)
    assert bounds == sorted(bounds)
    assert bounds[0] < optimum * (1 - 1e-5) < bounds[-1]


def test_a_wide_gap_is_not_called_optimal():
    result = sc3opt.solve(generate("typical", 200), "exact", gap=1e-2)
    assert result.status == "feasible"
    assert result.lower_bound >= 0.99 * result.cost


@pytest.mark.parametrize("gap", [0, 1e-13, 1, "small"])
def test_a_senseless_gap_is_refused(gap):
    with pytest.raises(sc3opt.InputError, match="gap"):
        sc3opt.solve(example("kim-1"), "exact", gap=gap)


def test_multipliers_beyond_the_doubles_are_refused():
    with pytest.raises(sc3opt.UnsupportedError, match="orders of magnitude"):
        sc3opt.solve(example("kim-1").replace(joint_order_cost=1e-30), gap=1e-3)


_KERNEL = """
from numba import types
from sc3opt.compiling import kernel

@kernel(types.float64)
def double(x):
    return 2 * x

print(double(2.0))
"""


def test_a_first_compile_says_so_and_the_second_start_is_silent(tmp_path):
    (tmp_path / "small.py").write_text(_KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(
            [sys.executable, tmp_path / "small.py"], capture_output=True, text=True, env=environment
        )
        for _ in range(2)
    )
    assert (first.stdout, second.stdout, second.stderr) == ("4.0\n", "4.0\n", "")
    assert "compiling" in first.stderr


def test_it_compiles_where_no_cache_can_be_kept(monkeypatch, capsys):
    monkeypatch.setattr(compiling, "_ANNOUNCERS", {})
    exec(_KERNEL, {})  # A function without a file has no place for a cache.
    output = capsys.readouterr()
    assert output.out == "4.0\n"
    assert "NUMBA_CACHE_DIR" in output.err
