"""Every command but `bound`."""

import csv
import json
import os
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import hessbound as hb

MODEL = "var x >= 1, <= 2; var y >= 1, <= 2; minimize cost: x^2 + y^2; subject to ring: x^2 + y^2 >= 3;"


def test_explain(cli):
    out = cli("explain", "x^2*y^2", "--box", "0:1").out
    assert "product 10" in out and out.endswith("by sparse: [-4, 6]\n")
    result = cli("explain", "x^2*y^2", "--json").json
    assert result["lines"][-1]["rules"] == [["product", 10]] and result["eigenvalues"] is None
    cli("explain", "x", "--method", "auto").refuses("sparse and original")


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        (["x^2 - 2*x*y + y^2"], "convex"),
        (["-exp(x)", "--box", "0:1"], "concave"),
        (["x + y"], "linear"),
        (["x^2 - 1e-9*y^2"], "neither"),
        (["x^2 - 1e-9*y^2", "--tol", "1e-8"], "convex"),
    ],
)
def test_curvature(cli, arguments, verdict):
    assert cli("curvature", *arguments, "--json").json["verdict"] == verdict
    assert cli("curvature", *arguments).out.split()[:2] == ["verdict", verdict]


def test_the_witnesses_of_neither_hold(cli):
    witnesses = cli("curvature", "x*y^2", "--box", "-1:1", "--json").json["witnesses"]
    forms = []
    for witness in witnesses:
        (x, y), direction = witness["point"], np.array(witness["direction"])
        forms.append(direction @ [[0, 2 * y], [2 * y, 2 * x]] @ direction)
    assert forms[0] < 0 < forms[1]


def test_codegen(cli):
    assert cli("codegen", "-x^2*y", "--name", "cost", "--output", "new/c").status == 0
    function = hb.Function("-x^2*y")
    assert Path("new/c/cost.c").read_text("utf-8") == function.to_c("cost")
    assert Path("new/c/cost.h").read_text("utf-8") == function.to_c_header("cost")


def test_codegen_to_standard_output(cli):
    assert cli("codegen", "x*y", "--output", "-") == (0, hb.Function("x*y").to_c(), "")
    assert os.listdir() == []


def test_codegen_writes_both_files_or_none(cli):
    Path("phi.h").mkdir()
    cli("codegen", "x*y").refuses("phi.h cannot be written")
    cli("codegen", "x*y", "--name", "../up", "--output", "new").refuses("not a C identifier")
    cli("codegen", "x*y", "--method", "hertz", "--output", "new").refuses("no C output")
    assert os.listdir() == ["phi.h"]


def test_check(cli):
    Path("m.mod").write_text(MODEL)
    result = cli("check", "m.mod", "--json").json
    assert result["verdict"] == "nonconvex"
    rows = [(row["name"], row["curvature"], row["eigenvalues"]) for row in result["functions"]]
    assert rows == [("cost", "convex", [2, 2]), ("ring", "convex", [2, 2])]
    assert "To blame: ring" in cli("check", "m.mod").out
    Path("m.mod").write_text(MODEL[:-9])
    cli("check", "m.mod").refuses("m.mod")


def test_compare(cli):
    Path("f.jsonl").write_text(json.dumps({"id": "=1+1", "expression": "x^2 + y^2"}))
    result = cli("compare", "f.jsonl", "-m", "original", "-m", "sparse,fast", "--json", "--csv", "f.csv").json
    tied = [0, 0, 0, 100, 0]
    assert result["classes"] == {"original": [100, 0, 0, 0, 0], "sparse": tied, "fast": tied}
    assert [row["epsilon"] for row in result["by_epsilon"]] == [1e-5, 1e-6, 1e-7]
    first, *_ = csv.DictReader(Path("f.csv").read_text().splitlines())
    assert (first["function"], first["method"], first["class_1"]) == ("'=1+1", "original", "200")
    cli("compare", "f.jsonl", "--csv", "absent/f.csv").refuses("cannot be written")
    cli("compare", "--boxes", "0").refuses("boxes must be")


def test_compare_draws_a_chart_and_its_bar_stays_off_standard_output(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    outcome = cli("compare", "--boxes", "5", "--plot", "chart.svg", "--json")
    assert outcome.json["functions"] > 10 and "Comparing" in outcome.err
    assert "better than hertz" in Path("chart.svg").read_text("utf-8")


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_plot(cli, name, start):
    Path(r"$\bad$.txt").write_text("x*log(x) - x^3")
    assert cli("plot", "--file", r"$\bad$.txt", "--box", "0:2", "-o", name) == (0, f"wrote {name}\n", "")
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("x --box 0:1 -o p.doc", "must end in .png"),
        ("x --box 0:inf", "needs a range within"),
        ("x --box 1:1", "one or two variables"),
        ("x*y*z --box 0:1 --along x,y,z", "one or two variables"),
        ("x*y --box 0:1 --along z", "no such variable"),
        ("1/x --box -1:1", "not proven"),
    ],
)
def test_what_cannot_be_drawn(cli, arguments, cause):
    cli("plot", *arguments.split()).refuses(cause)
    assert not os.listdir()


def test_without_matplotlib(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    cli("plot", "x", "--box", "0:1").refuses('pip install ".[plot]"')
    cli("compare", "--plot", "p.png").refuses('pip install ".[plot]"')


@pytest.mark.parametrize(("side", "verdict"), [("0:pi", "unknown"), ("pi", "unknown"), ("0:2*pi", "neither")])
def test_no_witness_lies_past_an_irrational_end(cli, side, verdict):
    assert cli("curvature", "sin(x)", "--box", f"x={side}", "--json").json["verdict"] == verdict


def test_attained_eigenvalues_are_printed_rounded_inward(cli):
    printed = cli("bound", "exp(x)", "--box", "0.1:0.7", "--rtol", "0.01", "--json").out
    lower, upper = json.loads(printed, parse_float=Fraction)["refinement"]["inner"]
    assert lower >= Fraction(float(lower)) and upper <= Fraction(float(upper))
