import math
import struct
from fractions import Fraction
from pathlib import Path

import pytest
from frontends.support import body, contents, tree

from hessbound.errors import HessboundError, LimitError, ParseError, UnsupportedError
from hessbound.frontends import Variable, read_problem
from hessbound.frontends.files import from_bytes

HEADER = """3 1 1 0\t# problem sample
 3 4 1 1 1 1
 3 1 1 0 0 0
 0 0
 2 2 2
 0 1 {arithmetic} 1
 0 1 1 0 0
 3 1
 0 0
 1 0 0 0 0
"""

# A record is its letter and its fields: an int, a float, a name, or bytes for a string.
RECORDS = [
    ("F", 0, 1, -1, "kappa"),
    *[("S", 4, 1, "scale"), ("", 1, 0.5)],
    *[("V", 3, 1, 0), ("", 2, 2.0), ("o", 77), ("v", 0)],
    *[("C", 0), ("o", 54), ("", 3), ("o", 76), ("v", 3), ("n", 1.5), ("o", 78), ("s", 2), ("v", 1), ("l", 7)],
    *[("C", 1), ("f", 0, 2), ("h", b"a # b\nc"), ("v", 0)],
    *[("C", 2), ("o", 64), ("", 2), ("n", -1.0), ("n", 0.0), ("n", 1.0), ("v", 0)],
    *[("C", 3), ("n", 0.0)],
    *[("L", 0), ("o", 23), ("v", 0), ("n", 1.0)],
    *[("O", 0, 1), ("o", 12), ("", 2), ("v", 3), ("o", 6), ("v", 0), ("v", 1)],
    *[("x", 1), ("", 0, 1.0)],
    *[("r",), ("0", -1.0, 2.5), ("4", 3.0), ("1", 0.0), ("5", 1, 3)],
    *[("b",), ("2", 0.25), ("3",), ("0", -math.inf, 8.0)],
    *[("k", 2), ("", 1), ("", 2)],
    *[("J", 0, 3), ("", 0, 0.0), ("", 1, 0.0), ("", 2, -4.0)],
    *[("G", 0, 1), ("", 2, 1.0)],
]


def as_text(records=RECORDS):
    def field(value):
        return f"{len(value)}:{value.decode()}" if isinstance(value, bytes) else str(value)

    lines = (
        f"{letter}{' ' * letter.isdigit()}{' '.join(map(field, fields))}\n" for letter, *fields in records
    )
    return "g" + HEADER.format(arithmetic=0) + "".join(lines)


def as_binary(order, arithmetic):
    def field(letter, value):
        if isinstance(value, str | bytes):
            return field("", len(value)) + (value if isinstance(value, bytes) else value.encode())
        return struct.pack(
            order + ("d" if isinstance(value, float) else "h" if letter == "s" else "i"), value
        )

    records = (letter.encode() + b"".join(field(letter, f) for f in fields) for letter, *fields in RECORDS)
    return b"b" + HEADER.format(arithmetic=arithmetic).encode() + b"".join(records)


def read(data):
    return from_bytes(data.encode() if isinstance(data, str) else data, Path("absent", "sample.nl"))


def test_every_segment():
    problem = read(as_text())
    assert problem.variables == [
        Variable("v0", 0.25),
        Variable("v1", integer=True),
        Variable("v2", None, 8, True),
    ]
    assert body(problem, "c0") == tree("(v0^2 + 2*v2)^1.5 + 2^v1 + 7 - 4*v2")
    assert body(problem, "o0") == tree("max(v0^2 + 2*v2, max(v0 - v1, 0)) + v2")
    assert [(row.name, row.sense, row.lower, row.upper, row.unsupported) for row in problem.rows] == [
        ("o0", "max", None, None, None),
        ("c0", None, -1, 2.5, None),
        ("c1", None, 3, 3, "it uses the imported function 'kappa', which is not supported"),
        ("c2", None, None, 0, "it uses a piecewise-linear term, which is not supported"),
        ("c3", None, None, None, "it is a complementarity constraint"),
        ("l0", None, None, None, "it is a logical constraint"),
    ]


@pytest.mark.parametrize(("order", "arithmetic"), [("<", 1), (">", 2), ("<", 0), (">", 0)])
def test_binary_in_either_byte_order(order, arithmetic):
    assert contents(read(as_binary(order, arithmetic))) == contents(read(as_text()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_text_as_editors_save_it(encoding):
    text = "\n" + as_text().replace("\nC", "  \n\n C").replace("\n", "\r\n").rstrip()
    assert contents(read(text.encode(encoding))) == contents(read(as_text()))


def test_bounds_are_exact_and_rounded_outward():
    variable = read(as_text().replace("2 0.25", "4 0.1")).variables[0]
    assert variable.exact_lower == variable.exact_upper == Fraction(1, 10)
    assert (variable.lower, variable.upper) == (math.nextafter(0.1, 0), 0.1)


@pytest.mark.parametrize(
    "data",
    [as_text().encode().removesuffix(b".0\n"), as_binary("<", 1), as_binary(">", 0)],
    ids=["text", "little", "big"],
)
def test_every_truncation_is_noticed(data):
    for size in range(1, len(data)):
        with pytest.raises(ParseError, match=r"sample\.nl, (line|byte|column) \d"):
            read(data[:size])


def test_a_constraints_last_number_cannot_lose_digits():
    text = as_text(RECORDS[:-6] + RECORDS[-2:] + RECORDS[-6:-2])
    assert contents(read(text)) == contents(read(as_text()))
    with pytest.raises(ParseError, match="line break"):
        read(text[:-2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("o77", "o99", "line 16, .* no operator 99"),
        ("n1.5", "n1,5", "line 23, .* not a number"),
        ("n1.5", "nnan", "not a number"),
        ("n1.5", "n1.5 2", "'2' is not expected"),
        ("o77\nv0", "o77\nv3", "before its definition"),
        ("o77\nv0", "o77\nv4", "no variable 4"),
        ("o77\nv0", "o77\nv-1", "no variable -1"),
        ("C3", "C2", "twice"),
        ("C3\nn0.0\n", "", "without the segment C3"),
        ("f0 2", "f1 2", "not declared"),
        ("o54\n3", "o54\n0", "at least 1"),
        ("2 0.25", "2 inf", "infinity"),
        ("\nk2", "\nQ2", "cannot start with 'Q'"),
        (" 0 1 1 0 0", " 0 9 1 0 0", "integer variables"),
    ],
)
def test_damage(old, new, cause):
    with pytest.raises(ParseError, match=cause):
        read(as_text().replace(old, new))


@pytest.mark.parametrize("counts", ["1000000000000 4", "3 1000000000000"])
def test_huge_counts(counts):
    with pytest.raises(LimitError, match=r"1,000,000,000,00. .* the limit"):
        read(as_text().replace(" 3 4", " " + counts))


def test_deep_expression():
    problem = read(as_text().replace("o77\n", "o41\n" * 20_000))
    assert len(problem.graph.codelist(problem.rows[0].root).nodes) > 20_000


def test_names(tmp_path):
    path = tmp_path / "sample.nl"
    path.write_text(as_text())
    path.with_suffix(".col").write_text("größe\r\nx[1,'a b']\r\n\x1b[2J\r\n", encoding="utf-16", newline="")
    path.with_suffix(".row").write_text("a\nb\nc\nd\nlogic\nprofit\n")
    problem = read_problem(path)
    assert [variable.name for variable in problem.variables] == ["größe", "x[1,'a b']", r"\x1b[2J"]
    assert [row.name for row in problem.rows] == ["profit", "a", "b", "c", "d", "logic"]
    for names, cause in (("x\ny\n", "2 names where 3"), ("x\ny\nx\n", "'x' twice")):
        path.with_suffix(".col").write_text(names)
        with pytest.raises(ParseError, match=cause):
            read_problem(path)


@pytest.mark.parametrize(
    ("name", "data", "error", "cause"),
    [
        ("a.nl", b"", ParseError, "empty"),
        ("a.nl", b"<html>", ParseError, "starts with 'g'"),
        ("a.txt", b"x^2", ParseError, "not a model file"),
        ("a.nl.gz", b"\x1f\x8b\x08\0", UnsupportedError, "compressed"),
        ("a.gms", b"Variables x;", UnsupportedError, "GAMS"),
    ],
)
def test_other_files(name, data, error, cause):
    with pytest.raises(error, match=cause):
        from_bytes(data, Path(name))


def test_content_decides_over_the_extension(tmp_path):
    (tmp_path / "a.mod").write_text(as_text())
    (tmp_path / "b.txt").write_text("var x; minimize f: x^2;")
    assert len(read_problem(tmp_path / "a.mod").rows) == 6
    assert body(read_problem(str(tmp_path / "b.txt")), "f") == tree("x^2")
    with pytest.raises(HessboundError, match="no such file"):
        read_problem(tmp_path / "c.nl")
