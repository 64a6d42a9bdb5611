import json
from pathlib import Path
from types import SimpleNamespace

from sc3opt import Instance
from sc3opt.bench.programs import running
from sc3opt.files import instance_from_dict


def test_a_program_gets_the_data_and_the_names_of_built_in_variants(monkeypatch, tmp_path):
    fields = {"joint_order_cost": 200, "demand": [900, 50], "setup_cost": 45, "holding_cost": 1}
    named = Instance(model="jrp", **fields, data={"step": 0.02}, item_data={"b": [[0, 1], [0, 2]]})
    named = named.extend("calendar")
    instance = named.extend(lambda model, x: 1 / model.t)
    monkeypatch.setattr(running, "run_program", lambda words, *_: json.loads(Path(words[1]).read_text()))
    command, recorder = (
        running.Command(("solver", "{instance}"), tmp_path),
        SimpleNamespace(max_evaluations=1),
    )
    with command.method(instance, {"threads": 1}, {}, recorder, 0.0) as method:
        seen = method.function(instance)
    assert seen["extensions"] == ["calendar"]
    assert instance_from_dict(seen) == named
