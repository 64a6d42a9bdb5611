import errno
import importlib
import math
import re
import subprocess
import sys
import time
import warnings
import weakref

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import sc3opt
from sc3opt import compiling
from sc3opt.compiling import kernels
from sc3opt.evaluator import Evaluator, warm_up
from sc3opt.generate import generate
from sc3opt.methods.exact.kernel import lanes, tables
from sc3opt.methods.exact.limited import kernels as limited
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.problem.forms import cost_form
from sc3opt.settings import Deadline, clock, off_the_clock
from tests.support import ROOT, example

_MAIN = """
import math
import numpy as np
from sc3opt.compiling import Array, Kernels
from small_helper import FACTOR, number

KERNELS = Kernels("a test", {patience}, intrinsics={intrinsics!r})

@KERNELS.kernel(Array(float), int)
def count(total, steps):
    for _ in range(steps):
        for _ in range(1):
            total[0] += number() * FACTOR
    return total[0]
"""
_EDGES = """
@KERNELS.kernel(float, float)
def edges(a, b):
    zero = 0.0
    whole = np.int64(a) & 0
    return a / b, 1.0 / zero, math.sqrt(a), math.log(b), math.exp(a), a**b, min(a, b), max(a, b), whole
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import a small kernel as a new process would, with a cache of its own."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernels, "_always", False)
    monkeypatch.setattr(kernels, "_ALL", weakref.WeakSet())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def imported(patience=0, number=1, factor=1, intrinsics="", more=""):
        helper = f"from sc3opt.compiling import helper\n@helper\ndef number():\n    return {number}\n"
        (tmp_path / "small_helper.py").write_text(helper + "from small_constant import FACTOR\n")
        (tmp_path / "small_constant.py").write_text(f"FACTOR = {factor}\n")
        (tmp_path / "small.py").write_text(_MAIN.format(patience=patience, intrinsics=intrinsics) + more)
        importlib.invalidate_caches()
        forget()
        return importlib.import_module("small")

    def forget():
        for name in ("small", "small_helper", "small_constant"):
            sys.modules.pop(name, None)

    yield imported
    forget()


def answer(module, steps=1):
    return module.count(np.zeros(1), steps)


def test_small_work_is_interpreted_until_the_cache_has_the_kernel(start, capsys):
    small = start(patience=60)
    assert (answer(small), small.KERNELS.compiled, capsys.readouterr().err) == (1, False, "")
    small.KERNELS.expect(61)
    assert small.KERNELS.compiled
    assert "compiling a test" in capsys.readouterr().err
    small = start(patience=60)
    assert (answer(small), small.KERNELS.compiled, capsys.readouterr().err) == (1, True, "")


def test_a_long_call_is_undone_and_repeated_in_compiled_code(start):
    small = start(patience=0.01)
    assert (answer(small, 10**7), small.KERNELS.compiled) == (10**7, True)


def test_many_short_calls_lead_to_compiling(start):
    small = start(patience=0.01)
    assert {answer(small, 3) for _ in range(50_000)} == {3}
    assert small.KERNELS.compiled


def test_compile_now_covers_kernels_that_are_imported_later(start):
    early = start(patience=60)
    compiling.compile_now()
    late = start(patience=60, number=2)
    assert (early.KERNELS.compiled, answer(late), late.KERNELS.compiled) == (True, 2, True)


def test_a_pause_counts_against_no_time_limit():
    deadline, started = Deadline(60), clock()
    with off_the_clock:
        inside = clock()
        with off_the_clock:
            time.sleep(0.01)
        remaining = deadline.remaining
        time.sleep(0.01)
        assert (clock(), deadline.remaining) == (inside, remaining)
    assert started <= inside < clock()


def test_compiling_within_a_solve_is_not_timed(start):
    small = start()
    began = time.perf_counter()

    def method(instance):
        waits.append(time.perf_counter())
        answer(small)
        waits.append(time.perf_counter())
        return sc3opt.Policy(k1=[1] * 6)

    waits = []
    seconds = sc3opt.solve(example("jrp-6"), method).seconds
    assert seconds < time.perf_counter() - began - (waits[1] - waits[0]) / 2


def test_a_change_to_a_helper_or_an_imported_constant_renews_the_cache(start, tmp_path):
    assert [answer(start(number=n, factor=f)) for n, f in ((1, 1), (2, 1), (2, 3))] == [1, 2, 6]
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_old_code_never_runs_after_an_upgrade_on_a_full_disk(start, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert answer(start()) == 1
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        small = start(number=2)
        assert (answer(small), small.KERNELS.compiled) == (2, True)
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
    assert answer(start(number=2)) == 2


def test_a_damaged_cache_heals(start, tmp_path, capsys):
    answer(start())
    for pattern, damage in (
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[:500] + bytes(500) + data[1000:]),
        ("checksum", lambda data: b""),
    ):
        (path,) = (tmp_path / "cache").rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        capsys.readouterr()
        assert (answer(start()), "compiling" in capsys.readouterr().err) == (1, True)
        assert (answer(start()), capsys.readouterr().err) == (1, "")


def test_it_compiles_where_no_cache_can_be_kept(start, tmp_path, capsys):
    (tmp_path / "cache").touch()
    small = start()
    assert (answer(small), small.KERNELS.compiled) == (1, True)
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_disabled_jit_means_interpreting(start, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    small = start()
    compiling.compile_now()
    assert (answer(small, 5), small.KERNELS.compiled) == (5, False)


def test_a_numba_without_the_hooks_means_interpreting(start, monkeypatch, capsys):
    name = "sc3opt.methods.exact.kernel.instructions"
    monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.delattr(numba.core.cgutils, "get_or_insert_function")
    small = start(intrinsics=name)
    assert (answer(small, 5), answer(small), small.KERNELS.compiled) == (5, 1, False)
    assert capsys.readouterr().err.count("Numba cannot compile a test (ImportError") == 1


def test_the_interpreter_has_the_compilers_arithmetic_and_types(start):
    small, numbers = start(more=_EDGES), (0.0, -0.5, 3.0, 1e300, math.inf, math.nan)
    pairs = [(a, b) for a in numbers for b in numbers]
    compiled = [small.edges(*pair) for pair in pairs]
    with compiling.interpreted(), warnings.catch_warnings(action="error"):
        interpreted = [small.edges(*pair) for pair in pairs]
        for wrong in (np.zeros(1, int), np.zeros((1, 1)), np.zeros(4)[::2], [0.0]):
            with pytest.raises(TypeError):
                small.count(wrong, 1)
    np.testing.assert_allclose(interpreted, compiled, rtol=1e-14)
    assert list(map(type, interpreted[0])) == list(map(type, compiled[0]))


def test_the_tests_run_compiled_kernels():
    sc3opt.solve(example("kim-2-carbon"))
    assert (tables.KERNELS.compiled, limited.KERNELS.compiled, warm_up().KERNELS.compiled) == (True,) * 3
    assert isinstance(limited.cheapest, numba.core.dispatcher.Dispatcher)


def test_another_process_finds_the_same_cache():
    code = """
import sys
from sc3opt.methods.exact.kernel import tables
from sc3opt.methods.exact.limited import kernels
from sc3opt.evaluator import kernel
print([module.KERNELS._is_due(0) for module in (tables, kernels, kernel)], "numba" in sys.modules)
"""
    compiling.compile_now()
    warm_up()
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert run.stdout == "[True, True, True] False\n"


def test_no_order_of_imports_leaves_a_set_without_its_kernels():
    """`compile_now` would seal an empty cache in place of the full one."""
    sources = {path: path.read_text("utf-8") for path in (ROOT / "sc3opt").rglob("*.py")}
    sets = [
        (text, name) for text in sources.values() for name in re.findall(r"(\w+) = [\w.]*Kernels\(", text)
    ]
    assert len(sets) >= 5
    assert [name for text, name in sets if f"{name}.kernel" not in text and "modules=" not in text] == []


def test_every_function_of_the_lanes_has_its_instructions():
    from sc3opt.methods.exact.kernel import instructions

    plain = {
        name for name, value in vars(lanes).items() if getattr(value, "__module__", "") == lanes.__name__
    }
    assert "gather" in plain
    assert plain <= vars(instructions).keys()


def both_ways(function):
    compiled = function()
    with compiling.interpreted(), warnings.catch_warnings(action="error"):
        return function(), compiled


@pytest.mark.parametrize("path", sorted((ROOT / "instances").glob("*.json")), ids=lambda path: path.stem)
def test_both_ways_prove_the_same_optimum(path):
    interpreted, compiled = both_ways(lambda: sc3opt.solve(sc3opt.read(path)))
    assert (interpreted.status, compiled.status) == ("optimal", "optimal")
    assert interpreted.cost == pytest.approx(compiled.cost, rel=1e-12)


@pytest.mark.parametrize("doubling", [False, True])
@pytest.mark.parametrize("family", ["typical", "wide", "long-supplier-runs", "bill-safety", "jrd"])
def test_both_ways_choose_alike(family, doubling):
    form = cost_form(generate(family, 9), "paper")

    def values():
        with Oracle(form, power_of_two=doubling) as oracle:
            oracle.tighten_bounds(1e-3, Deadline(None))
            return [oracle.choose(t).value for t in (1e-5, 1e-3, 0.03, 10.0)]

    np.testing.assert_allclose(*both_ways(values), rtol=1e-11)


@pytest.mark.parametrize("family", ["typical", "limited", "bill", "bill-safety", "jrd", "three-resources"])
def test_both_ways_evaluate_alike(family):
    instance = generate(family, 3)

    def costs():
        rng, evaluator = np.random.default_rng(0), Evaluator(instance)
        sizes = instance.tree.sizes[: len(instance.integers)]
        rows = [rng.integers(1, 6, (10, size))[np.arange(30) % 10] for size in sizes]
        found = [np.ravel(evaluator.evaluate(*rows, t=t)) for t in (None, 0.05, None)]
        found += [evaluator.evaluate(*(values[row] for values in rows)) for row in range(20)]
        walk = evaluator.walk(*(values[0] for values in rows))
        for step in range(60):
            walk.change(int(rng.integers(3)), k1=int(rng.integers(1, 3)))
            found.append(walk.last)
            if step % 3:
                walk.accept()
        with pytest.raises(sc3opt.PolicyError):
            evaluator(*(values[0] * math.nan for values in rows))
        return np.concatenate(found)

    np.testing.assert_allclose(*both_ways(costs), rtol=1e-9)
