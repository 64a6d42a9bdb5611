import sys

import pytest

from sc3opt import InputError
from sc3opt.methods.registry import resolve


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_a_file_finds_its_neighbours_and_an_edit_is_seen_at_once(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "neighbour_of_mine.py").write_text("BASE = 10")
    for number in (1, 2):
        text = f"from neighbour_of_mine import BASE\nf = lambda instance: BASE + {number}"
        (tmp_path / "code" / "mine.py").write_text(text)
        assert resolve("code/mine.py:f").function(None) == 10 + number


def test_a_module_and_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "offered_methods.py").write_text("class Search:\n    run = staticmethod(lambda instance: 7)")
    assert resolve("offered_methods:Search.run").function(None) == 7

    (info := tmp_path / "offer-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: offer\nVersion: 1.0")
    (info / "entry_points.txt").write_text("[sc3opt.methods]\nseven = offered_methods : Search.run [extra]")
    monkeypatch.syspath_prepend(tmp_path)
    method = resolve("seven")
    assert (method.function(None), method.proves) == (7, False)


@pytest.mark.parametrize(
    ("text", "spec", "message"),
    [
        ("", "other.py:f", "there is no file other.py"),
        ("", "mine.py:", "write it as file.py:function"),
        ("", "no_such_module_here:f", "ModuleNotFoundError"),
        ("def greedy(instance): ...", "mine.py:gredy", "did you mean 'greedy'"),
        ("x = 1\ndef f(:", "mine.py:f", "line 2"),
        ("x = 1\ny = 1 / 0", "mine.py:f", "ZeroDivisionError: division by zero (mine.py, line 2)"),
        ("raise SystemExit(4)", "mine.py:f", "it called exit(4)"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_says_why(tmp_path, text, spec, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError) as caught:
        resolve(spec)
    assert message in str(caught.value)
