import math
import os
import time

import pytest

import sc3opt
from sc3opt.bench.isolation.messages import Job, Program, Reply, packed
from sc3opt.bench.verdict import judge

PLAIN = sc3opt.Instance(model="jrp", joint_order_cost=8, demand=[900, 60], setup_cost=45, holding_cost=1)


def test_each_fault_of_a_black_box_is_a_row_and_the_bench_never_calls_one():
    here = os.getpid()

    @sc3opt.black_box(time_limit=0.2)
    def moody(policy, instance):
        assert os.getpid() != here
        match instance.name:
            case "hangs":
                time.sleep(60)
            case "dies":
                os._exit(3)
            case "nan":
                return math.nan
        return -5 / policy.t

    job = Job(Program("mine", "", 0, None), "", {}, "paper", 0, 1.0, math.inf)
    reply = Reply("feasible", **packed(sc3opt.Policy([1, 3])))
    names = ("sound", "nan", "hangs", "dies")
    sound, nan, hangs, dies = (judge(job, PLAIN.replace(name=name).extend(moody), reply) for name in names)
    assert [each.status for each in (sound, nan, hangs, dies)] == ["feasible", "error", "error", "crash"]
    assert "moody returned NaN" in nan.message
    assert "moody did not return within 0.2 s" in hangs.message
    assert "black box moody failed: its process exited with code 3" in dies.message
    assert sound.cost == pytest.approx(2 * math.sqrt((8 + 45 + 15 - 5) * (900 + 180) / 2), rel=1e-10)
