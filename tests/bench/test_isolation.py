import ctypes
import io
import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest

import sc3opt
from sc3opt.bench import Generated
from sc3opt.bench.isolation.guard import passed_on
from sc3opt.bench.isolation.messages import END_OF_LOG, Job, Program, Reply, ending, receive_reply, send_reply
from sc3opt.bench.isolation.pool import Pool, load
from sc3opt.bench.isolation.worker import HEAD, TAIL, Log
from sc3opt.bench.verdict import judge
from sc3opt.generate import generate
from tests.bench.harness import PLUGINS, bench, plugin

posix = pytest.mark.skipif(sys.platform == "win32", reason="signals and stack dumps")

# What the plug-in does, the status that it earns, and a part of its message.
MISDEEDS = {
    "exit": ("crash", "exit(3)"),
    "vanish": ("crash", "exited with code 0"),
    "segfault": ("crash", "SIGSEGV"),
    "hang": ("timeout", "killed after"),
    "flood": ("timeout", "killed after"),
    "eat": ("memory", "250 MB"),
    "feed-a-child": ("memory", "250 MB"),
    "ask-too-much": ("memory", "MemoryError"),
    "raise": ("error", r"KeyError: '\x1b[31mred'"),
    "ask": ("error", "EOFError"),
    "return-a-cost": ("invalid", "not a sc3opt.Policy"),
    "return-too-many": ("invalid", "for 2 item(s)"),
    "return-a-zero": ("invalid", "k1 of item 1"),
    "give-up": ("no-solution", ""),
    "decline": ("unsupported", "too few"),
    "close-streams": ("feasible", ""),
    "chatter": ("feasible", ""),
}


@posix
def test_every_misdeed_is_a_row_and_the_batch_goes_on(tmp_path, quick_references):
    methods = [plugin("misbehave", how, how=how) for how in MISDEEDS]
    methods = [replace(m, time_limit=0.1) if MISDEEDS[m.label][0] == "timeout" else m for m in methods]
    frame = bench(tmp_path, Generated("typical", [1, 2]), methods, jobs=2, memory_limit="250MB")

    assert (frame[frame["items"] == 2]["status"] == "feasible").sum() == len(MISDEEDS)
    assert (frame[frame["items"] == 2]["log"] == "").all()
    rows = frame[frame["items"] == 1].set_index("method")
    assert rows["status"].to_dict() == {how: status for how, (status, _) in MISDEEDS.items()}
    for how, (status, message) in MISDEEDS.items():
        assert message in rows["message"][how]
        assert rows["log"][how].startswith(f"about to {how}")
        assert rows["cost"].isna()[how] == rows["gap"].isna()[how] == (status != "feasible")
    for how in ("segfault", "hang", "raise"):
        assert "in misbehave" in rows["log"][how]
    assert rows["log"]["chatter"].endswith("\ufffd the end")
    assert rows["log"].str.len().max() < HEAD + TAIL + 200


@contextmanager
def loaded(function, threads=None, **settings):
    program = Program(f"{PLUGINS}:{function}", str(PLUGINS.parent), 120, threads)
    settings = {"parameters": {}, "time_limit": 60, "memory_limit": 4000} | settings
    with Pool() as pool:
        with pool.worker(program) as worker:
            job = Job(program, load(worker, 4000).code, cost_model="paper", seed=0, **settings)
        yield pool, job


def replies(function, count, **settings):
    with loaded(function, **settings) as (pool, job):
        return [pool.run(job, generate("typical", 1)) for _ in range(count)]


def test_a_patched_child_cannot_change_cost_or_status():
    free, limited = generate("typical", 2), generate("limited", 2)
    with loaded("cheat") as (pool, job):
        claims = [pool.run(job, instance) for instance in (free, limited)]
    assert [claim.status for claim in claims] == ["optimal"] * 2

    verdict = judge(job, free, claims[0])
    assert verdict.policy == sc3opt.Policy([1, 1], [1, 1], [1, 1], [1, 1], t=10.0)
    assert (verdict.status, verdict.cost) == ("feasible", sc3opt.score(free, verdict.policy).cost)
    assert judge(job, free, replace(claims[0], lower_bound=verdict.cost)).status == "feasible"
    assert judge(job, limited, claims[1]).status == "invalid"
    assert judge(job, limited, Reply("infeasible")).status == "invalid"
    assert "after its time limit" in judge(job, free, replace(claims[0], seconds=70.0)).message


def test_the_child_is_reused_and_may_hand_in_its_policy_just_after_the_limit():
    first, second = replies("anytime", 2, time_limit=0.01, threads=1)
    assert first.status == second.status == "feasible"
    assert first.log == second.log
    assert first.log.split()[1:3] == ["0.01", "1"]


def test_a_run_is_not_blamed_for_what_earlier_runs_leaked():
    assert [reply.status for reply in replies("leak", 2, memory_limit=220)] == ["feasible"] * 2


@posix
def test_a_run_that_is_stopped_from_outside_gets_another_try(tmp_path):
    assert replies("stopped_once", 1, parameters={"mark": str(tmp_path / "mark")})[0].status == "feasible"
    assert (tmp_path / "mark").exists()


def test_a_plugin_may_spawn_processes_of_its_own():
    assert replies("delegate", 1)[0].status == "feasible"


def test_warm_up_calls_the_method_once_more_per_process(tmp_path):
    replies("lucky", 3, warm_up=True, parameters={"calls": str(tmp_path / "calls")})
    assert len((tmp_path / "calls").read_text().splitlines()) == 4


def test_a_plugin_edited_during_a_bench_is_not_stored_under_the_old_key():
    job = Job(Program(f"{PLUGINS}:ones", ".", 120, None), "the old hash", {}, "paper", 0, 60, 4000)
    with Pool() as pool, pytest.raises(sc3opt.InputError, match="If you edited it"):
        pool.run(job, generate("typical", 1))


def test_a_crash_code_of_windows_passes_through_the_guard_and_is_named():
    code = passed_on(0xC0000005)
    assert ctypes.c_int(code).value == code
    assert ending(0xC0000005) == "exited with code 0xC0000005"


def test_logs_are_cut_at_marks_that_reads_split():
    class Trickle(io.BytesIO):
        def read1(self, size):
            return self.read(3)

    log = Log(Trickle(b"one\x07" + END_OF_LOG + END_OF_LOG + b"three"))
    assert [log.take() for _ in range(3)] == [r"one\x07", "", "three"]


def test_replies_survive_noise_but_not_truncation():
    reply, stream = Reply("feasible", integers=b"\n\0" * 16), io.BytesIO()
    send_reply(stream, reply)
    assert receive_reply(io.BytesIO(b"a start-up banner\nwith no end" + stream.getvalue())) == reply
    assert receive_reply(io.BytesIO(stream.getvalue()[:-1])) is None
    assert receive_reply(io.BytesIO(stream.getvalue()[:40])) is None
