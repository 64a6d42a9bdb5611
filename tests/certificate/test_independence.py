"""The checker borrows nothing and lends nothing; nor does the brute force borrow."""

import ast

from tests.support import ROOT

CHECKER = [path for path in (ROOT / "sc3opt" / "certificate").glob("*.py") if path.stem != "document"]
DATA = {"errors", "lazy", "text", "problem.arrays", "problem.instance", "problem.policy"}
FIELDS_ONLY = {"cached", "features", "has_limits", "pooled_demand_sd", "_derived"}


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def imported(path):
    """Return every module of sc3opt that a file imports, wherever in it and in whatever form."""
    found = set()
    for node in nodes(path):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            package = node.module in ("sc3opt", "sc3opt.certificate")
            found |= {f"{node.module}.{alias.name}" for alias in node.names} if package else {node.module}
    return {name.removeprefix("sc3opt.") for name in found if name.startswith("sc3opt")}


def test_the_checker_imports_only_data():
    borrowed = {name for path in CHECKER for name in imported(path) if not name.startswith("certificate.")}
    assert "problem.instance" in borrowed
    assert borrowed <= DATA


def test_it_reads_nothing_that_the_instance_derives():
    read = {node.attr for path in CHECKER for node in nodes(path) if isinstance(node, ast.Attribute)}
    assert "supplier_rate" in read
    assert not read & FIELDS_ONLY


def test_only_the_command_line_imports_more_than_the_document():
    package = ROOT / "sc3opt"
    others = [
        p for p in package.rglob("*.py") if p.relative_to(package).parts[0] not in ("certificate", "cli")
    ]
    lent = {name for path in others for name in imported(path) if name.startswith("certificate")}
    assert lent == {"certificate.document"}


def test_the_brute_force_imports_nothing_of_the_package():
    files = list((ROOT / "tests" / "brute_force").glob("*.py"))
    assert files
    assert not any(map(imported, files))
