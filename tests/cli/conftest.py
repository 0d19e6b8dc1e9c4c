import io
import json
import sys
from typing import NamedTuple

import pytest

from hessbound.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))

    def refuses(self, cause):
        assert (self.status, self.out) == (2, "")
        assert self.err.count("error: ") == 1 and cause in self.err


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return Outcome(main(list(map(str, arguments))), *capsys.readouterr())

    return run
