from fractions import Fraction
from pathlib import Path

import pytest
from frontends.support import body, tree
from reference import data_path

from hessbound.errors import LimitError, ParseError, UnsupportedError
from hessbound.frontends import Variable
from hessbound.frontends.files import from_bytes


def read(text):
    return from_bytes(text.encode(), Path("sample.mod"))


def test_declarations():
    problem = read(
        """
        param top := 2^3;  # a comment; with a semicolon
        var x := 1, >= 0.1, <= top;  /* another; on
        two lines */
        var n integer >= -2 <= Infinity;
        var b binary := 1;
        var pi;
        var d = x*pi;
        maximize gain: -d^2 + top/3*n;
        option solver 'a;b'; let x := 2; solve; display x;
        """
    )
    assert problem.variables == [
        Variable("x", Fraction(1, 10), 8),
        Variable("n", -2, None, True),
        Variable("b", 0, 1, True),
        Variable("pi"),
    ]
    assert [row.sense for row in problem.rows] == ["max"]
    assert body(problem, "gain") == tree("-(x*pi)^2 + 8/3*n", "x pi n")


@pytest.mark.parametrize(
    ("statement", "text", "lower", "upper"),
    [
        ("subject to\n\nc: x^2 <= 4", "x^2", None, 4),
        ("s.t. c: x^2 >= 4", "x^2", 4, None),
        ("subj to c: 4 >= x^2", "x^2", None, 4),
        ("c: 4 == x^2", "x^2", 4, 4),
        ("c: x^2 = y", "x^2 - y", 0, 0),
        ("c: x^2 <= y", "x^2 - y", None, 0),
        ("c: x^2 >= y", "x^2 - y", 0, None),
        ("c: -1 <= x*y <= 2", "x*y", -1, 2),
        ("c: Infinity >= x*y >= -1", "x*y", -1, None),
        ("c: x*y >= -Infinity", "x*y", None, None),
    ],
)
def test_constraints(statement, text, lower, upper):
    problem = read(f"var x; var y; {statement};")
    assert (body(problem, "c"), problem.rows[0].lower, problem.rows[0].upper) == (tree(text), lower, upper)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("c: floor(x) <= 1", "floor"),
        ("c: (if x >= 0 then x else 0) <= 1", "if-then-else"),
        ("var d = if x >= 0 then x else 0; c: d <= 1", "if-then-else"),
        ("function kappa; c: kappa(x) <= 1", "kappa"),
        ("c: x >= 0 complements x <= 1", "complementarity"),
        ("c: x <= 0 or x >= 1", "logical"),
        ("suffix sosno integer IN; let x.sosno := 1", "special ordered set"),
    ],
)
def test_unsupported_rows_leave_the_others(statement, reason):
    problem = read(f"var x; {statement}; minimize f: x^2;")
    assert body(problem, "f") == tree("x^2")
    assert problem.rows[1].root is None
    assert reason in problem.rows[1].unsupported


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("set I;", UnsupportedError, "write gmodel"),
        ("\nvar x {1..3};", UnsupportedError, "line 2, column 1: .* indexed"),
        ("var x; minimize f: x; fix x := 1;", UnsupportedError, "'fix'"),
        ("var x; minimize f: x; data; var x := 1;", UnsupportedError, "'var'"),
        ("param p := 1; let p := 2;", UnsupportedError, "'let'"),
        ("var x <= sqrt(2);", UnsupportedError, "decimal or fraction"),
        ("var x;\nminimize f: x + y;", ParseError, "line 2, column 17: 'y' is not declared"),
        ("var x; minimize f: 2x;", ParseError, "2\\*x"),
        ("var x >= 0,5;", ParseError, "0.5"),
        ("var x; minimize f: x^2 + 1", ParseError, "truncated"),
        ("var x; minimize f: x^2; /* c: x = 1;", ParseError, "truncated"),
        ("var x;", ParseError, "without an objective"),
        ("var x; var x;", ParseError, "twice"),
        ("var x := 1\nvar y;", ParseError, "line 2"),
        ("var x; c: x;", ParseError, "a constraint is"),
        ("var x; c: 0 <= x >= 1;", ParseError, "a constraint is"),
        ("var x; minimize f: x; solve\nc: x^2 = 1;", ParseError, "';'"),
        ("param p := 1 default 2;", ParseError, "twice"),
        ("var x; var d = x^2, <= 1;", ParseError, "no bounds"),
        ("param p; var x;", ParseError, "needs a value"),
        ("var x; minimize f: x*1e99999;", LimitError, "column 22"),
    ],
)
def test_refusals(text, error, cause):
    with pytest.raises(error, match=f"^sample.mod, .*{cause}"):
        read(text)


def test_every_truncation_is_noticed():
    text = data_path("models/ampl/circle.mod").read_text().rstrip()
    for size in range(1, len(text)):
        with pytest.raises(ParseError):
            read(text[:size])


def test_reset_is_skipped_only_where_there_is_nothing_to_forget():
    assert body(read("reset; var x; minimize f: x^2;"), "f") == tree("x^2")
    with pytest.raises(ParseError):
        read("var x; minimize f: x^2; reset; var y; minimize g: y^2;")
