"""How the program behaves as a process: start-up, streams and exit statuses."""

import os
import re
import subprocess
import sys

import pytest

import hessbound as hb
from hessbound.cli.options import METHOD_NAMES

COMMANDS = ["bound", "explain", "curvature", "plot", "codegen", "check", "compare"]
PROGRAM = [sys.executable, "-m", "hessbound"]


def test_help_imports_nothing_slow():
    code = (
        "import sys; from hessbound.cli import main\n"
        f"assert not any(main([*words, '--help']) for words in [[], *zip({COMMANDS})])\n"
        "assert not {'numpy', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert all(f"Usage: hessbound {command}" in outcome.stdout for command in COMMANDS)


def test_version_and_help(cli):
    assert cli("--version") == (0, f"hessbound {hb.__version__}\n", "")
    assert cli().out == cli("-h").out and all(command in cli().out for command in COMMANDS)
    assert set(re.split(", | or ", METHOD_NAMES)) == set(hb.METHODS)
    cli("bond").refuses("No such command")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, ""), (MemoryError, 2, "error: there is not enough memory for this input\n")],
)
def test_interruptions(cli, monkeypatch, error, status, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(hb.Function, "enclose", fail)
    assert cli("bound", "x", "--box", "0:1") == (status, "", message)


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    outcome = subprocess.run([*PROGRAM, "explain", "x*y"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (outcome.returncode, outcome.stderr) == (141, b"")


def test_a_terminal_without_unicode():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    outcome = subprocess.run([*PROGRAM, "bound", "α^2", "--box", "0:1"], capture_output=True, env=environment)
    assert outcome.returncode == 0 and b"\\u03b1" in outcome.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["bound", "x + \x1b[2J", "--box", "0:1"],
        ["bound", "x", "--box", "\x1b[2J=0:1"],
        ["bound", "--file", "\x1b[2J"],
        ["bound", "x", "--variables", "x,\x1b[2J", "--box", "0:1"],
        ["check", "a", "\x1b[2J"],
    ],
)
def test_escapes_are_spelled_out(cli, arguments):
    _, out, err = cli(*arguments)
    assert "\x1b" not in out + err and "\\x1b[2J" in out + err


def test_a_narrow_terminal_wraps_cells_and_reads_no_markup(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = re.sub(r"\x1b\[[0-9;]*m", "", cli("explain", "x[red]*exp(x[bold])", "--box", "0:1").out)
    table = out.partition("\n\n")[0]
    assert "x[red]" in table and "x[bold]" in table and max(map(len, table.splitlines())) <= 70
