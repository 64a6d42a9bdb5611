"""Running the planning commands."""

import json
import shlex
import subprocess
import sys

from click.testing import CliRunner

from sc3opt.cli import cli


def run(command, code=0):
    """Run a command in this process, and check its exit code."""
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def strict(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    data = json.loads(text, parse_constant=refuse)
    assert isinstance(data, dict)
    return data


def run_json(command, code=0):
    return strict(run(f"{command} --json", code).stdout)


def run_process(command, *python_options, **streams):
    arguments = [sys.executable, *python_options, "-m", "sc3opt", *shlex.split(command)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(arguments, text=True, check=False, **streams)


def prose(text):
    """Return the text as one line, whatever way it was wrapped."""
    return " ".join(text.split())


def rows(text):
    """Return the lines with the tables' padding reduced to single spaces."""
    return [" ".join(line.split()) for line in text.splitlines()]
