"""Fuzz one parser: `python fuzz/parsers.py text|nl|mod [CORPUS_DIRECTORY] -max_total_time=60`.

Any input may be refused, but only with a `HessboundError` whose message is short and safe to print.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hessbound"]):
    from hessbound.errors import HessboundError
    from hessbound.frontends import to_codelist
    from hessbound.frontends.decoding import decode
    from hessbound.frontends.files import from_bytes


def read_formula(data):
    to_codelist(decode(data, "formula"))


def read_model(data, suffix):
    problem = from_bytes(data, Path("absent", "model" + suffix))
    names = {variable.name for variable in problem.variables}
    assert len(names) == len(problem.variables)
    for row in problem.rows:
        assert (row.root is None) == bool(row.unsupported)
        assert row.root is None or names.issuperset(problem.graph.codelist(row.root).variables)


READERS = {
    "text": read_formula,
    "nl": lambda data: read_model(data, ".nl"),
    "mod": lambda data: read_model(data, ".mod"),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in READERS:
        sys.exit(__doc__)
    read = READERS[sys.argv.pop(1)]

    def attempt(data):
        try:
            read(data)
        except HessboundError as error:
            message = str(error)
            assert len(message) < 2000 and message.replace("\n", "").isprintable(), ascii(message)

    atheris.Setup(sys.argv, attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
