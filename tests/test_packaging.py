import os
import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_alone_runs_the_papers_examples_and_a_benchmark(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"sc3opt"}

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert run("-c", "import sc3opt; print(sc3opt.__file__)").startswith(str(site))
    assert "94,802.30" in run("-m", "sc3opt", "paper")
    bench = "bench --family typical --items 2 --count 2 --methods scip,iterative,enumeration --out results"
    assert "enumeration" in run("-m", "sc3opt", *bench.split())
    assert (tmp_path / "results" / "report.html").exists()
