import math
import os
import time

import pytest

import sc3opt
from sc3opt.bench import MethodSpec, load_policy
from tests.bench.harness import bench

PLAIN = sc3opt.Instance(model="jrp", joint_order_cost=8, demand=[900, 60], setup_cost=45, holding_cost=1)


def test_each_fault_of_a_black_box_is_a_row_and_the_bench_never_calls_one(tmp_path):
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

    names = ("sound", "nan", "hangs", "dies")
    given = MethodSpec(policies=dict.fromkeys(names, sc3opt.Policy([1, 3])), label="given")
    frame = bench(tmp_path, [PLAIN.replace(name=name) for name in names], ["rand", given], extend=[moody])
    for _, rows in frame.groupby("method"):
        sound, nan, hangs, dies = (rows.set_index("instance").loc[name] for name in names)
        assert [row["status"] for row in (sound, nan, hangs, dies)] == ["feasible", "error", "error", "crash"]
        assert "moody returned NaN" in nan["message"]
        assert "moody did not return within 0.2 s" in hangs["message"]
        assert "exited with code 3" in dies["message"]
        policy = load_policy(tmp_path, sound["run"])
        assert sound["cost"] == pytest.approx(sc3opt.score(PLAIN, policy).cost - 5 / policy.t, rel=1e-12)
