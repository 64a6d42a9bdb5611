import sys

import pytest

from sc3opt.bench.fingerprint import fingerprint

FILES = {
    "mine.py": "import numpy, sc3opt\nimport fp_top\n\ndef f(instance):\n    from fp_package import inner\n",
    "fp_top.py": "import json",
    "fp_package/__init__.py": "",
    "fp_package/inner.py": "from .deep import VALUE",
    "fp_package/deep.py": "VALUE = 1",
    "fp_package/unused.py": "",
    "fp_computed.py": "",
    "fp_unused.py": "",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", FILES)
def test_an_edit_changes_the_hash_only_if_the_method_imports_the_file(project, name):
    before = fingerprint(f"{project}/mine.py:f", ["fp_computed", "numpy.linalg"])
    (project / name).write_text(FILES[name] + "\nEDITED = True")
    after = fingerprint(f"{project}/mine.py:f", ["fp_computed", "numpy.linalg"])
    assert (before.code != after.code) == (name in before.files) == ("unused" not in name)
    assert set(before.files) < set(FILES)
    assert "fp_package" not in sys.modules


def test_a_module_brings_its_package_and_a_function_has_its_own_hash(project):
    found = fingerprint("fp_package.inner:f")
    assert set(found.files) == {f"fp_package/{name}.py" for name in ("__init__", "inner", "deep")}
    assert found.code != fingerprint("fp_package.inner:g").code


def test_a_built_in_is_hashed_by_its_own_source(monkeypatch):
    monkeypatch.setattr("sc3opt.bench.fingerprint.hash_files", lambda function, files: set(files))
    files = fingerprint("iterative").code
    assert {"sc3opt/methods/heuristics/iterative.py", "sc3opt/problem/scorer.py"} < files
    assert not {"sc3opt/methods/registry.py", "sc3opt/methods/heuristics/equal_cycle.py"} & files
    proof = fingerprint("exact").code
    assert {"sc3opt/methods/exact/kernel/passes.py", "sc3opt/methods/exact/limited/method.py"} < proof
    assert not [name for name in proof if name.startswith("sc3opt/files/")]
